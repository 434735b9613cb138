"""A sharper reason to fix a move: the company that it needs.

A move alone leaves the budget over- or underspent, and putting that right loses more. Branch and bound finds
this out one subset at a time, which takes it seconds on sixty people when prices repeat. So general solvers
get the moves in order of this bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.mckp.fixing import Moves

MOST_SUMS = 20_000
MOST_MOVES = 4096
# This many of the most promising moves get a second look.
CLOSEST = 96


def least_plan_loss(moves: Moves, price: float, slack: int, room: float) -> np.ndarray:
    """For each move, no plan that is made of `moves` and includes it falls less far short of the bound.

    It pairs each move with the best subset of moves, as if people could take several, so it errs low.
    """
    if not len(moves):
        return moves.loss
    least = _Sums.empty(price, math.nextafter(room, math.inf)).plus(moves).shortfall(moves, slack)

    def leave_one_out(others: _Sums, group: np.ndarray) -> None:
        if len(group) == 1:
            least[group] = np.maximum(least[group], others.shortfall(moves[group], slack))
            return
        first, second = np.array_split(group, 2)
        leave_one_out(others.plus(moves[second]), first)
        leave_one_out(others.plus(moves[first]), second)

    # That subset may hold the move itself, which flatters the cheapest moves most.
    closest, rest = np.split(np.argsort(least, kind="stable"), [CLOSEST])
    if (beyond := min(least[closest[-1]], room)) > 0:
        leave_one_out(_Sums.empty(price, beyond).plus(moves[rest]), closest)
    return least


@dataclass(frozen=True)
class _Sums:
    """Undominated (cost, loss) sums of subsets, by cost. Any subset missing loses `beyond` or more."""

    price: float
    cost: np.ndarray
    loss: np.ndarray
    beyond: float

    @classmethod
    def empty(cls, price: float, beyond: float) -> "_Sums":
        return cls(price, np.zeros(1, np.int64), np.zeros(1), beyond)

    def plus(self, moves: Moves) -> "_Sums":
        cost, loss, beyond = self.cost, self.loss, self.beyond
        for number, move in enumerate(np.argsort(moves.loss, kind="stable")):
            if number == MOST_MOVES:
                beyond = min(beyond, moves.loss[move])
            if moves.loss[move] >= beyond:
                break
            cheap = loss + moves.loss[move] < beyond
            cost = np.concatenate([cost, cost[cheap] + moves.cost[move]])
            loss = np.concatenate([loss, loss[cheap] + moves.loss[move]])
            order = np.argsort(cost, kind="stable")
            gain = (self.price * cost - loss)[order]
            order = order[gain > np.maximum.accumulate(np.append(-np.inf, gain[:-1]))]
            if len(order) > MOST_SUMS:
                beyond = np.partition(loss[order], MOST_SUMS // 2)[MOST_SUMS // 2]
                order = order[loss[order] < beyond]
            cost, loss = cost[order], loss[order]
        return _Sums(self.price, cost, loss, beyond)

    def shortfall(self, moves: Moves, slack: int) -> np.ndarray:
        """Each move's loss, with that of the best subset that still fits and of what stays unspent."""
        if not len(self.cost):
            return moves.loss.copy()
        left = slack - moves.cost
        best = np.searchsorted(self.cost, left, side="right") - 1
        rest = np.where(best >= 0, self.loss[best] + self.price * (left - self.cost[best]), np.inf)
        return moves.loss + np.minimum(rest, self.beyond)
