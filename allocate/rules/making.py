"""From a plan to its rule."""

import math
from typing import TYPE_CHECKING

import numpy as np

from allocate.rules.lottery import BUDGET, Entry, choose, taken
from allocate.rules.rule import Rule
from allocate.rules.spending import Limit
from effects.labels import text_of

if TYPE_CHECKING:
    import solvers
    from allocate.plan import Plan

# How far the two prices stand from the shadow price, as a share of it. The first is wide enough that a tie
# stays a tie when effects pass through float32 or six digits of text, and costs at most that share of what
# the people between the prices gain. The others are for effects so large that rounding hides the first.
_WIDTHS = (2.0**-10, 2.0**-7, 2.0**-4)


def rule_of(plan: "Plan") -> Rule:
    """Return the rule behind a plan. It rests on the shadow price, which is the same for every back-end."""
    problem, context = plan._problem, plan._context
    budget = plan.budget / plan.people
    lottery = _lottery(problem, abs(plan.shadow_price), budget)
    spends = [(entry.weight, _spends(problem, entry.prices[BUDGET])) for entry in lottery]
    mean = sum(weight * spend.mean() for weight, spend in spends)
    variance = sum(weight * np.mean((spend - mean) ** 2) for weight, spend in spends)
    figures = (budget, plan.shadow_price, mean, math.sqrt(variance))
    labels = tuple(text_of(label) for label in plan.counts)
    return Rule(
        treatments=labels,
        costs=dict(zip(labels, problem.costs.tolist(), strict=True)) if problem.costs.ndim == 1 else None,
        minimize=context.minimize,
        allow_none=context.allow_none,
        _scores=context.scores,
        _people=plan.people,
        _limits={BUDGET: Limit(*(_rounded(figure, 10) for figure in figures))},
        _lottery=lottery,
    )


def _lottery(problem: "solvers.Problem", shadow_price: float, budget: float) -> tuple[Entry, ...]:
    """Mix a price just under the shadow price with one just over, so that the mean spend is the budget."""
    least = _spends(problem, math.inf)
    rounding = 1e-14 * np.abs(least).mean()
    if budget <= least.mean() + rounding:
        return _always(math.inf)  # at any finite price, some newcomer would be worth more than the least
    if shadow_price == 0:
        return _always(0.0)
    fitting = []
    for width in _WIDTHS:
        low, high = (_rounded(shadow_price * (1 + side * width), 6) for side in (-1, 1))
        more, less = (float(_spends(problem, price).mean()) for price in (low, high))
        if less <= budget * (1 + math.copysign(1e-14, budget)):
            if less < more and budget <= more:
                share = round((budget - less) / (more - less), 12)
                weights = {low: share, high: round(1 - share, 12)}
                return tuple(
                    Entry(weight, {BUDGET: price}) for price, weight in weights.items() if weight > 0
                )
            fitting.append(low if more <= budget else high)
    # No price nearby uses up the budget, as where the next treatment up is out of all reach.
    return _always(fitting[0] if fitting else math.inf)


def _always(price: float) -> tuple[Entry, ...]:
    return (Entry(1.0, {BUDGET: price}),)


def _spends(problem: "solvers.Problem", price: float) -> np.ndarray:
    costs = np.asarray(problem.costs, np.float64)
    return taken(costs, choose(problem.effects, {BUDGET: costs}, {BUDGET: price}))


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") + 0.0
