"""The policy value of a plan at one budget, and of its rivals, by AIPW scores that did not choose it.

Over budgets, the values trace the Qini curve for several arms (Sverdrup, Wu, Athey and Wager, 2025).
"""

from dataclasses import dataclass, replace

import numpy as np

from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.inference import Inference, Mean
from allocate.evaluation.margin import Margin
from allocate.evaluation.uses import Use
from allocate.learners.binding import ROUNDING
from allocate.learners.cohort import Cohort, Limits, by_row
from allocate.learners.untargeted import Untargeted, one_arm
from allocate.results.estimate import Estimate
from effects.data.design import means_by


@dataclass(frozen=True, eq=False)
class Rival:
    """The untargeted lottery that looks best on the whole trial, within some limits."""

    chances: np.ndarray  # rows by arms
    prices: np.ndarray  # rows by limits
    keeps_limits: bool
    value: Mean
    # The value of the lotteries that each fold's others would choose, which had no luck in the choice. It is
    # None if those are all this one.
    held_out: Mean | None


class PolicyValue:
    """The estimates at one budget per row, in the units of `Trial.y`.

    Parameters
    ----------
    budget : float or None
        None gives the rival what the plan itself spends, as for an assignment that is judged as it is.

    Attributes
    ----------
    uniform : Rival
        Within the budget and the limits. This is the untargeted plan that `run` may write.
    gain : Mean
        The plan's, over a rival with the same real use of whatever was measured. So a plan gains nothing by
        passing its budget.
    """

    def __init__(self, evaluator: Evaluator, budget: float | None) -> None:
        self._evaluator, self._fit, self._inference = evaluator, evaluator.fit, evaluator.inference
        self._uses, self._people = evaluator.constraints.uses, evaluator.scored
        self.budget = np.inf if budget is None else budget
        self._planned, self.limits = evaluator.planned(self.budget), evaluator.constraints.at(self.budget)
        self.plan = self._planned.chances
        self._margin = Margin(
            evaluator.constraints, self._fit.predictions, self.plan, self._planned.prices, self.limits
        )
        self._value = self._mean(self.plan, self._fit.scores)
        # By limit, the part of the plan's use that the rival's amount follows.
        followed = {n: use.scores - use.expected for n, use in enumerate(self._uses) if use.measured}
        if budget is None:
            spend = self._people.mean(by_row(self.plan, self._uses[0].scores))
            self.limits, followed[0] = self.limits.with_budget(spend), self._uses[0].scores - spend
        self._even = self._rival(followed)
        self.uniform = self._rival({}) if followed and budget is not None else self._even
        self.gain = self._value - self._even.value

    @property
    def planned_spend(self) -> float:
        """What the rules spend on a person whom they were learned from, by the costs that they went by."""
        return self._people.mean(self._planned.spends[self._evaluator.part])

    def value(self, policy: np.ndarray | None = None) -> Estimate:
        """Of the plan, or of a fixed policy in its shape."""
        return self._inference.interval(self._value if policy is None else self._fixed(policy))

    def uniform_value(self, over: np.ndarray | None = None) -> Estimate:
        """Or its gain `over` a fixed policy. The lower end allows for the luck in choosing the lottery."""
        means = [self.uniform.value, self.uniform.held_out or self.uniform.value]
        found, held_out = (
            self._inference.interval(x if over is None else x - self._fixed(over)) for x in means
        )
        return replace(found, low=min(found.low, held_out.low))

    def gain_over_uniform(self) -> Estimate:
        """Luck in choosing the lottery counts against the plan, so the upper end allows for it."""
        found = self._inference.interval(self.gain, lucky=True)
        if self._even.held_out is None:
            return found
        return replace(
            found, high=max(found.high, self._inference.interval(self._value - self._even.held_out).high)
        )

    def gain_over(self, policy: np.ndarray) -> Estimate:
        return self._inference.gain(self._value - self._fixed(policy))

    def gain_over_shuffled(self) -> Estimate:
        """The gain over the plan's own treatments dealt at random among like people: 0 unless people differ.

        People are alike if they may get the same arms, and are in one group where a limit by group binds.
        What the plan saves by picking cheap people counts, at what the lottery could buy with it.
        """
        people, part, prices = self._people, self._evaluator.part, self._even.prices
        if not (self._planned.prices + prices)[:, self.limits.by_group].any():
            people = replace(people, group=0 * people.group)
        cell = people.kinds * (part.max() + 1) + part

        def centred(table: np.ndarray) -> np.ndarray:
            return table - means_by(cell, table, people.weight)[cell]

        charges = sum(prices[:, [n]] * use.scores for n, use in enumerate(self._uses) if use.measured)
        scores, probed = centred(self._fit.scores - charges), self._planned.probed
        mean = self._inference.mean(centred(self.plan), scores, probed - probed.mean(axis=1, keepdims=True))
        return self._inference.interval(mean.plus(-self._margin.influence(scores)), lucky=True)

    def paper_value(self) -> Estimate | None:
        """The mean outcome of those whom the trial gave what the plan gives; None if fewer than two."""
        trial = self._fit.trial
        given = np.arange(len(trial)), trial.arm
        agrees = self.plan[given] * trial.design.observed
        if len(np.unique(trial.group[agrees > 0])) < 2:
            return None
        mean, errors = float(np.average(trial.y, weights=agrees * trial.weight)), np.zeros_like(self.plan)
        errors[given] = (trial.y - mean) * trial.design.observed / trial.design.mean(agrees)
        return self._inference.interval(self._mean(self.plan, errors)).rescaled(1.0, mean)

    def real_use(self, use: Use, policy: np.ndarray, members: np.ndarray | None = None) -> Estimate:
        """For each person, or each of some `members`, in the use's own units. What is listed has no error."""
        design = self._fit.trial.design
        part = np.ones(len(policy)) if members is None else members / design.mean(members)
        estimate = float(design.mean(part * by_row(policy, use.scores)))
        if use.measured is None:
            estimate = float(f"{estimate:.10g}")
            return Estimate(estimate, 0.0, estimate, estimate)
        trial, varies = use.measured.trial, np.isnan(use.fixed)
        mean = self._mean(policy, (use.scores - estimate) * part[:, None] / trial.scale)
        relied = part[:, None] * varies
        mean = Mean(mean.weights * relied, mean.probed * relied[self._fit.probe], 0.0, mean.influence)
        found = Inference(use.measured).skewed(mean).rescaled(trial.scale, estimate)
        least = use.listed.min() if trial.span[0] >= 0 else -np.inf
        return found.within(least, use.listed.max() + 1 if trial.bounded else np.inf)

    def for_all(self, arm: int) -> np.ndarray:
        """The policy that gives one arm to all who may get it."""
        return one_arm(self._people.pooled, arm).chances(self._people.pooled)[self._people.kinds]

    def affords(self, arm: int) -> bool:
        """Whether anyone may get the arm, and giving it to all of them keeps to the limits."""
        pooled = self._people.pooled
        chances = one_arm(pooled, arm).chances(pooled)
        return bool(chances[:, arm].any() and pooled.room(chances, self.limits).min() >= -ROUNDING)

    def _fixed(self, policy: np.ndarray) -> Mean:
        return self._inference.mean(policy, self._fit.scores)

    def _mean(self, policy: np.ndarray, scores: np.ndarray) -> Mean:
        if policy is not self.plan:
            return self._inference.mean(policy, scores)
        return self._inference.mean(policy, scores, self._planned.probed).plus(
            -self._margin.influence(scores)
        )

    def _following(self, followed: dict[int, np.ndarray]) -> Limits:
        """The limits, each as far as the plan had to ease it, and moved by the plan's mean of `followed`."""
        allowed = self.limits.allowed.copy()
        for limit, table in followed.items():
            real, beyond = (
                self._people.means(by_row(self.plan, own), self.limits, limit)
                for own in (self._uses[limit].scores, table)
            )
            allowed[limit] = np.maximum(allowed[limit] + beyond, real)
        return replace(self.limits, allowed=allowed)

    def _rival(self, followed: dict[int, np.ndarray]) -> Rival:
        evaluator, limits, pooled = self._evaluator, self._following(followed), self._people.pooled

        def lottery(people: Cohort) -> tuple[np.ndarray, np.ndarray, bool]:
            """Each kind of people's chances and prices. Past its limits, a further unit buys nothing."""
            rule, keeps_limits = evaluator.constraints.nearest_rule(Untargeted(), people, limits)
            prices = np.broadcast_to(rule.prices, limits.allowed.shape).T[people.group]
            return rule.chances(people), prices * keeps_limits, keeps_limits

        chances, prices, keeps_limits = lottery(pooled)
        by_fold = [
            lottery(replace(pooled, gains=np.where(np.isnan(pooled.gains), np.nan, values)))
            for values in self._fit.arm_values
        ]
        held_out = None
        if not all(np.allclose(own, chances) for own, _, _ in by_fold):
            each_chances, each_prices, _ = map(np.array, zip(*by_fold, strict=True))
            held_out = self._untargeted(each_chances, each_prices, followed)
        value, kinds = self._untargeted(chances[None], prices[None], followed), self._people.kinds
        return Rival(chances[kinds], prices[kinds], keeps_limits, value, held_out)

    def _untargeted(self, chances: np.ndarray, prices: np.ndarray, followed: dict[int, np.ndarray]) -> Mean:
        """The value of one lottery, or of one for each fold. An error in a use moves it, at its price."""
        people, kinds = self._people, self._people.kinds
        cells = self._fit.fold % len(chances), kinds
        policy = chances[cells]
        mean = self._inference.mean(policy, self._fit.scores, chances[:, kinds[self._fit.probe]])
        for limit, (use, price) in enumerate(zip(self._uses, prices[cells].T, strict=True)):
            room = -by_row(policy, use.scores)
            if limit in followed:
                room += by_row(self.plan, followed[limit])
                mean = mean.plus(-self._margin.influence(price[:, None] * followed[limit]))
            mean = mean.plus(price * (room - people.means(room, self.limits, limit)[people.group]))
        return mean
