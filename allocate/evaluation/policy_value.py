"""The policy value of the plan at one budget, and of its rivals, by AIPW scores that did not choose it.

Over budgets, the values trace the Qini curve for several arms (Sverdrup, Wu, Athey and Wager, 2025).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.evaluation.inference import Inference, Mean
from allocate.evaluation.policies import Lottery, best_lottery, best_plan
from allocate.evaluation.uses import Use, by_row
from allocate.results.estimate import Estimate
from effects.data.design import means_by
from effects.nuisance.crossfit import CrossFit

# The return on money is measured over this share of the way to the nearer end of the curve, and over
# enough of it to change the treatment of at least so many rows.
WINDOW, WINDOW_ROWS = 0.25, 10


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A cross-fitted trial and its treatments' costs. Limit 0 is the budget, and here the only one."""

    fit: CrossFit
    cost: Use

    def at(self, budget: float) -> "PolicyValue":
        return PolicyValue(self, budget)

    def plan(self, budget: float) -> np.ndarray:
        """Rows by treatments. Each fold spends its own budget, as two models' predictions do not compare."""
        plan, weight = np.empty_like(self.fit.predictions), self.fit.trial.weight
        for rows in self.fit.folds:
            plan[rows] = best_plan(self.fit.predictions[rows], self.cost.of(rows), budget, weight[rows])
        return plan

    def probed_plans(self, budget: float) -> np.ndarray:
        """Every fold's plan for the same sample of rows."""
        weight, tables = self.fit.trial.weight[self.fit.probe], enumerate(self.fit.probed)
        return np.array([best_plan(table, self.cost.probed(k), budget, weight) for k, table in tables])

    def lottery(self, arm_values: np.ndarray, amounts: np.ndarray) -> Lottery:
        """The best whose real use keeps to these `amounts`, or comes as near as any can."""
        return best_lottery(arm_values, self.real_uses[0, 0], amounts[0, 0])

    def amounts(self, budget: float) -> np.ndarray:
        """Limits by groups."""
        return np.array([[budget]], float)

    @property
    def uses(self) -> Sequence[Use]:
        return [self.cost]

    @property
    def by_group(self) -> Sequence[bool]:
        return [False]

    @property
    def group(self) -> np.ndarray:
        """Each row's group. There is one unless a limit is by group."""
        return np.zeros(len(self.fit.trial), np.intp)

    @cached_property
    def inference(self) -> Inference:
        return Inference(self.fit)

    @cached_property
    def arm_values(self) -> np.ndarray:
        return self.fit.trial.design.mean(self.fit.scores)

    @cached_property
    def real_uses(self) -> np.ndarray:
        """Limits by groups by arms: the mean use, were the whole group to get the arm."""
        weight, shape = self.fit.trial.weight, (self.group.max() + 1, len(self.arm_values))
        tables = (
            means_by(self.group, use.scores, weight) if use.measured else use.listed for use in self.uses
        )
        return np.array([np.broadcast_to(table, shape) for table in tables])

    @cached_property
    def arm_costs(self) -> np.ndarray:
        """What each arm is expected to cost on average."""
        return self.fit.trial.design.mean(self.cost.expected) if self.cost.measured else self.cost.listed

    @cached_property
    def least_spend(self) -> float:
        return float(self.arm_costs.min())

    @cached_property
    def fold(self) -> np.ndarray:
        """Each row's fold."""
        fold = np.empty(len(self.fit.trial), int)
        for k, rows in enumerate(self.fit.folds):
            fold[rows] = k
        return fold

    def limit_means(self, limit: int, values: np.ndarray) -> np.ndarray:
        """For each group, the mean that a limit goes by: its own, or everyone's."""
        codes = self.group if self.by_group[limit] else 0 * self.group
        return np.resize(means_by(codes, values, self.fit.trial.weight), self.group.max() + 1)

    def centred(self, table: np.ndarray) -> np.ndarray:
        """Each row less the mean of those in its fold and group."""
        cell = self.group * len(self.fit.folds) + self.fold
        return table - means_by(cell, table, self.fit.trial.weight)[cell]

    @cached_property
    def full_spends(self) -> np.ndarray:
        """What each fold's plan spends on a row when there is no limit."""
        return means_by(self.fold, by_row(self.plan(np.inf), self.cost.expected), self.fit.trial.weight)

    def useful_budgets(self, count: int) -> list[float]:
        """Even steps from the least spend to where neither the plan nor the lottery has a use for more."""
        shares = self.lottery(self.arm_values, self.amounts(np.inf)).shares[self.group]
        blind = self.fit.trial.design.mean(by_row(shares, self.cost.expected))
        least, most = self.least_spend, max(self.full_spends.max(), blind, self.least_spend)
        most = self.arm_costs.max() if np.isclose(most, least, rtol=1e-9, atol=0) else most
        return sorted({max(float(f"{step:.12g}"), float(least)) for step in np.linspace(least, most, count)})


