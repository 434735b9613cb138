"""Count a table of numbers in whole units: cents for money, the last decimal place for effects."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from solvers.numeric.columns import Table
from solvers.numeric.jit import in_chunks, inlined, kernel

# 0.1 + 0.2 is read as 0.3: a value this close to a decimal of at most SHORT units is that decimal.
NOISE = 1e-15
SHORT = 1e12
# Doubles hold every decimal of 15 digits, and every whole number up to 2**53, which differences must stay in.
LARGEST_DECIMAL = 1e15
LARGEST_WHOLE = 2.0**52
LARGEST_TOTAL = 2.0**61
MOST_PLACES = 22
# No plan uses this many units, so it stands for any larger amount.
UNLIMITED = 1 << 62


@dataclass(frozen=True)
class Units:
    """A value v counts as ``ceil(v * scale - nudge)`` units, which is `exact` or else rounds up."""

    scale: float
    exact: bool

    @classmethod
    def decimal(cls, scale: float, largest: float, most: float) -> "Units | None":
        """At a power of ten, or infinity for none, if values up to `largest` come to `most` units at most."""
        limit = min(most, LARGEST_WHOLE if scale == 1 else LARGEST_DECIMAL)
        return cls(scale, True) if scale < math.inf and largest * scale <= limit else None

    @classmethod
    def binary(cls, largest: float, total: float) -> "Units":
        """The finest power of two at which neither a value nor a sum over people can overflow."""
        finest = min(
            math.log2(LARGEST_WHOLE) - math.log2(largest), math.log2(LARGEST_TOTAL) - math.log2(total)
        )
        return cls(2.0 ** min(math.floor(finest - 1e-6), 1000), False)

    @property
    def nudge(self) -> float:
        return 0.25 if self.exact else 0.0

    def count(self, values: np.ndarray) -> np.ndarray:
        """The values in units, as floats, so that NaN stays NaN."""
        return np.ceil(values * self.scale - self.nudge) + 0.0

    def amount(self, units: int) -> float:
        return float(Fraction(units) / Fraction(self.scale)) if self.scale != 1 else float(units)

    def floor(self, amount: Fraction, noisy: bool) -> int:
        """The whole units in an amount, which came through floating point if `noisy`."""
        scaled = amount * Fraction(self.scale)
        nearest = round(scaled)
        if noisy and self.exact and abs(nearest) < SHORT and abs(scaled - nearest) <= NOISE * abs(nearest):
            return nearest
        return math.floor(scaled)


WHOLE = Units(1.0, True)


@inlined
def count(value: float, scale: float, nudge: float) -> int:
    return int(np.ceil(value * scale - nudge))


def decimal_units(table: Table, most: float, noise: float = NOISE) -> Units | None:
    """The coarsest power of ten in which each value is whole and at most `most` units, if there is one."""
    parts = in_chunks(lambda rows: _scale(table[rows], most, noise), *table.shape)
    return Units.decimal(max(part[0] for part in parts), max(part[1] for part in parts), most)


def price_cap(lowest: float, largest: float, people: int, budget: Fraction | None) -> float:
    """What may stand for a prohibitive price such as 1e18, which would swamp the others; else infinity.

    Any price that is out of the budget's reach does the same job.
    """
    if budget is None:
        return math.inf
    reach = float(min(max(budget, Fraction(0)), Fraction(largest))) - people * min(lowest, 0.0)
    return 10.0 ** math.ceil(math.log10(2 * reach)) if largest > 1e4 * reach > 0 else math.inf


def effect_step(effects: Table) -> float:
    """Two plans' effects differ by a multiple of this; 0 if no such step stands clear of rounding."""
    units = decimal_units(effects[:64], math.inf, 0.0)
    if units == WHOLE:
        units = decimal_units(effects, math.inf, 0.0)
    if units != WHOLE:
        most = 1e13 / len(effects)
        units = decimal_units(effects[:64], most) and decimal_units(effects, most)
    return common_step(effects, units) / units.scale if units else 0.0


def common_step(table: Table, units: Units) -> int:
    """The greatest common divisor of the differences within rows, in units; 1 if there are none."""
    steps = in_chunks(lambda rows: _step(table[rows], units.scale, units.nudge), *table.shape)
    return math.gcd(*steps) or 1


@kernel
def _scale(table: np.ndarray, most: float, noise: float) -> tuple[float, float]:
    """Every value seen so far is whole at `scale`. Returns it, or infinity, with the largest size."""
    scale, largest = 1.0, 0.0
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            size = abs(np.float64(table[i, j]))
            largest = size if size > largest else largest
            while True:
                scaled = size * scale
                nearest = np.rint(scaled)
                if scaled < SHORT:
                    if abs(scaled - nearest) <= noise * scaled:
                        break
                elif not abs(nearest / scale - size) > 0:  # NaN passes here too
                    break
                scale *= 10.0
                if scale > 10.0**MOST_PLACES or largest * scale > min(most, LARGEST_DECIMAL):
                    return np.inf, largest
    return scale, largest


@kernel
def _step(table: np.ndarray, scale: float, nudge: float) -> int:
    """`step` divides every difference seen so far. A product tests that faster than a remainder."""
    step, inverse = 0, 0.0
    for i in range(table.shape[0]):
        first = np.nan
        for j in range(table.shape[1]):
            value = np.ceil(table[i, j] * scale - nudge)
            first = value if np.isnan(first) else first
            change = abs(value - first)
            if change > 0 and np.rint(change * inverse) * step != change:
                step = math.gcd(int(change), step)
                inverse = 1.0 / step
                if step == 1:
                    return 1
    return step
