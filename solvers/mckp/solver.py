"""From a problem with one budget to a checked solution."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from solvers.mckp.core_search import Searcher, solve_core
from solvers.mckp.incumbent import Incumbent
from solvers.mckp.relaxation import Relaxation, relax
from solvers.model.check import Totals, totals
from solvers.model.errors import BackendError, InfeasibleError
from solvers.model.problem import Problem
from solvers.model.settings import Settings
from solvers.model.solution import Solution, Split, solution_of
from solvers.numeric.money import as_decimal


def solve_mckp(problem: Problem, searcher: Searcher | None, settings: Settings) -> Solution:
    """With no `searcher`, stop at the rounded relaxation."""

    def attempt(relaxation: Relaxation) -> tuple[Incumbent, Totals, tuple[Split, ...]]:
        best = Incumbent(problem, relaxation, settings.gap)
        splits = _round_down(best) if searcher is None else ()
        if searcher is not None and settings.presolve:
            solve_core(searcher, best, settings.deadline)
        elif searcher is not None:
            # The relaxation gives only the start, and a bound if time runs out.
            best.abs_gap = min(searcher.search_everyone(best, settings.deadline), best.abs_gap_at(0.0))
        return best, totals(problem, best.choice(), relaxation.taken), splits

    # Costs that were rounded up hide under a unit a person. Allowing that much keeps the bound valid.
    hidden = 0 if problem._units.exact else len(problem._cells)
    relaxation = relax(problem, problem._capacity + hidden)
    if relaxation.slack < 0:
        raise _infeasible(problem, relaxation.choice)
    best, plan, splits = attempt(
        replace(relaxation, choice=relaxation.choice.copy()) if hidden else relaxation
    )
    abs_gap = best.abs_gap
    if hidden and not plan.fits:
        bound, strict = plan.value + abs_gap, replace(relaxation, slack=relaxation.slack - hidden, taken=None)
        if strict.slack < 0:
            strict = relax(problem, problem._capacity)
        plan = attempt(strict)[1] if strict.slack >= 0 else totals(problem, strict.choice)
        if strict.slack < 0 and not plan.fits:
            raise _infeasible(problem, strict.choice)
        abs_gap, splits = best.precision.settle(bound - plan.value), ()
    if not plan.fits:
        raise BackendError(f"The solver {settings.name} gave a plan that is over the budget.")
    price = relaxation.price * problem._units.scale
    solution = solution_of(plan.choice, plan.value, plan.cost, abs_gap, price, settings.name, splits)
    vars(solution).update(_taken=None if problem._capped else (plan.cells, plan.counts))
    return solution


def _infeasible(problem: Problem, cheapest: np.ndarray) -> InfeasibleError:
    counted = problem._units.exact and not problem._capped
    return InfeasibleError(
        totals(problem, cheapest).cost if counted else problem._least_spend(), problem.budget
    )


def _round_down(best: Incumbent) -> tuple[Split, ...]:
    """The solver ``lp``: keep the relaxation's plan under its own bound, and return whom it splits."""
    problem, relaxation = best.problem, best.relaxation
    best.abs_gap = 0.0
    if relaxation.split is None:
        return ()
    slack = float(relaxation.slack)
    if problem._units.exact and problem.budget != problem._units.amount(problem._capacity):
        # Fractions of people can spend the fraction of a unit that whole people cannot.
        slack += float(as_decimal(problem.budget) * Fraction(problem._units.scale) - problem._capacity)
    if relaxation.price * slack <= best.precision.noise:
        return ()
    best.abs_gap = relaxation.price * slack
    person, treatment, cost = relaxation.split
    return (Split(person, treatment, slack / cost),)