class PolicyValue:
    """The estimates at one budget per row, in the units of `Trial.y`.

    The untargeted rival is the lottery that looks best on the whole trial. So no arm that it could afford
    looks better, and whatever luck there is in choosing it counts against the plan. Where the folds would
    have chosen otherwise, an interval's other end goes by their choices, which had no such luck.
    """

    def __init__(self, evaluator: Evaluator, budget: float) -> None:
        self._evaluator, self._fit, self._inference = evaluator, evaluator.fit, evaluator.inference
        self.budget, self.plan, self._plans = budget, evaluator.plan(budget), evaluator.probed_plans(budget)
        self.allowances = self._allowances()
        self._lottery = evaluator.lottery(evaluator.arm_values, self.allowances)
        self.uniform = self._lottery.shares[evaluator.group]  # in the shape of the plan
        self.shares, self.uniform_shares = map(self._fit.trial.design.mean, (self.plan, self.uniform))
        self._value = self._mean(self.plan, self._fit.scores)
        self._uniform = self._untargeted([self._lottery] * len(self._fit.folds))
        self.gain = self._value - self._uniform

    def value(self, policy: np.ndarray | None = None) -> Estimate:
        """Of the plan, or of a fixed policy in its shape."""
        return self._inference.interval(
            self._value if policy is None else self._mean(policy, self._fit.scores)
        )

    def uniform_value(self) -> Estimate:
        found = self._inference.interval(self._uniform)
        if self._by_fold is None:
            return found
        return replace(found, low=min(found.low, self._inference.interval(self._by_fold).low))

    def gain_over_uniform(self) -> Estimate:
        found = self._inference.interval(self.gain, lucky=True)
        if self._by_fold is None:
            return found
        return replace(
            found, high=max(found.high, self._inference.interval(self._value - self._by_fold).high)
        )

    def gain_over(self, policy: np.ndarray) -> Estimate:
        return self._inference.gain(self._value - self._mean(policy, self._fit.scores))

    def gain_over_shuffled(self) -> Estimate:
        """The gain over the plan's own treatments dealt at random within groups: 0 unless people differ.

        What the plan saves by picking cheap people counts, at what the lottery could buy with it.
        """
        evaluator, prices = self._evaluator, self._lottery.prices[:, self._evaluator.group, None]
        charges = sum(
            price * use.scores for price, use in zip(prices, evaluator.uses, strict=True) if use.measured
        )
        scores = evaluator.centred(self._fit.scores - charges)
        probed = self._plans - self._plans.mean(axis=1, keepdims=True)
        mean = self._inference.mean(evaluator.centred(self.plan), scores, probed)
        return self._inference.interval(self._priced(mean, scores), lucky=True)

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
            estimate = float(f"{estimate:.12g}")
            return Estimate(estimate, 0.0, estimate, estimate)
        trial, varies = use.measured.trial, np.isnan(use.fixed)
        mean = self._mean(policy, (use.scores - estimate) * part[:, None] / trial.scale)
        relied = part[:, None] * varies
        mean = Mean(mean.weights * relied, mean.probed * relied[self._fit.probe], 0.0, mean.influence)
        found = Inference(use.measured).skewed(mean).rescaled(trial.scale, estimate)
        least = use.listed.min() if trial.span[0] >= 0 else -np.inf
        return found.within(least, use.listed.max() + 1 if trial.bounded else np.inf)

    def affordable(self) -> np.ndarray:
        """Whether each arm, given to everyone, keeps to what the lottery may use."""
        evaluator, arms = self._evaluator, self.plan.shape[1]
        within = np.ones(arms, bool)
        for limit, (use, amounts) in enumerate(zip(evaluator.real_uses, self.allowances, strict=True)):
            if not evaluator.by_group[limit]:
                use = self._fit.trial.design.mean(use[evaluator.group])
            within &= (use <= amounts[:, None] + 1e-9 * np.abs(use).max()).all(axis=0)
        return within

    def meant(self, use: Use) -> np.ndarray:
        """The table by which the plan keeps to a limit."""
        return use.expected

    def _strays(self, use: Use) -> bool:
        """Whether the real use may differ from that."""
        return use.measured is not None

    def _mean(self, policy: np.ndarray, scores: np.ndarray) -> Mean:
        if policy is not self.plan:
            return self._inference.mean(policy, scores)
        return self._priced(self._inference.mean(policy, scores, self._plans), scores)

    def _priced(self, mean: Mean, scores: np.ndarray) -> Mean:
        return replace(mean, influence=mean.influence - self._budget_term(scores))

    def _allowances(self) -> np.ndarray:
        """Limits by groups: what the plan really uses, and whatever it knowingly leaves."""
        evaluator = self._evaluator
        amounts = evaluator.amounts(self.budget)
        for limit, use in enumerate(evaluator.uses):
            if self._strays(use):
                real, meant = (
                    evaluator.limit_means(limit, by_row(self.plan, table))
                    for table in (use.scores, self.meant(use))
                )
                amounts[limit] = real + np.maximum(amounts[limit] - meant, 0)
        return amounts

    @cached_property
    def _by_fold(self) -> Mean | None:
        """The value of lotteries that each fold's others choose; None if those are all the same."""
        lotteries = [self._evaluator.lottery(values, self.allowances) for values in self._fit.arm_values]
        if all(np.allclose(one.shares, self._lottery.shares) for one in lotteries):
            return None
        return self._untargeted(lotteries)

    def _untargeted(self, lotteries: list[Lottery]) -> Mean:
        """The value of a lottery for each fold. An error in a measured use moves it, at the use's price."""
        evaluator, group = self._evaluator, self._evaluator.group
        shares, prices = (np.array(part) for part in zip(*lotteries, strict=True))
        policy = shares[evaluator.fold, group]
        mean = self._inference.mean(policy, self._fit.scores, shares[:, group[self._fit.probe]])
        for limit, use in enumerate(evaluator.uses):
            if self._strays(use):
                price = prices[evaluator.fold, limit, group]
                surprise = use.scores - self.meant(use)
                room = by_row(self.plan, surprise) - by_row(policy, use.scores)
                room -= evaluator.limit_means(limit, room)[group]
                moved = price * room - self._budget_term(price[:, None] * surprise)
                mean = replace(mean, influence=mean.influence + moved)
        return mean

    def _budget_term(self, scores: np.ndarray) -> np.ndarray:
        """λ·(cost − budget): a row that takes more than its share takes it from those at the margin.

        λ is the return on money as the scores measure it. The plan's own price will not do: it is only as
        true as the model, and may be in no unit.
        """
        if not self._binds.any():
            return np.zeros(len(scores))
        overspend = (by_row(self.plan, self._evaluator.cost.expected) - self.budget) * self._binds
        return np.einsum("ij,ij->", self._margin, scores) * overspend

    @cached_property
    def _binds(self) -> np.ndarray:
        """Whether the plan for each row's fold would spend more if it could."""
        return (self.budget < self._evaluator.full_spends)[self._evaluator.fold]

    @cached_property
    def _margin(self) -> np.ndarray:
        """How the plan changes for a unit of money, around this budget."""
        evaluator, budget = self._evaluator, self.budget
        least, most = evaluator.least_spend, evaluator.full_spends.max()
        step = max(
            WINDOW * min(budget - least, most - budget), WINDOW_ROWS * abs(most - least) / len(self.plan)
        )
        change = (evaluator.plan(budget + step) - evaluator.plan(budget - step)) * (
            self._binds * self._fit.trial.weight
        )[:, None]
        spent = by_row(change, evaluator.cost.expected).sum()
        return change / spent if spent > 0 else np.zeros_like(change)
