"""The core as a problem of its own, for a back-end: some people's options, as changes to a plan."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.model.problem import Problem


@dataclass(frozen=True)
class Core:
    """A small problem in whole units of cost, and the way back from its plans to the large one."""

    problem: Problem
    people: np.ndarray
    treatments: np.ndarray  # of the large problem, for each cell
    unit: float  # the effect in the large problem of one unit of effect here

    @classmethod
    def of_moves(
        cls, problem: Problem, base: np.ndarray, slack: int, person: np.ndarray, treatment: np.ndarray
    ) -> "Core":
        """Those with a move, each with their treatment in `base` in column 0 and their moves after it."""
        width = problem.effects.shape[1]
        cells = np.sort(person * width + treatment)
        person, treatment = np.divmod(cells[np.diff(cells, prepend=-1) > 0], width)
        first = np.diff(person, prepend=-1) > 0
        row = np.cumsum(first) - 1
        column = np.arange(1, len(row) + 1) - np.flatnonzero(first)[row]
        people = person[first]
        treatments = np.full((len(people), int(column.max()) + 1), -1)
        treatments[:, 0], treatments[row, column] = base[people], treatment
        return cls._build(problem, people, treatments, np.zeros(len(people), np.int64), slack)

    @classmethod
    def of_everyone(cls, problem: Problem, base: np.ndarray, slack: int) -> "Core":
        """The whole problem, with its rows and columns where they were."""
        people, width = problem.effects.shape
        treatments = np.broadcast_to(np.arange(width), (people, width))
        return cls._build(problem, np.arange(people), treatments, base, slack)

    @classmethod
    def _build(
        cls, problem: Problem, people: np.ndarray, treatments: np.ndarray, base: np.ndarray, slack: int
    ) -> "Core":
        cells, origin = (people[:, None], treatments), (np.arange(len(people)), base)
        effects = np.where(treatments < 0, np.nan, problem.effects[cells].astype(np.float64))
        effects -= effects[origin][:, None]
        costs = problem._units.count(problem._table[cells])
        costs = np.where(np.isnan(effects), 0.0, costs - costs[origin][:, None])
        whole = costs.astype(np.int64)
        factor = int(np.gcd.reduce(whole, None)) or 1
        if step := problem._effect_step:
            effects = np.rint(effects / step)
        if slack > 1 << 52:
            slack = min(slack, int(whole.max(axis=1).sum()))
        small = Problem._in_units(effects, costs / factor, slack // factor, 1.0 if step else 0.0)
        return cls(small, people, treatments, step or 1.0)

    def columns(self, choice: np.ndarray) -> np.ndarray:
        """These people's treatments in the large problem, as a plan of this one."""
        return (self.treatments == choice[:, None]).argmax(axis=1)

    def chosen(self, columns: np.ndarray) -> np.ndarray:
        """These people's treatments under a plan of this problem, never dearer than one as good."""
        effects, rows = self.problem.effects, np.arange(len(columns))
        costs = np.where(effects >= effects[rows, columns][:, None], self.problem.costs, math.inf)
        cheapest = costs.argmin(axis=1)
        return self.treatments[
            rows, np.where(costs[rows, cheapest] < costs[rows, columns], cheapest, columns)
        ]
