"""Each arm's average outcome, which is what a model falls back to when covariates tell it nothing."""

import numpy as np

from effects.data.trial import Trial


def arm_means(trial: Trial) -> np.ndarray:
    """Each arm's mean, as if it had one more row at the overall mean, so that an empty arm has one too."""
    overall = trial.design.mean(trial.y) if len(trial) else 0.0
    return (trial.by_arm(trial.y) + overall) / (trial.by_arm(np.ones(len(trial))) + 1)


def pooled_means(trial: Trial) -> np.ndarray:
    """Arm means drawn towards the sum of their components' effects, as far as noise explains the rest."""
    counts, means = trial.counts, arm_means(trial)
    design = np.column_stack([np.ones(len(counts)), trial.treatments.design])
    gram = design.T @ (counts[:, None] * design)
    additive = design @ np.linalg.solve(gram + np.eye(len(gram)), design.T @ (counts * means))
    noise = trial.design.mean(np.square(trial.y - means[trial.arm]))
    freedom = (counts > 0).sum() - np.linalg.matrix_rank(design[counts > 0])
    # The method of moments, for the variance of what the components leave unexplained.
    spread = max(counts @ np.square(means - additive) - freedom * noise, 0) / len(trial)
    return additive + counts * spread / (counts * spread + noise + 1e-12) * (means - additive)
