"""L1-penalised least squares (Qian and Murphy, 2011)."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg.lapack import dpstrf
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.models.averages import to_curve
from effects.models.settings import positive, whole
from effects.nuisance.propensity import Propensities
from effects.progress import steps
from effects.threads import in_threads

# A column that is scaled up pays that much less penalty. The intercept and the components' average effects
# are nearly free, so that with no signal in the covariates the trial's average effects remain.
_FREE = 30.0
_STRETCHES, _STRETCH = 6, 5  # the path is walked in stretches, each a fall of the penalty by a factor of 3
_CHUNK = 16_384


class L1PLS(EffectModel):
    """A lasso on the covariates, the treatments and their products.

    Treatments enter twice, as components and as arms, so that arms share what they have in common. A
    dose enters through a smooth basis.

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

    _reads_amounts = True

    def __init__(self, penalty: float | None = None, folds: int = 5, random_state: Any = None) -> None:
        self.penalty = penalty
        self.folds = folds
        self.random_state = random_state

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        folds, terms = whole("folds", self.folds, 2), _terms(trial)
        fold = trial.folds(folds, rng) if self.penalty is None else np.zeros(len(trial), int)
        cells = _cells(trial, fold)
        problem = _Lasso(cells, terms, len(trial))
        # Terms overlap, so coefficients go on drifting after the predictions have settled.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            if self.penalty is None:
                penalties = _cross_validated(cells, terms, problem.largest_penalty(), np.bincount(fold))
            else:
                penalties = positive("penalty", self.penalty) * np.array([9.0, 3.0, 1.0])
            coefficients = problem.path(penalties)[-1]
        if trial.treatments.dose:
            table = _with_ones(trial.X) @ coefficients.T
            errors = trial.y - table[np.arange(len(trial)), trial.arm]
            coefficients[:, 0] += to_curve(
                trial.treatments, trial.arm, trial.weight, trial.design.mean(table), errors
            )
        return {
            "coefficients": coefficients.copy("K"),  # laid out as when loaded, for the same bits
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
    codes = trial.treatments.codes()
    # Of a dose response only the plain rise is free, and its bends pay as a slope does.
    shared, bends = np.hsplit(
        np.column_stack([np.ones(arms), codes.design]), [len(trial.treatments.plain) + 2]
    )
    repeated = shared[:, shared.sum(axis=0) == 1].any(axis=1)  # arms with a component of their own
    own = np.hstack([bends, np.eye(arms)[:, codes.combined if trial.treatments.dose else ~repeated]])
    scale = sparse.diags_array(np.r_[_FREE, np.ones(width - 1)])
    blocks = [sparse.kron(shared, scale), sparse.kron(own, sparse.eye_array(width))]
    return sparse.csr_array(sparse.hstack(blocks))


def _cells(trial: Trial, fold: np.ndarray) -> list[list[np.ndarray]]:
    """By fold and arm, the weighted rows of 1, the covariates and the outcome, `_shortened`."""

    def of_fold(number: int) -> list[np.ndarray]:
        rows = np.flatnonzero(fold == number)
        arms = (rows[trial.arm[rows] == arm] for arm in range(len(trial.treatments)))
        return [_shortened(list(map(block, np.array_split(own, len(own) // _CHUNK + 1)))) for own in arms]

    def block(rows: np.ndarray) -> np.ndarray:
        table = np.column_stack([_with_ones(trial.X[rows]), trial.y[rows]])
        return _shortened([table * np.sqrt(trial.weight[rows, None])])

    return in_threads(of_fold, range(fold.max() + 1), trial.X.size)


def _shortened(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """No more rows than columns, with the blocks' sums of squares and products: a Cholesky factor."""
    table = blocks[0] if len(blocks) == 1 else np.vstack(blocks)
    if len(table) <= table.shape[1]:
        return table
    factor, order, rank, _ = dpstrf(table.T @ table)  # with pivots, as a category's columns add up to 1
    return np.triu(factor)[:rank, np.argsort(order)]


class _Lasso:
    """The problem for some folds' cells, which stand for so many rows."""

    def __init__(self, cells: Sequence[Sequence[np.ndarray]], terms: sparse.csr_array, rows: int) -> None:
        blocks = list(map(_shortened, zip(*cells, strict=True)))
        self.terms, self.arms = terms, len(blocks)
        self.target = np.concatenate([block[:, -1] for block in blocks])
        design = sparse.csc_matrix(sparse.block_diag([block[:, :-1] for block in blocks]) @ terms)
        design.eliminate_zeros()
        design.indices, design.indptr = design.indices.astype(np.int32), design.indptr.astype(np.int32)
        self.design, self.rows = design, rows
        self.start = np.zeros(design.shape[1])

    def largest_penalty(self) -> float:
        """A penalty that keeps out everything but the average effects."""
        paying = abs(self.terms).max(axis=0).toarray().ravel() < _FREE
        pull = np.abs(self.design.T @ self.target)[paying] / self.rows
        return float(pull.max(initial=0.01))

    def path(self, penalties: np.ndarray) -> np.ndarray:
        """Coefficients by penalty, arm and covariate, going on from the last call."""
        with config_context(skip_parameter_validation=True):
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


def _cross_validated(
    cells: list[list[np.ndarray]], terms: sparse.csr_array, largest: float, rows: np.ndarray
) -> np.ndarray:
    """Falling penalties, down to the one with the least held-out squared error. `rows` counts each fold's."""
    penalties, folds = largest * 3.0 ** (-np.arange(_STRETCHES * _STRETCH) / _STRETCH), range(len(cells))
    if len(folds) == 1:
        return penalties[:1]
    size = sum(cell.size for cell in cells[0])
    problems = in_threads(
        lambda k: _Lasso(cells[:k] + cells[k + 1 :], terms, rows.sum() - rows[k]), folds, size
    )

    def losses(stretch: np.ndarray, k: int) -> np.ndarray:
        by_arm = zip(cells[k], problems[k].path(stretch).transpose(1, 2, 0), strict=True)
        return np.sum(
            [np.square(cell[:, -1:] - cell[:, :-1] @ own).sum(axis=0) for cell, own in by_arm], axis=0
        )

    errors: list[float] = []
    for stretch in steps(np.split(penalties, _STRETCHES)):
        if not errors or np.argmin(errors) >= len(errors) - 3:
            errors.extend(np.sum(in_threads(partial(losses, stretch), folds, size), axis=0))
    return penalties[: np.argmin(errors) + 1]
