"""Weigh predictions of effects by held-out rows, without trusting those rows further than they deserve.

Weights that minimise the held-out loss are mostly noise in a real trial. These are posterior means: they
stay near a prior where the trial says little, and follow the loss where it says much.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

_SWEEPS = 300


class Judge(NamedTuple):
    """Each row's weight and independent unit. Predictions are columns, of each row's own arm's effect."""

    weight: np.ndarray
    unit: np.ndarray

    def noise(self, predictions: np.ndarray, errors: np.ndarray) -> float:
        """The errors' variance as it bears on these predictions' slopes: robust to weights and clusters."""
        sums = (np.bincount(self.unit, self.weight * errors * column) for column in predictions.T)
        size = float((self.weight @ np.square(predictions)).sum())
        return max(sum(float(part @ part) for part in sums) / size, 1e-12) if size > 1e-20 else 1.0

    def signal(self, prediction: np.ndarray, target: np.ndarray) -> float:
        """`slope` when cross-fitted: two rows each help to predict the other, which doubles the variance."""
        return self.slope(prediction, target) / math.sqrt(2)

    def slope(self, prediction: np.ndarray, target: np.ndarray) -> float:
        """The slope of the target on one prediction, in standard errors."""
        sums = np.bincount(self.unit, self.weight * target * prediction)
        return float(sums.sum() / (np.linalg.norm(sums) or 1.0))

    def weigh(
        self, predictions: np.ndarray, target: np.ndarray, mean: np.ndarray, precision: np.ndarray
    ) -> np.ndarray:
        """Positive weights under a normal prior cut off at 0, by mean-field variational Bayes."""
        weighted, weights = predictions.T * self.weight, mean.copy()
        gram, moments = weighted @ predictions, weighted @ target
        for _ in range(2):  # the noise is what the weights leave
            noise = self.noise(predictions, target - predictions @ weights)
            curvature, pull = gram / noise + precision, moments / noise + precision @ mean
            for j in list(range(len(mean))) * _SWEEPS:
                spread = curvature[j, j] ** -0.5
                mode = weights[j] + (pull[j] - curvature[j] @ weights) * spread**2
                lift = spread * math.sqrt(2 / math.pi) / erfcx(-mode / spread / math.sqrt(2))
                weights[j] = max(mode + lift, 0.0)
        return weights
