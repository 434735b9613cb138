"""Outcome-weighted learning with the multinomial deviance (Huang et al., 2019)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.models.neural.layers import bounded
from effects.models.owl.classifier import fit_classifier, scores
from effects.models.owl.weights import outcome_weights
from effects.models.settings import positive, whole
from effects.nuisance.propensity import Propensities


class OWLMD(EffectModel):
    """A multinomial logit of the arm, in which rows are weighted by how well they did.

    `predict` gives scores that rank each person's treatments, in no unit: `gives` is ``"scores"``.

    Parameters
    ----------
    penalty : float, optional
        The ridge penalty. By default, cross-validation chooses it.
    folds : int
        The folds of that cross-validation.
    random_state : int, optional

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate(1, 300, random_state=0)
    >>> model = OWLMD(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    >>> model.gives, model.predict(trial.X).shape
    ('scores', (300, 6))
    """

    gives = "scores"

    def __init__(self, *, penalty: float | None = None, folds: int = 5, random_state: Any = None) -> None:
        self.penalty = penalty
        self.folds = folds
        self.random_state = random_state

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        penalty = None if self.penalty is None else positive("penalty", self.penalty)
        fold = trial.folds(whole("folds", self.folds, 2), rng)
        weights = outcome_weights(trial, propensities, rng)
        return fit_classifier(bounded(trial.X), weights, _deviance, fold, penalty)._asdict()

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        return scores(self.state_["coefficients"], bounded(X))


def _deviance(logits: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    logs = log_softmax(logits, axis=1)
    return -float((weights * logs).sum()), np.exp(logs) * weights.sum(axis=1, keepdims=True) - weights
