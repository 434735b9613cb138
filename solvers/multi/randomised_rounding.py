"""Randomised rounding (Raghavan and Thompson 1987): draw a plan from the lottery, and correct for chance.

Where nearly everyone ties, a draw misses the limits by about the root of the number of people, which is more
than a core can undo. But each person's lot is fixed, so a small shift of the shares moves only a few people,
and misses by the root of those few.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from solvers.model.system import System
from solvers.multi.column_generation import ColumnGeneration
from solvers.multi.lagrangian import Lottery
from solvers.multi.matrices import convexity_matrix, use_matrix

SHIFTS = 3
# In typical effects for one person: of moving them, and of overusing a row by their typical use.
FRICTION = 1e-4
PENALTY = 1e3


def draw(system: System, search: ColumnGeneration, allowed: float) -> np.ndarray:
    """A plan that overuses no row by more than `allowed` people's worth, if shifts can get there."""
    lottery, choice = search.lottery, search.lottery(system)
    for _ in range(SHIFTS):
        slack = system.slack(choice) / search.sizes.use
        if slack.min() >= -allowed or (shifted := _shifted(system, search, lottery, slack)) is None:
            break
        lottery, choice = shifted, shifted(system)
    return choice


def _shifted(system: System, search: ColumnGeneration, lottery: Lottery, slack: np.ndarray) -> Lottery | None:
    """The variables are the people who join each plan, those who leave it, and each row's overuse."""
    plans, rows, sizes = search.mixed, system.rows, search.sizes
    live, count, at = np.flatnonzero(rows.live), len(plans.group), rows.index[plans.group]
    people = np.maximum(np.bincount(system.groups, minlength=len(rows.index)), 1)[plans.group]
    first = np.searchsorted(plans.group, plans.group)
    cell = np.arange(count) - first, plans.group
    change = (plans.usage - plans.usage[first]) / sizes.use[at] / people[:, None]
    gain = (plans.value - plans.value[first]) / sizes.effect / people
    uses, members = use_matrix(rows, at, change), convexity_matrix(plans.group)
    most = np.concatenate([people, lottery.shares[cell] * people, np.full(len(live), np.inf)])
    penalty = PENALTY * (1 + (search.prices / sizes.price)[live])
    result = linprog(
        np.concatenate([FRICTION - gain, FRICTION + gain, penalty]),
        sparse.hstack([uses, -uses, -sparse.eye_array(len(live))]),
        slack[live],
        sparse.hstack([members, -members, sparse.csr_array((members.shape[0], len(live)))]),
        np.zeros(members.shape[0]),
        np.column_stack([np.zeros(len(most)), most]),
        method="highs-ds",
    )
    if result.status != 0:
        return None
    shares = lottery.shares.copy()
    shares[cell] = np.maximum(shares[cell] + (result.x[:count] - result.x[count : 2 * count]) / people, 0)
    return replace(lottery, shares=shares / shares.sum(axis=0))
