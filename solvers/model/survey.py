"""One read of a problem's tables: whether they are sound, the costs' range, and the plan with no budget."""

import math
from typing import NamedTuple

import numpy as np

from solvers.numeric.columns import Table
from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.simd import (
    SIMD_WIDTH,
    column,
    extract,
    if_equal,
    if_greater,
    magnitude_of,
    nearest_whole,
    splat,
)
from solvers.numeric.summation import two_sum
from solvers.numeric.units import NOISE

# Products and sums of values up to this size cannot overflow.
LARGEST = 1e100


class Survey(NamedTuple):
    sound: bool  # if not, the rest means nothing
    blanks: int  # cells without an effect
    lowest: float  # of the costs
    largest: float  # in size
    whole: bool  # whether every cost is whole at the scale that was tried
    reach: float  # no plan's cost is larger in size
    free_value: float  # with each person's best treatment, and of equals the cheapest
    free_cost: float


def survey(effects: Table, costs: Table, scale: float = 1.0) -> Survey:
    """`costs` is a price list, or a table like the effects."""
    people, table = len(effects), costs if costs.ndim == 2 else np.broadcast_to(costs, effects.shape)
    listed = costs.ndim == 1 and bool(np.abs(costs).max() <= LARGEST)
    if people < SIMD_WIDTH:
        effects, table = (own[np.arange(SIMD_WIDTH) % people] for own in (effects, table))

    def read(rows: slice) -> tuple[float, ...]:
        return _read(effects[rows], table[rows], min(rows.stop - rows.start, people), listed, scale)

    faults, seen, lows, highs, off, reach, *sums = np.transpose(in_chunks(read, *effects.shape)).tolist()
    lowest, highest = (float(np.min(costs)), float(np.max(costs))) if listed else (min(lows), max(highs))
    largest = max(-lowest, highest)
    if any(faults) or largest > LARGEST:
        return Survey(False, 0, 0.0, 0.0, False, 0.0, 0.0, 0.0)
    blanks, whole = people * effects.shape[1] - int(sum(seen)), not listed and max(off) <= 0
    totals = math.fsum(sums[0] + sums[1]), math.fsum(sums[2] + sums[3])
    return Survey(True, blanks, lowest, largest, whole, largest * people if listed else sum(reach), *totals)


@kernel
def _read(
    effects: np.ndarray, costs: np.ndarray, people: int, listed: bool, scale: float
) -> tuple[float, ...]:
    """NaN is neither greater than anything nor equal to it, so blanks drop out."""
    faults = seen = reach = value = value_lost = spend = spend_lost = 0.0
    zero, one, times, noise = splat(0.0), splat(1.0), splat(scale), splat(NOISE)
    size, low, high, off = zero, splat(np.inf), splat(-np.inf), zero
    for start in range(0, people, SIMD_WIDTH):
        first = min(start, effects.shape[0] - SIMD_WIDTH)  # the last eight may overlap the eight before
        top, paid, eligible, dearest = splat(-np.inf), zero, zero, zero
        for j in range(effects.shape[1]):
            effect = column(effects, first, j)
            cost = splat(costs[0, j]) if listed else column(costs, first, j)
            tied = if_equal(effect, top, if_greater(paid, cost, cost, paid), paid)
            paid, top = if_greater(effect, top, cost, tied), if_greater(effect, top, effect, top)
            eligible = eligible + if_equal(effect, effect, one, zero)
            own = magnitude_of(effect)
            size = if_greater(own, size, own, size)
            if not listed:
                size = if_equal(cost, cost, size, if_equal(effect, effect, splat(np.inf), size))
                low, high = if_greater(low, cost, cost, low), if_greater(cost, high, cost, high)
                own = magnitude_of(cost)
                dearest, own = if_greater(own, dearest, own, dearest), own * times
                own = magnitude_of(own - nearest_whole(own)) - noise * own
                off = if_greater(own, off, own, off)
        for lane in range(start - first, min(people - first, SIMD_WIDTH)):
            faults += extract(eligible, lane) == 0
            seen, reach = seen + extract(eligible, lane), reach + extract(dearest, lane)
            value, lost = two_sum(value, extract(top, lane))
            value_lost += lost
            spend, lost = two_sum(spend, extract(paid, lane))
            spend_lost += lost
    lowest, highest, worst = np.inf, -np.inf, 0.0
    for lane in range(SIMD_WIDTH):
        faults += extract(size, lane) > LARGEST
        lowest, highest = min(lowest, extract(low, lane)), max(highest, extract(high, lane))
        worst = max(worst, extract(off, lane))
    return faults, seen, lowest, highest, worst, reach, value, value_lost, spend, spend_lost
