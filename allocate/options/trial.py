"""The keywords that say how a trial was run, and which column holds what."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from allocate.options.keywords import Group

Names = str | Iterable[Hashable]


@dataclass(frozen=True)
class TrialColumns(Group):
    """The user's word on a trial's columns."""

    outcome: Hashable
    treatment: Names
    covariates: Names | None = None
    ignore: Names | None = None
    categorical: Names | None = None
    control: Hashable = None
    propensity: Mapping[Hashable, Any] | None = None
