"""A trial as an estimator sees it: the rows with an outcome, weighted as if its design had been a plain one.

Sampling weights, known probabilities, strata and attrition become one weight for each row. So an estimator
honours every design by weighting its loss and keeping groups whole in its folds. Only weights that would
waste most of the rows are tempered.
"""

from dataclasses import replace

import numpy as np

from effects.data.design import Design, means_by
from effects.data.trial import Trial
from effects.nuisance.averages import ridge_scores
from effects.nuisance.propensity import Propensities
from effects.nuisance.scores import inverse_weights

# Weights are tempered where they leave an effective sample size (Kish's) under this share of the rows.
_LEAST_EFFECTIVE_SHARE = 0.5
_HALF_POWER_ROWS = 2500  # the effective rows an arm at which the weights' power is a half


def balanced(
    trial: Trial, propensities: Propensities, rng: np.random.Generator
) -> tuple[Trial, Propensities]:
    """The propensities that come back hold the imbalance that the weights leave, for each model to treat."""
    design, known = trial.design, trial.design.propensity is not None
    if not known and design.observed.all() and np.ptp(design.weight) == 0:
        return trial, propensities
    weight = design.weight * (inverse_weights(trial, propensities) if known else 1 / design.response)
    y = trial.y - (levels := _levels(trial, propensities, weight, rng))
    rows = np.flatnonzero(design.observed)
    arm, weight = trial.arm[rows], weight[rows]
    imbalance = np.ones((len(rows), 1)) if known else propensities.raw[rows] / propensities.frequency
    if (left := _left_by_tempering(trial, propensities)) is not None:
        imbalance = left[rows]
        weight = weight * left[rows, arm]
    weight = (weight / means_by(arm, weight, np.ones(len(arm)))[arm]).round(12)
    plain = Design(design.group[rows], weight, design.size[rows], design.observed[rows], np.ones(len(rows)))
    seen = replace(
        trial.take(rows),
        y=y[rows],
        design=plain,
        levels=(levels + 0 * y)[rows],
        unbalanced=design.present is not None or left is not None,
    )
    raw = seen.frequency * imbalance
    return seen, Propensities(raw / raw.sum(axis=1, keepdims=True), seen.frequency)


def _left_by_tempering(trial: Trial, propensities: Propensities) -> np.ndarray | None:
    """Rows by arms: the factor of the propensities that tempered weights leave. None for full weights.

    In a launch's log, full weights let a few explorers outweigh everyone else. So the part of them that
    differs between large strata is raised to a power under 1 (Shimodaira, 2000). That trades variance for a
    bias if the model is misspecified, so the power tends to 1 as the effective sample size grows.
    """
    design, is_stated = trial.design, trial.facts["propensity"] == "known"
    if not is_stated or design.stratum is None or design.large is None or design.present is not None:
        return None
    chances = means_by(design.stratum, propensities.clipped, design.weight)[design.stratum]
    ratio = np.where(design.large[:, None], chances / design.mean(chances), 1.0)
    weight = 1 / ratio[np.arange(len(trial)), trial.arm]
    weight /= means_by(trial.arm, weight, design.weight)[trial.arm]
    if (effective_share := 1 / design.mean(weight**2)) >= _LEAST_EFFECTIVE_SHARE:
        return None
    effective_rows = effective_share * trial.units.mean()
    left = ratio ** (1 / (1 + np.sqrt(effective_rows / _HALF_POWER_ROWS)))
    return left / design.mean(left)


def _levels(
    trial: Trial, propensities: Propensities, weight: np.ndarray, rng: np.random.Generator
) -> np.ndarray | float:
    """What each row's stratum adds to the outcome, beyond its arms and covariates.

    In a large stratum that is noise, which the weights would magnify. In one that lacks an arm, no weights
    can balance it. Other small strata keep theirs, as it cannot be told from their effects.
    """
    design = trial.design
    if design.stratum is None or design.large is None:
        return 0.0
    removed = design.large if design.present is None else design.large | ~design.present.all(axis=1)
    if not removed.any():
        return 0.0
    scores = ridge_scores(
        replace(trial, design=replace(design, large=np.zeros_like(removed))), propensities, rng
    )
    left = scores.residual - (design.mean(scores.table - scores.outcomes))[trial.arm]
    return means_by(design.stratum, left, weight * design.observed)[design.stratum] * removed
