"""The keywords that say how a trial was run, and which column holds what."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from allocate.options.keywords import Group

Names = str | Iterable[Hashable]


@dataclass(frozen=True)
class TrialColumns(Group):
    """The user's word on a trial's columns and design."""

    outcome: Hashable
    treatment: Names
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

    @property
    def design(self) -> dict[str, Any]:
        """Those of the keywords that `read_trial` takes too, where they are given."""
        names = ("control", "propensity", "cluster", "strata", "weights", "weights_kind", "event", "horizon")
        given = {name: getattr(self, name) for name in (*names, "measured_cost", "measured", "against")}
        return {name: value for name, value in given.items() if value is not None}
