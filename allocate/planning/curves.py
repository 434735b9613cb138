"""What each budget buys: the relaxation's frontier, or with limits or sites a solve for each budget."""

import math
import time
from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

import solvers
from allocate.errors import AllocateError, InputError, TimeLimitError, quoted
from allocate.inputs.matched import Matched
from allocate.inputs.money import effects_of
from allocate.options.amounts import Amount, Budget
from allocate.options.terms import Terms
from allocate.results.curve import CurveRecord
from allocate.results.plan import PlanRecord

POINTS = 101
# Under further limits each point is a solve of its own. Only the curve's ends need to be nearly proven.
_LIMITED_POINTS, _POINT_GAP, _END_GAP = 11, 1e-3, 1e-4
_SITE_POINTS, _SITE_GAP = 21, 1e-6
_PLAN_SECONDS = 60.0
_MOST_POINTS = 10_000


def trace_curve(matched: Matched, wanted: int | list[float] | None) -> CurveRecord:
    with matched.in_users_terms():
        problem = matched.problem(math.inf)
        traced = _trace(problem, wanted, math.inf)
    return _curve(traced, problem, matched.grid.labels, matched.terms, matched.inputs)


def curve_of(plan: PlanRecord) -> CurveRecord:
    if not plan._in_memory:
        raise InputError(
            "The curve needs everyone in memory. Trace it for a random sample of the people, or pass "
            "stream=False if they fit."
        )
    try:
        traced = _trace(plan._solved, None, _PLAN_SECONDS)
    except solvers.TimeLimitError:
        raise TimeLimitError(
            "For this plan the curve takes a solve for each budget, and they did not finish in time. "
            "Use allocate curve with the same limits, and a few --points."
        ) from None
    except solvers.SolverError as error:
        raise AllocateError(f"The solver failed on the curve: {error}") from error
    return _curve(traced, plan._problem, list(plan.counts), plan._context.terms, plan._inputs)


class _Traced(NamedTuple):
    frontier: solvers.Frontier
    value: np.ndarray  # of each point's own plan
    spend: np.ndarray


def _trace(problem: solvers.Problem, wanted: int | list[float] | None, seconds: float) -> _Traced:
    if problem.limits or problem._has_sites:
        return _by_solving(problem, wanted or (_LIMITED_POINTS if problem.limits else _SITE_POINTS), seconds)
    found = solvers.frontier(problem, wanted or POINTS)
    return _Traced(found, found.value, np.minimum(found.budget, found.saturation))


def _by_solving(problem: solvers.Problem, wanted: int | list[float], seconds: float) -> _Traced:
    """Solve for the cheapest plan, for the best one, and at each budget, all under the other limits."""
    deadline, share = time.monotonic() + seconds, min(seconds / 4, solvers.DEFAULT_TIME_LIMIT)

    def solved(one: solvers.Problem, gap: float = _END_GAP) -> solvers.Solution:
        if time.monotonic() >= deadline:
            raise solvers.TimeLimitError
        solution = solvers.solve(one, gap=gap if problem.limits else _SITE_GAP, time_limit=share)
        if solution.seconds >= share and math.isfinite(seconds):  # the others would not finish either
            raise solvers.TimeLimitError
        return solution

    best = solved(problem.with_budget(math.inf))
    cheapest = solved(problem._cheapest())
    least = min(cheapest.cost, best.cost)
    if isinstance(wanted, int):
        wanted = np.unique(np.linspace(least, best.cost, wanted)).tolist()
    found = [
        best if budget >= best.cost else solved(problem.with_budget(budget), _POINT_GAP) for budget in wanted
    ]
    # What no plan beats at one budget, none beats at a smaller one.
    bounds = np.minimum.accumulate([solution.bound for solution in found[::-1]])[::-1]
    values, spends = np.array([(solution.value, solution.cost) for solution in found]).T
    frontier = solvers.Frontier(
        budget=np.array(wanted),
        value=bounds,
        shadow_price=np.array([solution.shadow_price for solution in found]),
        counts=np.array([np.bincount(one.choice, minlength=problem.effects.shape[1]) for one in found]),
        least_spend=least,
        saturation=best.cost,
        most_above=max(0.0, float((bounds - values).max())),
    )
    return _Traced(frontier, values, spends)


def wanted_points(points: int | None, budgets: Sequence[Amount] | None) -> int | list[float] | None:
    if budgets is None:
        if points is not None and not (isinstance(points, Integral) and 2 <= points <= _MOST_POINTS):
            raise InputError(f"--points is {quoted(points)}. Give a whole number from 2 to {_MOST_POINTS:,}.")
        return None if points is None else int(points)
    if points is not None:
        raise InputError("Give either --points or --budget, not both.")
    if np.asarray(budgets, object).ndim != 1 or not 1 <= len(budgets) <= _MOST_POINTS:
        raise InputError(f"budgets must be a list of 1 to {_MOST_POINTS:,} totals.")
    totals = sorted({float(Budget.from_options(budget, None).total(1)) for budget in budgets})
    if totals[-1] == math.inf:
        raise InputError("A curve's budgets must be finite. Leave out --budget for the whole range.")
    return totals


def _curve(
    found: _Traced,
    problem: solvers.Problem,
    labels: list[Hashable],
    terms: Terms,
    inputs: tuple[str, ...],
) -> CurveRecord:
    traced, sign, people = found.frontier, terms.aim_sign, len(problem.effects)
    return CurveRecord(
        budget=traced.budget,
        total_effect=effects_of(terms, found.value if terms.worth else traced.value, found.spend),
        net_benefit=traced.value + 0.0 if terms.worth else None,
        shadow_price=sign * traced.shadow_price + 0.0,
        shares=traced.counts / people,
        treatments=list(labels),
        people=people,
        least_spend=traced.least_spend,
        saturation=traced.saturation,
        most_above=traced.most_above,
        limited=bool(problem.limits),
        minimize=terms.minimize,
        _inputs=inputs,
    )
