"""Each row's probability of each arm: known, or from a multinomial logit with a group lasso.

The penalty is that of Yuan and Lin (2006), and is minimised by FISTA (Beck and Teboulle, 2009).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri, log_softmax, softmax

from effects.data.trial import Trial
from effects.errors import named, warn

# A probability is raised to this share of its arm's frequency, so that no stabilised weight exceeds 20.
FLOOR = 0.05
_ROWS = 20_000
_FOLDS = 3


@dataclass(frozen=True)
class Propensities:
    """Probabilities, rows by arms, as found and after clipping."""

    raw: np.ndarray
    frequency: np.ndarray

    @property
    def clipped(self) -> np.ndarray:
        return np.maximum(self.raw, FLOOR * self.frequency)

    def take(self, rows: np.ndarray) -> "Propensities":
        return Propensities(self.raw[rows], self.frequency)

    def weights(self, arm: np.ndarray) -> np.ndarray:
        """Stabilised weights: the frequency of each row's arm over its probability."""
        return self.frequency[arm] / np.maximum(
            self.raw[np.arange(len(arm)), arm], FLOOR * self.frequency[arm]
        )

    def overlap(self, trial: Trial) -> pd.DataFrame:
        """By arm: its rows, what they are worth once weighted, and how unlikely it is for some people."""
        weights, arms = self.weights(trial.arm), len(self.frequency)
        squares = np.bincount(trial.arm, weights**2, arms)
        columns = {
            "rows": trial.counts,
            "effective_rows": np.bincount(trial.arm, weights, arms) ** 2 / np.where(squares > 0, squares, 1),
            "least_propensity": self.raw.min(axis=0),
            "share_clipped": (self.raw < FLOOR * self.frequency).mean(axis=0),
        }
        return pd.DataFrame(columns, pd.Index(trial.treatments.labels, name="treatment"))


def warn_of_poor_overlap(overlap: pd.DataFrame) -> None:
    poor = overlap["share_clipped"][overlap["share_clipped"] > 0.01].sort_values(ascending=False)
    if len(poor):
        arms = ", ".join(f"{named([label])} ({share:.0%})" for label, share in poor[:10].items())
        warn(
            f"Propensities near zero were clipped for these arms, for this share of people: {arms}"
            f"{' and more' if len(poor) > 10 else ''}. "
            "The trial says little about those people on those arms."
        )


def find_propensities(trial: Trial, rng: np.random.Generator) -> Propensities:
    return fit_propensities(trial, rng)(trial)


def fit_propensities(
    trial: Trial, rng: np.random.Generator, relaxed: bool = False
) -> Callable[[Trial], Propensities]:
    """Learn from `trial`, and return what gives the probabilities of its rows or of others like them.

    The penalty that predicts best leaves some confounding behind, and no penalty gives wild weights.
    `relaxed` takes the mean of the two fits, on the columns that the lasso kept.
    """
    if trial.propensity is not None:
        known = trial.propensity.mean(axis=0)
        return lambda rows: Propensities(np.asarray(rows.propensity), known)
    frequency = np.maximum(trial.counts, 0.5) / len(trial)
    sample = trial if len(trial) <= _ROWS else trial.take(rng.choice(len(trial), _ROWS, replace=False))
    if not _depends_on_covariates(sample):
        return lambda rows: Propensities(np.broadcast_to(frequency, (len(rows), len(frequency))), frequency)
    centre, scale = sample.X.mean(axis=0), np.maximum(sample.X.std(axis=0), 0.1)

    def inputs(X: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(X)), np.clip((X - centre) / scale, -6, 6)]).astype(np.float32)

    fits = [_tuned(inputs(sample.X), sample, np.log(frequency), rng)]
    if relaxed:
        kept = fits[0].any(axis=1) | (np.arange(len(fits[0])) == 0)
        free, target = fits[0].copy(), np.eye(len(frequency), dtype=np.float32)[sample.arm]
        free[kept] = _descend(inputs(sample.X)[:, kept], target, 0.0, free[kept], steps=100)
        fits.append(free)

    def predict(rows: Trial) -> Propensities:
        tables = [softmax((inputs(rows.X) @ fit).astype(float), axis=1) for fit in fits]
        return Propensities(np.mean(tables, axis=0), frequency)

    return predict


def _depends_on_covariates(trial: Trial) -> bool:
    """Whether any column's mean differs between arms, at 1% over all columns, or all do together."""
    counts, spread = trial.counts, trial.X.std(axis=0)
    if not (spread > 0).any():
        return False
    standard = (trial.X - trial.X.mean(axis=0))[:, spread > 0] / spread[spread > 0]
    sums = pd.DataFrame(standard).groupby(trial.arm).sum().to_numpy()
    between, freedom = (sums**2 / counts[counts > 0, None]).sum(axis=0), max(len(sums) - 1, 1)
    return bool(
        between.max() > chdtri(freedom, 0.01 / len(between))
        or between.sum() > chdtri(freedom * len(between), 0.001)
    )


def _tuned(X: np.ndarray, trial: Trial, intercept: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Lower the penalty for as long as the held-out likelihood gains."""
    start = np.zeros((X.shape[1], len(intercept)), np.float32)
    start[0] = intercept
    target = np.eye(len(intercept), dtype=np.float32)[trial.arm]
    # Each row of the gradient at the start is the least penalty that keeps its column out.
    penalty = float(np.linalg.norm(X.T @ (target - target.mean(axis=0)), axis=1).max()) / len(X)
    fold = trial.folds(_FOLDS, rng)
    held = [fold == k for k in range(fold.max() + 1)]
    fits, best = [start] * len(held), (np.inf, penalty, start)
    for _ in range(9):
        fits = [_descend(X[~out], target[~out], penalty, fit) for out, fit in zip(held, fits, strict=True)]
        loss = -sum(
            (log_softmax(X[out] @ fit, axis=1) * target[out]).sum()
            for out, fit in zip(held, fits, strict=True)
        )
        if loss > best[0] + 1:
            break
        best = min(best, (loss, penalty, fits[0]), key=lambda entry: entry[0])
        penalty /= 2.5
    return _descend(X, target, best[1], best[2], steps=120)


def _descend(
    X: np.ndarray, target: np.ndarray, penalty: float, start: np.ndarray, steps: int = 30
) -> np.ndarray:
    """Accelerated proximal gradient (FISTA). A column's coefficients for all arms form one group."""
    curvature = np.linalg.norm(X[:: max(len(X) // 500, 1)], 2) ** 2 / len(X[:: max(len(X) // 500, 1)])
    rate = float(2 / curvature)
    current = ahead = start
    for step in range(steps):
        moved = ahead - rate / len(X) * (X.T @ (softmax(X @ ahead, axis=1) - target))
        moved[1:] *= np.maximum(
            1 - rate * penalty / (np.linalg.norm(moved[1:], axis=1, keepdims=True) + 1e-12), 0
        )
        current, ahead = moved, moved + step / (step + 3) * (moved - current)
    return current
