"""A trial as an estimator sees it: the rows with an outcome, weighted as if its design had been a plain one.

Sampling weights, known probabilities, strata and attrition become one weight for each row. So an estimator
honours every design by weighting its loss and keeping groups whole in its folds.
"""

from dataclasses import replace

import numpy as np

from effects.data.design import Design, means_by
from effects.data.trial import Trial
from effects.nuisance.averages import ridge_scores
from effects.nuisance.propensity import Propensities
from effects.nuisance.scores import inverse_weights


def balanced(
    trial: Trial, propensities: Propensities, rng: np.random.Generator
) -> tuple[Trial, Propensities]:
    """The propensities that come back hold only what the covariates sway, which the weights leave."""
    design, known = trial.design, trial.design.propensity is not None
    if not known and design.observed.all() and np.ptp(design.weight) == 0:
        return trial, propensities
    weight = design.weight * (inverse_weights(trial, propensities) if known else 1 / design.response)
    y = trial.y - (levels := _levels(trial, propensities, weight, rng))
    rows = np.flatnonzero(design.observed)
    arm, weight = trial.arm[rows], weight[rows]
    weight = (weight / means_by(arm, weight, np.ones(len(arm)))[arm]).round(12)
    plain = Design(design.group[rows], weight, design.size[rows], design.observed[rows], np.ones(len(rows)))
    seen = replace(
        trial.take(rows),
        y=y[rows],
        design=plain,
        levels=(levels + 0 * y)[rows],
        lacks_arms=design.present is not None,
    )
    raw = seen.frequency * (
        np.ones((len(rows), 1)) if known else propensities.raw[rows] / propensities.frequency
    )
    return seen, Propensities(raw / raw.sum(axis=1, keepdims=True), seen.frequency)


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
