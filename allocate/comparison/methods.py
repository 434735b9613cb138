"""What is compared: a method takes a problem and gives an outcome."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

import solvers
from solvers.model.limit import Amount


class Arrays(NamedTuple):
    """The arguments of `solvers.Problem`. They travel to another process, which builds its own."""

    effects: np.ndarray
    costs: np.ndarray
    budget: Amount
    limits: Sequence[solvers.Limit] = ()
    groups: np.ndarray | None = None
    together: np.ndarray | None = None
    fixed_costs: solvers.FixedCosts | None = None

    @classmethod
    def of(cls, problem: solvers.Problem) -> "Arrays":
        sites = problem.together, problem.fixed_costs
        return cls(problem.effects, problem.costs, problem._amount, problem.limits, problem.groups, *sites)

    def problem(self) -> solvers.Problem:
        return solvers.Problem(*self[:5], together=self.together, fixed_costs=self.fixed_costs)


@dataclass(frozen=True)
class Outcome:
    """How a method ended. Larger values are better, and NaN stands for what it did not give."""

    status: str
    value: float = math.nan
    cost: float = math.nan
    bound: float = math.nan
    note: str = ""
    infeasible: solvers.InfeasibleError | None = None
    seconds: float = math.nan
    peak_bytes: float = math.nan

    @property
    def has_plan(self) -> bool:
        return not math.isnan(self.value)


class Method(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def presolve(self) -> bool | None:
        """None where there is no such choice."""

    def rehearse(self, problem: solvers.Problem) -> None:
        """Load what `run` will need, before the clock starts."""

    def run(self, problem: solvers.Problem, seconds: float) -> Outcome: ...


@dataclass(frozen=True)
class Solver:
    name: str
    presolve: bool | None
    backend: str | solvers.Backend

    def rehearse(self, problem: solvers.Problem) -> None:
        solvers.warm_up()
        # A back-end from outside is called on the user's problem only.
        backend = self.backend if isinstance(self.backend, str) else "lp"
        solvers.solve(small_like(problem, backend != "dp"), backend, presolve=False, time_limit=1)

    def run(self, problem: solvers.Problem, seconds: float) -> Outcome:
        started = time.perf_counter()
        try:
            found = solvers.solve(
                problem, self.backend, presolve=self.presolve is not False, time_limit=seconds
            )
        except solvers.InfeasibleError as error:
            return Outcome("infeasible", infeasible=error)
        except solvers.TimeLimitError:
            if time.perf_counter() - started < seconds:
                return Outcome("no plan", note="It found no plan that keeps to every limit.")
            return Outcome("timed out", note="It found no plan in time.")
        except solvers.ProblemError as error:
            return Outcome("not applicable", note=str(error))
        return Outcome(found.status, found.value, found.cost, found.bound)


def small_like(problem: solvers.Problem, with_limits: bool = True) -> solvers.Problem:
    """A problem of a moment's work that needs the same libraries and compiled loops."""
    costs = np.arange(24.0).reshape(8, 3) % 7 * [0, 1, 2]
    limits = [solvers.Limit([0, 2, 3], at_most=7)] if with_limits and problem.limits else []
    together = None if problem.together is None else np.arange(8) // 2
    fixed = problem.fixed_costs and solvers.FixedCosts([2], [[0], [1], [1]], np.arange(8) // 4)
    effects = np.sqrt(costs).astype(problem.effects.dtype)
    return solvers.Problem(effects, costs, 14, limits, together=together, fixed_costs=fixed)
