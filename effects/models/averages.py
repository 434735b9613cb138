"""Each arm's average outcome, which is what a model falls back to when covariates tell it nothing."""

import numpy as np

from effects.data.design import means_by
from effects.data.treatments import Treatments
from effects.data.trial import Trial


def arm_means(trial: Trial) -> np.ndarray:
    """Each arm's mean, as if it had one more row at the overall mean, so that an empty arm has one too."""
    overall = trial.design.mean(trial.y) if len(trial) else 0.0
    return (trial.by_arm(trial.y) + overall) / (trial.by_arm(np.ones(len(trial))) + 1)


def to_curve(
    arms: Treatments, arm: np.ndarray, weight: np.ndarray, now: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """What to add to a model's averages by arm, which are `now`, for its `errors` and a smooth response."""
    total, squares = (np.bincount(arm, weight**power, len(arms)) for power in (1, 2))
    with np.errstate(invalid="ignore"):
        variances = np.average(errors**2, weights=weight) * squares / total**2
    return arms.smoothed(now + means_by(arm, errors, weight, len(arms)), variances) - now


def pooled_means(trial: Trial) -> np.ndarray:
    """Arm means drawn towards the sum of their components' effects, as far as noise explains the rest."""
    counts, means = trial.counts, arm_means(trial)
    noise = trial.design.mean(np.square(trial.y - means[trial.arm]))
    design = np.column_stack([np.ones(len(counts)), trial.treatments.design])
    gram = design.T @ (counts[:, None] * design)
    additive = design @ np.linalg.solve(gram + np.eye(len(gram)), design.T @ (counts * means))
    freedom = (counts > 0).sum() - np.linalg.matrix_rank(design[counts > 0])
    # The method of moments, for the variance of what the components leave unexplained.
    spread = max(counts @ np.square(means - additive) - freedom * noise, 0) / len(trial)
    return additive + counts * spread / (counts * spread + noise + 1e-12) * (means - additive)
