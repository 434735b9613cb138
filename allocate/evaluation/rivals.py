"""The untargeted rivals of a plan: the lottery that each fold's earlier rows pick, and the whole trial's."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.inference import Inference, Mean
from allocate.evaluation.margin import Margin
from allocate.learners.cohort import Cohort, Limits, by_row
from allocate.learners.untargeted import Untargeted


class Lots(NamedTuple):
    chances: np.ndarray  # rows by arms
    prices: np.ndarray  # rows by limits; past its limits, a further unit buys nothing
    keeps_limits: bool


@dataclass(frozen=True, eq=False)
class Rivals:
    """Lotteries within some limits, each eased as far as the plan had to ease it.

    `followed` holds tables of rows by arms. The amount of each limit in it moves by the plan's mean of that.
    """

    evaluator: Evaluator
    margin: Margin
    followed: dict[int, np.ndarray] = field(default_factory=dict)

    @cached_property
    def by_fold(self) -> Lots:
        """Those that are judged. Each goes by the arms' mean scores on the rows that its fold learns from."""
        fit, people = self.evaluator.fit, self.evaluator.judged
        each = [self._best(people, self.evaluator.arm_values[k]) for k in self.evaluator.folds]
        cells = np.maximum(fit.split.fold - self.evaluator.folds[0], 0), people.kinds
        chances, prices, keep = map(np.array, zip(*each, strict=True))
        return Lots(chances[cells], prices[cells], bool(keep.all()))

    @cached_property
    def final(self) -> Lots:
        """The one that looks best on the whole trial, which `run` may write."""
        return self._for_rows(self._best(self.evaluator.scored))

    @cached_property
    def unlike(self) -> Lots:
        """The one that has least in common with those that are judged."""
        shares = self.evaluator.inference.design.mean(self.by_fold.chances)
        return self._for_rows(self._best(self.evaluator.scored, -shares))

    def value(self, lots: Lots, inference: Inference) -> Mean:
        """Its mean gain. An error in a use moves that, at the lottery's price."""
        evaluator, constraints = self.evaluator, self.evaluator.constraints.under(lots.chances)
        mean = inference.mean(lots.chances, constraints.net(evaluator.fit.scores, constraints.cost.scores))
        people = evaluator.judged if inference is evaluator.inference else evaluator.scored
        for limit, (use, price) in enumerate(zip(constraints.uses, lots.prices.T, strict=True)):
            room = -by_row(lots.chances, use.scores)
            if limit in self.followed:
                room += by_row(self.margin.plan, self.followed[limit])
                mean = mean.plus(-self.margin.influence(price[:, None] * self.followed[limit]))
            mean = mean.plus(price * (room - people.means(room, self._limits, limit)[people.group]))
        return mean

    def spend(self, lots: Lots, inference: Inference) -> Mean:
        """Where the budget binds, the lottery gives way to any error in it."""
        mean = inference.spend(lots.chances, self.evaluator.constraints.under(lots.chances).cost.scores)
        return replace(mean, influence=np.where(lots.prices[:, 0] > 0, mean.estimate, mean.influence))

    @cached_property
    def _limits(self) -> Limits:
        limits, people = self.margin.limits, self.evaluator.judged
        allowed = limits.allowed.copy()
        for limit, table in self.followed.items():
            real, beyond = (
                people.means(by_row(self.margin.plan, own), limits, limit)
                for own in (self.margin.constraints.uses[limit].scores, table)
            )
            allowed[limit] = np.maximum(allowed[limit] + beyond, real)
        return replace(limits, allowed=allowed)

    def _best(self, people: Cohort, values: np.ndarray | None = None) -> Lots:
        """For each kind of people, by the arms' `values` or else by their scores."""
        pooled = people.pooled
        if values is not None:
            pooled = replace(pooled, gains=np.where(np.isnan(pooled.gains), np.nan, values))
        constraints = self.evaluator.constraints
        rule, keeps_limits = constraints.nearest_rule(constraints.around(Untargeted()), pooled, self._limits)
        prices = np.broadcast_to(rule.prices, self._limits.allowed.shape).T[pooled.group]
        return Lots(rule.chances(pooled), prices * keeps_limits, keeps_limits)

    def _for_rows(self, lots: Lots) -> Lots:
        kinds = self.evaluator.scored.kinds
        return lots._replace(chances=lots.chances[kinds], prices=lots.prices[kinds])
