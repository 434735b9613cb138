"""Exact solvers for the multi-choice knapsack: arrays in, the best choice for each row out.

>>> import solvers
>>> print(solvers.solve(solvers.Problem([[0, 5], [0, 4]], [0, 10], budget=15)))
Effect 5 for a cost of 10: proven optimal (dp)
"""

from solvers.backend import Answer, Backend, Search
from solvers.driver import BACKENDS, DEFAULT_TIME_LIMIT, solve, warm_up
from solvers.errors import BackendError, InfeasibleError, ProblemError, SolverError, TimeLimitError
from solvers.frontier import Frontier, frontier
from solvers.problem import Problem
from solvers.solution import Solution, Split

__all__ = [
    "BACKENDS",
    "DEFAULT_TIME_LIMIT",
    "Answer",
    "Backend",
    "BackendError",
    "Frontier",
    "InfeasibleError",
    "Problem",
    "ProblemError",
    "Search",
    "Solution",
    "SolverError",
    "Split",
    "TimeLimitError",
    "frontier",
    "solve",
    "warm_up",
]
