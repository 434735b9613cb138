"""The untargeted plan: the best lottery's shares, dealt out by lot and held to every limit exactly."""

from dataclasses import replace

import numpy as np

import solvers
from allocate.inputs.limits import Limit
from allocate.inputs.matched import Matched
from allocate.learners.cohort import Cohort, Limits
from allocate.learners.lottery import Lottery, members
from allocate.learners.sites import Opened, among, set_ups_in
from allocate.learners.untargeted import Untargeted
from allocate.planning.solving import recorded
from allocate.results.plan import PlanRecord
from effects.data.design import sums_by
from solvers.model.check import totals
from solvers.model.solution import solution_of
from solvers.numeric.argmax import cheapest
from solvers.numeric.jit import clock
from solvers.numeric.tables import taken

# How much a person's place in the draw resists an arm that the lottery does not give, and one that is also
# estimated to do worse than their cheapest. Any arm of the lottery is within 1.
_NOT_DRAWN, _HARMFUL = 2.0, 1e3
DEALT_GAP = 1e-6


def with_averages(matched: Matched, averages: np.ndarray, seed: int) -> Matched:
    """`averages` are the treatments' effects, alike for everyone. The grid only says who may get what."""
    grid = replace(matched.grid, cells=np.where(np.isnan(matched.grid.values), np.nan, averages))
    return replace(matched, grid=grid, seed=seed)


def draw_plan(matched: Matched) -> PlanRecord:
    """For people `with_averages`."""
    started, lots = clock(), matched.lots
    with matched.in_users_terms():
        problem = matched.problem(matched.budget)
        relaxed = solvers.solve(problem, gap=1.0)  # for its bound and prices, or to name a conflict
        people, lottery = _lottery(
            problem, [Limit.budget(matched.terms, len(lots)), *matched.limits], matched.terms.worth
        )
        # Shares make whole people only after rounding, so the nearest plan within the limits is solved for.
        near = nearness(people, lottery, lots, places_of(lots, people.group, lottery))
        near = np.where(np.isnan(problem.effects), np.nan, np.nan_to_num(near, nan=-_HARMFUL))
        fixed = problem.fixed_costs and replace(problem.fixed_costs, effects=None)
        dealt = solvers.solve(problem._with(near, matched.budget, fixed), gap=DEALT_GAP)
    found = dealt_solution(relaxed, dealt, totals(problem, dealt.choice).value, clock() - started)
    vars(found).update(fixed_cost=dealt.fixed_cost, _free=relaxed._free)
    plan = recorded(matched, problem, found)
    return replace(plan, _context=replace(plan._context, seed=matched.seed))


def _lottery(problem: solvers.Problem, stated: list[Limit], worth: float | None) -> tuple[Cohort, Lottery]:
    """The people, with blanks where the lottery cannot give them an arm, and the best lottery for them."""
    people, limits = Cohort.of(problem), Limits.of(stated)
    if (unit := problem.together) is not None:
        barred = sums_by(unit, np.isnan(people.gains).astype(float))[unit] > 0
        people = among(people, ~barred)
    if (set_ups := set_ups_in(problem, stated, worth)) is None:
        return people, Untargeted().learn(people, limits)
    rule = set_ups.around(Untargeted()).learn(people := set_ups.spread_over(people), limits)
    if isinstance(rule, Opened):
        people, rule = among(people, rule.is_open), rule.rule
    assert isinstance(rule, Lottery)
    return people, rule


def dealt_solution(
    relaxed: solvers.Solution, dealt: solvers.Solution, value: float, seconds: float
) -> solvers.Solution:
    """The plan that was `dealt`, which is worth `value`, with the bound and prices of the `relaxed` one."""
    gap = relaxed.bound - value if relaxed.bound - value > 1e-12 * abs(value) else 0.0
    usages = tuple(
        own._replace(price=best.price) for own, best in zip(dealt.limits, relaxed.limits, strict=True)
    )
    solution = solution_of(
        dealt.choice, value, dealt.cost, gap, relaxed.shadow_price, "lottery", limits=usages
    )
    return replace(solution, seconds=seconds)


def places_of(lots: np.ndarray, groups: np.ndarray, lottery: Lottery) -> np.ndarray:
    """Each person's rank by lot among those who draw from the same entries, from 0 to 1. Ties share one."""
    places = np.empty(len(lots))
    for _, rows in members(groups if len(lottery.entries) > 1 else None):
        _, kind, count = np.unique(lots[rows], return_inverse=True, return_counts=True)
        places[rows] = ((np.cumsum(count) - count / 2) / len(kind))[kind]
    return places


def nearness(people: Cohort, lottery: Lottery, lots: np.ndarray, places: np.ndarray) -> np.ndarray:
    """People by arms: 1 for the arm that a person is dealt, and less the further their place is from another.

    The `places` are cut at the lottery's shares.
    """
    gains = people.gains
    is_harmful = gains < taken(gains, cheapest(gains, people.uses[0]))[:, None]
    near = np.where(is_harmful, -_HARMFUL, -_NOT_DRAWN) - lots[:, None]
    for entries, rows, options in lottery.options(people):
        own, place = np.arange(len(people))[rows], places[rows]
        ends = np.cumsum([0, *(entry.weight for entry in entries)])
        for start, end, arms in zip(ends, ends[1:], options, strict=False):
            distance = np.maximum(np.maximum(start - place, place - end), 0)
            near[own, arms] = np.maximum(near[own, arms], 1 - distance)
    return np.where(np.isnan(gains), np.nan, near)
