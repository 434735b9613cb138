"""Whole units for costs and uses that every part shares, from what each part shows of them."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from solvers.model.limit import Amount
from solvers.model.problem import Problem, _exact, _in_capacity
from solvers.numeric.units import (
    LARGEST_DECIMAL,
    LARGEST_TOTAL,
    LARGEST_WHOLE,
    Units,
    common_step,
    decimal_units,
)
from solvers.parts.part import Part


def common_divisor(a: Fraction, b: Fraction) -> Fraction:
    """The greatest; 0, which stands for none known, if either is."""
    whole = math.gcd(a.numerator * b.denominator, b.numerator * a.denominator)
    return Fraction(whole, a.denominator * b.denominator) if a and b else Fraction(0)


@dataclass(frozen=True)
class Range:
    """What a table of costs holds."""

    lowest: float
    largest: float  # in size
    scale: float  # the power of ten that makes each whole; infinite if none does
    step: Fraction  # divides the differences within each row

    @classmethod
    def of(cls, costs: np.ndarray, lowest: float, largest: float) -> "Range":
        table = np.atleast_2d(costs)
        if (units := decimal_units(table, math.inf)) is None:
            return cls(lowest, largest, math.inf, Fraction(0))
        return cls(lowest, largest, units.scale, common_step(table, units) / Fraction(units.scale))

    def __add__(self, other: "Range") -> "Range":
        largest, scale = max(self.largest, other.largest), max(self.scale, other.scale)
        return Range(min(self.lowest, other.lowest), largest, scale, common_divisor(self.step, other.step))

    def is_exact(self, people: int) -> bool:
        most = min(LARGEST_TOTAL / people, LARGEST_WHOLE if self.scale == 1 else LARGEST_DECIMAL)
        return self.scale < math.inf and self.largest * self.scale <= most

    def cap(self, people: int, budget: Amount) -> float:
        """A price out of reach, to stand for prohibitive ones that would swamp the others; else infinity."""
        if self.is_exact(people) or (exact := _exact(budget)) is None:
            return math.inf
        reach = float(min(max(exact, Fraction(0)), Fraction(self.largest))) - people * min(self.lowest, 0.0)
        return 10.0 ** math.ceil(math.log10(2 * reach)) if self.largest > 1e4 * reach > 0 else math.inf


@dataclass(frozen=True)
class Measure:
    """How the costs, or one limit's uses, are counted."""

    units: Units
    largest: float
    step: int  # two plans differ by a multiple of this many units
    hidden: int  # the most units that rounding up adds to a plan

    @classmethod
    def of(cls, seen: Range, people: int) -> "Measure":
        if seen.is_exact(people):
            return cls(Units(seen.scale, True), seen.largest, int(seen.step * Fraction(seen.scale)), 0)
        finest = math.log2(min(LARGEST_WHOLE, LARGEST_TOTAL / people)) - math.log2(seen.largest)
        return cls(Units(2.0 ** min(math.floor(finest - 1e-6), 1000), False), seen.largest, 1, people)

    def capacity(self, amount: Amount) -> int:
        return _in_capacity(self.units, amount)[0]

    def problem(self, part: Part) -> Problem:
        """The part as the kernels take it, without checking it again."""
        problem = object.__new__(Problem)
        problem._fill(part.effects, part.costs, np.atleast_2d(part.costs), self.units, self.largest)
        return problem
