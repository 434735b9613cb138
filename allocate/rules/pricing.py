"""The lotteries of prices under which a plan's people keep to its limits on average."""

import math

import numpy as np

import solvers
from allocate.errors import AllocateError
from allocate.figures import significant
from allocate.results.rule import Entry
from allocate.rules.lottery import Uses
from solvers.numeric.argmax import best_at_prices
from solvers.numeric.tables import taken

# How far the two prices stand from the shadow price, as a share of it. The first is wide enough that a tie
# stays a tie when effects pass through float32 or six digits of text, and costs at most that share of what
# the people between the prices gain. The others are for effects so large that rounding hides the first.
_WIDTHS = (2.0**-10, 2.0**-7, 2.0**-4)


def budget_lottery(problem: solvers.Problem, shadow_price: float, budget: float) -> tuple[Entry, ...]:
    """Mix a price just under the shadow price with one just over, so that the mean spend is the budget."""
    least = _spends(problem, math.inf)
    rounding = 1e-14 * np.abs(least).mean()
    if budget <= least.mean() + rounding:
        return _always(math.inf)  # at any finite price, some newcomer would be worth more than the least
    if shadow_price == 0:
        return _always(0.0)
    fitting = []
    for width in _WIDTHS:
        low, high = (significant(shadow_price * (1 + side * width), 6) for side in (-1, 1))
        more, less = (float(_spends(problem, price).mean()) for price in (low, high))
        if less <= budget * (1 + math.copysign(1e-14, budget)):
            if less < more and budget <= more:
                share = round((budget - less) / (more - less), 12)
                weights = {low: share, high: round(1 - share, 12)}
                return tuple(Entry(weight, (price,)) for price, weight in weights.items() if weight > 0)
            fitting.append(low if more <= budget else high)
    # No price nearby uses up the budget, as where the next treatment up is out of all reach.
    return _always(fitting[0] if fitting else math.inf)


def group_lotteries(
    problem: solvers.Problem, uses: Uses, amounts: list[np.ndarray]
) -> tuple[tuple[Entry, ...], ...]:
    """Return a lottery for each group. `amounts` has each limit's total or totals, signed as its use is."""
    try:
        found = solvers.price_lottery(problem)
    except solvers.SolverError as error:
        raise AllocateError(
            f"No rule can be made from this plan: {error} Ease the tightest limit a little."
        ) from error
    prices, barred = found.prices.copy(), np.isnan(problem.effects)
    for limit, (use, amount) in enumerate(zip(uses, amounts, strict=True)):
        # A limit with no room at all, such as a cap of 0, must hold for every newcomer too.
        each = np.where(barred, np.inf, use).min(axis=1)
        whole = problem.groups is None or len(amount) == 1
        least = each.sum() if whole else np.bincount(np.asarray(problem.groups), each)
        prices[:, :, limit] = np.where(amount <= least + 1e-12 * abs(least), np.inf, prices[:, :, limit])
    return tuple(
        tuple(
            Entry(weight, tuple(own))
            for weight, own in zip(shares.round(12).tolist(), table.tolist(), strict=True)
            if weight > 0
        )
        for shares, table in zip(found.shares.T, prices.swapaxes(0, 1), strict=True)
    )


def _always(price: float) -> tuple[Entry, ...]:
    return (Entry(1.0, (price,)),)


def _spends(problem: solvers.Problem, price: float) -> np.ndarray:
    costs = np.asarray(problem.costs, np.float64)
    return taken(costs, best_at_prices(problem.effects, [costs], [price]))
