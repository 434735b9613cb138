"""The order in which people enter the dynamic programme, and what those still waiting can offer."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.mckp.fixing import Moves
from solvers.mckp.relaxation import Relaxation
from solvers.model.problem import Problem
from solvers.numeric.jit import kernel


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
    size = len(moves)
    moves = moves[np.argsort(moves.person, kind="stable")]
    nearest = np.argsort(moves.reduced_cost / np.abs(moves.cost), kind="stable")
    turn = np.full(size, -1)
    _turns(nearest, moves.person, moves.cost, turn)
    moves = moves[nearest[np.argsort(turn[nearest], kind="stable")]]
    effects = problem._cells
    base = effects[moves.person, relaxation.choice[moves.person]]
    gain = np.subtract(effects[moves.person, moves.treatment], base, dtype=np.float64)
    outlook = np.empty(size + 1), np.empty(size + 1), np.empty(size + 1), np.empty(size + 1, np.int64)
    _look_ahead(moves.cost, moves.reduced_cost, gain, relaxation.price, *outlook)
    return Queue(moves, gain, *outlook)


@kernel
def _turns(nearest: np.ndarray, person: np.ndarray, cost: np.ndarray, turn: np.ndarray) -> None:
    """Upgrades take the even turns and downgrades the odd. All of a person's moves take their first's."""
    up, down = 0, 1
    for m in nearest:
        if turn[m] < 0:
            other = m
            while other > 0 and person[other - 1] == person[m]:
                other -= 1
            while other < len(person) and person[other] == person[m]:
                turn[other] = up if cost[m] > 0 else down
                other += 1
            up, down = (up + 2, down) if cost[m] > 0 else (up, down + 2)


@kernel
def _look_ahead(
    cost: np.ndarray, reduced: np.ndarray, gain: np.ndarray, price: float,
    buy_rate: np.ndarray, sell_rate: np.ndarray, least_reduced: np.ndarray, step: np.ndarray,
) -> None:  # fmt: skip
    size = len(cost)
    buy, sell, least, divisor = 0.0, np.inf, np.inf, 0
    buy_rate[size], sell_rate[size], least_reduced[size], step[size] = buy, sell, least, 1
    for m in range(size - 1, -1, -1):
        if cost[m] > 0:
            buy = max(buy, min(gain[m] / cost[m], price))
        else:
            sell = min(sell, max(gain[m] / cost[m], price))
        least = min(least, reduced[m])
        if divisor != 1:
            divisor = math.gcd(cost[m], divisor)
        buy_rate[m], sell_rate[m], least_reduced[m], step[m] = buy, sell, least, divisor
