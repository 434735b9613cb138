"""From a problem to a checked solution, through any back-end."""

import logging
from importlib import import_module
from numbers import Real

import numpy as np

from solvers.backends.adapter import Adapter
from solvers.backends.dp import search as dp
from solvers.mckp.solver import solve_mckp
from solvers.model.backend import Backend
from solvers.model.errors import ProblemError
from solvers.model.problem import Problem
from solvers.model.settings import NEGLIGIBLE, Settings
from solvers.model.solution import Solution
from solvers.numeric.jit import clock, stop_interpreting

BACKENDS = ("auto", "dp", "cpsat", "milp", "lp")
DEFAULT_TIME_LIMIT = 60.0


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
        several limits or fixed costs, giving it also keeps the search going for a proof. Otherwise that gets
        only a short try once the gap is below 1e-5, or with 1,000 people or more under limits by group.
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
    started = clock()
    if not isinstance(problem, Problem):
        raise ProblemError(f"Pass a solvers.Problem(effects, costs, budget), not a {type(problem).__name__}.")
    solution = solve_with(problem, settings_of(solver, bool(problem.limits), presolve, time_limit, gap))
    vars(solution).update(seconds=clock() - started)
    return solution


def warm_up() -> None:
    """Load the compiled loops now, or compile them after an install, so that the first solve does not."""
    stop_interpreting()
    costs = np.arange(1.0, 4001.0).reshape(-1, 2) % 97 * [0, 1]
    solve(Problem(np.sqrt(costs) + np.arange(2000)[:, None] % 7 * costs / 50, costs, 30000), "dp")


def solve_with(problem: Problem, settings: Settings) -> Solution:
    if problem.together is not None:
        from solvers.sites.whole_units import solve_units

        return solve_units(problem, problem.together, lambda units: solve_with(units, settings))
    if problem._set_ups is not None:
        from solvers.sites.solver import solve_set_ups

        return solve_set_ups(problem, settings)
    if problem.limits:
        from solvers.multi.solver import solve_multi

        return solve_multi(problem, settings)
    if settings.backend is not None:
        return solve_mckp(problem, Adapter(settings.backend), settings)
    return solve_mckp(problem, dp if settings.use_dp else None, settings)


def settings_of(
    solver: str | Backend, limits: bool, presolve: bool, time_limit: float | None, gap: float
) -> Settings:
    """Check the options of a solve, and start its clock."""
    seconds = DEFAULT_TIME_LIMIT if time_limit is None else _at_least_zero(time_limit, "time limit")
    gap = _at_least_zero(gap, "gap")
    name, backend = _find_backend(solver, limits)
    use_dp, deadline = solver in ("auto", "dp"), clock() + seconds
    return Settings(name, backend, use_dp, presolve, deadline, gap, NEGLIGIBLE if time_limit is None else 0.0)


def _find_backend(solver: str | Backend, limits: bool) -> tuple[str, Backend | None]:
    """The relaxation is part of every solve, so "lp" needs no back-end."""
    if isinstance(solver, str) and solver in BACKENDS:
        name = solver if solver != "auto" else _general() if limits else "dp"
        return name, None if name in ("dp", "lp") else import_module(f"solvers.backends.{name}")
    if isinstance(solver, Backend) and not isinstance(solver, type):
        name = str(getattr(solver, "name", type(solver).__name__))
        if limits and not getattr(solver, "several_limits", False):
            raise ProblemError(
                f"The solver {name} keeps to one budget only. Choose auto, cpsat, milp or lp. A back-end "
                "that keeps to Problem.limits says so with several_limits = True."
            )
        return name, solver
    raise ProblemError(
        f"There is no solver {solver!r}. Choose {', '.join(BACKENDS)}, or pass an object with a solve method."
    )


def _general() -> str:
    """What "auto" stands for under several limits."""
    if import_module("solvers.backends.milp").runs():
        return "milp"
    logging.getLogger("solvers").warning(
        "PuLP's CBC does not run on this machine, so the solver cpsat is used."
    )
    return "cpsat"


def _at_least_zero(value: float, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not value >= 0:
        raise ProblemError(f"The {name} must be a number, 0 or more, not {value!r}.")
    return float(value)
