"""A generalised linear model of who drops out, whose terms are chosen by forward selection on score tests.

The terms are a line and three steps for each covariate, in all arms or in one. Where no covariate matters,
none is chosen, and each arm keeps its own rate.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from effects.data.design import means_by, sums_by

# From a linear predictor, for these rows: each row's expected count and its variance, with every arm's own
# baseline fitted anew.
Family = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_MOST_TERMS, _MOST_ROWS, _MOST_STEPS = 12, 20_000, 25
_RIDGE = 0.25  # a normal prior with a deviation of 2, which keeps a term finite where it separates the rows


class Basis:
    """Each column as a line, and those with many values also as steps at their quartiles."""

    def __init__(self, X: np.ndarray, most_steps: int = 1000) -> None:
        sample = X[:: len(X) // _MOST_ROWS + 1]
        cuts: list[Any] = [
            np.unique(np.quantile(x, [0.25, 0.5, 0.75])) if len(np.unique(x)) > 3 else [] for x in sample.T
        ]
        steps = [(j, cut) for j, own in enumerate(cuts) for cut in own]
        self.terms = [(j, np.nan) for j in range(X.shape[1])] + (steps if len(steps) <= most_steps else [])

    def __call__(self, X: np.ndarray, terms: slice = slice(None)) -> np.ndarray:
        columns = [
            np.clip(X[:, j], -5, 5) if np.isnan(cut) else X[:, j] > cut for j, cut in self.terms[terms]
        ]
        return np.array(columns, float).reshape(len(columns), len(X)).T


def select(
    X: np.ndarray, arm: np.ndarray, weight: np.ndarray, count: np.ndarray, family: Family
) -> np.ndarray:
    """Return each row's linear predictor, without its arm's baseline."""
    everyone, basis = np.arange(len(X)), Basis(X)
    rows = everyone if len(X) <= _MOST_ROWS else np.random.default_rng(0).choice(len(X), _MOST_ROWS, False)
    candidates, chosen, predictor = basis(X[rows]), np.empty((len(X), 0)), np.zeros(len(X))
    while chosen.shape[1] < _MOST_TERMS and candidates.size:
        mean, variance = family(predictor[rows], rows)
        centred = candidates - means_by(arm[rows], candidates, weight[rows] * variance)[arm[rows]]
        scores = sums_by(arm[rows], centred * (weight[rows] * (count[rows] - mean))[:, None])
        spreads = sums_by(arm[rows], centred**2 * (weight[rows] ** 2 * variance)[:, None])
        # The last row is for a term that all arms share. One event more keeps a rare value from counting.
        z = np.abs(np.vstack([scores, scores.sum(0)])) / np.sqrt(np.vstack([spreads, spreads.sum(0)]) + 1)
        own, term = np.unravel_index(z.argmax(), z.shape)
        if z.max() < np.sqrt(2 * np.log(z.size)):
            break
        values = basis(X, slice(term, term + 1))[:, 0] * ((arm == own) | (own == len(scores)))
        chosen = np.column_stack([chosen, values])
        predictor = _fitted(chosen, arm, weight, count, family)
    return predictor


def _fitted(
    terms: np.ndarray, arm: np.ndarray, weight: np.ndarray, count: np.ndarray, family: Family
) -> np.ndarray:
    """Newton's method, with the arms' baselines profiled out."""
    slopes, everyone = np.zeros(terms.shape[1]), np.arange(len(terms))
    for _ in range(_MOST_STEPS):
        mean, variance = family(terms @ slopes, everyone)
        centred = terms - means_by(arm, terms, weight * variance)[arm]
        curvature = centred.T @ (centred * (weight * variance)[:, None]) + _RIDGE * np.eye(len(slopes))
        step = np.linalg.solve(curvature, centred.T @ (weight * (count - mean)) - _RIDGE * slopes)
        slopes += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-3:
            break
    return terms @ slopes
