"""The keywords that say how a trial was run, and which column holds what."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from allocate.errors import InputError, quoted
from allocate.options.keywords import Group
from effects.polars_data import in_pandas

Names = str | Iterable[Hashable]
Doses = str | float | Iterable[float] | None
# The keywords for what is judged on a trial. A model is not fitted with them.
_JUDGED = ("against", "assignment", "scores")


def as_list(names: Names | None) -> list[Hashable]:
    """Names as a list, or as one text with commas."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return [] if names is None else list(names) if isinstance(names, Iterable) else [names]


def by_label(given: str | Iterable[object], flag: str, example: str) -> dict[str, str]:
    """Read LABEL=VALUE, given once or in a list, and with commas between several."""
    texts = [given] if isinstance(given, str) else list(map(str, given))
    items = [item for text in texts for item in (text.split(",") if text.count("=") > 1 else [text])]
    pairs = {label.strip(): value.strip() for label, _, value in (item.rpartition("=") for item in items)}
    if "" in pairs or len(pairs) < len(items):
        raise InputError(f"{flag} is {quoted(','.join(texts))}. Give each arm once, as in {flag} {example}.")
    return pairs


@dataclass(frozen=True)
class TrialColumns(Group):
    """The user's word on a trial's columns and design."""

    outcome: Hashable
    treatment: Names | None = None
    covariates: Names | None = None
    ignore: Names | None = None
    categorical: Names | None = None
    control: Hashable = None
    propensity: Any = None
    cluster: Any = None
    strata: Any = None
    weights: Any = None
    weights_kind: str | None = None
    event: Any = None
    horizon: float | None = None
    measured_cost: Any = None
    measured: Any = None
    against: Any = None
    assignment: Any = None
    scores: Any = None
    dose: Any = None
    monotone: bool | None = None
    amounts: Sequence[float] = ()  # those of the dose that a plan will offer

    def __post_init__(self) -> None:
        object.__setattr__(self, "scores", in_pandas(self.scores))
        if isinstance(self.scores, str | list | tuple) and not any(hasattr(x, "items") for x in self.scores):
            object.__setattr__(
                self, "scores", by_label(self.scores, "--scores", "email=email_score,call=call_score")
            )
        elif self.scores is not None and not hasattr(self.scores, "items"):
            raise InputError(
                "--scores must name the treatments. Give a dict with a column's name for each, or a frame "
                "with a column for each. effects.label_effects makes one from an array."
            )

    @property
    def design(self) -> dict[str, Any]:
        """Those of the keywords that `read_trial` takes too, where they are given."""
        names = ("control", "propensity", "cluster", "strata", "weights", "weights_kind", "event", "horizon")
        given = {
            name: getattr(self, name) for name in (*names, "measured_cost", "measured", "dose", *_JUDGED)
        }
        given |= {"monotone": self.monotone or None, "doses": self.amounts or None}
        return {name: value for name, value in given.items() if value is not None}
