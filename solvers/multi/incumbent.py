"""The best plan so far under several limits, and the lowest bound."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from solvers.backends.protocol import Backend
from solvers.mckp.relaxation import EPSILON
from solvers.model.system import System
from solvers.multi.core import given, nearest
from solvers.numeric.precision import Precision

# With no time limit given, a plan this close to its bound gets only a short try at a proof.
NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class Settings:
    backend: Backend | None  # None to stop at the rounded relaxation
    use_dp: bool  # where each person is under one limit that binds
    presolve: bool
    deadline: float
    gap: float
    patient: bool

    @property
    def seconds(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def part(self, share: float) -> "Settings":
        """With this share of the time that is left, which may be infinite."""
        return replace(self, deadline=min(time.perf_counter() + share * self.seconds, self.deadline))


class Best:
    """`choice` is None until a plan fits. `prices` are by row, and `ceiling` is their bound."""

    def __init__(self, system: System, step: float, gap: float) -> None:
        self.system, self.gap, self.precision = system, gap, Precision(step, 0.0)
        self.choice: np.ndarray | None = None
        self.prices = np.zeros(len(system.rows.capacity))
        self.value, self.bound, self.ceiling = -math.inf, math.inf, math.inf

    @property
    def headroom(self) -> float:
        return self.precision.settle(self.bound - self.value)

    def within(self, gap: float) -> bool:
        return self.choice is not None and self.headroom <= self.tolerance(gap)

    def tolerance(self, gap: float) -> float:
        """A relative gap as an amount of effect."""
        if gap == math.inf:
            return gap
        return (
            min(gap, 1.0) * min(abs(self.value), abs(self.bound))
            if 0 < self.value * self.bound < math.inf
            else 0.0
        )

    @property
    def done(self) -> bool:
        return self.within(self.gap)

    def offer(self, choice: np.ndarray) -> None:
        if self.system.fits(choice) and (value := float(self.system.chosen(choice).sum())) > self.value:
            self.choice, self.value = choice, value

    def price(self, prices: np.ndarray, choice: np.ndarray) -> None:
        """Take these prices if their bound is lower. Any plan will do to measure it from."""
        sums = nearest(self.system, given(choice), prices, 0, 0)
        if (bound := sums.value + sums.headroom(prices)) < self.ceiling:
            self.prices, self.ceiling = prices, bound
            self.precision = Precision(self.precision.step, 16 * EPSILON * sums.magnitude)
            self.limit(bound)

    def limit(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
