"""The interval of a mean of AIPW scores, under policies that were themselves learned from the trial.

Every standard error and interval of an evaluation comes from here, and from the term in `margin.py`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.learners.cohort import by_row
from allocate.results.estimate import Estimate
from effects.nuisance.crossfit import CrossFit
from effects.nuisance.few_events import Events
from solvers.numeric.tables import taken

# A pattern that chance put in the whole trial is in every fold: each fold's model learns it, and the fold
# then confirms it. Where effects do not vary, that takes a gain past 1.96 of its plain standard errors in 5
# to 10% of trials, and past this many in at most 2.5%. So a gain's interval is widened to reach 0 up to here,
# and less and less beyond.
_LUCKY = 3.0
_Z = 1.96


@dataclass(frozen=True, eq=False)
class Mean:
    """The mean score of a policy, or the difference of two."""

    weights: np.ndarray  # rows by arms
    probed: np.ndarray  # every fold's weights for one sample of rows; one set where they all agree
    estimate: float
    influence: np.ndarray  # by row

    def plus(self, influence: np.ndarray) -> "Mean":
        """The same estimate, with a further source of error."""
        return replace(self, influence=self.influence + influence)

    def __sub__(self, other: "Mean") -> "Mean":
        return Mean(
            *(own - theirs for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True, eq=False)
class Inference:
    """For one outcome of a trial. Every figure is in the units of its `Trial.y`."""

    fit: CrossFit

    def mean(self, weights: np.ndarray, scores: np.ndarray, probed: np.ndarray | None = None) -> Mean:
        terms, probed = by_row(weights, scores), weights[self.fit.probe][None] if probed is None else probed
        return Mean(weights, probed, float(self.fit.trial.design.mean(terms)), terms)

    def interval(self, mean: Mean, lucky: bool = False) -> Estimate:
        """`lucky` is for a gain that a chance pattern could have made."""
        found = self._symmetric(mean, lucky)
        low, high = self._events.widened(
            found.estimate, found.low, found.high, mean.weights, self.fit.inverse
        )
        return replace(found, low=low, high=high)

    def _symmetric(self, mean: Mean, lucky: bool = False) -> Estimate:
        fit, design = self.fit, self.fit.trial.design
        variance, freedom = design.variance(
            mean.influence, self._own(mean.weights) * fit.inverse, fit.residual
        )
        variance += self._unseen_row(mean.weights)
        excess = self._unsettled(mean) ** 2 / 2
        if lucky and mean.estimate > 0 < variance and self._learns:
            z = mean.estimate / math.sqrt(variance)
            excess = max(excess, ((_LUCKY / _Z) ** 2 - 1) * min(z / _LUCKY, _LUCKY / z) ** 2)
        return Estimate.from_error(mean.estimate, math.sqrt((1 + excess) * variance), freedom)

    def gain(self, mean: Mean) -> Estimate:
        """Over a fixed policy. Luck can only have raised it, so only the lower end allows for that."""
        return replace(self.interval(mean), low=self.interval(mean, lucky=True).low)

    def skewed(self, mean: Mean) -> Estimate:
        """For a cost or a rare harm, with the Cornish–Fisher term for skewness (Johnson, 1978).

        A sample that lacks the tail has both a low mean and a low variance, so the plain interval falls
        short. It understates the skewness too. So, as settled by simulation, the end on the tail's side moves
        by a multiple of the term, and for an amount the other end stays.
        """
        found, sums, bounded = self._symmetric(mean), self.by_unit(mean), self.fit.trial.bounded
        skewness = (sums**3).sum() / max((sums @ sums) ** 1.5, 1e-300)
        shifts = found.se * skewness * (2 * _Z**2 + 1) / 6 * np.array([1, 2] if bounded else [0, 3])
        low, high = found.low + shifts.min(), found.high + shifts.max()
        if bounded:  # with no event seen, three would not be surprising
            high = max(high, found.estimate + 3 * self._rarity(mean.weights) ** 0.5 / self.fit.trial.scale)
        return replace(found, low=float(low), high=float(high))

    def by_unit(self, mean: Mean) -> np.ndarray:
        """Each independent unit's part in the error."""
        design = self.fit.trial.design
        centred = mean.influence - design.mean(mean.influence)
        return np.bincount(design.group, design.weight * centred) / design.weight.sum()

    @cached_property
    def _events(self) -> Events:
        return Events(self.fit.trial)

    @cached_property
    def _propensities(self) -> np.ndarray:
        """Rows by arms: the chance of getting the arm and having an outcome."""
        trial = self.fit.trial
        return self.fit.propensities.clipped * (
            trial.by_arm(trial.design.observed) / trial.by_arm(np.ones(len(trial)))
        )

    @cached_property
    def _learns(self) -> bool:
        """Whether the predictions depend on which rows the model saw."""
        return bool(np.ptp(self.fit.probed, axis=0).max() > 1e-9)

    def _own(self, table: np.ndarray) -> np.ndarray:
        """Each row's cell for the arm that it got."""
        return taken(table, self.fit.trial.arm)

    def _unseen_row(self, weights: np.ndarray) -> float:
        """The variance that one more row would add, had it got a treatment that the weights depend on.

        A plan may part from the lottery for only a few people, none of whom got either treatment. Their
        scores then echo the model, with no noise, and would confirm any gain that it predicts.
        """
        design = self.fit.trial.design
        return self._rarity(weights) * float(
            design.mean(np.square(self.fit.residual)) / design.mean(design.observed)
        )

    def _rarity(self, weights: np.ndarray) -> float:
        """The square of what a typical such row counts for in the mean."""
        sizes, weight = np.abs(weights), self.fit.trial.weight
        expected_rows = np.einsum("ij,ij->", sizes, self._propensities)
        if expected_rows == 0:
            return 0.0
        weighted = sizes * weight[:, None] / weight.sum()
        return float(
            np.einsum("ij,ij->", weighted, weighted / self._propensities) * sizes.max() / expected_rows
        )

    def _unsettled(self, mean: Mean) -> float:
        """The share of the variance, ρ, that comes from choices which another trial would not repeat.

        Each fold helps to choose the others' plans, so the folds' errors are correlated where choices follow
        noise. That adds nothing if all plans agree, and for choices linear in the noise it doubles the
        variance. Two folds' terms are linked only through choices unsettled in both, hence ρ². Its factor
        of ½ was settled by simulation.
        """
        fit, variance, by_fold = self.fit, mean.influence.var(), mean.probed
        rarity = 1 / self._propensities[fit.probe]
        whole = (np.square(by_fold).mean(axis=0) * rarity).sum()
        if whole == 0 or variance == 0 or len(by_fold) == 1:
            return 0.0
        # The folds' models share most of their rows. Those of separate trials would disagree this much more.
        differing = (by_fold.var(axis=0, ddof=1) * rarity).sum() * np.sqrt(len(by_fold) - 1)
        noise = np.square(self._own(mean.weights) * fit.residual * fit.inverse).mean()
        return float(min(differing / whole, 1) * min(noise / variance, 1))
