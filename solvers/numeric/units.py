"""Count a table of numbers in whole units: cents for money, the last decimal place for effects."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from solvers.numeric.columns import Table
from solvers.numeric.jit import in_chunks, inlined, kernel
from solvers.numeric.simd import (
    SIMD_WIDTH,
    column,
    counting,
    greater,
    if_greater,
    lesser,
    magnitude_of,
    nearest_whole,
    splat,
    whole_sum,
)

# 0.1 + 0.2 is read as 0.3: a value this close to a decimal of at most SHORT units is that decimal.
NOISE = 1e-15
SHORT = 1e12
# Amounts with no such unit are still read as decimals of so many places, if all are this close to them.
_SHORT_PLACES, _CANCELLED = 4, 1e-11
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


def first_scale(table: Table, most: float, noise: float = NOISE) -> tuple[float, float]:
    """The least scale at which the first cells are whole, or infinity; and the largest size among them."""
    cells = _first_rows(table).reshape(1, -1)
    with np.errstate(invalid="ignore"):
        return _row_scale(cells, 0, 1.0, 0.0, most, noise)


def decimal_units(table: Table, most: float, noise: float = NOISE) -> Units | None:
    """The coarsest power of ten in which each value is whole and at most `most` units, if there is one."""
    parts = [first_scale(table, most, noise)]
    if len(table) > 1 and (scale := parts[0][0]) < math.inf:
        parts = in_chunks(lambda rows: _scale(table[rows], scale, most, noise), *table.shape)
    return Units.decimal(max(part[0] for part in parts), max(part[1] for part in parts), most)


def without_noise(table: Table, units: Units | None) -> np.ndarray | None:
    """The short decimals that a subtraction such as 20.10 − 19.90 has just missed; None if it is not so."""
    if units is not None and units.scale < 1e13:
        return None
    for part in (_first_rows(table), table):
        values = np.asarray(part, np.float64)
        with np.errstate(all="ignore"):
            rounded = values.round(_SHORT_PLACES)
            if (np.abs(values - rounded) > _CANCELLED * np.abs(values)).any():
                return None
    return None if np.array_equal(values, rounded, equal_nan=True) else rounded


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
    steps = [_step.function(_first_rows(table), units.scale, units.nudge)]
    if len(table) > 1 and steps[0] != 1:
        steps = in_chunks(lambda rows: _step(table[rows], units.scale, units.nudge), *table.shape)
    return math.gcd(*steps) or 1


def _first_rows(table: Table) -> np.ndarray:
    """They usually tell all, and plain Python reads them sooner than a kernel compiles or threads start."""
    return np.asarray(table[: 16 // table.shape[1] + 1], np.float64)


@inlined
def off_whole(scaled: np.ndarray, noise: float) -> np.ndarray:
    """Positive where a value of under `SHORT` units is not whole."""
    return magnitude_of(scaled - nearest_whole(scaled)) - splat(noise) * magnitude_of(scaled)


@kernel
def _scale(table: np.ndarray, scale: float, most: float, noise: float) -> tuple[float, float]:
    """The least scale from this one on at which every value is whole, or infinity; and the largest size."""
    largest, people = 0.0, table.shape[0]
    for first in range(0, people, SIMD_WIDTH):
        rows, doubt = lesser(counting(first), splat(people - 1)), splat(0.0)
        for j in range(table.shape[1]):
            own = magnitude_of(column(table, rows, j))
            doubt = greater(off_whole(own * splat(scale), noise), doubt)
            doubt = greater(own - splat(min(largest, SHORT / scale / 2)), doubt)
        if whole_sum(if_greater(doubt, splat(0.0), splat(1.0), splat(0.0))):
            for i in range(first, min(first + SIMD_WIDTH, people)):
                scale, largest = _row_scale(table, i, scale, largest, most, noise)
                if scale == np.inf:
                    return scale, largest
    return scale, largest


@inlined
def _row_scale(
    table: np.ndarray, i: int, scale: float, largest: float, most: float, noise: float
) -> tuple[float, float]:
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
