"""The adapter from the core search to a `Backend`: cores go as problems, and the answers are checked."""

import math
import time
from dataclasses import dataclass

import numpy as np

from solvers.backends.protocol import Backend, Search, claimed_gap
from solvers.mckp.core import Core
from solvers.mckp.fixing import Moves
from solvers.mckp.incumbent import Incumbent
from solvers.mckp.probing import probing_bounds
from solvers.model.check import checked

# Moves in the first problem that a back-end is given.
FIRST_MOVES = 16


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
            if outside <= max(best.tolerance, inside) or useful <= size or time.perf_counter() >= deadline:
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
        tolerance, seconds = max(best.tolerance, rounding), max(deadline - time.perf_counter(), 0.0)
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
