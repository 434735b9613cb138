"""From a problem to a checked solution, through any back-end."""

import time
from dataclasses import replace
from importlib import import_module
from numbers import Real
from typing import cast

import numpy as np

from solvers.backends.adapter import Adapter
from solvers.backends.dp import search as dp
from solvers.backends.protocol import Backend
from solvers.mckp.core_search import Searcher
from solvers.mckp.solver import solve_mckp
from solvers.model.errors import ProblemError
from solvers.model.problem import Problem
from solvers.model.solution import Solution
from solvers.multi.settings import Settings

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
    name, searcher = find_backend(solver, bool(problem.limits))
    deadline = time.perf_counter() + seconds
    if problem.limits:
        from solvers.multi.solver import solve_multi

        settings = settings_of(solver, presolve, deadline, gap, time_limit is not None)
        solution = solve_multi(problem, name, settings)
    else:
        solution = solve_mckp(problem, name, searcher, presolve, deadline, gap)
    return replace(solution, seconds=time.perf_counter() - started)


def warm_up() -> None:
    """Load the compiled loops now, or compile them after an install, so that the first solve does not."""
    costs = np.arange(1.0, 4001.0).reshape(-1, 2) % 97 * [0, 1]
    solve(Problem(np.sqrt(costs) + np.arange(2000)[:, None] % 7 * costs / 50, costs, 30000), "dp")


def find_backend(solver: str | Backend, limits: bool) -> tuple[str, Searcher | None]:
    """The back-end and its name. The relaxation is part of every solve, so "lp" needs no search."""
    if isinstance(solver, str) and solver in BACKENDS:
        name = solver if solver != "auto" else GENERAL if limits else "dp"
        if name in ("dp", "lp"):
            return name, dp if name == "dp" else None
        return name, Adapter(cast(Backend, import_module(f"solvers.backends.{name}")))
    if isinstance(solver, Backend) and not isinstance(solver, type):
        name = str(getattr(solver, "name", type(solver).__name__))
        if limits and not getattr(solver, "several_limits", False):
            raise ProblemError(
                f"The solver {name} keeps to one budget only. Choose auto, cpsat, milp or lp. A back-end "
                "that keeps to Problem.limits says so with several_limits = True."
            )
        return name, Adapter(solver)
    raise ProblemError(
        f"There is no solver {solver!r}. Choose {', '.join(BACKENDS)}, or pass an object with a solve method."
    )


def settings_of(
    solver: str | Backend, presolve: bool, deadline: float, gap: float, patient: bool
) -> Settings:
    """For a solve under several limits."""
    searcher = find_backend(solver, True)[1]
    backend = searcher.backend if isinstance(searcher, Adapter) else None
    return Settings(backend, solver in ("auto", "dp"), presolve, deadline, gap, patient)


def _at_least_zero(value: float, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not value >= 0:
        raise ProblemError(f"The {name} must be a number, 0 or more, not {value!r}.")
    return float(value)
