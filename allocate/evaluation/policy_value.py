"""The policy value of the plan at one budget, and of the blind lottery, by AIPW scores that chose neither.

Over budgets, the values trace the Qini curve for several arms (Sverdrup, Wu, Athey and Wager, 2025).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.evaluation.policies import best_lottery, best_plan
from allocate.results.estimate import Estimate
from effects.data.design import means_by
from effects.nuisance.crossfit import CrossFit
from solvers.numeric.tables import taken

# The return on money is measured over this share of the way to the nearer end of the curve, and over
# enough of it to change the treatment of at least so many rows.
WINDOW, WINDOW_ROWS = 0.25, 10
# A pattern that chance put in the whole trial is in every fold: each fold's model learns it, and the fold
# then confirms it. Where effects do not vary, that takes a gain past 1.96 of its plain standard errors in 5
# to 10% of trials, and past this many in at most 2.5%. So a gain's interval is widened to reach 0 up to here,
# and less and less beyond.
_LUCKY = 3.0


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A cross-fitted trial and its treatments' costs."""

    fit: CrossFit
    costs: np.ndarray

    def at(self, budget: float) -> "PolicyValue":
        return PolicyValue(self, budget)

    def plan(self, budget: float) -> np.ndarray:
        """Rows by treatments. Each fold spends its own budget, as two models' predictions do not compare."""
        plan = np.empty_like(self.fit.predictions)
        for rows in self.fit.folds:
            plan[rows] = best_plan(
                self.fit.predictions[rows], self.costs, budget, self.fit.trial.weight[rows]
            )
        return plan

    def probed_plans(self, budget: float) -> np.ndarray:
        """Every fold's plan for the same sample of rows."""
        weight = self.fit.trial.weight[self.fit.probe]
        return np.array([best_plan(table, self.costs, budget, weight) for table in self.fit.probed])

    def lotteries(self, budget: float) -> np.ndarray:
        """Folds by groups by treatments."""
        return np.array([[best_lottery(values, self.costs, budget)] for values in self.fit.arm_values])

    @property
    def group(self) -> np.ndarray:
        """Each row's group. There is one unless a limit is by group."""
        return np.zeros(len(self.fit.trial), np.intp)

    @cached_property
    def least_spend(self) -> float:
        return float(self.costs.min())

    @cached_property
    def fold(self) -> np.ndarray:
        """Each row's fold."""
        fold = np.empty(len(self.fit.trial), int)
        for k, rows in enumerate(self.fit.folds):
            fold[rows] = k
        return fold

    @cached_property
    def propensities(self) -> np.ndarray:
        """Rows by arms: the chance of getting the arm and having an outcome."""
        trial = self.fit.trial
        return self.fit.propensities.clipped * (
            trial.by_arm(trial.design.observed) / trial.by_arm(np.ones(len(trial)))
        )

    @cached_property
    def residual_variance(self) -> float:
        design = self.fit.trial.design
        return float(design.mean(np.square(self.fit.residual)) / design.mean(design.observed))

    @cached_property
    def learns(self) -> bool:
        """Whether the predictions depend on which rows the model saw."""
        return bool(np.ptp(self.fit.probed, axis=0).max() > 1e-9)

    def fold_means(self, values: np.ndarray) -> np.ndarray:
        return means_by(self.fold, values, self.fit.trial.weight)

    def centred(self, table: np.ndarray) -> np.ndarray:
        """Each row less the mean of those in its fold and group."""
        cell = self.group * len(self.fit.folds) + self.fold
        return table - means_by(cell, table, self.fit.trial.weight)[cell]

    @cached_property
    def full_spends(self) -> np.ndarray:
        """What each fold's plan spends on a row when there is no limit."""
        return self.fold_means(self.plan(np.inf) @ self.costs)

    def useful_budgets(self, count: int) -> list[float]:
        """Even steps from the least spend to where neither the plan nor the lottery has a use for more."""
        blind = self.fold_means(self.lotteries(np.inf)[self.fold, self.group] @ self.costs)
        least, most = self.least_spend, max(self.full_spends.max(), blind.max(), self.least_spend)
        most = self.costs.max() if np.isclose(most, least, rtol=1e-9, atol=0) else most
        return sorted({max(float(f"{step:.12g}"), float(least)) for step in np.linspace(least, most, count)})


