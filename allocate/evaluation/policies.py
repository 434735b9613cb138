"""The two ways to spend a budget that are compared: by each person's predictions, and blind to them."""

import math

import numpy as np

import solvers

# Predictions this close, as a share of the largest, are tied: networks work in single precision.
_TIE = 1e-6


def best_plan(
    predictions: np.ndarray, costs: np.ndarray, budget: float, weight: np.ndarray | None = None
) -> np.ndarray:
    """Return each row's probability of each treatment in the best plan for a budget per row.

    This is the linear relaxation. Rows that are tied at its price all get the same lottery, so the plan
    depends on a row's predictions alone, and never on its place.

    >>> best_plan(np.array([[0, 3.0], [0, 1.0], [0, 1.0]]), np.array([0, 3.0]), 2).tolist()
    [[0.0, 1.0], [0.5, 0.5], [0.5, 0.5]]
    """
    price = _price(predictions, costs, budget, weight)
    extra = costs - costs.min()
    net = predictions - (price * extra if price < math.inf else np.where(extra > 0, np.inf, 0.0))
    tied = net >= net.max(axis=1, keepdims=True) - _TIE * np.abs(predictions).max()
    cheap, dear = _evenly(tied, costs), _evenly(tied, -costs)
    least, most = (np.average(plan, axis=0, weights=weight) @ costs for plan in (cheap, dear))
    if price == 0 or most <= least:
        return cheap
    return cheap + np.clip((budget - least) / (most - least), 0, 1) * (dear - cheap)


def best_lottery(arm_values: np.ndarray, costs: np.ndarray, budget: float) -> np.ndarray:
    """Return the treatments' shares in the best plan that treats everyone alike.

    >>> best_lottery(np.array([0, 2.0, 3.0]), np.array([0, 1.0, 5.0]), 2).tolist()
    [0.0, 0.75, 0.25]
    """
    return best_plan(arm_values[None], costs, budget)[0]


def _price(predictions: np.ndarray, costs: np.ndarray, budget: float, weight: np.ndarray | None) -> float:
    """What a further unit of budget buys; infinite if there is only enough for the cheapest treatments."""
    if budget >= costs.max():
        return 0.0
    if budget <= costs.min():
        return math.inf
    try:
        if weight is not None and np.ptp(weight):
            share = weight[:, None] / weight.mean()
            predictions, costs = predictions * share, costs * share
        problem = solvers.Problem(predictions, costs, budget * len(predictions))
        return solvers.solve(problem, "lp").shadow_price
    except solvers.InfeasibleError:  # the budget is within rounding of the least spend
        return math.inf


def _evenly(tied: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Share each row among the cheapest of its tied treatments."""
    offered = np.where(tied, costs, np.inf)
    chosen = offered == offered.min(axis=1, keepdims=True)
    return chosen / chosen.sum(axis=1, keepdims=True)
