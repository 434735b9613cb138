"""Probing (Savelsbergh 1994): a bound on the plans that hold a move, sharper than its reduced cost.

A move alone leaves the budget over- or underspent, and the moves that put that right have reduced costs too.
Branch and bound finds this out one subset at a time, which takes it seconds on sixty people when prices
repeat. So general solvers get the moves in order of this bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.mckp.fixing import Moves

MOST_SUMS = 20_000
MOST_MOVES = 4096
# This many of the most promising moves get a second look.
CLOSEST = 96


def probing_bounds(moves: Moves, price: float, slack: int, threshold: float) -> np.ndarray:
    """For each move, no plan that is made of `moves` and includes it falls less far short of the bound.

    It pairs each move with the best subset of moves, as if people could take several, so it errs low.
    """
    if not len(moves):
        return moves.reduced_cost
    least = _Sums.empty(price, math.nextafter(threshold, math.inf)).plus(moves).shortfall(moves, slack)

    def leave_one_out(others: _Sums, group: np.ndarray) -> None:
        if len(group) == 1:
            least[group] = np.maximum(least[group], others.shortfall(moves[group], slack))
            return
        first, second = np.array_split(group, 2)
        leave_one_out(others.plus(moves[second]), first)
        leave_one_out(others.plus(moves[first]), second)

    # That subset may hold the move itself, which flatters the cheapest moves most.
    closest, rest = np.split(np.argsort(least, kind="stable"), [CLOSEST])
    if (beyond := min(least[closest[-1]], threshold)) > 0:
        leave_one_out(_Sums.empty(price, beyond).plus(moves[rest]), closest)
    return least


@dataclass(frozen=True)
class _Sums:
    """Undominated (cost, reduced cost) sums of subsets, by cost. Those missing reach `beyond`."""

    price: float
    cost: np.ndarray
    reduced_cost: np.ndarray
    beyond: float

    @classmethod
    def empty(cls, price: float, beyond: float) -> "_Sums":
        return cls(price, np.zeros(1, np.int64), np.zeros(1), beyond)

    def plus(self, moves: Moves) -> "_Sums":
        cost, reduced, beyond = self.cost, self.reduced_cost, self.beyond
        for number, move in enumerate(np.argsort(moves.reduced_cost, kind="stable")):
            if number == MOST_MOVES:
                beyond = min(beyond, moves.reduced_cost[move])
            if moves.reduced_cost[move] >= beyond:
                break
            cheap = reduced + moves.reduced_cost[move] < beyond
            cost = np.concatenate([cost, cost[cheap] + moves.cost[move]])
            reduced = np.concatenate([reduced, reduced[cheap] + moves.reduced_cost[move]])
            order = np.argsort(cost, kind="stable")
            gain = (self.price * cost - reduced)[order]
            order = order[gain > np.maximum.accumulate(np.append(-np.inf, gain[:-1]))]
            if len(order) > MOST_SUMS:
                beyond = np.partition(reduced[order], MOST_SUMS // 2)[MOST_SUMS // 2]
                order = order[reduced[order] < beyond]
            cost, reduced = cost[order], reduced[order]
        return _Sums(self.price, cost, reduced, beyond)

    def shortfall(self, moves: Moves, slack: int) -> np.ndarray:
        """Each move's reduced cost, with that of the best subset that still fits and of the slack."""
        if not len(self.cost):
            return moves.reduced_cost.copy()
        left = slack - moves.cost
        best = np.searchsorted(self.cost, left, side="right") - 1
        rest = np.where(best >= 0, self.reduced_cost[best] + self.price * (left - self.cost[best]), np.inf)
        return moves.reduced_cost + np.minimum(rest, self.beyond)
