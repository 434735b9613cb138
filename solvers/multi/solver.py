"""From a problem with limits to a checked solution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.model.check import row_uses, totals
from solvers.model.errors import BackendError, Conflict, InfeasibleError, NoPlan, ProblemError, TimeLimitError
from solvers.model.limit import Limit, Usage
from solvers.model.problem import Problem
from solvers.model.settings import Settings
from solvers.model.solution import Solution, solution_of
from solvers.model.system import Rows, System
from solvers.multi.conflict import explain
from solvers.multi.incumbent import Incumbent
from solvers.multi.separable import one_each
from solvers.multi.stages import find
from solvers.numeric.jit import in_chunks
from solvers.numeric.precision import Precision
from solvers.numeric.tables import taken
from solvers.numeric.units import Units

# Moves to a cheaper treatment with the same effect that are tried, one by one, on the final plan.
MOST_TIDIED = 20_000
NONE_FOUND = "No plan that keeps to every limit was found, nor a proof that there is none."


def solve_multi(problem: Problem, settings: Settings) -> Solution:
    system, measures = problem._system, (problem, *problem._measures)
    name = name_for(system.rows, settings)
    # Uses that were rounded up hide under a unit a person. Allowing that much keeps the bound valid.
    hidden = np.array([0 if one._units.exact else len(system) for one in measures])[system.rows.limit]
    best = _find(problem, replace(system, rows=system.rows.less(-hidden)), settings)
    choice, bound = _tidy(best), best.value + best.abs_gap
    if hidden.any() and not row_uses(problem, choice)[1]:
        choice = _tidy(_find(problem, system, settings))
    used, fits = row_uses(problem, choice)
    plan = totals(problem, choice)
    if not fits:
        raise BackendError(f"The solver {settings.name} gave a plan that breaks a limit.")
    precision = Precision(
        best.precision.step, best.precision.rounding + float(best.prices @ hidden) * (not best.precision.step)
    )
    abs_gap = precision.settle(bound - float(system.chosen(choice).sum()))
    price, usage = usage_of(problem.limits, system.rows, [one._units for one in measures], used, best.prices)
    return solution_of(plan.choice, plan.value, float(used[0]), abs_gap, price, name, limits=usage)


def name_for(rows: Rows, settings: Settings) -> str:
    """The solver that these rows get."""
    if settings.name == "dp" and not one_each(rows):
        raise ProblemError(
            "The solver dp keeps to one limit for each person, and here some are under several. Choose auto, "
            "cpsat, milp or lp."
        )
    return "dp" if settings.use_dp and one_each(rows) else settings.name


def usage_of(
    limits: Sequence[Limit], rows: Rows, units: Sequence[Units], used: np.ndarray, duals: np.ndarray
) -> tuple[float, tuple[Usage, ...]]:
    """The budget's price and each limit's usage, in the caller's units and signs, from those by row."""
    prices = duals * np.array([one.scale for one in units])[rows.limit]
    return float(prices[0]), tuple(
        Usage(limit._sign * used[own] + 0.0, prices[own])
        if limit._by_group
        else Usage(limit._sign * float(used[own[0]]) + 0.0, float(prices[own[0]]))
        for limit, own in zip(limits, rows.index.T[1:], strict=True)
    )


def conflict_of(
    limits: Sequence[Limit], rows: Rows, units: Units, row: int, capacity: int | None, sufficient: bool
) -> Conflict:
    """A row, and the capacity in its `units` that would be enough, in the caller's terms."""
    number = int(rows.limit[row])
    limit = limits[number - 1] if number else None
    group = row - int(rows.index[0, number]) if limit and limit._by_group else None
    enough = None if capacity is None else units.amount(capacity * (limit._sign if limit else 1))
    return Conflict(number - 1 if number else None, group, enough, sufficient)


def _find(problem: Problem, system: System, settings: Settings) -> Incumbent:
    try:
        best = find(system, problem._effect_step, settings)
    except NoPlan as proof:
        raise _infeasible(problem, proof.rows, settings) from None
    if best.choice is None:
        raise TimeLimitError(NONE_FOUND)
    return best


def _tidy(best: Incumbent) -> np.ndarray:
    """Move people to a cheaper treatment with the same effect, as far as the limits allow."""
    assert best.choice is not None
    system, choice = best.system, best.choice.copy()
    costs = np.broadcast_to(system.costs, system.effects.shape)

    def cheaper(rows: slice) -> np.ndarray:
        effects, width = system.effects[rows], system.effects.shape[1]
        equal = np.equal(effects, taken(effects, choice[rows])[:, None], order="C")
        equal[np.arange(len(equal)), choice[rows]] = False
        cells = np.array(np.divmod(np.flatnonzero(equal) + rows.start * width, width))
        return cells[:, costs[cells[0], cells[1]] < costs[cells[0], choice[cells[0]]]]

    person, treatment = np.hstack(in_chunks(cheaper, *system.effects.shape))
    if not len(person):
        return choice
    slack = system.slack(choice)
    for move in np.argsort(costs[person, treatment], kind="stable")[:MOST_TIDIED]:
        who, at = person[move : move + 1], system.rows.index[system.groups[person[move]]]
        change = (system.use(who, treatment[move : move + 1]) - system.use(who, choice[who]))[0]
        if change[0] < 0 and (change <= slack[at]).all():
            choice[who], slack[at] = treatment[move], slack[at] - change
    return choice


def _infeasible(problem: Problem, rows: np.ndarray, settings: Settings) -> InfeasibleError:
    system, measures, conflict = problem._system, (problem, *problem._measures), []
    for row, capacity, sufficient in explain(system, rows, settings):
        own = measures[system.rows.limit[row]]
        if own is not problem and own._capped:
            capacity = None  # uses out of reach were capped
        conflict.append(conflict_of(problem.limits, system.rows, own._units, row, capacity, sufficient))
    return InfeasibleError(problem._least_spend(), problem.budget, tuple(conflict))
