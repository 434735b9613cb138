"""The incumbent under several limits: the best plan so far, and the lowest bound."""

import math

import numpy as np

from solvers.model.errors import NoPlan
from solvers.model.system import System
from solvers.multi.core import select_core
from solvers.numeric.precision import EPSILON, Precision, tolerance_of


class Incumbent:
    """`choice` is None until a plan fits. `prices` are by row, and `dual_bound` is their bound."""

    def __init__(self, system: System, step: float, gap: float) -> None:
        self.system, self.gap, self.precision = system, gap, Precision(step, 0.0)
        self.choice: np.ndarray | None = None
        self.prices = np.zeros(len(system.rows.capacity))
        self.value, self.bound, self.dual_bound = -math.inf, math.inf, math.inf

    @property
    def abs_gap(self) -> float:
        return self.precision.settle(self.bound - self.value)

    def within(self, gap: float) -> bool:
        return self.choice is not None and self.abs_gap <= self.tolerance(gap)

    def tolerance(self, gap: float) -> float:
        return gap if gap == math.inf else tolerance_of(gap, self.value, self.bound)

    @property
    def done(self) -> bool:
        return self.within(self.gap)

    def offer(self, choice: np.ndarray) -> None:
        if self.system.fits(choice) and (value := float(self.system.chosen(choice).sum())) > self.value:
            self.choice, self.value = choice, value

    def price(self, prices: np.ndarray, choice: np.ndarray) -> None:
        """Take these prices if their bound is lower. It is measured from a plan, which is offered too."""
        sums = select_core(self.system, choice, prices, 0, 0).everyone
        if (sums.usage <= self.system.rows.capacity).all() and sums.value > self.value:
            self.choice, self.value = choice, float(sums.value)
        if (bound := sums.value + sums.abs_gap(self.system.rows, prices)) < self.dual_bound:
            self.prices, self.dual_bound = prices, bound
            self.precision = Precision(self.precision.step, 16 * EPSILON * sums.magnitude)
            self.limit(bound)

    def limit(self, bound: float) -> None:
        """A bound of −inf proves that no plan fits."""
        if bound == -math.inf:
            raise NoPlan(self.system.rows.live)
        self.bound = min(self.bound, bound)
