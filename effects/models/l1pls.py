"""L1-penalised least squares (Qian and Murphy, 2011)."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.models.settings import positive, whole
from effects.nuisance.propensity import Propensities
from effects.progress import steps

# A column that is scaled up pays that much less penalty. The intercept and the components' average effects
# are nearly free, so that with no signal in the covariates the trial's average effects remain.
_FREE = 30.0
_STRETCHES, _STRETCH = 6, 5  # the path is walked in stretches, each a fall of the penalty by a factor of 3


class L1PLS(EffectModel):
    """A lasso on the covariates, the treatments and their products.

    Treatments enter twice, as components and as arms, so that arms share what they have in common.

    Parameters
    ----------
    penalty : float, optional
        The L1 penalty, for a standardised outcome. By default, cross-validation chooses it.
    folds : int
        The folds of that cross-validation.
    random_state : int, optional

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate(1, 500, random_state=0)
    >>> model = L1PLS(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    >>> list(model.predict(trial.X))
    ['none', 'a', 'b', 'c', 'b+c', 'a+b+c']
    """

    def __init__(self, penalty: float | None = None, folds: int = 5, random_state: Any = None) -> None:
        self.penalty = penalty
        self.folds = folds
        self.random_state = random_state

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        folds, terms = whole("folds", self.folds, 2), _terms(trial)
        problem = _Lasso(trial, terms)
        if self.penalty is None:
            penalties = _cross_validated(trial, terms, problem.largest_penalty(), trial.folds(folds, rng))
        else:
            penalties = positive("penalty", self.penalty) * np.array([9.0, 3.0, 1.0])
        return {
            "coefficients": problem.path(penalties)[-1].copy(
                "K"
            ),  # laid out as when loaded, for the same bits
            "penalty": float(penalties[-1]),
            "low": trial.X.min(axis=0),
            "high": trial.X.max(axis=0),
        }

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        # A straight line is not followed beyond the values that the trial saw.
        return _with_ones(np.clip(X, self.state_["low"], self.state_["high"])) @ self.state_["coefficients"].T


def _with_ones(X: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(X)), X])


def _terms(trial: Trial) -> sparse.csr_array:
    """The map from the lasso's coefficients to each arm's intercept and slopes."""
    arms, width = len(trial.treatments), trial.X.shape[1] + 1
    shared = np.column_stack([np.ones(arms), trial.treatments.design])
    repeated = shared[:, shared.sum(axis=0) == 1].any(axis=1)  # arms with a component of their own
    scale = sparse.diags_array(np.r_[_FREE, np.ones(width - 1)])
    blocks = [sparse.kron(shared, scale), sparse.kron(np.eye(arms)[:, ~repeated], sparse.eye_array(width))]
    return sparse.csr_array(sparse.hstack(blocks))


class _Lasso:
    """The problem for some rows. QR shrinks each arm to a row for each covariate, with the same solution."""

    def __init__(self, trial: Trial, terms: sparse.csr_array) -> None:
        order = np.argsort(trial.arm, kind="stable")
        blocks: list[Any] = [
            np.column_stack([_with_ones(trial.X[rows]), trial.y[rows]]) * np.sqrt(trial.weight[rows, None])
            for rows in np.split(order, trial.counts.cumsum()[:-1])
        ]
        blocks = [np.linalg.qr(block, mode="r") if len(block) > block.shape[1] else block for block in blocks]
        self.terms, self.arms = terms, len(blocks)
        self.target = np.concatenate([block[:, -1] for block in blocks])
        design = sparse.csc_matrix(sparse.block_diag([block[:, :-1] for block in blocks]) @ terms)
        design.eliminate_zeros()
        design.indices, design.indptr = design.indices.astype(np.int32), design.indptr.astype(np.int32)
        self.design, self.rows = design, len(trial)
        self.start = np.zeros(design.shape[1])

    def largest_penalty(self) -> float:
        """A penalty that keeps out everything but the average effects."""
        paying = abs(self.terms).max(axis=0).toarray().ravel() < _FREE
        pull = np.abs(self.design.T @ self.target)[paying] / self.rows
        return float(pull.max(initial=0.01))

    def path(self, penalties: np.ndarray) -> np.ndarray:
        """Coefficients by penalty, arm and covariate, going on from the last call."""
        with warnings.catch_warnings(), config_context(skip_parameter_validation=True):
            # Terms overlap, so coefficients go on drifting after the predictions have settled.
            warnings.simplefilter("ignore", ConvergenceWarning)
            alphas = penalties * self.rows / len(self.target)
            path = lasso_path(
                self.design,
                self.target,
                alphas=alphas,
                coef_init=self.start,
                max_iter=300,
                random_state=0,
                check_input=False,
            )[1]
        self.start = path[:, -1].copy()
        return (self.terms @ path).T.reshape(len(penalties), self.arms, -1)


def _cross_validated(trial: Trial, terms: sparse.csr_array, largest: float, fold: np.ndarray) -> np.ndarray:
    """Falling penalties, down to the one with the least held-out squared error."""
    penalties = largest * 3.0 ** (-np.arange(_STRETCHES * _STRETCH) / _STRETCH)
    if fold.max() == 0:
        return penalties[:1]
    splits = [
        (_Lasso(trial.take(np.flatnonzero(fold != k)), terms), np.flatnonzero(fold == k))
        for k in range(fold.max() + 1)
    ]
    errors: list[float] = []
    for stretch in steps(np.split(penalties, _STRETCHES)):
        if errors and np.argmin(errors) < len(errors) - 3:
            continue
        loss = np.zeros(_STRETCH)
        for problem, held in splits:
            inputs = _with_ones(trial.X[held])
            for index, coefficients in enumerate(problem.path(stretch)):
                fitted = np.einsum("ij,ij->i", inputs, coefficients[trial.arm[held]])
                loss[index] += trial.weight[held] @ np.square(trial.y[held] - fitted)
        errors.extend(loss)
    return penalties[: np.argmin(errors) + 1]
