"""Whether a plan that no back-end made keeps to the budget and the limits."""

import numpy as np

import solvers
from allocate.comparison.methods import Outcome
from solvers.numeric.tables import taken

# Sums in floating point may be off by this share of the limit.
ROUNDING = 1e-12


class Ledger:
    """The budget and the limits as upper limits, with an account for each limit or each of its groups.

    It counts in floating point and allows `leeway` times each amount, so `audit` has the last word.
    """

    def __init__(self, problem: solvers.Problem, leeway: float = ROUNDING) -> None:
        everyone = np.zeros(len(problem.effects), np.int64)
        self._uses, self._accounts, amounts = [], [], np.empty(0)
        self.set_ups, measures = problem._set_ups, (problem, *problem._measures)
        self.fixed = np.array([one._fixed for one in measures]).T  # components by limits
        for limit in (solvers.Limit(problem.costs, at_most=problem.budget), *problem.limits):
            sign, given = (1, limit.at_most) if limit.at_least is None else (-1, limit.at_least)
            own, use = sign * np.asarray(given, float), np.asarray(limit.use, float)
            self._uses.append(np.broadcast_to(use if sign > 0 else -use, problem.effects.shape))
            groups = problem.groups if own.ndim and problem.groups is not None else everyone
            self._accounts.append(len(amounts) + groups)
            amounts = np.append(amounts, own)
        self._amounts = amounts * (1 + leeway * np.sign(amounts))

    def uses(self, people: np.ndarray, treatments: np.ndarray) -> np.ndarray:
        """As people by limits. The budget is limit 0, and account 0."""
        return np.column_stack([use[people, treatments] for use in self._uses])

    def accounts(self, people: np.ndarray) -> np.ndarray:
        return np.column_stack([account[people] for account in self._accounts])

    def room(self, choice: np.ndarray) -> np.ndarray:
        """What the plan leaves in each account; below 0 where it breaks a limit."""
        people = np.arange(len(choice))
        accounts, uses = self.accounts(people), self.uses(people, choice)
        if self.set_ups:
            site, component = np.nonzero(self.set_ups.opened(choice))
            payers = np.unique(self.set_ups.site, return_index=True)[1][site]
            accounts, uses = (
                np.vstack([accounts, self.accounts(payers)]),
                np.vstack([uses, self.fixed[component]]),
            )
        # So that a million additions do not round past the leeway, each use is split into a part on a grid,
        # which adds up exactly, and a rest that is tiny.
        step = np.ldexp(1.0, np.maximum(np.frexp(np.abs(uses).sum(axis=0))[1] - 51, -1074))
        coarse, room = np.rint(uses / step) * step, self._amounts
        for part in (coarse, uses - coarse):
            room = room - np.bincount(accounts.ravel(), part.ravel(), len(room))
        return room


def audit(problem: solvers.Problem, choice: np.ndarray) -> Outcome | None:
    """The plan's totals, or None if it breaks a limit, by the solvers' own exact arithmetic."""
    effects, rows = np.full(problem.effects.shape, np.nan), np.arange(len(choice))
    effects[rows, choice] = taken(problem.effects, choice)
    only = problem._with(effects, problem._amount, problem.fixed_costs)
    try:
        solution = solvers.solve(only, "lp")
    except (solvers.InfeasibleError, solvers.TimeLimitError):
        return None
    return Outcome("feasible", solution.value, solution.cost)
