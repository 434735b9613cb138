"""AIPW scores (Robins, Rotnitzky and Zhao, 1994) under a trial's design.

Row i's score for arm a is μ̂ₐ(xᵢ) + 1[Aᵢ = a]·Rᵢ·(yᵢ − μ̂ₐ(xᵢ)) / (p̂ₐ(xᵢ)·r̂ᵢ), where R says whether it has an
outcome and r̂ is the chance of that. Its mean is the outcome under that arm if either μ̂ is right, or p̂ and r̂.
"""

from typing import NamedTuple

import numpy as np

from effects.data.design import means_by
from effects.data.trial import Trial
from effects.nuisance.double_selection import completed
from effects.nuisance.propensity import Propensities

# Where the arms meet in less than this share of the trial, their corrections are not scaled up.
_LEAST_MEETING = 0.02
_PASSES = 2


class Scores(NamedTuple):
    table: np.ndarray  # rows by arms
    outcomes: np.ndarray  # μ̂, likewise
    residual: np.ndarray  # y − μ̂ for the row's own arm; 0 with no outcome
    inverse: np.ndarray  # R / (p̂·r̂), times any kernel: what the residual is multiplied by


def inverse_weights(trial: Trial, propensities: Propensities) -> np.ndarray:
    own = propensities.frequency[trial.arm] / propensities.weights(trial.arm)
    return trial.design.observed / (own * trial.design.response)


def aipw(trial: Trial, outcomes: np.ndarray, propensities: Propensities, learned: np.ndarray) -> Scores:
    """`outcomes` is μ̂. With strata or confounding, it is first completed from the rows `learned` from."""
    design, inverse = trial.design, inverse_weights(trial, propensities)
    if propensities.terms is not None:
        outcomes = completed(outcomes, trial, propensities.terms, learned)
    # A model that knows nothing of the strata may be far off for an arm, which would pass for their levels.
    for _ in range(0 if design.stratum is None or not learned.any() else _PASSES):
        found = _scores(trial, outcomes, inverse, learned)
        outcomes = outcomes + np.average(
            found.table - found.outcomes, axis=0, weights=design.weight * learned
        )
    return _scores(trial, outcomes, inverse, learned)


def _scores(trial: Trial, outcomes: np.ndarray, inverse: np.ndarray, learned: np.ndarray) -> Scores:
    design, given = trial.design, (np.arange(len(trial)), trial.arm)
    residual = trial.y - outcomes[given]
    if design.stratum is not None:
        level = (
            means_by(design.stratum, residual, design.weight * inverse * learned)[design.stratum]
            * design.large
        )
        outcomes, residual = outcomes + level[:, None], residual - level
    residual = residual * design.observed
    inverse = inverse if design.kernel is None else inverse * design.kernel
    corrections = np.zeros_like(outcomes)
    corrections[given] = residual * inverse
    if design.present is not None:
        corrections = _across_absent_arms(corrections, design.present, design.weight)
    return Scores(outcomes + corrections, outcomes, residual, inverse)


def _across_absent_arms(corrections: np.ndarray, present: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Compare arms only where they met, and let those comparisons stand for the rest.

    An absent arm gets the mean correction of those present, so that a stratum's level cancels between any two
    arms. An error d in μ̂ then comes back as T·d on average, which the inverse of T undoes.
    """
    shares, absent = present / present.sum(axis=1, keepdims=True), ~present
    corrections = corrections + absent * (corrections * shares).sum(axis=1, keepdims=True)
    back = (np.diag(weight @ present) + (absent * weight[:, None]).T @ shares) / weight.sum()
    if np.linalg.svd(back, compute_uv=False)[-1] < _LEAST_MEETING:
        return corrections
    return np.linalg.solve(back, corrections.T).T
