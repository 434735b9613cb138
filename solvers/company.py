"""A sharper reason to fix a move: the company that it needs.

A move alone leaves the budget over- or underspent, and putting that right loses more. Branch and bound finds
this out one subset at a time, which takes it seconds on sixty people when prices repeat. So general solvers
get the moves in order of this bound.
"""

import math

import numpy as np

from solvers.moves import Moves

MOST_SUMS = 20_000
MOST_MOVES = 4096


def least_plan_loss(moves: Moves, price: float, slack: int, room: float) -> np.ndarray:
    """For each move, no plan that is made of `moves` and includes it falls less far short of the bound.

    It pairs each move with the best subset of all moves, as if people could take several, so it errs low.
    """
    # Undominated (cost, loss) sums of subsets, by cost. Every subset that is missing loses `beyond` or more.
    cost, loss, beyond = np.zeros(1, np.int64), np.zeros(1), math.nextafter(room, math.inf)
    for number, move in enumerate(np.argsort(moves.loss, kind="stable")):
        if number == MOST_MOVES:
            beyond = min(beyond, moves.loss[move])
        if moves.loss[move] >= beyond:
            break
        cheap = loss + moves.loss[move] < beyond
        cost = np.concatenate([cost, cost[cheap] + moves.cost[move]])
        loss = np.concatenate([loss, loss[cheap] + moves.loss[move]])
        order = np.argsort(cost, kind="stable")
        gain = (price * cost - loss)[order]
        order = order[gain > np.maximum.accumulate(np.append(-np.inf, gain[:-1]))]
        if len(order) > MOST_SUMS:
            beyond = np.partition(loss[order], MOST_SUMS // 2)[MOST_SUMS // 2]
            order = order[loss[order] < beyond]
        cost, loss = cost[order], loss[order]
    if not len(cost):
        return moves.loss
    left = slack - moves.cost
    best = np.searchsorted(cost, left, side="right") - 1
    rest = np.where(best >= 0, loss[best] + price * (left - cost[best]), np.inf)
    return moves.loss + np.minimum(rest, beyond)
