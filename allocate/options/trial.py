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

    @property
    def design(self) -> dict[str, Any]:
        """Those of the keywords that an estimator's `fit` takes too, where they are given."""
        names = ("control", "propensity", "cluster", "strata", "weights", "weights_kind", "event", "horizon")
        return {name: value for name in names if (value := getattr(self, name)) is not None}
