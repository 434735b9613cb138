"""What is asked of a solve over parts, and what it gives."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from solvers.model.limit import Usage
from solvers.model.settings import Settings
from solvers.model.solution import Solution
from solvers.numeric.jit import clock
from solvers.numeric.precision import tolerance_of
from solvers.parts.part import Part, Parts, Planner
from solvers.parts.sums import Sums


@dataclass
class Effort:
    """The time is for searching cores: passes take what they take."""

    settings: Settings
    seconds: float

    @contextmanager
    def spending(self, gap: float) -> Iterator[Settings]:
        """The settings for one core, with the seconds left. Takes off those that pass."""
        settings = replace(self.settings, deadline=clock() + self.seconds, gap=gap)
        try:
            yield settings
        finally:
            self.seconds = settings.seconds

    def tolerance(self, value: float, abs_gap: float) -> float:
        return tolerance_of(self.settings.gap, value, value + abs_gap)


class Found(NamedTuple):
    plan: Planner
    sums: Sums
    abs_gap: float  # the most that any plan gains on this one
    price: float
    limits: tuple[Usage, ...] = ()
    open: Parts | None = None


@dataclass(frozen=True)
class Outcome:
    """A `Solution` whose `choice` is empty. In its place, `plan` gives the choices of any part."""

    solution: Solution
    plan: Planner
    sums: Sums
    unlimited: Sums  # of the best plan with no limits
    blanks: int  # cells that are not eligible
    has_free: bool  # whether any cost is 0 or less
    sample: Part
    # What the last `Parts.sift` gave, if everyone else has the treatment that it was told.
    open: Parts | None
