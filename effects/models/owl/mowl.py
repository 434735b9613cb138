"""Multicategory outcome-weighted learning, by angles (Zhang et al., 2020)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.errors import TrialError
from effects.models.neural.layers import bounded
from effects.models.owl.classifier import fit_classifier, scores
from effects.models.owl.kernel import Kernel
from effects.models.owl.weights import outcome_weights
from effects.models.settings import positive, whole
from effects.nuisance.propensity import Propensities
from effects.progress import steps

_SHARPNESS = (0.1, 0.5)


class MOWL(EffectModel):
    """Arms are the vertices Wₐ of a simplex, and a person gets the one at the least angle to f(x).

    f minimises the outcome-weighted logistic loss of the margins ⟨f(x), Wₐ⟩. `predict` gives those margins,
    which rank each person's treatments, in no unit: `gives` is ``"scores"``.

    Parameters
    ----------
    kernel : {"linear", "rbf"}
        f is linear in the covariates, or in Nyström features of a Gaussian kernel, whose bandwidth
        cross-validation chooses.
    penalty : float, optional
        The ridge penalty. By default, cross-validation chooses it.
    folds : int
        The folds of that cross-validation.
    random_state : int, optional

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate(1, 300, random_state=0)
    >>> model = MOWL(kernel="rbf", random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    >>> model.gives, model.predict(trial.X).shape
    ('scores', (300, 6))
    """

    gives = "scores"

    def __init__(
        self,
        kernel: str = "linear",
        *,
        penalty: float | None = None,
        folds: int = 5,
        random_state: Any = None,
    ) -> None:
        self.kernel = kernel
        self.penalty = penalty
        self.folds = folds
        self.random_state = random_state

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        if self.kernel not in ("linear", "rbf"):
            raise TrialError(f'kernel must be "linear" or "rbf", not {self.kernel!r}.')
        penalty = None if self.penalty is None else positive("penalty", self.penalty)
        fold = trial.folds(whole("folds", self.folds, 2), rng)
        X, weights = bounded(trial.X), outcome_weights(trial, propensities, rng)
        if self.kernel == "linear" or not X.shape[1]:
            return fit_classifier(X, weights, _logistic, fold, penalty)._asdict()
        fits = []
        for sharpness in steps(_SHARPNESS):
            kernel = Kernel.learn(X, sharpness, rng)
            fits.append((fit_classifier(kernel.features(X), weights, _logistic, fold, penalty), kernel))
        fit, kernel = min(fits, key=lambda pair: pair[0].held_out_loss)
        # The whitening is linear, so it folds into a table that is only as wide as the arms.
        folded = kernel._replace(whitening=kernel.whitening @ fit.coefficients[1:])
        return {"intercept": fit.coefficients[0], "penalty": fit.penalty, "kernel": list(folded)}

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        if "kernel" in self.state_:
            return self.state_["intercept"] + Kernel(*self.state_["kernel"]).features(bounded(X))
        return scores(self.state_["coefficients"], bounded(X))


def _logistic(margins: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """Scaled to curve at 0 as the deviance does, so that one range of penalties serves both."""
    return 4 * float((weights * np.logaddexp(0, -margins)).sum()), -4 * weights * expit(-margins)
