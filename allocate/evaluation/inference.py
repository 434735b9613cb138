"""The interval of a weighted mean of AIPW scores, under policies that earlier rows chose.

Each fold's error has mean 0 whatever the earlier folds hold, so the errors add up as a martingale's do, and
the plain variance is right even where effects do not vary (Luedtke and van der Laan, 2016; Wager, 2024).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.learners.cohort import by_row
from allocate.results.estimate import Estimate, Z
from effects.data.design import Design, means_by
from effects.nuisance.crossfit import CrossFit
from effects.nuisance.few_events import Events
from solvers.numeric.tables import taken

_DRAWS = 20_000


@dataclass(frozen=True, eq=False)
class Mean:
    """The mean score of a policy, or a sum of multiples of such means."""

    weights: np.ndarray  # rows by arms
    estimate: float
    influence: np.ndarray  # by row

    def plus(self, influence: np.ndarray) -> "Mean":
        """The same estimate, with a further source of error."""
        return replace(self, influence=self.influence + influence)

    def __add__(self, other: "Mean") -> "Mean":
        return Mean(
            self.weights + other.weights, self.estimate + other.estimate, self.influence + other.influence
        )

    def __mul__(self, factor: float) -> "Mean":
        return Mean(factor * self.weights, factor * self.estimate, factor * self.influence)

    def __sub__(self, other: "Mean") -> "Mean":
        return self + other * -1


def sup_t(errors: np.ndarray, models: int = 1) -> float:
    """The 95th percentile of the largest |z| of some estimates (Montiel Olea and Plagborg-Møller, 2019).

    `errors` has each one's `Inference.by_unit`. Bonferroni's factor allows for picking among `models`.
    """
    covariance = (errors @ errors.T).astype(float)
    sizes = np.sqrt(covariance.diagonal())
    live = np.flatnonzero(sizes > 1e-9)
    if len(live) * models < 2:
        return Z
    correlation = (covariance / np.maximum(np.outer(sizes, sizes), 1e-300))[np.ix_(live, live)]
    scales, axes = np.linalg.eigh(correlation)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(live))) * np.sqrt(scales.clip(0)) @ axes.T
    return max(float(np.quantile(np.abs(draws).max(axis=1, initial=0), 1 - 0.05 / models)), Z)


@dataclass(frozen=True, eq=False)
class Inference:
    """For one outcome of a trial, with the fit's emphasis. Every figure is in the units of its `Trial.y`."""

    fit: CrossFit

    @property
    def design(self) -> Design:
        return self.fit.judged.design

    def mean(self, weights: np.ndarray, scores: np.ndarray) -> Mean:
        terms = by_row(weights, scores)
        return Mean(weights, float(self.design.mean(terms)), terms)

    def spend(self, chances: np.ndarray, costs: np.ndarray) -> Mean:
        """A mean that rests on no outcome."""
        return replace(self.mean(chances, costs), weights=np.zeros(1))

    def correlation(self, first: Mean, second: Mean) -> float:
        a, b = self.by_unit(first), self.by_unit(second)
        return float(a @ b / size) if (size := math.sqrt((a @ a) * (b @ b))) else 0.0

    def plain(self, mean: Mean) -> Estimate:
        """Student's interval, in any unit and with no widening."""
        variance, freedom = self.design.variance(mean.influence, np.ones(len(mean.influence)), mean.influence)
        size = float(np.abs(mean.influence).max()) or 1.0
        return Estimate.from_error(mean.estimate / size, math.sqrt(variance) / size, freedom).rescaled(size)

    def interval(self, mean: Mean) -> Estimate:
        """Student's. It is wider only where it rests on next to no rows, or on few events."""
        return self.interval_and_freedom(mean)[0]

    def interval_and_freedom(self, mean: Mean) -> tuple[Estimate, float]:
        fit = self.fit
        reliance = taken(mean.weights, fit.trial.arm) * fit.inverse
        variance, freedom = self.design.variance(mean.influence, reliance, fit.residual)
        found = Estimate.from_error(mean.estimate, math.sqrt(variance), freedom)
        wide = Estimate.from_error(mean.estimate, math.sqrt(max(variance, self._one_row(mean))), freedom)
        low, high = self._events.widened(found.estimate, wide.low, wide.high, mean.weights, fit.inverse)
        return replace(found, low=low, high=high), freedom

    def skewed(self, mean: Mean) -> Estimate:
        """For a cost or a rare harm. The interval also holds that of Hall's (1992) cubic transformation.

        A sample that lacks the tail has both a low mean and a low variance, so the plain one falls short.
        """
        found, sums = self.interval(mean), self.by_unit(mean)
        if abs(bend := (sums**3).sum() / max((sums @ sums) ** 1.5, 1e-300) / 3) < 1e-9:
            return found
        low, high = (
            found.estimate - found.se * (np.cbrt(1 + 3 * bend * (np.array([Z, -Z]) - bend / 2)) - 1) / bend
        )
        return replace(found, low=min(found.low, float(low)), high=max(found.high, float(high)))

    def by_unit(self, mean: Mean) -> np.ndarray:
        """Each independent unit's part in the error."""
        design = self.design
        centred = mean.influence - design.mean(mean.influence)
        return np.bincount(design.group, design.weight * centred) / design.weight.sum()

    def error_of_picking(self, chances: np.ndarray) -> float:
        """The standard error that a plan's gain over this lottery would have, had it picked its people."""
        spread = np.maximum(taken(chances * (1 - chances), self.fit.trial.arm), 0)
        errors = self.design.weight * self.fit.residual * self.fit.inverse / self.design.weight.sum()
        return math.sqrt(spread @ errors**2)

    @cached_property
    def _events(self) -> Events:
        return Events(self.fit.judged)

    @cached_property
    def _propensities(self) -> np.ndarray:
        """Rows by arms: the chance of getting the arm and having an outcome."""
        trial = self.fit.trial
        seen = means_by(trial.arm, trial.design.observed, trial.weight, len(trial.treatments))
        return self.fit.propensities.clipped * np.where(seen > 0, seen, 1)

    def _one_row(self, mean: Mean) -> float:
        """The variance that one typical row would bring, had it got a treatment that the mean depends on.

        A plan may part from the lottery for only a few people, none of whom got either treatment. Their
        scores then echo the model, with no noise, and would confirm any gain that it predicts.
        """
        design = self.design
        sizes = np.abs(mean.weights) * (design.weight > 0)[:, None]
        if (expected_rows := np.einsum("ij,ij->", sizes, self._propensities)) == 0:
            return 0.0
        weighted = sizes * design.weight[:, None] / design.weight.sum()
        square = np.einsum("ij,ij->", weighted, weighted / self._propensities) * sizes.max() / expected_rows
        return float(square * design.mean(np.square(self.fit.residual)) / design.mean(design.observed))
