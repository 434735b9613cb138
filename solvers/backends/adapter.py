"""The adapter from the core search to a `Backend`: cores go as problems, and the answers are checked."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.mckp.fixing import Moves
from solvers.mckp.incumbent import Incumbent
from solvers.mckp.probing import probing_bounds
from solvers.model.backend import Backend, Search, claimed_gap
from solvers.model.check import checked
from solvers.model.problem import Problem
from solvers.numeric.jit import clock

# Moves in the first problem that a back-end is given.
FIRST_MOVES = 16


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


@dataclass(frozen=True)
class Adapter:
    backend: Backend

    def search_moves(self, best: Incumbent, moves: Moves, horizon: float, deadline: float) -> float:
        shortfall = probing_bounds(moves, best.relaxation.price, best.slack, best.threshold)
        order = np.argsort(shortfall, kind="stable")
        size, moves, shortfall = FIRST_MOVES, moves[order], shortfall[order]
        while len(moves):
            person = np.concatenate([moves.person[:size], best.people])
            treatment = np.concatenate([moves.treatment[:size], best.treatments])
            core = Core.of_moves(best.problem, best.relaxation.choice, best.slack, person, treatment)
            inside = self._search(best, core, deadline)
            outside = best.abs_gap_at(shortfall[size]) if size < len(moves) else 0.0
            useful = int(np.searchsorted(shortfall, min(best.threshold, horizon), side="right"))
            if outside <= max(best.tolerance, inside) or useful <= size or clock() >= deadline:
                return max(inside, outside)
            size = min(2 * size, useful)
        return 0.0

    def search_everyone(self, best: Incumbent, deadline: float) -> float:
        core = Core.of_everyone(best.problem, best.relaxation.choice, best.relaxation.slack)
        return self._search(best, core, deadline)

    def _search(self, best: Incumbent, core: Core, deadline: float) -> float:
        base = best.relaxation.choice[core.people]
        current = base.copy()
        current[np.searchsorted(core.people, best.people)] = best.treatments
        rounding = best.precision.noise
        tolerance, seconds = max(best.tolerance, rounding), max(deadline - clock(), 0.0)
        answer = self.backend.solve(
            core.problem, Search(core.columns(current), seconds, tolerance / core.unit)
        )
        if answer.choice is None:
            return math.inf
        plan = checked(core.problem, answer.choice)
        gain, abs_gap = plan.value * core.unit, claimed_gap(answer) * core.unit
        if gain < best.gain:
            abs_gap -= best.gain - gain
            if abs_gap < -max(tolerance, 1e-9 * best.gain):
                return math.inf  # a bound that a known plan beats proves nothing
        else:
            treatments = core.chosen(plan.choice)
            best.take(core.people[treatments != base], treatments[treatments != base], gain)
        return abs_gap if abs_gap > rounding else 0.0
