"""From a plan to its rule, by the learner that `evaluate` judges."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allocate.errors import InputError
from allocate.figures import significant
from allocate.inputs.limits import Limit
from allocate.inputs.money import effects_of
from allocate.learners.cohort import Cohort, Limits, by_row
from allocate.learners.launch import Lots, open_arms
from allocate.learners.lottery import Lottery, members
from allocate.learners.prices import Prices
from allocate.options.refusals import check_features
from allocate.options.terms import Terms
from allocate.results.plan import PlanRecord
from allocate.results.rule import BUDGET, KINDS, Entry, Lot, PricedLimit, Quota, RuleRecord
from effects.labels import text_of
from solvers.numeric.tables import rows_of, taken

# So that rounding never tips a treatment that just breaks even; and what stands for an infinite price.
_TO_THE_CHEAPER, _HIGHEST_PRICE = 1 + 1e-12, 1e30


def make_rule(plan: PlanRecord) -> RuleRecord:
    """Of a plan beyond memory, the rule is learned from the sample that it kept."""
    problem, context = plan._solved, plan._context
    check_features({"save_rule": True}, context.terms)
    if context.terms.by_group and not plan._in_memory:
        raise InputError(
            "A rule with limits by group needs everyone in memory. Make it from a random sample of each "
            "group, or pass --no-stream if the people fit."
        )
    stated = [Limit.budget(context.terms, plan.people), *context.limits]
    people, limits, lot = Cohort.of(problem), Limits.of(stated), None
    labels = tuple(text_of(label) for label in plan.counts)
    rest, left, by_lot = people, limits, None
    if facts := context.launch:
        is_open = open_arms(people, people.no_room(limits))
        by_lot = Lots(facts.launch, is_open, labels.index(facts.control), np.empty(0)).chances
        rest, left = _beside_lots(people, limits, by_lot)
    if context.seed is None:
        lottery = Prices().learn(rest, left)
    else:
        from allocate.learners.untargeted import Untargeted  # which loads SciPy

        lottery = Untargeted().learn(rest, left)
        averages = np.fmax.reduce(effects_of(context.terms, people.gains, people.uses[0]))
        lot = Lot(context.seed, tuple(np.nan_to_num(averages).tolist()), not context.ineligible)
    lottery = _held_where_no_room(lottery, people, limits)
    names, sizes = (
        next((one.groups for one in stated if one.stated.by_group), [None]),
        np.bincount(people.group),
    )
    means, variances = _moments(people, lottery, by_lot)
    prices = {(one.kind, one.name, one.group): one.price for one in plan.limits}
    prices[BUDGET, BUDGET, None] = plan.shadow_price

    def priced(limit: Limit, use: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> PricedLimit:
        kind, by_group, sign = limit.stated.kind, limit.stated.by_group, limit.stated.sign
        if not by_group:
            overall = np.average(mean, weights=sizes, keepdims=True)
            mean, variance = (
                overall,
                np.average(variance + (mean - overall) ** 2, weights=sizes, keepdims=True),
            )
        price = [prices.get((kind, limit.name, group), 0.0) for group in limit.groups]
        rows = zip(limit.per_person, price, sign * mean, np.sqrt(variance), strict=True)
        quotas = tuple(Quota(*(significant(figure, 10) for figure in row)) for row in rows)
        listed = tuple((sign * use + 0.0).tolist()) if use.ndim == 1 and kind != BUDGET else None
        return PricedLimit(limit.name, kind, by_group, listed, quotas)

    return RuleRecord(
        treatments=labels,
        costs=dict(zip(labels, problem.costs.tolist(), strict=True)) if problem.costs.ndim == 1 else None,
        minimize=context.terms.minimize,
        allow_none=context.terms.allow_none,
        _scores=context.scores,
        _sizes=tuple(zip(names, sizes.tolist(), strict=True)),
        _limits=tuple(one for one in map(priced, stated, people.uses, means, variances) if one.kind in KINDS),
        _lotteries=tuple(
            tuple(_on_effects(entry, context.terms) for entry in own) for own in lottery.entries
        ),
        _lot=lot,
        worth=context.terms.worth,
        _launch=facts.launch if facts else None,
    )


def _beside_lots(people: Cohort, limits: Limits, by_lot: np.ndarray) -> tuple[Cohort, Limits]:
    """The people, each weighed by their chance of not being drawn, and what the lots leave for them."""
    undrawn, allowed = np.maximum(1 - by_lot.sum(axis=1), 1e-9), limits.allowed.copy()
    for limit, use in enumerate(people.uses):
        allowed[limit] -= people.means(by_row(by_lot, use), limits, limit)
        allowed[limit] /= np.maximum(people.means(undrawn, limits, limit), 1e-9)
    rest, left = replace(people, weight=undrawn), replace(limits, allowed=allowed)
    if (rest.no_room(left) & ~people.no_room(limits)).any():
        raise InputError(
            "On average the lots alone use up the budget or a limit, so no rule can keep to it. Lower "
            "--explore or --holdout."
        )
    return rest, left


def _on_effects(entry: Entry, terms: Terms) -> Entry:
    """The same decisions from the effects themselves. A worth and a return only change what things cost.

    With the price μ on the return R, which is the last limit, a treatment scores (W + μW) × effect less
    (1 + λ + μR) × cost. With no worth, that is (1 + μ) × effect less (λ + μR) × cost.
    """
    if not terms.money_flag:
        return entry
    budget, *others = entry.prices
    ratio, worth = terms.min_return or 0.0, terms.worth or 1.0
    on_return = min(others.pop(), _HIGHEST_PRICE) if ratio else 0.0
    cost = (bool(terms.worth) + budget + on_return * ratio) * _TO_THE_CHEAPER
    prices = (significant(price / (worth * (1 + on_return)), 15) for price in (cost, *others))
    return replace(entry, prices=tuple(prices))


def _held_where_no_room(lottery: Lottery, people: Cohort, limits: Limits) -> Lottery:
    """Entries for each group, in which a limit with no room, such as a cap of 0, holds for newcomers too."""
    is_full, groups = people.no_room(limits), limits.allowed.shape[1]

    def held(entries: Sequence[Entry], full: np.ndarray) -> tuple[Entry, ...]:
        return tuple(
            replace(one, prices=tuple(np.where(full, math.inf, one.prices).tolist())) for one in entries
        )

    return Lottery(tuple(map(held, lottery.entries * (groups // len(lottery.entries)), is_full.T)))


def _moments(people: Cohort, lottery: Lottery, by_lot: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of a person's use under the lottery, each of shape (limits, groups)."""
    means, variances = np.zeros((2, len(people.uses), len(lottery.entries)))
    for (group, _), (entries, rows, options) in zip(
        members(people.group), lottery.options(people), strict=True
    ):
        undrawn = 1.0 if by_lot is None else 1 - by_lot[rows].sum(axis=1)
        for limit, use in enumerate(people.uses):
            table = rows_of(use, rows)
            used = [
                (one.weight * undrawn, taken(table, own)) for one, own in zip(entries, options, strict=True)
            ]
            used += [] if by_lot is None else zip(by_lot[rows].T, table.T, strict=True)
            means[limit, group] = mean = math.fsum(np.mean(weight * each) for weight, each in used)
            variances[limit, group] = sum(np.mean(weight * (each - mean) ** 2) for weight, each in used)
    return means, variances
