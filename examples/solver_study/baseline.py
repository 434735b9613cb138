"""HiGHS through scipy as one more method: the plain 0/1 model, with none of this project's steps."""

from dataclasses import dataclass, replace

import solvers
from allocate.comparison.ledger import audit
from allocate.comparison.methods import Outcome, small_like
from benchmarks.outside import highs


@dataclass(frozen=True)
class Highs:
    name: str = "HiGHS"
    presolve: None = None

    def rehearse(self, problem: solvers.Problem) -> None:
        self.run(small_like(problem), 1)

    def run(self, problem: solvers.Problem, seconds: float) -> Outcome:
        found = highs(
            problem.effects, problem.costs, problem.budget, problem.limits, problem.groups, seconds=seconds
        )
        if found.choice is None:
            return Outcome("timed out", note="It found no plan in time.")
        if (plan := audit(problem, found.choice)) is None:
            return Outcome("failed", note="Its plan breaks a limit.")
        if found.proven:
            return replace(plan, status="optimal", bound=plan.value)
        return replace(plan, bound=max(found.bound, plan.value))
