"""LP rounding: from a lottery to exact duals and a whole plan, by the LP relaxation of the core."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from solvers.backends.formulation import Cells
from solvers.model.system import Sizes, System
from solvers.multi.column_generation import NOISE
from solvers.multi.lagrangian import reduced_costs_at
from solvers.multi.matrices import convexity_matrix, use_matrix
from solvers.multi.repair import repair
from solvers.numeric.jit import clock
from solvers.numeric.tables import fingerprint

# The price of overusing a row, in typical effects for one person's typical use.
PENALTY = 1e4
# What a row with no price should keep free, in its largest moves; the reward, in typical reduced costs.
RESERVE = 2
REWARD = 1e-3


class Rounded(NamedTuple):
    prices: np.ndarray
    gain: float  # of the fractional solution on the plan that was given; −inf if none fits
    choice: np.ndarray  # which may not fit


def round_core(
    core: System, choice: np.ndarray, prices: np.ndarray, sizes: Sizes, moves: int, deadline: float
) -> Rounded:
    """Solve the relaxation of the `moves` least reduced costs, round it, and repair the result."""
    reduced_costs = reduced_costs_at(core, prices[core.rows.index])
    cells = Cells.of(core.keeping(_least(core, choice, reduced_costs, moves)))
    first = np.unique(cells.member, return_index=True)[1]
    reduced = reduced_costs[first[cells.owner], cells.treatment]
    taken, exact = _relaxed(cells, reduced, prices, sizes, deadline)
    gain = -math.inf
    if taken is not None:
        if exact is not None:
            prices, gain = exact, math.fsum(taken * cells.effect) - math.fsum(core.chosen(choice))
        plan = cells.plan(_whole(taken, cells))
        choice = choice if plan is None else plan
    return Rounded(prices, gain, repair(core, choice, prices, sizes, deadline))


def _least(core: System, choice: np.ndarray, reduced_costs: np.ndarray, moves: int) -> np.ndarray:
    """The plan's cells, and so many others by reduced cost. Identical people count once; ties go by lot."""
    keys = fingerprint(np.column_stack([core.fingerprints(), core.groups, choice]))
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    others = reduced_costs[first]
    others[np.arange(len(first)), choice[first]] = np.inf
    lots = np.random.default_rng(0).permutation(np.flatnonzero(others < np.inf))
    kept = np.zeros(others.shape, bool)
    kept.flat[lots[np.argsort(others.flat[lots], kind="stable")[:moves]]] = True
    kept[np.arange(len(first)), choice[first]] = True
    return kept[kind]


def _relaxed(
    cells: Cells, reduced: np.ndarray, prices: np.ndarray, sizes: Sizes, deadline: float
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The people in each cell, and the prices if no row is overused.

    The variables are moves from each class's best cell, and they cost their reduced costs at the old prices.
    Those are tiny beside the effects, so HiGHS's tolerances do no harm, and it starts near the end.
    """
    rows, live = cells.system.rows, np.flatnonzero(cells.system.rows.live)
    home = np.lexsort((reduced, cells.owner))[np.searchsorted(cells.owner, np.arange(len(cells.size)))]
    moves = np.setdiff1d(np.arange(len(reduced)), home)
    owner, at, count = cells.owner[moves], cells.row[moves], len(moves)
    slack = rows.capacity.copy()
    np.subtract.at(slack, cells.row[home], cells.use[home] * cells.size[:, None])
    change = (cells.use[moves] - cells.use[home[owner]]) / sizes.use[at]
    uses, eye = use_matrix(rows, at, change), sparse.eye_array(len(live))
    several = np.flatnonzero(np.bincount(owner) > 1)
    one_each = convexity_matrix(owner, (len(home), count + 3 * len(live)))

    reduced = reduced[moves] - reduced[home[owner]]
    unit = float(
        np.clip(np.median(reduced[reduced > 0]) if reduced.any() else 0, 1e-6 * sizes.effect, sizes.effect)
    )
    price = (prices * sizes.use / unit)[live]

    def solve(reserve: np.ndarray) -> OptimizeResult:
        """After the moves come each row's overuse, what it leaves, and what it leaves within `reserve`."""
        penalty = PENALTY * (sizes.effect / unit + price)
        most = np.concatenate([cells.size[owner], np.full(2 * len(live), np.inf), reserve])
        return linprog(
            np.concatenate([np.minimum(reduced / unit, 1e12), penalty, price, price - REWARD]),
            one_each[several],
            cells.size[several],
            sparse.hstack([uses, -eye, eye, eye]),
            (slack / sizes.use)[live],
            np.column_stack([np.zeros(len(most)), most]),
            method="highs-ds",
            options={"time_limit": max(deadline - clock(), 1.0), "presolve": False},
        )

    def taken(result: OptimizeResult) -> np.ndarray:
        people = np.zeros(len(cells.owner))
        people[moves] = result.x[:count]
        people[home] = cells.size - np.bincount(owner, people[moves], len(home))
        return people

    if (result := solve(np.zeros(len(live)))).status != 0:
        return None, None
    over, left, _ = result.x[count:].reshape(3, -1)
    if over.max() > 1e-7:
        return taken(result), None
    exact, prices = price - result.eqlin.marginals, np.zeros(len(prices))
    priced = exact > np.maximum(1e-12 * price, NOISE * sizes.effect / unit)
    prices[live] = np.where(priced, exact, 0) * unit / sizes.use[live]
    # Among ties the simplex method fills rows that need not be full, and rounding would then break them.
    if count and (left[~priced] < 1e-7).any():
        reserved = solve(np.where(priced, 0, RESERVE * abs(uses).max(axis=1).toarray().ravel()))
        result = reserved if reserved.status == 0 else result
    return taken(result), prices


def _whole(taken: np.ndarray, cells: Cells) -> np.ndarray:
    """Round down, and give each class's remaining people to its largest fractions."""
    whole = np.floor(taken + 1e-6).astype(np.int64)
    order = np.lexsort((whole - taken, cells.owner))
    rank = np.arange(len(order)) - np.searchsorted(cells.owner, cells.owner)
    whole[order] += rank < (cells.size - np.bincount(cells.owner, whole))[cells.owner]
    return whole
