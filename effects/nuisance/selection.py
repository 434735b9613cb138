"""A generalised linear model whose terms are chosen by forward selection on score tests.

The terms are a line and some steps for each covariate, in all arms or in one. Where no covariate matters,
none is chosen, and each arm keeps its own level.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from effects.data.design import means_by, sums_by

# From a linear predictor, for these rows: each row's expected count and its variance, with every arm's own
# baseline fitted anew.
Family = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_MOST_TERMS, _MOST_ROWS, _MOST_STEPS = 12, 20_000, 25
_RIDGE = 0.25  # a normal prior with a deviation of 2, which keeps a term finite where it separates the rows
_ALL_ARMS, _LEAST_NEW = -1, 0.005


class Basis:
    """Each column as a line, and those with many values also as steps at some quantiles."""

    def __init__(
        self, X: np.ndarray, most_steps: int = 1000, quantiles: Sequence[float] = (0.25, 0.5, 0.75)
    ) -> None:
        sample = X[:: len(X) // _MOST_ROWS + 1]
        cuts: list[Any] = [
            np.unique(np.quantile(x, quantiles)) if len(np.unique(x)) > 3 else [] for x in sample.T
        ]
        steps = [(j, cut) for j, own in enumerate(cuts) for cut in own]
        self.terms = [(j, np.nan) for j in range(X.shape[1])] + (steps if len(steps) <= most_steps else [])

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return _values(X, self.terms)


def _values(X: np.ndarray, terms: Any) -> np.ndarray:
    columns, cuts = np.array([term[:2] for term in terms]).reshape(-1, 2).T
    values = X.take(columns.astype(int), axis=1).astype(float, copy=False)
    return np.where(np.isnan(cuts), values.clip(-5, 5), values > cuts)


class Selected(NamedTuple):
    terms: np.ndarray  # a row for each: its column, its step or NaN for a line, and its arm
    slopes: np.ndarray

    def design(self, X: np.ndarray, arm: np.ndarray) -> np.ndarray:
        own = self.terms[:, 2]
        return _values(X, self.terms) * ((own == _ALL_ARMS) | (own == arm[:, None]))

    def predictor(self, X: np.ndarray, arm: np.ndarray) -> np.ndarray:
        """Each row's linear predictor, without its arm's baseline."""
        return self.design(X, arm) @ self.slopes

    def table(self, X: np.ndarray, arms: int) -> np.ndarray:
        """The same under every arm."""
        own = self.terms[:, 2:]
        return (_values(X, self.terms) * self.slopes) @ ((own == _ALL_ARMS) | (own == np.arange(arms)))


NOTHING = Selected(np.empty((0, 3)), np.empty(0))


def select(
    X: np.ndarray,
    arm: np.ndarray,
    weight: np.ndarray,
    count: np.ndarray,
    family: Family,
    *,
    basis: Basis | None = None,
    most: int = _MOST_TERMS,
    robust: bool = False,
    partial: bool = False,
) -> Selected:
    """With `robust`, a test goes by the residuals and not the family's variance, so no outlier passes it.

    With `partial`, it allows for the terms already chosen, and so finds one that is much like them.
    """
    everyone, basis = np.arange(len(X)), basis or Basis(X)
    rows = everyone if len(X) <= _MOST_ROWS else np.random.default_rng(0).choice(len(X), _MOST_ROWS, False)
    candidates, chosen, predictor = basis(X[rows]), NOTHING, np.zeros(len(X))
    while len(chosen.terms) < most and candidates.size:
        mean, variance = family(predictor[rows], rows)
        centred = candidates - means_by(arm[rows], candidates, weight[rows] * variance)[arm[rows]]
        left = count[rows] - mean
        scores = sums_by(arm[rows], centred * (weight[rows] * left)[:, None])
        spreads = sums_by(
            arm[rows], centred**2 * (weight[rows] ** 2 * (left**2 if robust else variance))[:, None]
        )
        # The last row is for a term that all arms share. One event more keeps a rare value from counting.
        z = np.abs(np.vstack([scores, scores.sum(0)])) / np.sqrt(np.vstack([spreads, spreads.sum(0)]) + 1)
        if partial and len(chosen.terms):
            z /= np.sqrt(
                _new_shares(centred, chosen.design(X[rows], arm[rows]), arm[rows], weight[rows] * variance)
            )
        own, term = np.unravel_index(z.argmax(), z.shape)
        if z.max() < np.sqrt(2 * np.log(z.size)):
            break
        added = (*basis.terms[term], _ALL_ARMS if own == len(scores) else own)
        chosen = chosen._replace(terms=np.vstack([chosen.terms, added]))
        design = chosen.design(X, arm)
        chosen = chosen._replace(slopes=_slopes(design, arm, weight, count, family))
        predictor = design @ chosen.slopes
    return chosen


def _new_shares(
    candidates: np.ndarray, chosen: np.ndarray, arm: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The part of each candidate's variance that the chosen terms leave: in each arm, and then in all."""
    chosen = chosen - means_by(arm, chosen, weight)[arm]
    weighted = chosen * weight[:, None]
    by_arm = [weighted[arm == own].T @ candidates[arm == own] for own in range(arm.max() + 1)]
    links, whole = np.array([*by_arm, sum(by_arm)]), sums_by(arm, candidates**2 * weight[:, None])
    explained = (links * (np.linalg.pinv(weighted.T @ chosen) @ links)).sum(axis=1)
    left = 1 - explained / np.maximum(np.vstack([whole, whole.sum(axis=0)]), 1e-12)
    return np.where(left > _LEAST_NEW, left, np.inf)


def _slopes(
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
    return slopes


def logistic(arm: np.ndarray, weight: np.ndarray, happened: np.ndarray) -> Family:
    def family(predictor: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = expit(log_odds(predictor, arm[rows], weight[rows], happened[rows])[arm[rows]] + predictor)
        return mean, mean * (1 - mean)

    return family


def log_odds(predictor: np.ndarray, arm: np.ndarray, weight: np.ndarray, happened: np.ndarray) -> np.ndarray:
    """Each arm's baseline in a logistic regression."""
    level = np.zeros(int(arm.max()) + 1)
    for _ in range(30):
        mean = expit(level[arm] + predictor)
        step = np.bincount(arm, weight * (happened - mean)) / (
            np.bincount(arm, weight * mean * (1 - mean)) + 1e-3
        )
        level += step.clip(-2, 2)
        if np.abs(step).max() < 1e-2:
            break
    return level
