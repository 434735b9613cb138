"""What is asked of a solve over parts, and what it gives."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from solvers.backends.protocol import Backend
from solvers.driver import settings_of
from solvers.model.limit import Usage
from solvers.model.solution import Solution
from solvers.multi.settings import Settings
from solvers.numeric.precision import tolerance_of
from solvers.parts.part import Part, Parts, Planner
from solvers.parts.sums import Sums


@dataclass
class Effort:
    """The settings of `solvers.solve`. The time is for searching cores: passes take what they take."""

    solver: str | Backend
    seconds: float
    gap: float
    patient: bool

    @contextmanager
    def spending(self) -> Iterator[float]:
        """Gives the seconds left, and takes off those that pass."""
        started = time.perf_counter()
        try:
            yield self.seconds
        finally:
            self.seconds = max(self.seconds - (time.perf_counter() - started), 0.0)

    def tolerance(self, value: float, abs_gap: float) -> float:
        return tolerance_of(self.gap, value, value + abs_gap)

    def settings(self, seconds: float, gap: float) -> Settings:
        """For the search of one core under several limits."""
        return settings_of(self.solver, True, time.perf_counter() + seconds, gap, self.patient)


class Found(NamedTuple):
    plan: Planner
    sums: Sums
    abs_gap: float  # the most that any plan gains on this one
    price: float
    solver: str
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
