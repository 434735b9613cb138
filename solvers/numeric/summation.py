"""Add up a plan's cells by compensated summation: each float sum carries what its additions rounded away.

The error of one addition is Knuth's two-sum (Ogita, Rump and Oishi 2005). Costs are also counted in units.
"""

import numpy as np

from solvers.numeric.jit import inlined, kernel
from solvers.numeric.units import count


@kernel
def plan_totals(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, choice: np.ndarray,
    gained: np.ndarray, paid: np.ndarray, counts: np.ndarray,
) -> tuple[bool, float, float, int, float, float]:  # fmt: skip
    """Whether every choice is eligible; the effect and its error; the units; the cost and its error.

    It notes each person's effect and, if `paid` has room, cost. Adding 0.0 turns -0.0 into 0.0.
    """
    value = value_lost = cost = cost_lost = 0.0
    spend = 0
    for i in range(len(choice)):
        j = choice[i]
        if j < 0 or j >= effects.shape[1] or np.isnan(effects[i, j]):
            return False, 0.0, 0.0, 0, 0.0, 0.0
        gained[i] = effects[i, j] + 0.0
        counts[j] += 1
        if len(paid):
            paid[i] = costs[i, j] + 0.0
        spend += count(costs[i, j], scale, nudge)
        value, lost = two_sum(value, np.float64(effects[i, j]))
        value_lost += lost
        cost, lost = two_sum(cost, costs[i, j])
        cost_lost += lost
    return True, value, value_lost, spend, cost, cost_lost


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
def two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
