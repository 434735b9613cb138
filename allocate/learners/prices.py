"""Targeting by prices: each person gets the arm with the largest gain − Σ price × use.

The prices are the duals of the linear relaxation, so the rule is that relaxation's plan. People who tie at
them are split by a lottery of prices on either side, and so a decision never rests on a person's place.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

import solvers
from allocate.figures import significant
from allocate.learners.binding import within_binding_limits
from allocate.learners.cohort import Cohort, Limits, NoRuleError
from allocate.learners.lottery import Lottery
from allocate.results.rule import Entry
from solvers.numeric.argmax import best_at_prices
from solvers.numeric.tables import taken

# Gains this close, as a share of the largest, are tied: networks work in single precision.
_TIE = 1e-6
# How far the two prices stand from the shadow price, as a share of it. At the first, a tie stays a tie when
# effects pass through six digits of text. The last two are for gains so large that rounding hides the first.
_WIDE, _NARROW, _WIDER = 2.0**-10, 2.0**-15, (2.0**-7, 2.0**-4)
# A band of prices may hold this much more use than that of the people who are really tied.
_BEYOND_TIES = 1.1
# The solvers round a limit to the unit of its use, so uses go to them as whole numbers of this many digits.
_DIGITS, _FIXED_ROOM = 9, 1000  # a fixed cost may be so many times as large


class Prices:
    """The learner behind `solve`'s rule, and the plan that `evaluate` judges by default.

    Examples
    --------
    >>> people = Cohort.alike(np.array([[0, 3.0], [0, 1.0], [0, 1.0]]), [np.array([0, 3.0])])
    >>> Prices().learn(people, Limits(np.array([[2.0]]), np.array([False]))).chances(people).tolist()
    [[0.0, 1.0], [0.5, 0.5], [0.5, 0.5]]
    """

    reads_covariates = False

    def learn(self, people: Cohort, limits: Limits) -> Lottery:
        return within_binding_limits(partial(_lottery, people), people, limits)


def _lottery(people: Cohort, limits: Limits) -> Lottery:
    numbers = np.flatnonzero(limits.is_set.any(axis=1))
    if len(numbers) > 1 or limits.tell_groups_apart:
        return _several_limits(people, limits)
    limit = int(numbers.max(initial=0))
    weights = _one_limit(people, limit, float(limits.allowed[limit, 0]))
    entries = (
        Entry(weight, tuple(price if own == limit else 0.0 for own in range(len(people.uses))))
        for price, weight in weights.items()
        if weight > 0
    )
    return Lottery((tuple(entries),))


def _one_limit(people: Cohort, limit: int, allowed: float) -> dict[float, float]:
    """Weights on a price just under the shadow price and one just over, whose mean use is `allowed`."""
    if allowed == math.inf:
        return {0.0: 1.0}
    use = people.uses[limit]

    @cache
    def used(price: float) -> float:
        uses, prices = ([use], [price]) if limit == 0 else ([people.uses[0], use], [0.0, price])
        return people.mean(taken(use, best_at_prices(people.gains, uses, prices)))

    rounding = 1e-14 * max(abs(allowed), abs(used(math.inf)))
    if allowed <= used(math.inf) + rounding:
        return {math.inf: 1.0}  # at any finite price, some newcomer would be worth more than the least
    if used(0.0) <= allowed + rounding:
        return {0.0: 1.0}
    try:
        problem = solvers.Problem(people.weighed(people.gains), people.weighed(use), allowed * len(people))
        shadow_price = solvers.solve(problem, "lp").shadow_price
    except solvers.InfeasibleError:  # the amount is within rounding of the least use
        return {math.inf: 1.0}
    fitting, tie = [], _TIE * np.nanmax(np.abs(people.gains)) / people.largest_uses[limit]
    for low, high in _bands(shadow_price, float(tie) or _TIE, used):
        more, less = used(low), used(high)
        if less <= allowed + rounding:
            if less < more and allowed <= more:
                weight = round(max(allowed - less, 0) / (more - less), 12)
                return {low: weight, high: round(1 - weight, 12)}
            fitting.append(low if more <= allowed else high)
    # No price nearby uses up the amount, as where the next treatment up is out of all reach.
    return {fitting[0] if fitting else math.inf: 1.0}


def _bands(price: float, tie: float, used: Callable[[float], float]) -> Iterator[tuple[float, float]]:
    """Pairs of prices to try, starting with the widest that splits hardly anyone but those who tie."""

    def band(width: float, digits: int) -> tuple[float, float]:
        return significant(price * (1 - width), digits), significant(price * (1 + width), digits)

    def between(low: float, high: float) -> float:
        return used(low) - used(high)

    if price == 0:
        yield 0.0, tie
        return
    least = min(max(tie / price, _TIE), _WIDE)
    tied = band(least, 12)
    for width, digits in ((_WIDE, 6), (_NARROW, 8)):
        if width >= least and between(*band(width, digits)) <= _BEYOND_TIES * between(*tied):
            yield band(width, digits)
    yield from (tied, *(band(width, 6) for width in (_WIDE, *_WIDER)))


def problem_of(
    people: Cohort,
    limits: Limits,
    fixed: solvers.FixedCosts | None = None,
    in_limits: np.ndarray | None = None,
) -> tuple[solvers.Problem, list[int], np.ndarray]:
    """With the cost and those limits that are set. Also returns their numbers, and each limit's scale in it.

    `fixed` is for people whose mean weight is 1. Each limit counts `in_limits` times those costs.
    """
    numbers = [0, *(np.flatnonzero(limits.is_set[1:].any(axis=1)) + 1).tolist()]
    share, amounts = people.weight / people.weight.mean(), np.asarray(fixed.costs if fixed else [], float)
    set_ups = np.outer(np.zeros(len(people.uses)) if in_limits is None else in_limits, amounts)
    largest = np.maximum(people.largest_uses, set_ups.max(axis=1, initial=0) / _FIXED_ROOM)
    scales, found = 10.0 ** (_DIGITS - np.ceil(np.log10(largest))), []
    for limit in numbers:
        use = np.rint(exact := people.weighed(people.uses[limit]) * scales[limit])
        allowed = limits.allowed[limit] if limits.by_group[limit] else limits.allowed[limit, :1]
        codes = people.group * limits.by_group[limit]
        size, count = np.bincount(codes, share, len(allowed)), np.bincount(codes, minlength=len(allowed))
        total = np.where(count > 0, allowed, math.inf) * scales[limit] * np.where(count > 0, size, 1)
        total = np.ceil(total + np.abs(use - exact).max() * count)
        paid = np.floor(set_ups[limit] * scales[limit]) if fixed else None
        found.append(
            solvers.Limit(use, total.tolist() if limits.by_group[limit] else float(total[0]), fixed=paid)
        )
    (budget, *further), groups = found, people.group if limits.tell_groups_apart else None
    fixed = fixed and replace(fixed, costs=np.asarray(budget.fixed))
    gains = people.weighed(people.gains)
    return (
        solvers.Problem(gains, budget.use, budget._amounts[0], further, groups, fixed_costs=fixed),
        numbers,
        scales,
    )


def _several_limits(people: Cohort, limits: Limits) -> Lottery:
    try:
        problem, numbers, scales = problem_of(people, limits)
        found = solvers.price_lottery(problem)
    except solvers.SolverError as error:
        raise NoRuleError("No prices keep to every limit. Ease the tightest one a little.") from error
    prices = np.zeros((*found.shares.shape, len(scales)))
    prices[..., numbers] = found.prices * scales[numbers]
    return Lottery(
        tuple(
            tuple(
                Entry(weight, tuple(significant(price, 15) for price in own))
                for weight, own in zip(weights.round(12).tolist(), table.tolist(), strict=True)
                if weight > 0
            )
            for weights, table in zip(found.shares.T, prices.swapaxes(0, 1), strict=True)
        )
    )
