"""The order in which people enter the dynamic programme, and what those still waiting can offer."""

from dataclasses import dataclass

import numpy as np

from solvers.mckp.fixing import Moves
from solvers.mckp.relaxation import Relaxation
from solvers.model.problem import Problem


@dataclass(frozen=True)
class Queue:
    """Moves grouped by person. The last four arrays describe the moves from each index on, to the end."""

    moves: Moves
    gain: np.ndarray
    buy_rate: np.ndarray  # the most effect for a unit spent
    sell_rate: np.ndarray  # the least effect given up for a unit saved
    least_reduced: np.ndarray
    step: np.ndarray  # the greatest common divisor of the changes in cost


def order_moves(problem: Problem, relaxation: Relaxation, moves: Moves) -> Queue:
    """Take by turns the person whose upgrade, and whose downgrade, has the slope nearest the price."""
    moves = moves[np.argsort(moves.person, kind="stable")]
    moves = moves[np.argsort(moves.reduced_cost / np.abs(moves.cost), kind="stable")]
    # Upgrades take the even turns and downgrades the odd. All of a person's moves take their first's.
    _, first, person = np.unique(moves.person, return_index=True, return_inverse=True)
    turn = np.zeros(len(moves), np.int64)
    for odd, own in enumerate((moves.cost[first] > 0, moves.cost[first] < 0)):
        turn[np.sort(first[own])] = 2 * np.arange(np.count_nonzero(own)) + odd
    moves = moves[np.argsort(turn[first][person], kind="stable")]
    effects, price = problem._cells, relaxation.price
    base = effects[moves.person, relaxation.choice[moves.person]]
    gain = np.subtract(effects[moves.person, moves.treatment], base, dtype=np.float64)
    slope = gain / moves.cost
    return Queue(
        moves,
        gain,
        _from_each_on(np.maximum, np.where(moves.cost > 0, np.minimum(slope, price), 0.0), 0.0),
        _from_each_on(np.minimum, np.where(moves.cost < 0, np.maximum(slope, price), np.inf), np.inf),
        _from_each_on(np.minimum, moves.reduced_cost, np.inf),
        np.maximum(_from_each_on(np.gcd, moves.cost, 0), 1),
    )


def _from_each_on(merge: np.ufunc, values: np.ndarray, last: float) -> np.ndarray:
    return merge.accumulate(np.append(values, last)[::-1])[::-1].copy()
