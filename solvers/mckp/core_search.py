"""The expanding core (Pisinger 1995): search those near the margin, and prove that the others stay fixed."""

import math
from typing import Protocol

from solvers.mckp.fixing import Moves, core_moves
from solvers.mckp.incumbent import Incumbent
from solvers.numeric.jit import clock

# Moves each way in the first core and in the largest, and moves of one change in cost in the first.
FIRST_SIZE = 128
LARGEST_SIZE = 1 << 20
FIRST_DEPTH = 32
GROWTH = 8


class Searcher(Protocol):
    """Each method improves `best`, and returns the most that a plan within its reach still gains on it."""

    def search_moves(self, best: Incumbent, moves: Moves, horizon: float, deadline: float) -> float:
        """Search the plans made of `moves`. Reduced costs over `horizon` may wait for the next core."""

    def search_everyone(self, best: Incumbent, deadline: float) -> float:
        """Search with nobody fixed."""


def solve_core(searcher: Searcher, best: Incumbent, deadline: float) -> None:
    """Search ever larger cores until no move outside can be in a better plan."""
    size, depth = FIRST_SIZE, FIRST_DEPTH
    while best.abs_gap > best.tolerance:
        near = core_moves(best.problem, best.relaxation, best.threshold, size, depth)
        last = (
            size >= LARGEST_SIZE
            or near.least_reduced_cost_outside(best.threshold, best.slack) > best.threshold
        )
        # A core that may be too small to hold the proof does not get all of the time.
        until = deadline if last else (2 * clock() + deadline) / 3
        inside = searcher.search_moves(best, near.moves, math.inf if last else near.horizon, until)
        outside = best.abs_gap_at(near.least_reduced_cost_outside(best.threshold, best.slack))
        best.abs_gap = min(best.abs_gap, best.abs_gap_at(0.0), max(inside, outside))
        if last or clock() >= deadline:
            return
        if best.abs_gap > best.tolerance:
            size = min(size * GROWTH, LARGEST_SIZE)
            depth = near.next_depth(best.threshold, best.slack, GROWTH)
