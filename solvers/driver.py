"""From a problem to a checked solution, through any back-end."""

import math
import time
from dataclasses import replace
from importlib import import_module
from numbers import Real
from typing import cast

import numpy as np

from solvers.backends.adapter import Handover
from solvers.backends.dp import search as dp
from solvers.backends.protocol import Backend
from solvers.mckp import rounding
from solvers.mckp.core_search import Searcher, solve_core, solve_whole
from solvers.mckp.incumbent import Incumbent
from solvers.mckp.relaxation import Relaxation, relax
from solvers.model.check import Totals, totals
from solvers.model.errors import BackendError, InfeasibleError, ProblemError
from solvers.model.problem import Problem
from solvers.model.solution import Solution, Split
from solvers.multi.incumbent import Settings

BACKENDS = ("auto", "dp", "cpsat", "milp", "lp")
DEFAULT_TIME_LIMIT = 60.0
# What "auto" stands for under several limits.
GENERAL = "milp"


def solve(
    problem: Problem,
    solver: str | Backend = "auto",
    *,
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
) -> Solution:
    """Find the best plan, and prove it.

    Parameters
    ----------
    problem : Problem
    solver : {"auto", "dp", "cpsat", "milp", "lp"} or Backend
        "dp" takes one limit for each person, and "auto" is "dp" wherever that is enough. "lp" only rounds
        the relaxation.
    presolve : bool
        Give the back-end only the people near the margin. Without it, the back-end is an independent check.
    time_limit : float, optional
        Seconds after which the best plan so far is returned, with its bound: 60 unless given. Under
        several limits, giving it also keeps the search going for a proof once the gap is below 1e-5.
    gap : float
        Stop once the plan is within this share of the bound.

    Raises
    ------
    InfeasibleError
        If no plan fits.
    TimeLimitError
        If none was found in time, which can happen only under several limits.

    Examples
    --------
    >>> problem = Problem([[0, 3], [0, 2], [0, 2]], [[0, 3], [0, 2], [0, 2]], budget=4)
    >>> solution = solve(problem, "dp")
    >>> solution.choice.tolist(), solution.value, solution.status
    ([0, 1, 1], 4.0, 'optimal')
    """
    started = time.perf_counter()
    if not isinstance(problem, Problem):
        raise ProblemError(f"Pass a solvers.Problem(effects, costs, budget), not a {type(problem).__name__}.")
    seconds = DEFAULT_TIME_LIMIT if time_limit is None else _at_least_zero(time_limit, "time limit")
    gap = _at_least_zero(gap, "gap")
    name, searcher = _find(solver, bool(problem.limits))
    deadline = time.perf_counter() + seconds
    if problem.limits:
        from solvers.multi.solver import solve_several

        backend = searcher.backend if isinstance(searcher, Handover) else None
        settings = Settings(
            backend, solver in ("auto", "dp"), presolve, deadline, gap, time_limit is not None
        )
        return replace(solve_several(problem, name, settings), seconds=time.perf_counter() - started)

    def attempt(relaxation: Relaxation) -> tuple[Incumbent, Totals, tuple[Split, ...]]:
        best = Incumbent(problem, relaxation, _tolerance(problem, relaxation, gap))
        splits = rounding.round_down(best) if searcher is None else ()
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
    headroom = best.headroom
    if hidden and not plan.fits:
        bound, strict = plan.value + headroom, replace(relaxation, slack=relaxation.slack - hidden)
        if strict.slack < 0:
            strict = relax(problem, problem._capacity)
        plan = attempt(strict)[1] if strict.slack >= 0 else totals(problem, strict.choice)
        if strict.slack < 0 and not plan.fits:
            raise _infeasible(problem, strict.choice)
        headroom, splits = best.precision.settle(bound - plan.value), ()
    if not plan.fits:
        raise BackendError(f"The solver {name} gave a plan that is over the budget.")
    return Solution(
        choice=plan.choice,
        value=plan.value,
        cost=plan.cost,
        bound=plan.value + headroom,
        status="optimal" if headroom == 0 else "feasible",
        shadow_price=relaxation.price * problem._units.scale,
        solver=name,
        seconds=time.perf_counter() - started,
        splits=splits,
    )


def warm_up() -> None:
    """Load the compiled loops now, or compile them after an install, so that the first solve does not."""
    costs = np.arange(1.0, 4001.0).reshape(-1, 2) % 97 * [0, 1]
    solve(Problem(np.sqrt(costs) + np.arange(2000)[:, None] % 7 * costs / 50, costs, 30000), "dp")


def _find(solver: str | Backend, limits: bool) -> tuple[str, Searcher | None]:
    """The back-end and its name. The relaxation is part of every solve, so "lp" needs no search."""
    if isinstance(solver, str) and solver in BACKENDS:
        name = solver if solver != "auto" else GENERAL if limits else "dp"
        if name in ("dp", "lp"):
            return name, dp if name == "dp" else None
        return name, Handover(cast(Backend, import_module(f"solvers.backends.{name}")))
    if isinstance(solver, Backend) and not isinstance(solver, type):
        name = str(getattr(solver, "name", type(solver).__name__))
        if limits and not getattr(solver, "several_limits", False):
            raise ProblemError(
                f"The solver {name} keeps to one budget only. Choose auto, cpsat, milp or lp. A back-end "
                "that keeps to Problem.limits says so with several_limits = True."
            )
        return name, Handover(solver)
    raise ProblemError(
        f"There is no solver {solver!r}. Choose {', '.join(BACKENDS)}, or pass an object with a solve method."
    )


def _at_least_zero(value: float, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not value >= 0:
        raise ProblemError(f"The {name} must be a number, 0 or more, not {value!r}.")
    return float(value)


def _tolerance(problem: Problem, relaxation: Relaxation, gap: float) -> float:
    """The relative gap as an amount of effect, for any total from the relaxation's plan up to its bound."""
    if gap == 0:
        return 0.0
    low = totals(problem, relaxation.choice).value
    high = low + relaxation.price * relaxation.slack
    return min(gap, 1.0) * min(abs(low), abs(high)) if low * high > 0 else 0.0


def _infeasible(problem: Problem, cheapest: np.ndarray) -> InfeasibleError:
    if problem._units.exact and np.may_share_memory(problem._table, problem.costs):
        return InfeasibleError(totals(problem, cheapest).cost, problem.budget)
    costs = np.where(np.isnan(problem.effects), math.inf, problem.costs)
    return InfeasibleError(math.fsum(costs.min(axis=1)), problem.budget)
