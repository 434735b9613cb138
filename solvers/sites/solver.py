"""From a problem with fixed costs to a checked solution, or to its relaxation."""

import math
from dataclasses import replace

import numpy as np

from solvers.model.check import row_uses, totals
from solvers.model.errors import BackendError, Conflict, InfeasibleError, NoPlan, TimeLimitError
from solvers.model.problem import Problem
from solvers.model.settings import Settings
from solvers.model.solution import Solution, solution_of
from solvers.multi.solver import NONE_FOUND, conflict_of, name_for, usage_of
from solvers.sites.patterns import Plan, Sites
from solvers.sites.pricing import Pricing
from solvers.sites.search import Best, SiteSearch
from solvers.sites.whole_units import noted

_CONFLICT_SECONDS = 5.0


def solve_set_ups(problem: Problem, settings: Settings) -> Solution:
    sites, rows, measures = Sites.of(problem), problem._system.rows, (problem, *problem._measures)
    name, units = name_for(rows, settings), [one._units for one in measures]
    # Uses that were rounded up hide under a unit each. Allowing that much keeps the bound valid.
    terms = len(sites) + len(sites.allowed) * len(problem._fixed)
    hidden = np.array([0 if one.exact else terms for one in units])[rows.limit]
    free = _at_no_price(sites)
    if (sites.totals(free)[1] >= 0).all():
        choice, prices, abs_gap = free.choice, np.zeros(len(hidden)), 0.0
    else:
        choice, best = _find(problem, sites.with_rows(rows.less(-hidden)), settings)
        if hidden.any() and not row_uses(problem, choice)[1]:
            choice = _find(problem, sites, settings)[0]
        blur = float(best.prices @ hidden) * (not best.precision.step)
        precision, prices = replace(best.precision, rounding=best.precision.rounding + blur), best.prices
        abs_gap = precision.settle(best.bound - sites.totals(Plan(sites.needed(choice), choice))[0])
    plan = totals(problem, choice)
    used, holds = row_uses(problem, choice) if problem.limits else (np.zeros(1), True)
    if not (plan.fits and holds):
        raise BackendError(f"The solver {name} gave a plan that breaks a limit.")
    price, usage = usage_of(problem.limits, rows, units, used, prices)
    solution = solution_of(plan.choice, plan.value, plan.cost, abs_gap, price, name, limits=usage)
    return noted(solution, problem, plan, _unlimited(problem, sites, free))


def relaxed(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The best plan where a site may go by lot: each person's chance of each treatment, and the prices.

    Those are limits by groups, with the budget first. Raises TimeLimitError if no such plan was found.
    """
    sites, rows = Sites.of(problem), problem._system.rows
    try:
        pricing = Pricing(sites)
        if not pricing.run(1e-6 * pricing.sizes.effect * len(sites), math.inf):
            raise NoPlan(rows.live)
    except NoPlan:
        raise TimeLimitError("No prices were found that keep to every limit.") from None
    chances = np.zeros(sites.system.effects.shape)
    for share, response in zip(*pricing.mix(), strict=True):
        chances[np.arange(len(sites)), response.plan.choice] += share[sites.site]
    scale = np.array([one._units.scale for one in (problem, *problem._measures)])
    return chances, (pricing.prices[rows.index] * scale).T


def _at_no_price(sites: Sites) -> Plan:
    """Where a fixed cost takes nothing from the effect, any pattern will do, so the least is taken."""
    found = sites.respond(np.zeros(sites.system.rows.index.shape))
    assert found is not None  # every treatment is open under the full pattern
    return Plan(sites.needed(found.plan.choice), found.plan.choice)


def _unlimited(problem: Problem, sites: Sites, free: Plan) -> tuple[float, float]:
    if problem._capped:
        plan = totals(problem.with_budget(math.inf), free.choice)
        return plan.value, plan.cost
    value, usage = sites.by_group(free)
    return float(value.sum()), problem._units.amount(int(usage[:, 0].sum()))


def _step(problem: Problem, sites: Sites) -> float:
    """Two plans' effects differ by a multiple of this, unless it is 0."""
    step = problem._effect_step
    return step if step and np.allclose(sites.effect / step, np.rint(sites.effect / step), 1e-14, 0) else 0.0


def _find(problem: Problem, sites: Sites, settings: Settings) -> tuple[np.ndarray, Best]:
    try:
        best = SiteSearch(sites, _step(problem, sites), settings).run()
    except NoPlan as proof:
        raise _infeasible(problem, proof.rows, settings) from None
    if best.choice is None:
        raise TimeLimitError(NONE_FOUND)
    return best.choice, best


def _infeasible(problem: Problem, in_conflict: np.ndarray, settings: Settings) -> InfeasibleError:
    """The budget is named with what would be enough, if the other limits leave any plan."""
    cheapest = problem._cheapest()
    sites, rows = Sites.of(cheapest), problem._system.rows
    least = totals(cheapest, _at_no_price(sites).choice).cost
    if not problem.limits:
        return InfeasibleError(least, problem.budget)
    enough = None
    if rows.live[0]:
        brief = replace(settings, presolve=True, gap=0.0).part(_CONFLICT_SECONDS / max(settings.seconds, 1.0))
        try:
            if (choice := SiteSearch(sites, 0.0, brief).run().choice) is not None:
                enough = totals(cheapest, choice).cost
        except NoPlan as proof:
            in_conflict = proof.rows
    conflict = [Conflict(None, None, enough, True)] * (enough is not None)
    if enough is None or least <= problem.budget:
        named = np.flatnonzero(in_conflict & rows.live)[int(enough is not None and in_conflict[0]) :]
        conflict += [
            conflict_of(problem.limits, rows, problem._units, int(row), None, False) for row in named
        ]
    return InfeasibleError(least, problem.budget, tuple(conflict))
