"""Add up a plan's cells by compensated summation: each float sum carries what its additions rounded away.

The error of one addition is Knuth's two-sum (Ogita, Rump and Oishi 2005). Costs are also counted in units.
"""

from typing import Any

import numpy as np

from solvers.numeric.jit import inlined, kernel
from solvers.numeric.units import count


@kernel
def plan_totals(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, choice: np.ndarray,
    gained: np.ndarray, paid: np.ndarray, counts: np.ndarray,
) -> tuple[bool, float, float, int, float, float]:  # fmt: skip
    """Whether every choice is eligible; the effect and its error; the units; the cost and its error.

    It reads the tables where `gained` is NaN, and notes the effect and, if `paid` has room, the cost. Adding
    0.0 turns -0.0 into 0.0.
    """
    value = value_lost = cost = cost_lost = 0.0
    spend = 0
    for i in range(len(choice)):
        j = choice[i]
        if j < 0 or j >= effects.shape[1]:
            return False, 0.0, 0.0, 0, 0.0, 0.0
        if gained[i] != gained[i]:
            gained[i] = effects[i, j] + 0.0
            if len(paid):
                paid[i] = costs[i, j] + 0.0
        counts[j] += 1
        own = paid[i] if len(paid) else costs[0, j]
        spend += count(own, scale, nudge)
        value, lost = two_sum(value, np.float64(gained[i]))
        value_lost += lost
        if not nudge:  # or else the units are exact
            cost, lost = two_sum(cost, own)
            cost_lost += lost
    return value == value, value, value_lost, spend, cost, cost_lost


@kernel
def totals_by_treatment(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, choice: np.ndarray,
    counts: np.ndarray, value: np.ndarray, value_lost: np.ndarray, cost: np.ndarray, cost_lost: np.ndarray,
) -> tuple[int, float]:  # fmt: skip
    """Returns the units and the effects' magnitude. Skips negative choices, and the costs of a price list."""
    spend, magnitude, shared = 0, 0.0, costs.strides[0] == 0
    for i in range(len(choice)):
        j = choice[i]
        if j < 0:
            continue
        counts[j] += 1
        magnitude += abs(effects[i, j])
        value[j], lost = two_sum(value[j], np.float64(effects[i, j]))
        value_lost[j] += lost
        if not shared:
            spend += count(costs[i, j], scale, nudge)
            cost[j], lost = two_sum(cost[j], costs[i, j])
            cost_lost[j] += lost
    return spend, magnitude


@inlined
def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """Of floats or of vectors."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
