"""What a back-end is given and what it answers, built in or from outside."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from solvers.model.errors import BackendError
from solvers.model.problem import Problem


@dataclass(frozen=True)
class Search:
    """How to search a problem.

    Attributes
    ----------
    start : array of shape (people,)
        A plan that fits, to start from or to fall back on. Under several limits, None if none is known.
    seconds : float
        The time left, which may be infinite.
    tolerance : float
        The search may stop once no plan can beat its own by this much effect.
    nodes : float
        It may also stop after the work of about so many branch-and-bound nodes. Unlike a stop by the clock,
        that gives the same plan every time.
    """

    start: Any
    seconds: float
    tolerance: float
    nodes: float = math.inf


@dataclass(frozen=True)
class Answer:
    """A back-end's best plan.

    Attributes
    ----------
    choice : array of shape (people,), or None
        Each person's treatment; None if the search found no plan.
    headroom : float
        No plan's total effect beats this one's by more. 0 claims a proof; the default claims nothing.
        With no plan, 0 claims that none exists.
    """

    choice: ArrayLike | None
    headroom: float = math.inf


@runtime_checkable
class Backend(Protocol):
    """Anything with this method can be passed to `solvers.solve` as the solver.

    The problem that it gets has whole-number costs by person and a whole-number budget, and a plan that
    fits. With presolve it is the core, and the method may be called again on a larger one. A `name`
    attribute, if there is one, names it in the solution.

    A back-end that also keeps to `Problem.limits` says so with the attribute ``several_limits = True``. It
    then gets the budget as one of those, each with a whole-number `use` and `at_most`.

    Examples
    --------
    >>> import itertools, numpy as np, solvers
    >>> class BruteForce:
    ...     def solve(self, problem, search):
    ...         rows = np.arange(len(problem.effects))
    ...         plans = itertools.product(*(np.flatnonzero(~np.isnan(row)) for row in problem.effects))
    ...         fitting = (plan for plan in plans if problem.costs[rows, plan].sum() <= problem.budget)
    ...         return Answer(max(fitting, key=lambda plan: problem.effects[rows, plan].sum()), headroom=0)
    >>> solution = solvers.solve(Problem([[0, 3], [0, 4]], [[0, 2], [0, 3]], 4), BruteForce())
    >>> solution.value, solution.status
    (4.0, 'optimal')
    """

    def solve(self, problem: Problem, search: Search) -> Answer: ...


def claimed_gap(answer: Answer) -> float:
    if not answer.headroom >= 0:
        raise BackendError(f"The back-end gave a headroom of {answer.headroom}, which must be 0 or more.")
    return answer.headroom
