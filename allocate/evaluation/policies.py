"""The two ways to spend a budget that are compared: by each person's predictions, and blind to them."""

import math
from typing import NamedTuple

import numpy as np

import solvers
from allocate.evaluation.uses import by_row

# Predictions this close, as a share of the largest, are tied: networks work in single precision.
_TIE = 1e-6


class Lottery(NamedTuple):
    shares: np.ndarray  # groups by arms
    prices: np.ndarray  # limits by groups: what a further unit for each person would buy


def best_plan(
    predictions: np.ndarray, costs: np.ndarray, budget: float, weight: np.ndarray | None = None
) -> np.ndarray:
    """Return each row's probability of each treatment in the best plan for a budget per row.

    This is the linear relaxation. Rows that are tied at its price all get the same lottery, so the plan
    depends on a row's predictions alone, and never on its place.

    >>> best_plan(np.array([[0, 3.0], [0, 1.0], [0, 1.0]]), np.array([0, 3.0]), 2).tolist()
    [[0.0, 1.0], [0.5, 0.5], [0.5, 0.5]]
    """
    return _at_price(predictions, costs, budget, weight, _price(predictions, costs, budget, weight))


def _at_price(
    predictions: np.ndarray, costs: np.ndarray, budget: float, weight: np.ndarray | None, price: float
) -> np.ndarray:
    extra = costs - costs.min(axis=-1, keepdims=True)
    net = predictions - (price * extra if price < math.inf else np.where(extra > 0, np.inf, 0.0))
    tied = net >= net.max(axis=1, keepdims=True) - _TIE * np.abs(predictions).max()
    cheap, dear = _evenly(tied, costs), _evenly(tied, -costs)
    least, most = (np.average(by_row(plan, costs), weights=weight) for plan in (cheap, dear))
    if price == 0 or most <= least:
        return cheap
    return cheap + np.clip((budget - least) / (most - least), 0, 1) * (dear - cheap)


def best_lottery(arm_values: np.ndarray, costs: np.ndarray, budget: float) -> Lottery:
    """Return the best plan that treats everyone alike.

    >>> best_lottery(np.array([0, 2.0, 3.0]), np.array([0, 1.0, 5.0]), 2).shares.tolist()
    [[0.0, 0.75, 0.25]]
    """
    price = _price(arm_values[None], costs, budget, None)
    shares = _at_price(arm_values[None], costs, budget, None, price)
    return Lottery(shares, np.array([[price if price < math.inf else 0.0]]))


def _price(predictions: np.ndarray, costs: np.ndarray, budget: float, weight: np.ndarray | None) -> float:
    """What a further unit of budget buys; infinite if there is only enough for the cheapest treatments."""
    if budget >= costs.max():
        return 0.0
    if budget <= (costs.min() if costs.ndim == 1 else np.average(costs.min(axis=1), weights=weight)):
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
