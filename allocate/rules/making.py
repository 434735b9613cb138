"""From a plan to its rule."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

import solvers
from allocate.errors import InputError
from allocate.figures import significant
from allocate.inputs.faults import translated
from allocate.results.plan import PlanRecord
from allocate.results.rule import BUDGET, Entry, PricedLimit, Quota, RuleRecord
from allocate.rules.lottery import Uses, members, part_of
from allocate.rules.pricing import budget_lottery, group_lotteries
from effects.labels import text_of
from solvers.numeric.argmax import best_at_prices
from solvers.numeric.tables import taken


def make_rule(plan: PlanRecord) -> RuleRecord:
    plan = plan if plan._in_memory else _on_sample(plan)
    problem, context, everyone = plan._problem, plan._context, len(plan._problem.effects)
    limits, uses, amounts = zip(*_limits(plan), strict=True)
    signed = [-use if limit.sign < 0 else use for limit, use in zip(limits, uses, strict=True)]
    if problem.limits:
        upper = [limit.sign * amount for limit, amount in zip(limits, amounts, strict=True)]
        lotteries = group_lotteries(problem, signed, upper)
    else:
        lotteries = (budget_lottery(problem, abs(plan.shadow_price), plan.budget / everyone),)
    names = next((bound.groups for bound in context.limits if bound.limit.by_group), [None])
    sizes = np.array([everyone]) if problem.groups is None else np.bincount(problem.groups)
    means, variances = _moments(problem, signed, lotteries)
    prices = {(one.kind, one.name, one.group): one.price for one in plan.limits}
    prices[BUDGET, BUDGET, None] = plan.shadow_price

    def measured(number: int, limit: PricedLimit) -> PricedLimit:
        groups, people, mean, variance = names, sizes, limit.sign * means[number], variances[number]
        if not limit.by_group:
            overall = np.average(mean, weights=sizes, keepdims=True)
            variance = np.average(variance + (mean - overall) ** 2, weights=sizes, keepdims=True)
            groups, people, mean = [None], np.array([everyone]), overall
        price = [prices.get((limit.kind, limit.name, group), 0.0) for group in groups]
        rows = zip(amounts[number] / people, price, mean, np.sqrt(variance), strict=True)
        return replace(
            limit, quotas=tuple(Quota(*(significant(figure, 10) for figure in row)) for row in rows)
        )

    labels = tuple(text_of(label) for label in plan.counts)
    return RuleRecord(
        treatments=labels,
        costs=dict(zip(labels, problem.costs.tolist(), strict=True)) if problem.costs.ndim == 1 else None,
        minimize=context.terms.minimize,
        allow_none=context.terms.allow_none,
        _scores=context.scores,
        _sizes=tuple(zip(names, sizes.tolist(), strict=True)),
        _limits=tuple(measured(number, limit) for number, limit in enumerate(limits)),
        _lotteries=lotteries,
    )


def _on_sample(plan: PlanRecord) -> PlanRecord:
    """A plan beyond memory, with its budget, limits and price scaled to the sample that it kept."""
    if plan._context.terms.by_group:
        raise InputError(
            "A rule with limits by group needs everyone in memory. Make it from a random sample of each "
            "group, or pass --no-stream if the people fit."
        )
    sample, people = plan._problem, len(plan._problem.effects)
    share, budget = Fraction(people, plan.people), plan.budget * people / plan.people
    bound = [replace(one, amounts=[one.amounts[0] * share]) for one in plan._context.limits]
    limits = [one.for_solvers(np.asarray(own.use)) for one, own in zip(bound, sample.limits, strict=True)]
    with translated(str, lambda: bound, lambda: True):
        problem = solvers.Problem(sample.effects, sample.costs, budget, limits)
        price = plan.shadow_price if limits else solvers.solve(problem, "lp").shadow_price
    context, price = replace(plan._context, limits=bound), math.copysign(price, plan.shadow_price)
    return replace(plan, budget=budget, shadow_price=price, _context=context, _problem=problem)


def _limits(plan: PlanRecord) -> Iterator[tuple[PricedLimit, np.ndarray, np.ndarray]]:
    """Yield each limit, as yet with no quotas, with its use and its total in each group or in all."""
    costs = np.asarray(plan._problem.costs, np.float64)
    yield PricedLimit(BUDGET, BUDGET, False, None, ()), costs, np.array([plan.budget])
    for bound, own in zip(plan._context.limits, plan._problem.limits, strict=True):
        stated, use = bound.limit, np.asarray(own.use, np.float64)
        listed = tuple(use.tolist()) if use.ndim == 1 and stated.kind != BUDGET else None
        limit = PricedLimit(stated.name or BUDGET, stated.kind, stated.by_group, listed, ())
        yield limit, use, np.array(bound.amounts, np.float64)


def _moments(
    problem: solvers.Problem, uses: Uses, lotteries: Sequence[Sequence[Entry]]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of a person's use under the lotteries, as limits by groups."""
    means, variances = np.zeros((2, len(uses), len(lotteries)))
    for group, rows in members(problem.groups):
        gains, own = problem.effects[rows], part_of(uses, rows)
        choices = [(entry.weight, best_at_prices(gains, own, entry.prices)) for entry in lotteries[group]]
        for limit, use in enumerate(own):
            used = [(weight, taken(use, choice)) for weight, choice in choices]
            means[limit, group] = mean = math.fsum(weight * each.mean() for weight, each in used)
            variances[limit, group] = sum(weight * np.mean((each - mean) ** 2) for weight, each in used)
    return means, variances