class PolicyValue:
    """The estimates at one budget per row, in the units of `Trial.y`."""

    def __init__(self, evaluator: Evaluator, budget: float) -> None:
        self._evaluator, self._fit, self.budget = evaluator, evaluator.fit, budget
        self.plan = evaluator.plan(budget)
        lotteries = evaluator.lotteries(budget)
        self.uniform = lotteries[evaluator.fold, evaluator.group]  # in the shape of the plan
        self.shares, self.uniform_shares = map(self._fit.trial.design.mean, (self.plan, self.uniform))
        # Every fold's plan for the same sample of people, and its lottery in the same shape.
        self._plans = evaluator.probed_plans(budget)
        self._blind = lotteries[:, evaluator.group[evaluator.fit.probe]]

    @property
    def lotteries(self) -> np.ndarray:
        """Folds by treatments: the uniform spend's shares."""
        return self._evaluator.fold_means(self.uniform)

    def value(self) -> Estimate:
        return self._estimate(self.plan, self._fit.scores, self._plans)

    def uniform_value(self) -> Estimate:
        return self._estimate(self.uniform, self._fit.scores, self._blind, priced=False)

    def gain_over_uniform(self) -> Estimate:
        return self._estimate(
            self.plan - self.uniform, self._fit.scores, self._plans - self._blind, is_gain=True
        )

    def gain_over_shuffled(self) -> Estimate:
        """The gain over the plan's own treatments dealt at random within groups: 0 unless effects vary."""
        return self._estimate(
            self._evaluator.centred(self.plan),
            self._evaluator.centred(self._fit.scores),
            self._plans - self._plans.mean(axis=1, keepdims=True),
            is_gain=True,
        )

    def paper_value(self) -> Estimate | None:
        """The mean outcome of those whom the trial gave what the plan gives; None if fewer than two."""
        trial = self._fit.trial
        given = np.arange(len(trial)), trial.arm
        agrees = self.plan[given] * trial.design.observed
        if len(np.unique(trial.group[agrees > 0])) < 2:
            return None
        mean, errors = float(np.average(trial.y, weights=agrees * trial.weight)), np.zeros_like(self.plan)
        errors[given] = (trial.y - mean) * trial.design.observed / trial.design.mean(agrees)
        return self._estimate(self.plan, errors, self._plans).rescaled(1.0, mean)

    def _estimate(
        self,
        weights: np.ndarray,
        scores: np.ndarray,
        by_fold: np.ndarray,
        priced: bool = True,
        is_gain: bool = False,
    ) -> Estimate:
        """The mean weighted score. `by_fold` holds every fold's weights for one sample of rows."""
        terms = np.einsum("ij,ij->i", weights, scores)
        influence = terms - self._budget_term(scores) if priced else terms
        design, estimate = self._fit.trial.design, float(self._fit.trial.design.mean(terms))
        variance, freedom = design.variance(
            influence, self._own(weights) * self._fit.inverse, self._fit.residual
        )
        variance += self._unseen_row(weights) / design.weight.sum() ** 2
        excess = self._unsettled(weights, influence, by_fold) ** 2 / 2
        if is_gain and estimate > 0 < variance and self._evaluator.learns:
            z = estimate / math.sqrt(variance)
            excess = max(excess, ((_LUCKY / 1.96) ** 2 - 1) * min(z / _LUCKY, _LUCKY / z) ** 2)
        return Estimate.from_error(estimate, math.sqrt((1 + excess) * variance), freedom)

    def _own(self, table: np.ndarray) -> np.ndarray:
        """Each row's cell for the arm that it got."""
        return taken(table, self._fit.trial.arm)

    def _unseen_row(self, weights: np.ndarray) -> float:
        """The variance that one more row would add, had it got a treatment that the weights depend on.

        A plan may part from the lottery for only a few people, none of whom got either treatment. Their
        scores then echo the model, with no noise, and would confirm any gain that it predicts.
        """
        propensities, sizes = self._evaluator.propensities, np.abs(weights)
        expected_rows = np.einsum("ij,ij->", sizes, propensities)
        if expected_rows == 0:
            return 0.0
        weighted = sizes * self._fit.trial.weight[:, None]
        noise = self._evaluator.residual_variance * np.einsum("ij,ij->", weighted, weighted / propensities)
        return float(noise * sizes.max() / expected_rows)

    def _budget_term(self, scores: np.ndarray) -> np.ndarray:
        """λ·(cost − budget): a row that takes more than its share takes it from those at the margin.

        λ is the return on money as the scores measure it. The plan's own price will not do: it is only as
        true as the model, and may be in no unit.
        """
        if not self._binds.any():
            return np.zeros(len(scores))
        overspend = (self.plan @ self._evaluator.costs - self.budget) * self._binds
        return np.einsum("ij,ij->", self._margin, scores) * overspend

    @cached_property
    def _binds(self) -> np.ndarray:
        """Whether the plan for each row's fold would spend more if it could."""
        return (self.budget < self._evaluator.full_spends)[self._evaluator.fold]

    @cached_property
    def _margin(self) -> np.ndarray:
        """How the plan changes for a unit of money, around this budget."""
        evaluator, budget = self._evaluator, self.budget
        least, most = evaluator.costs.min(), evaluator.full_spends.max()
        step = max(WINDOW * min(budget - least, most - budget), WINDOW_ROWS * (most - least) / len(self.plan))
        change = (evaluator.plan(budget + step) - evaluator.plan(budget - step)) * (
            self._binds * self._fit.trial.weight
        )[:, None]
        spent = change.sum(axis=0) @ evaluator.costs
        return change / spent if spent > 0 else np.zeros_like(change)

    def _unsettled(self, weights: np.ndarray, influence: np.ndarray, by_fold: np.ndarray) -> float:
        """The share of the variance, ρ, that comes from choices which another trial would not repeat.

        Each fold helps to choose the others' plans, so the folds' errors are correlated where choices follow
        noise. That adds nothing if all plans agree, and for choices linear in the noise it doubles the
        variance. Two folds' terms are linked only through choices unsettled in both, hence ρ². Its factor
        of ½ was settled by simulation.
        """
        fit, variance = self._fit, influence.var()
        rarity = 1 / self._evaluator.propensities[fit.probe]
        whole = (np.square(by_fold).mean(axis=0) * rarity).sum()
        if whole == 0 or variance == 0:
            return 0.0
        # The folds' models share most of their rows. Those of separate trials would disagree this much more.
        differing = (by_fold.var(axis=0, ddof=1) * rarity).sum() * np.sqrt(len(by_fold) - 1)
        noise = np.square(self._own(weights) * fit.residual * fit.inverse).mean()
        return float(min(differing / whole, 1) * min(noise / variance, 1))
