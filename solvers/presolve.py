"""Hand a back-end only the people near the margin, and prove that the others stay where they are."""

import math
import time
from dataclasses import dataclass

import numpy as np

from solvers.backend import Backend, Search
from solvers.check import checked
from solvers.company import least_plan_loss
from solvers.core import Core
from solvers.errors import BackendError
from solvers.moves import Moves, nearest_moves
from solvers.precision import Precision
from solvers.price import Relaxation
from solvers.problem import Problem

# Moves each way in the first core and in the largest, and moves of one change in cost in the first.
FIRST_SIZE = 128
LARGEST_SIZE = 1 << 20
FIRST_DEPTH = 32
GROWTH = 8
# Moves in the first problem that a general solver is given.
FIRST_HANDFUL = 12


@dataclass
class Incumbent:
    """The best plan so far, as changes to the relaxation's, with the most that any plan can gain on it."""

    problem: Problem
    relaxation: Relaxation
    tolerance: float

    def __post_init__(self) -> None:
        self.precision = Precision.of(self.problem, self.relaxation)
        self.slack = self.relaxation.slack - self.relaxation.slack % self.problem._cost_step
        self.people = self.treatments = np.empty(0, np.int64)
        self.gain = 0.0
        self.ceiling = self.relaxation.price * self.slack
        self.headroom = self.precision.settle(self.ceiling)

    @property
    def room(self) -> float:
        """The most that a better plan's moves can lose."""
        return self.ceiling - self.gain - self.precision.least_gain

    def choice(self) -> np.ndarray:
        """The plan, written over the relaxation's."""
        self.relaxation.choice[self.people] = self.treatments
        return self.relaxation.choice

    def search(self, backend: Backend, core: Core, seconds: float) -> float:
        """Take the back-end's plan if it is no worse. Returns the most that a plan of the core gains on it."""
        base = self.relaxation.choice[core.people]
        current = base.copy()
        current[np.searchsorted(core.people, self.people)] = self.treatments
        start = core.columns(current)
        tolerance = max(self.tolerance, 0.0 if self.precision.step else self.precision.rounding)
        answer = backend.solve(core.problem, Search(start, max(seconds, 0.0), tolerance / core.unit))
        if answer.choice is None:
            return math.inf
        plan = checked(core.problem, answer.choice)
        if not answer.headroom >= 0:
            raise BackendError(f"The back-end gave a headroom of {answer.headroom}, which must be 0 or more.")
        gain = plan.value * core.unit
        headroom = answer.headroom * core.unit
        if gain < self.gain:
            headroom -= self.gain - gain
            # A bound that a known plan beats proves nothing.
            return max(headroom, 0.0) if headroom >= -max(tolerance, 1e-9 * self.gain) else math.inf
        treatments = core.chosen(plan.choice)
        moved = treatments != base
        self.people, self.treatments, self.gain = core.people[moved], treatments[moved], gain
        return headroom if self.precision.step or headroom > self.precision.rounding else 0.0


def solve_core(backend: Backend, best: Incumbent, deadline: float) -> None:
    """Solve ever larger cores until no move outside can be in a better plan."""
    problem, relaxation = best.problem, best.relaxation
    size, depth = FIRST_SIZE, FIRST_DEPTH
    while best.headroom > best.tolerance:
        near = nearest_moves(problem, relaxation, best.room, size, depth)
        last = size >= LARGEST_SIZE or near.least_loss_outside(best.room, best.slack) > best.room
        # A core that may be too small to hold the proof does not get all of the time.
        until = deadline if last else (2 * time.perf_counter() + deadline) / 3
        before = best.gain
        inside = _search_moves(backend, best, near.moves, math.inf if last else near.horizon, until)
        outside = best.ceiling - best.gain - near.least_loss_outside(best.room, best.slack)
        best.headroom = min(
            best.precision.settle(best.ceiling - best.gain),
            max(best.headroom - (best.gain - before), 0.0),
            max(inside, best.precision.settle(outside)),
        )
        if last or time.perf_counter() >= deadline:
            return
        size = min(size * GROWTH, LARGEST_SIZE)
        depth = max(depth, math.ceil(min(near.depth_needed(best.room, best.slack), depth * GROWTH)))


def _search_moves(backend: Backend, best: Incumbent, moves: Moves, horizon: float, deadline: float) -> float:
    """Returns the most that a plan made of `moves` can gain on the best plan.

    Plans that fall short of the bound by more than `horizon` are left to the next, larger core.
    """
    size, shortfall = len(moves), moves.loss
    if not getattr(backend, "PRUNES_BY_DOMINANCE", False):
        shortfall = least_plan_loss(moves, best.relaxation.price, best.slack, best.room)
        order = np.argsort(shortfall, kind="stable")
        size, moves, shortfall = FIRST_HANDFUL, moves[order], shortfall[order]
    while len(moves):
        person = np.concatenate([moves.person[:size], best.people])
        treatment = np.concatenate([moves.treatment[:size], best.treatments])
        core = Core.of_moves(best.problem, best.relaxation.choice, best.slack, person, treatment)
        inside = best.search(backend, core, deadline - time.perf_counter())
        if size >= len(moves):
            return inside
        outside = best.precision.settle(best.ceiling - best.gain - shortfall[size])
        useful = int(np.searchsorted(shortfall, min(best.room, horizon), side="right"))
        if outside <= max(best.tolerance, inside) or useful <= size or time.perf_counter() >= deadline:
            return max(inside, outside)
        size = min(3 * size, useful)
    return 0.0


def solve_whole(backend: Backend, best: Incumbent, deadline: float) -> None:
    """Solve with nobody fixed. The relaxation gives only the start, and a bound if time runs out."""
    core = Core.of_everyone(best.problem, best.relaxation.choice, best.relaxation.slack)
    inside = best.search(backend, core, deadline - time.perf_counter())
    best.headroom = min(inside, best.precision.settle(best.ceiling - best.gain))
