"""The policy value of a plan at one budget, and of its rivals, by AIPW scores that did not choose it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.inference import Inference, Mean
from allocate.evaluation.margin import Margin
from allocate.evaluation.rivals import Rivals
from allocate.evaluation.uses import Use
from allocate.learners.binding import ROUNDING
from allocate.learners.cohort import by_row
from allocate.learners.untargeted import one_arm
from allocate.results.estimate import Estimate, Z
from effects.data.design import means_by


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
        The plan's, over the `even` rivals.
    """

    def __init__(self, evaluator: Evaluator, budget: float | None) -> None:
        self._evaluator, self._fit, self._inference = evaluator, evaluator.fit, evaluator.inference
        self._uses, self._people = evaluator.constraints.uses, evaluator.judged
        self.budget = np.inf if budget is None else budget
        self._planned, self.limits = evaluator.planned(self.budget), evaluator.constraints.at(self.budget)
        self.plan = self._planned.chances
        followed = {n: use.scores - use.expected for n, use in enumerate(self._uses) if use.measured}
        if budget is None:
            spend = self._people.mean(by_row(self.plan, self._uses[0].scores))
            self.limits, followed[0] = self.limits.with_budget(spend), self._uses[0].scores - spend
        self._margin = Margin(
            evaluator.constraints, self._fit.predictions, self.plan, self._planned.prices, self.limits
        )
        self.even = Rivals(evaluator, self._margin, followed)
        self.uniform = Rivals(evaluator, self._margin) if followed and budget is not None else self.even
        self._value = self._of_plan(self._fit.scores)
        if evaluator.learner.reads_covariates:
            self._value -= self._overspent()
        self.gain = self._value - self.even.value(self.even.by_fold, self._inference)

    @property
    def planned_spend(self) -> float:
        """What the rules spend on a person whom they were learned from, by the costs that they went by."""
        return float(self._inference.design.mean(self._planned.spends))

    def value(self, policy: np.ndarray | None = None) -> Estimate:
        """Of the plan, or of a fixed policy on the same rows."""
        return self._inference.interval(self._value if policy is None else self._fixed(policy))

    def uniform_value(self) -> Estimate:
        return self._inference.interval(self.uniform.value(self.uniform.by_fold, self._inference))

    def final_value(self, over: np.ndarray | None = None) -> Estimate:
        """Of the whole trial's lottery on all rows, or its gain `over` a fixed policy.

        If the folds chose others, it may have been lucky. The lower end then holds for all arms together.
        """
        inference, final = self._evaluator.on_all_rows, self.uniform.final
        mean = self.uniform.value(final, inference)
        found = inference.interval(mean if over is None else mean - inference.mean(over, self._fit.scores))
        if np.array_equal(final.chances > 0, self.uniform.by_fold.chances > 0):
            return found
        return replace(found, low=found.among(max(self.plan.shape[1] - 1, 1)).low)

    def gain_over_uniform(self) -> Estimate:
        return self.unless_alike(self._inference.interval(self.gain))

    def gain_over(self, policy: np.ndarray) -> Estimate:
        return self._inference.interval(self._value - self._fixed(policy))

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

        charges = sum(prices[:, [n]] * use.scores for n, use in enumerate(self._uses) if use.measured)
        scores = centred(self._fit.scores - charges)
        return self._inference.mean(centred(self.plan), scores).plus(-self._margin.influence(scores))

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
        inference = self._inference if policy is self.plan else self._evaluator.on_all_rows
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
        return bool(chances[:, arm].any() and pooled.room(chances, self.limits).min() >= -ROUNDING)

    def _overspent(self) -> Mean:
        """A rule from other rows spends more or less on these by chance. The rival prices that."""
        excess = by_row(self.plan, self._uses[0].expected) - self._planned.spends
        worth = self.even.by_fold.prices[:, 0] * excess
        return Mean(0 * self.plan, float(self._inference.design.mean(worth)), worth)

    def _fixed(self, policy: np.ndarray) -> Mean:
        return self._inference.mean(policy, self._fit.scores)

    def _of_plan(self, scores: np.ndarray) -> Mean:
        return self._inference.mean(self.plan, scores).plus(-self._margin.influence(scores))
