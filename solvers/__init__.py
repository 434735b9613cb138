"""Exact solvers for the multi-choice knapsack: arrays in, the best choice for each row out.

Examples
--------
>>> import solvers
>>> print(solvers.solve(solvers.Problem([[0, 5], [0, 4]], [0, 10], budget=15)))
Effect 5 for a cost of 10: proven optimal (dp)
"""

from solvers.driver import BACKENDS, DEFAULT_TIME_LIMIT, solve, warm_up
from solvers.lottery import PriceLottery, price_lottery
from solvers.mckp.frontier import Frontier, frontier
from solvers.model.backend import Answer, Backend, Search
from solvers.model.errors import (
    BackendError,
    Conflict,
    InfeasibleError,
    ProblemError,
    SolverError,
    TimeLimitError,
)
from solvers.model.fixed_costs import FixedCosts
from solvers.model.limit import Limit, Usage
from solvers.model.problem import Problem
from solvers.model.solution import Solution, Split

__all__ = [
    "BACKENDS",
    "DEFAULT_TIME_LIMIT",
    "Answer",
    "Backend",
    "BackendError",
    "Conflict",
    "FixedCosts",
    "Frontier",
    "InfeasibleError",
    "Limit",
    "PriceLottery",
    "Problem",
    "ProblemError",
    "Search",
    "Solution",
    "SolverError",
    "Split",
    "TimeLimitError",
    "Usage",
    "frontier",
    "price_lottery",
    "solve",
    "warm_up",
]
