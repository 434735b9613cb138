"""The part of a plan's error that its limits take back.

A plan's prices are set on a sample. So a row that uses more than its share takes that from the people at
the margin, and its influence on the value is its score less Σ λ·(use − amount), over the limits that bind.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allocate.evaluation.constraints import Constraints
from allocate.learners.cohort import Limits, by_row
from solvers.numeric.tables import taken

# The margin is this share of the rows that could move the scarcer way, and at least so many rows each way.
_WINDOW, _WINDOW_ROWS = 0.25, 10
# A group with fewer rows than this at a limit's margin shares one return on it with the other small groups.
_OWN_RETURN_ROWS = 40


class _Moves(NamedTuple):
    """The changes of arm that a little more or less of a limit would bring about."""

    rows: np.ndarray
    before: np.ndarray
    after: np.ndarray
    changes: np.ndarray  # moves by returns: the change in use
    excess: np.ndarray  # all rows by returns: the plan's use less the amount


@dataclass(frozen=True, eq=False)
class Margin:
    constraints: Constraints
    predictions: np.ndarray
    plan: np.ndarray
    prices: np.ndarray  # rows by limits
    limits: Limits

    def influence(self, scores: np.ndarray) -> np.ndarray:
        """Σ λ·(use − amount) for each row.

        Each λ is a return as the `scores` measure it: a regression of the change in score on the change in
        use, over the moves. The plan's own price is only as true as the model, and may be in no unit.
        """
        if (moves := self._moves) is None:
            return np.zeros(len(scores))
        root = np.sqrt(self.constraints.trial.weight[moves.rows])
        gains = root * (scores[moves.rows, moves.after] - scores[moves.rows, moves.before])
        # Limits that bind the same moves cannot be told apart, and need not be.
        return moves.excess @ np.linalg.lstsq(root[:, None] * moves.changes, gains, rcond=1e-6)[0]

    @cached_property
    def _moves(self) -> _Moves | None:
        group, amounts = self.constraints.group, self.limits.allowed[:, self.constraints.group].T
        binds = (self.prices > 0) & np.isfinite(self.prices) & np.isfinite(amounts)
        if not len(binding := np.flatnonzero(binds.any(axis=0))):
            return None
        uses = [np.broadcast_to(use.expected, self.plan.shape) for use in self.constraints.uses]
        net = self.constraints.cohort(self.predictions, uses).gains
        for price, use in zip(self.prices.T[:, :, None], uses, strict=True):
            if (is_full := np.isinf(price)).any():
                least = np.where(np.isnan(net), np.inf, use).min(axis=1, keepdims=True)
                net = np.where(is_full & (use > least), np.nan, net)
            net = net - np.where(is_full, 0, price) * use
        net = np.fmax(net, -np.inf)
        losses = taken(net, choice := net.argmax(axis=1))[:, None] - net
        moves = [
            _nearest(losses, uses[n] - taken(uses[n], choice)[:, None], self.prices[:, n], binds[:, n])
            for n in binding
        ]
        rows, after = np.concatenate(moves, axis=1)
        changes, excess = [], []
        for limit, (own, _) in zip(binding, moves, strict=True):
            use, span = uses[limit], np.ptp(self.constraints.uses[int(limit)].expected, axis=-1).mean() or 1.0
            over = np.where(binds[:, limit], by_row(self.plan, use) - amounts[:, limit], 0.0) / span
            is_large = np.bincount(group[own], minlength=group.max() + 1) >= _OWN_RETURN_ROWS
            pool = np.where(is_large[group] & self.limits.by_group[limit], group, -1)
            for members in (binds[:, limit] & (pool == each) for each in np.unique(pool)):
                changes.append((use[rows, after] - use[rows, choice[rows]]) / span * members[rows])
                excess.append(over * members)
        return _Moves(rows, choice[rows], after, np.column_stack(changes), np.column_stack(excess))


def _nearest(losses: np.ndarray, more: np.ndarray, prices: np.ndarray, binds: np.ndarray) -> np.ndarray:
    """The rows that first change as one price rises or falls, as many each way, over their new arms.

    `more` is how much more of the limit each arm uses than the row's own.
    """
    ways = []
    for change, reach in ((more, prices), (-more, math.inf)):
        shifts = np.divide(losses, change, out=np.full_like(losses, np.inf), where=change > 0)
        first = taken(shifts, arm := shifts.argmin(axis=1))
        rows = np.flatnonzero(binds & np.isfinite(first) & (first <= reach))
        ways.append((rows, first[rows], arm[rows]))
    count = max(int(_WINDOW * min(len(rows) for rows, _, _ in ways)), _WINDOW_ROWS)
    # Tied rows go in together, since their order follows their outcomes.
    moves = [
        np.array([rows, after])[:, first <= np.sort(first)[:count].max(initial=0)]
        for rows, first, after in ways
    ]
    return np.concatenate(moves, axis=1)
