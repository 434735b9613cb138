"""The back-end ``dp``: an exact dynamic programme over the people nearest the margin.

It keeps a list of undominated (cost, effect) states, never a table as long as the budget.
"""

import math
import time

import numpy as np

from solvers.backend import Answer, Search
from solvers.check import totals
from solvers.dp_order import line_up
from solvers.dp_states import States
from solvers.moves import nearest_moves
from solvers.precision import Precision
from solvers.price import relax
from solvers.problem import Problem

# The most states held, run by run. A narrow run is quick, and its plan prunes the next.
# The last is the memory limit: about 1 GB.
WIDTHS = (1 << 16, 1 << 19, 1 << 23)
EVERY = 1 << 40
# Tells presolve that it need not rank the moves first, as it does for branch and bound.
PRUNES_BY_DOMINANCE = True


def solve(problem: Problem, search: Search) -> Answer:
    relaxation = relax(problem, problem._capacity)
    precision = Precision.of(problem, relaxation)
    enough = max(precision.least_gain, search.tolerance) if search.tolerance else precision.least_gain
    deadline = time.perf_counter() + search.seconds

    base = relaxation.choice
    gain = totals(problem, search.start).value - totals(problem, base).value
    choice, gain = (search.start, gain) if gain > 0 else (base, 0.0)
    bound = ceiling = relaxation.price * relaxation.slack
    for width in WIDTHS:
        moves = nearest_moves(problem, relaxation, ceiling - gain - precision.least_gain, EVERY, EVERY).moves
        queue = line_up(problem, relaxation, moves)
        states = States(queue, relaxation, gain, enough, width)
        states.run(deadline)
        if states.gain > gain:
            choice, gain = _apply(base, queue.moves.person, queue.moves.treatment, states.plan()), states.gain
        bound = min(bound, states.bound)
        if bound - gain < enough or not states.thinned or time.perf_counter() >= deadline:
            break
    return Answer(choice, precision.settle(bound - gain) if bound > -math.inf else 0.0)


def _apply(base: np.ndarray, person: np.ndarray, treatment: np.ndarray, taken: list[int]) -> np.ndarray:
    choice = base.copy()
    choice[person[taken]] = treatment[taken]
    return choice
