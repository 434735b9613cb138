"""A plan's totals by treatment, which add up over parts to the same figures in any order."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from solvers.model.errors import BackendError
from solvers.numeric.merging import Mergeable
from solvers.numeric.summation import totals_by_treatment
from solvers.numeric.units import WHOLE, Units, count
from solvers.parts.part import Part


@dataclass(frozen=True)
class Sums(Mergeable):
    counts: np.ndarray
    effects: np.ndarray  # of Fractions
    costs: np.ndarray  # of Fractions
    spend: int  # in the units given to `add_up`
    magnitude: float  # the sum of the effects' sizes

    def __sub__(self, other: "Sums") -> "Sums":
        return Sums(*(a - b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def value(self) -> Fraction:
        return Fraction(self.effects.sum())

    @property
    def cost(self) -> Fraction:
        return Fraction(self.costs.sum())


def add_up(part: Part, choice: np.ndarray, units: Units = WHOLE) -> Sums:
    """People who are `OPEN` do not count."""
    width = part.effects.shape[1]
    counts, sums = np.zeros(width, np.int64), np.zeros((4, width))
    costs = np.broadcast_to(part.costs, part.effects.shape)
    spend, magnitude = totals_by_treatment(
        part.effects, costs, units.scale, units.nudge, choice, counts, *sums
    )
    if np.isnan(magnitude):
        raise BackendError("The plan gave someone a treatment that they may not get.")
    exact = np.array([[Fraction(term) for term in row] for row in sums.tolist()])
    if costs.strides[0] == 0:
        for j in np.flatnonzero(counts):
            exact[2, j] = Fraction(costs[0, j]) * int(counts[j])
            spend += count(costs[0, j], units.scale, units.nudge) * int(counts[j])
    return Sums(counts, exact[0] + exact[1], exact[2] + exact[3], spend, magnitude)
