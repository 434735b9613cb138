"""A linear classifier on the vertices of a simplex, with a ridge penalty that held-out rows choose."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize

from effects.progress import steps

# From scores and weights, both rows by arms: the total loss, and its gradient in the scores.
Loss = Callable[[np.ndarray, np.ndarray], tuple[float, np.ndarray]]

# The first leaves next to nothing but the arms' averages.
_PENALTIES = np.r_[100.0, 3.0 ** -np.arange(9)]


class Classifier(NamedTuple):
    coefficients: np.ndarray  # an intercept and then each feature, by arm
    penalty: float
    held_out_loss: float


def fit_classifier(
    features: np.ndarray, weights: np.ndarray, loss: Loss, fold: np.ndarray, penalty: float | None
) -> Classifier:
    """Lower the penalty for as long as the held-out loss gains, unless one is given; then fit on all rows."""
    centre = features.mean(axis=0)
    variances, axes = np.linalg.eigh((features - centre).T @ (features - centre) / len(features))
    # On principal axes a diagonal scaling suits L-BFGS. A total variance of 1 gives penalties one meaning.
    total = float(variances.sum()) if variances.sum() > 1e-12 else 1.0
    axes, variances = axes / np.sqrt(total), np.r_[1.0, np.maximum(variances, 0) / total]
    inputs = np.column_stack([np.ones(len(features)), (features - centre) @ axes])
    vertices = helmert(weights.shape[1])  # a column for each arm; all are equally far apart

    def descend(rows: np.ndarray, strength: float, start: np.ndarray) -> np.ndarray:
        own, wanted = inputs[rows], weights[rows]
        ridge = np.r_[1e-4, np.full(len(axes), strength)][:, None]
        scale = 1 / np.sqrt(variances[:, None] + ridge)

        def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
            slopes = flat.reshape(start.shape) * scale
            value, gradient = loss(own @ (slopes @ vertices), wanted)
            # With weights that add up to 1, a loss curves by about 1 / arms.
            factor = weights.shape[1] / len(own)
            gradient = factor * (own.T @ gradient) @ vertices.T + ridge * slopes
            return factor * value + (ridge * slopes**2).sum() / 2, (gradient * scale).ravel()

        options = {"maxiter": 100, "ftol": 1e-7}
        found = minimize(objective, (start / scale).ravel(), jac=True, method="L-BFGS-B", options=options)
        return found.x.reshape(start.shape) * scale

    held = [fold == k for k in range(fold.max() + 1)]
    fits = [np.zeros((inputs.shape[1], len(vertices)))] * len(held)
    best, misses = (np.inf, 0.0, fits[0]), 0
    for strength in steps(list(_PENALTIES) if penalty is None else [penalty]):
        if misses >= 2:
            continue
        fits = [descend(~out, strength, fit) for out, fit in zip(held, fits, strict=True)]
        error = sum(
            loss(inputs[out] @ fit @ vertices, weights[out])[0] for out, fit in zip(held, fits, strict=True)
        )
        best, misses = ((error, strength, fits[0]), 0) if error < best[0] else (best, misses + 1)
    fit = descend(np.ones(len(fold), bool), best[1], best[2]) @ vertices
    slopes = axes @ fit[1:]
    return Classifier(np.vstack([fit[0] - centre @ slopes, slopes]), float(best[1]), float(best[0]))


def scores(coefficients: np.ndarray, features: np.ndarray) -> np.ndarray:
    return coefficients[0] + features @ coefficients[1:]
