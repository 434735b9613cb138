"""The 0/1 model that the general solvers share: a variable for each eligible cell."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solvers.problem import Problem


@dataclass(frozen=True)
class Cells:
    """The eligible cells in row order, with their effects and whole-number costs."""

    person: np.ndarray
    treatment: np.ndarray
    effect: np.ndarray
    cost: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Cells":
        """Cells that cost more than everyone else can save are left out: they only spoil the scaling."""
        eligible = ~np.isnan(problem.effects)
        costs = problem.costs.astype(np.int64)
        least = np.where(eligible, costs, np.iinfo(np.int64).max).min(axis=1)
        spare = problem._capacity - int(least.sum())
        person, treatment = np.nonzero(eligible & (costs - least[:, None] <= spare))
        return cls(person, treatment, problem.effects[person, treatment], costs[person, treatment])

    def by_person(self) -> list[range]:
        edges = [*np.flatnonzero(np.diff(self.person, prepend=-1)).tolist(), len(self.person)]
        return [range(*pair) for pair in pairwise(edges)]

    def by_cost(self) -> tuple[np.ndarray, list[list[int]]]:
        """The distinct costs other than 0, and the cells with each.

        The budget is written on how many people take each cost. Branching on one person only hands the
        fraction to the next with the same cost; with the counts whole, what is left is an assignment
        problem, whose linear relaxation is exact.
        """
        paid = np.flatnonzero(self.cost)
        paid = paid[np.argsort(self.cost[paid], kind="stable")]
        costs, firsts = np.unique(self.cost[paid], return_index=True)
        return costs, [paid[a:b].tolist() for a, b in pairwise([*firsts, len(paid)])]

    def objective(self, start: np.ndarray) -> np.ndarray:
        """The effects, with those too low to be in a plan as good as `start` raised to just that low.

        A marker such as -1e18 would otherwise leave no digits for the rest.
        """
        best = np.maximum.reduceat(self.effect, np.flatnonzero(np.diff(self.person, prepend=-1)))
        spread = math.fsum(best - self.effect[self.taken(start)])
        return np.maximum(self.effect, best[self.person] - (2 * spread or np.abs(self.effect).max()))

    def taken(self, choice: np.ndarray) -> np.ndarray:
        return self.treatment == choice[self.person]
