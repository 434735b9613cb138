"""One read of a problem's tables: whether they are sound, the costs' range, and the plan with no budget."""

import math
from typing import NamedTuple

import numpy as np

from solvers.numeric.columns import Table
from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.simd import (
    SIMD_WIDTH,
    column,
    counting,
    greater,
    if_equal,
    if_greater,
    lesser,
    put,
    splat,
)
from solvers.numeric.summation import two_sum
from solvers.numeric.units import NOISE, off_whole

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


def survey(effects: Table, costs: Table, scale: float = 1.0, only_costs: bool = False) -> Survey:
    """`costs` is a price list, or a table like the effects.

    With `only_costs` the effects are known to be sound, and the fields that speak of them mean nothing.
    """
    people, table = len(effects), costs if costs.ndim == 2 else np.broadcast_to(costs, effects.shape)
    listed = costs.ndim == 1 and bool(np.abs(costs).max() <= LARGEST)
    by_cost = np.argsort(costs, kind="stable") if listed else np.empty(0, np.int64)

    def read(rows: slice) -> np.ndarray:
        found = np.empty((11, SIMD_WIDTH))
        _read(effects[rows], table[rows], by_cost, scale, found.ravel())
        return found

    lanes = read(slice(1)) if only_costs and listed else np.hstack(in_chunks(read, *effects.shape))
    size, fewest, seen, lows, highs, off, reach = lanes[:7]
    lowest, highest = (float(np.min(costs)), float(np.max(costs))) if listed else (lows.min(), highs.max())
    largest = float(max(-lowest, highest))
    if not fewest.all() or max(size.max(), largest) > LARGEST:
        return Survey(False, 0, 0.0, 0.0, False, 0.0, 0.0, 0.0)
    blanks, whole = people * effects.shape[1] - int(seen.sum()), not listed and bool(off.max() <= 0)
    reach, totals = largest * people if listed else float(reach.sum()), lanes[7:].reshape(2, -1).tolist()
    return Survey(True, blanks, float(lowest), largest, whole, reach, *map(math.fsum, totals))


@kernel
def _read(effects: np.ndarray, costs: np.ndarray, by_cost: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Blanks drop out, since NaN fails every comparison. Only a price list has an order `by_cost`."""
    zero, one, endless, last = splat(0.0), splat(1.0), splat(np.inf), splat(effects.shape[0] - 1)
    size = seen = off = reach = value = value_lost = spend = spend_lost = zero
    fewest, low, high = one, endless, zero - endless
    for first in range(0, effects.shape[0], SIMD_WIDTH):
        rows, real = lesser(counting(first), last), if_greater(counting(first), last, zero, one)
        top, least, paid, eligible = zero - endless, zero, zero, zero
        for j in by_cost:
            effect = column(effects, rows, j)
            paid, top = if_greater(effect, top, splat(costs[0, j]), paid), greater(effect, top)
            least, eligible = lesser(effect, least), eligible + if_equal(effect, effect, one, zero)
        if not len(by_cost):
            cheapest, dearest = endless, zero - endless
            for j in range(effects.shape[1]):
                effect, cost = column(effects, rows, j), column(costs, rows, j)
                paid = if_greater(effect, top, cost, if_equal(effect, top, lesser(cost, paid), paid))
                top, eligible = greater(effect, top), eligible + if_equal(effect, effect, one, zero)
                # An effect without a cost counts as an infinite one.
                least = lesser(if_equal(cost, cost, effect, effect - endless), least)
                cheapest, dearest = lesser(cost, cheapest), greater(cost, dearest)
                off = greater(off_whole(cost * splat(scale), NOISE), off)
            low, high = lesser(cheapest, low), greater(dearest, high)
            reach = reach + real * greater(dearest, zero - cheapest)
        size, fewest = greater(greater(top, zero - least), size), lesser(eligible, fewest)
        value, lost = two_sum(value, top * real)
        spend, spent_lost = two_sum(spend, paid * real)
        seen, value_lost, spend_lost = seen + eligible * real, value_lost + lost, spend_lost + spent_lost
    found = size, fewest, seen, low, high, off, reach, value, value_lost, spend, spend_lost
    for place in range(len(found)):
        put(out, counting(place * SIMD_WIDTH), found[place])
