"""Policy values under limits beside the budget: what changes from `policy_value.py`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import solvers
from allocate.errors import AllocateError
from allocate.evaluation.constraints import Limits, charges
from allocate.evaluation.lotteries import Lotteries
from allocate.evaluation.policies import Lottery
from allocate.evaluation.policy_value import WINDOW, WINDOW_ROWS, Evaluator, PolicyValue
from allocate.evaluation.uses import Use, by_row
from solvers.numeric.tables import taken

# A group with fewer rows than this at a limit's margin shares one return on it with the other small groups.
_OWN_RETURN_ROWS = 40
# The lottery's prices stand a little off the best. One that moves less of the predictions' spread is 0.
_NO_PRICE = 5e-3


@dataclass(frozen=True, eq=False)
class ConstrainedEvaluator(Evaluator):
    """Each fold keeps to every limit on its own, and so does each group's part of a fold."""

    limits: Limits
    _found: dict[float, list[solvers.PriceLottery]] = field(default_factory=dict)

    def at(self, budget: float) -> PolicyValue:
        return ConstrainedValue(self, budget)

    def prices(self, budget: float) -> list[solvers.PriceLottery]:
        if budget not in self._found:
            self._found[budget] = [
                self.limits.prices(self.fit.predictions[rows], rows, budget) for rows in self.fit.folds
            ]
        return self._found[budget]

    def plan(self, budget: float) -> np.ndarray:
        plan, codes = np.empty_like(self.fit.predictions), self.limits.codes
        for rows, prices in zip(self.fit.folds, self.prices(budget), strict=True):
            uses = [use.of(rows) for use in self.uses]
            plan[rows] = self.limits.plan(self.fit.predictions[rows], uses, codes[rows], prices)
        return plan

    def probed_plans(self, budget: float) -> np.ndarray:
        codes = self.limits.codes[self.fit.probe]
        return np.array(
            [
                self.limits.plan(self.fit.probed[k], [use.probed(k) for use in self.uses], codes, prices)
                for k, prices in enumerate(self.prices(budget))
            ]
        )

    def lottery(self, arm_values: np.ndarray, amounts: np.ndarray) -> Lottery:
        """A plan that picks its people may use less than any lottery can. A further unit then buys none."""
        found = self._lotteries.best(arm_values, amounts)
        if found is None:
            amounts = amounts + self._lotteries.shortfall(amounts, self.limits.measured)
            if (found := self._lotteries.best(arm_values, amounts)) is None:
                raise AllocateError("No uniform spend was found. Ease the tightest limit a little.")
            found = found._replace(prices=0 * found.prices)
        return self._lotteries.most_alike(found, arm_values, amounts)

    @cached_property
    def _lotteries(self) -> Lotteries:
        return self.limits.lotteries([use.scores for use in self.uses], slice(None))

    def amounts(self, budget: float) -> np.ndarray:
        return self.limits.table(budget)

    @property
    def uses(self) -> Sequence[Use]:
        return self.limits.uses

    @property
    def by_group(self) -> Sequence[bool]:
        return self.limits.by_group

    @property
    def group(self) -> np.ndarray:
        return self.limits.codes

    @cached_property
    def least_spend(self) -> float:
        """With a margin, since a fold at its very least spend may have no plan once limits are rounded."""
        spends = [self.limits.least_spend(rows) for rows in self.fit.folds]
        least, cheapest = max(filter(math.isfinite, spends), default=-math.inf), float(self.arm_costs.min())
        if self.cost.measured:
            return max(least + 1e-4 * float(np.ptp(self.cost.expected)), cheapest)
        return max(least + 1e-7 * float(np.ptp(self.arm_costs)) * (least > cheapest), cheapest)


class ConstrainedValue(PolicyValue):
    _evaluator: ConstrainedEvaluator

    def _budget_term(self, scores: np.ndarray) -> np.ndarray:
        """Σ λ·(use − amount) over the limits that bind.

        Each λ is a return as the scores measure it: a regression of the change in score on the change in
        use, over the moves that a little more or less of a limit would bring about.
        """
        rows, before, after, changes, excess = self._moves
        if not len(rows):
            return np.zeros(len(scores))
        # Limits that bind the same moves cannot be told apart, and need not be.
        root = np.sqrt(self._fit.trial.weight[rows])
        gains = root * (scores[rows, after] - scores[rows, before])
        return excess @ np.linalg.lstsq(root[:, None] * changes, gains, rcond=1e-6)[0]

    @cached_property
    def _moves(self) -> tuple[np.ndarray, ...]:
        """The moves' rows, old and new treatments; their change in each use; and each row's excess use."""
        limits, predictions = self._evaluator.limits, self._fit.predictions
        prices = np.empty((len(predictions), len(limits.uses)))
        for rows, lottery in zip(self._fit.folds, self._evaluator.prices(self.budget), strict=True):
            prices[rows] = np.einsum("dg,dgl->gl", lottery.shares, lottery.prices)[limits.codes[rows]]
        uses = [np.broadcast_to(use.expected, predictions.shape) for use in limits.uses]
        net, spans = (
            predictions - charges(prices, uses),
            np.array([np.ptp(use, axis=1).mean() for use in uses]),
        )
        choice, losses = net.argmax(axis=1), net.max(axis=1, keepdims=True) - net
        amounts = limits.table(self.budget)[:, limits.codes].T
        binds = (prices * spans > _NO_PRICE * np.ptp(predictions, axis=1).mean()) & np.isfinite(amounts)
        binding = np.flatnonzero(binds.any(axis=0))
        if not len(binding):
            return (np.zeros(0),) * 5
        moves = [
            _nearest(
                losses,
                uses[limit] - taken(uses[limit], choice)[:, None],
                prices[:, limit],
                binds[:, limit],
            )
            for limit in binding
        ]
        rows, after = np.concatenate(moves, axis=1)
        changes, excess = [], []
        for limit, (own, _) in zip(binding, moves, strict=True):
            use = uses[limit] / spans[limit]
            over = np.where(binds[:, limit], by_row(self.plan, use) - amounts[:, limit] / spans[limit], 0.0)
            large = np.bincount(limits.codes[own], minlength=len(limits.groups)) >= _OWN_RETURN_ROWS
            pool = np.where(large[limits.codes] & limits.by_group[limit], limits.codes, -1)
            for members in (binds[:, limit] & (pool == each) for each in np.unique(pool)):
                changes.append((use[rows, after] - use[rows, choice[rows]]) * members[rows])
                excess.append(over * members)
        return rows, choice[rows], after, np.column_stack(changes), np.column_stack(excess)


def _nearest(losses: np.ndarray, more: np.ndarray, prices: np.ndarray, binds: np.ndarray) -> np.ndarray:
    """The rows that first change as one price rises or falls, as many each way, over their new treatments.

    `more` is how much more of the limit each treatment uses than the row's own.
    """
    ways = []
    for change, reach in ((more, prices), (-more, math.inf)):
        shifts = np.divide(losses, change, out=np.full_like(losses, np.inf), where=change > 0)
        first = shifts.min(axis=1)
        rows = np.flatnonzero(binds & np.isfinite(first) & (first <= reach))
        ways.append((rows, first[rows], shifts[rows].argmin(axis=1)))
    count = max(int(WINDOW * min(len(rows) for rows, _, _ in ways)), WINDOW_ROWS)
    # Tied rows go in together, since their order follows their outcomes.
    moves = [
        np.array([rows, after])[:, first <= np.sort(first)[:count].max(initial=0)]
        for rows, first, after in ways
    ]
    return np.concatenate(moves, axis=1)
