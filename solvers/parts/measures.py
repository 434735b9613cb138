"""Whole units for costs and uses that every part shares, from what each part shows of them."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated

import numpy as np

from solvers.model.limit import Amount, capacity_of, exact_amount
from solvers.model.problem import Problem
from solvers.model.survey import Survey
from solvers.numeric.merging import Mergeable
from solvers.numeric.units import LARGEST_TOTAL, Units, common_step, decimal_units, price_cap
from solvers.parts.part import Part


def common_divisor(a: Fraction, b: Fraction) -> Fraction:
    """The greatest; 0, which stands for none known, if either is."""
    whole = math.gcd(a.numerator * b.denominator, b.numerator * a.denominator)
    return Fraction(whole, a.denominator * b.denominator) if a and b else Fraction(0)


@dataclass(frozen=True)
class Range(Mergeable):
    """What a table of costs holds."""

    lowest: Annotated[float, min]
    largest: Annotated[float, max]  # in size
    scale: Annotated[float, max]  # the power of ten that makes each whole; infinite if none does
    step: Annotated[Fraction, common_divisor]  # divides the differences within each row

    @classmethod
    def of(cls, costs: np.ndarray, found: Survey) -> "Range":
        table, lowest, largest = np.atleast_2d(costs), found.lowest, found.largest
        if (units := decimal_units(table, math.inf)) is None:
            return cls(lowest, largest, math.inf, Fraction(0))
        return cls(lowest, largest, units.scale, common_step(table, units) / Fraction(units.scale))

    def units(self, people: int) -> Units | None:
        return Units.decimal(self.scale, self.largest, LARGEST_TOTAL / people)

    def cap(self, people: int, budget: Amount) -> float:
        if self.units(people):
            return math.inf
        return price_cap(self.lowest, self.largest, people, exact_amount(budget))


@dataclass(frozen=True)
class Measure:
    """How the costs, or one limit's uses, are counted."""

    units: Units
    largest: float
    step: int  # two plans differ by a multiple of this many units
    hidden: int  # the most units that rounding up adds to a plan

    @classmethod
    def of(cls, seen: Range, people: int) -> "Measure":
        if units := seen.units(people):
            return cls(units, seen.largest, int(seen.step * Fraction(seen.scale)), 0)
        return cls(Units.binary(seen.largest, seen.largest * people), seen.largest, 1, people)

    def capacity(self, amount: Amount) -> int:
        return capacity_of(self.units, amount)[0]

    def problem(self, part: Part) -> Problem:
        """The part as the kernels take it, without checking it again."""
        return Problem._trusted(part.effects, part.costs, self.units, self.largest)
