"""Outcomes as the weights of a classification, in which every arm is a class."""

import numpy as np
from sklearn.linear_model import RidgeCV

from effects.data.trial import Trial
from effects.models.averages import arm_means
from effects.models.neural.layers import bounded
from effects.models.owl.kernel import Kernel
from effects.nuisance.propensity import Propensities


def outcome_weights(trial: Trial, propensities: Propensities, rng: np.random.Generator) -> np.ndarray:
    """Rows by arms, at least 0, with a mean of 1 for a row's sum.

    Arm a gains μₐ + 1[A = a]·(y − μₐ − m(x)) / pₐ(x), where μₐ is its mean and m the baseline. Taking off
    each row's least gain makes every loss convex, and moves all arms alike, so the best rule is the same.
    """
    means, rows = arm_means(trial), np.arange(len(trial))
    residual = trial.y - means[trial.arm]
    residual = residual - _baseline(bounded(trial.X), residual, trial.weight, rng)
    gains = np.tile(means, (len(trial), 1))
    gains[rows, trial.arm] += residual / propensities.clipped[rows, trial.arm]
    gains -= gains.min(axis=1, keepdims=True)
    gains *= trial.weight[:, None]
    total = gains.sum(axis=1).mean()
    return gains / total if total > 0 else np.full_like(gains, 1 / len(means))


def _baseline(X: np.ndarray, y: np.ndarray, weight: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Ridge regression on the covariates and a Gaussian kernel. Its error adds noise, but no bias."""
    if not X.shape[1]:
        return np.zeros(len(y))
    features = np.column_stack([X / np.sqrt(X.shape[1]), Kernel.learn(X, 0.5, rng).features(X)])
    return RidgeCV(alphas=np.logspace(-1, 4, 11)).fit(features, y, weight).predict(features)
