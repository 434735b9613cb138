"""From a problem with one budget to a checked solution."""

from dataclasses import replace

import numpy as np

from solvers.mckp.core_search import Searcher, solve_core, solve_whole
from solvers.mckp.incumbent import Incumbent
from solvers.mckp.relaxation import Relaxation, relax
from solvers.mckp.rounding import round_down
from solvers.model.check import Totals, totals
from solvers.model.errors import BackendError, InfeasibleError
from solvers.model.problem import Problem
from solvers.model.solution import Solution, Split, solution_of
from solvers.numeric.precision import tolerance_of


def solve_mckp(
    problem: Problem, name: str, searcher: Searcher | None, presolve: bool, deadline: float, gap: float
) -> Solution:
    """With no `searcher`, stop at the rounded relaxation."""

    def attempt(relaxation: Relaxation) -> tuple[Incumbent, Totals, tuple[Split, ...]]:
        best = Incumbent(problem, relaxation, _tolerance(problem, relaxation, gap))
        splits = round_down(best) if searcher is None else ()
        if searcher is not None:
            (solve_core if presolve else solve_whole)(searcher, best, deadline)
        return best, totals(problem, best.choice()), splits

    # Costs that were rounded up hide under a unit a person. Allowing that much keeps the bound valid.
    hidden = 0 if problem._units.exact else len(problem.effects)
    relaxation = relax(problem, problem._capacity + hidden)
    if relaxation.slack < 0:
        raise _infeasible(problem, relaxation.choice)
    best, plan, splits = attempt(
        replace(relaxation, choice=relaxation.choice.copy()) if hidden else relaxation
    )
    abs_gap = best.abs_gap
    if hidden and not plan.fits:
        bound, strict = plan.value + abs_gap, replace(relaxation, slack=relaxation.slack - hidden)
        if strict.slack < 0:
            strict = relax(problem, problem._capacity)
        plan = attempt(strict)[1] if strict.slack >= 0 else totals(problem, strict.choice)
        if strict.slack < 0 and not plan.fits:
            raise _infeasible(problem, strict.choice)
        abs_gap, splits = best.precision.settle(bound - plan.value), ()
    if not plan.fits:
        raise BackendError(f"The solver {name} gave a plan that is over the budget.")
    price = relaxation.price * problem._units.scale
    return solution_of(plan.choice, plan.value, plan.cost, abs_gap, price, name, splits=splits)


def _tolerance(problem: Problem, relaxation: Relaxation, gap: float) -> float:
    if gap == 0:
        return 0.0
    value = totals(problem, relaxation.choice).value
    return tolerance_of(gap, value, value + relaxation.price * relaxation.slack)


def _infeasible(problem: Problem, cheapest: np.ndarray) -> InfeasibleError:
    counted = problem._units.exact and not problem._capped
    return InfeasibleError(
        totals(problem, cheapest).cost if counted else problem._least_spend(), problem.budget
    )
