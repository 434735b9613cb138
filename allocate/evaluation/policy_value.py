"""The policy value of a plan at one budget, and of its rivals, by AIPW scores that did not choose it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.inference import Inference, Mean
from allocate.evaluation.margin import Margin
from allocate.evaluation.rivals import Lots, Rivals
from allocate.evaluation.uses import Shortfall, Use
from allocate.learners.binding import ROUNDING
from allocate.learners.cohort import by_row
from allocate.learners.untargeted import one_arm
from allocate.results.estimate import Estimate, Z
from effects.data.design import means_by


class Valued(NamedTuple):
    """A way to decide, or the difference of two, on some rows."""

    gain: Mean  # the outcome, less the charge on the spend
    spend: Callable[[], Mean]  # in money
    charge: float
    inference: Inference

    @property
    def outcome(self) -> Mean:
        return self.gain + self.spend() * self.charge if self.charge else self.gain

    def interval(self) -> Estimate:
        return self.inference.interval(self.outcome)

    def net(self) -> Estimate:
        return self.inference.interval(self.gain)


class PolicyValue:
    """The estimates at one budget per row, in the units of `Trial.y`.

    Parameters
    ----------
    budget : float or None
        None gives the rival what the plan itself spends, as for an assignment that is judged as it is.

    Attributes
    ----------
    uniform : Rivals
        Within the budget and the limits.
    even : Rivals
        With the plan's real use of whatever was measured. So a plan gains nothing by passing its budget.
    gain : Mean
        The plan's, over the `even` rivals. Where outcomes have a worth, a gain is net of its cost.
    """

    def __init__(self, evaluator: Evaluator, budget: float | None) -> None:
        self._evaluator, self._fit, self._inference = evaluator, evaluator.fit, evaluator.inference
        self._people = evaluator.judged
        self.budget = np.inf if budget is None else budget
        self._planned, self.limits = evaluator.planned(self.budget), evaluator.constraints.at(self.budget)
        self.plan = self._planned.chances
        constraints = evaluator.constraints.under(self.plan)
        self._uses, self._charge = constraints.uses, constraints.charge
        followed = {n: use.scores - use.expected for n, use in enumerate(self._uses) if use.measured}
        if isinstance(
            last := self._uses[-1], Shortfall
        ):  # a rival may miss the return by as much as the plan
            del followed[len(self._uses) - 1]
            if self._people.mean(by_row(self.plan, last.scores)) > 0:
                followed[len(self._uses) - 1] = last.scores
        if budget is None:
            spend = self._people.mean(by_row(self.plan, self._uses[0].scores))
            self.limits, followed[0] = self.limits.with_budget(spend), self._uses[0].scores - spend
        self._margin = Margin(
            constraints, evaluator.predictions, self.plan, self._planned.prices, self.limits
        )
        self.even = Rivals(evaluator, self._margin, followed)
        self.uniform = Rivals(evaluator, self._margin) if followed and budget is not None else self.even
        self._value = self._of_plan(constraints.net(self._fit.scores, constraints.cost.scores))
        if evaluator.learner.reads_covariates:
            self._value -= self._overspent()
        self.gain = self._value - self.even.value(self.even.by_fold, self._inference)

    @property
    def planned_spend(self) -> float:
        """What the rules spend on a person whom they were learned from, by the costs that they went by."""
        return float(self._inference.design.mean(self._planned.spends))

    def value(self, policy: np.ndarray | None = None) -> Estimate:
        """The mean outcome of the plan, or of a fixed policy on the same rows."""
        return self.valued(self.plan if policy is None else policy, self._inference).interval()

    def uniform_value(self) -> Estimate:
        return self.by_folds_lottery().interval()

    def by_folds_lottery(self) -> Valued:
        return self._lottery(self.uniform.by_fold, self._inference)

    def valued(self, policy: np.ndarray, inference: Inference | None = None) -> Valued:
        """The plan on the rows that judge it. The whole trial's lottery, or a fixed policy, on all rows."""
        if policy is self.plan:
            return Valued(self._value, lambda: self._spend, self._charge, self._inference)
        if inference is None and policy is self.uniform.final.chances:
            return self._lottery(self.uniform.final, self._evaluator.on_all_rows)
        own, constraints = inference or self._evaluator.on_all_rows, self._evaluator.constraints.under(policy)
        gain = own.mean(policy, constraints.net(self._fit.scores, constraints.cost.scores))
        return Valued(gain, lambda: own.spend(policy, constraints.cost.scores), self._charge, own)

    def over(self, first: Valued, policy: np.ndarray) -> Valued:
        """The difference from a fixed policy, on the same rows."""
        other = self.valued(policy, first.inference)
        return Valued(
            first.gain - other.gain, lambda: first.spend() - other.spend(), self._charge, first.inference
        )

    def allowing_for_luck(self, found: Estimate) -> Estimate:
        """For the whole trial's lottery. If the folds chose others, the lower end holds for all arms."""
        if np.array_equal(self.uniform.final.chances > 0, self.uniform.by_fold.chances > 0):
            return found
        return replace(found, low=found.among(max(self.plan.shape[1] - 1, 1)).low)

    def gain_over_uniform(self) -> Estimate:
        return self.unless_alike(self._inference.interval(self.gain))

    def gain_over(self, policy: np.ndarray) -> Estimate:
        return self.over(self.valued(self.plan), policy).net()

    def gain_over_shuffled(self) -> Estimate:
        return self._inference.interval(self.shuffled)

    @cached_property
    def shuffled(self) -> Mean:
        """The gain over the plan's own treatments dealt at random among like people: 0 unless people differ.

        People are alike if they may get the same arms, and are in one group where a limit by group binds.
        What the plan saves by picking cheap people counts, at what the lottery could buy with it.
        """
        people, part, prices = self._people, self._evaluator.part, self.even.by_fold.prices
        if not (self._planned.prices + prices)[:, self.limits.by_group].any():
            people = replace(people, group=0 * people.group)
        cell = people.kinds * (part.max() + 1) + part

        def centred(table: np.ndarray) -> np.ndarray:
            return table - means_by(cell, table, people.weight)[cell]

        constraints = self._evaluator.constraints
        uses = enumerate(use.scores for use in constraints.uses)
        scores = centred(
            self._evaluator.scores - sum(prices[:, [n]] * use for n, use in uses if use.ndim == 2)
        )
        mean = self._inference.mean(centred(self.plan), scores).plus(-self._margin.influence(scores))
        if set_ups := constraints.set_ups:  # whole sites dealt by lot would pay no more than is spread
            price = (self._charge + prices @ constraints.in_limits) * (not set_ups.is_once)
            mean -= self._inference.spend(
                self.plan, (price * set_ups.beyond_spread(self.plan))[:, None] + 0 * scores
            )
        return mean

    def unless_alike(self, gain: Estimate) -> Estimate:
        """A plan that is its rival gains exactly 0, which does not show that no plan could gain.

        It gets the interval of a plan that did pick its people. Where the rival gives everyone the same, that
        plan goes half of the way to the lottery that is most unlike it.
        """
        if gain.high > gain.low or gain.estimate or self._fit.trial.assigned is not None:
            return gain
        chances = self.even.by_fold.chances
        if (chances.max(axis=1) > 1 - ROUNDING).all():
            chances = (chances + self.even.unlike.chances) / 2
        reach = Z * Estimate.from_error(0.0, self._inference.error_of_picking(chances), np.inf).se
        return replace(gain, low=0.0 - reach, high=reach)

    def paper_value(self) -> Estimate | None:
        """The mean outcome of those whom the trial gave what the plan gives; None if fewer than two."""
        trial = self._fit.judged
        given = np.arange(len(trial)), trial.arm
        agrees = self.plan[given] * trial.design.observed
        if len(np.unique(trial.group[agrees > 0])) < 2:
            return None
        mean, errors = float(np.average(trial.y, weights=agrees * trial.weight)), np.zeros_like(self.plan)
        errors[given] = (trial.y - mean) * trial.design.observed / trial.design.mean(agrees)
        return self._inference.interval(self._of_plan(errors)).rescaled(1.0, mean)

    def real_use(self, use: Use, policy: np.ndarray, members: np.ndarray | None = None) -> Estimate:
        """For each person, or each of some `members`, in the use's own units. What is listed has no error."""
        inference, constraints = (
            self._inference if policy is self.plan else self._evaluator.on_all_rows,
            self._evaluator.constraints,
        )
        use = dict(zip(constraints.uses, constraints.under(policy).uses, strict=True)).get(use, use)
        design = inference.design
        part = np.ones(len(policy)) if members is None else members / design.mean(members)
        estimate = float(design.mean(part * by_row(policy, use.scores)))
        if use.measured is None:
            estimate = float(f"{estimate:.10g}")
            return Estimate(estimate, 0.0, estimate, estimate)
        trial, varies = use.measured.trial, np.isnan(use.fixed)
        errors = (use.scores - estimate) * part[:, None] / trial.scale
        influence = self._of_plan(errors).influence if policy is self.plan else by_row(policy, errors)
        own = Inference(replace(use.measured, emphasis=inference.fit.emphasis))
        found = own.skewed(Mean(policy * part[:, None] * varies, 0.0, influence)).rescaled(
            trial.scale, estimate
        )
        least = use.listed.min() if trial.span[0] >= 0 else -np.inf
        return found.within(least, use.listed.max() + 1 if trial.bounded else np.inf)

    def for_all(self, arm: int) -> np.ndarray:
        """The policy that gives one arm to all who may get it."""
        people = self._evaluator.scored
        return one_arm(people.pooled, arm).chances(people.pooled)[people.kinds]

    def affords(self, arm: int) -> bool:
        """Whether anyone may get the arm, and giving it to all of them keeps to the limits."""
        pooled = self._evaluator.scored.pooled
        chances = one_arm(pooled, arm).chances(pooled)
        limits = self.limits
        if (once := self._evaluator.constraints.set_ups) and once.is_once:
            limits = replace(
                limits, allowed=limits.allowed - once.share[0] @ once.needs[arm] * once.in_limits[:, None]
            )
        return bool(chances[:, arm].any() and pooled.room(chances, limits).min() >= -ROUNDING)

    def _overspent(self) -> Mean:
        """A rule from other rows spends more or less on these by chance. The rival prices that."""
        excess = by_row(self.plan, self._uses[0].expected) - self._planned.spends
        worth = self.even.by_fold.prices[:, 0] * excess
        return Mean(0 * self.plan, float(self._inference.design.mean(worth)), worth)

    @cached_property
    def _spend(self) -> Mean:
        """Where the budget binds, the margin takes back all that is not measured."""
        costs = np.broadcast_to(self._uses[0].scores, self.plan.shape)
        return replace(self._of_plan(costs), weights=np.zeros(1))

    def _lottery(self, lots: Lots, inference: Inference) -> Valued:
        spend = partial(self.uniform.spend, lots, inference)
        return Valued(self.uniform.value(lots, inference), spend, self._charge, inference)

    def _of_plan(self, scores: np.ndarray) -> Mean:
        return self._inference.mean(self.plan, scores).plus(-self._margin.influence(scores))
