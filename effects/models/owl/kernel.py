"""A Gaussian kernel as a fixed number of features (Nyström), so that time grows linearly with the rows."""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.kernel_approximation import Nystroem

_LANDMARKS = 120
_ROWS = 2000


class Kernel(NamedTuple):
    landmarks: np.ndarray
    gamma: float
    whitening: np.ndarray

    @classmethod
    def learn(cls, X: np.ndarray, sharpness: float, rng: np.random.Generator) -> Self:
        """`sharpness` is γ times the covariates' total variance.

        Landmarks are normal draws with the rows' mean and covariance, so a model file holds nobody's row.
        """
        centre = X.mean(axis=0)
        sample = X[rng.permutation(len(X))[:_ROWS]] - centre
        landmarks = centre + rng.normal(size=(_LANDMARKS, len(sample))) @ sample / np.sqrt(len(sample))
        gamma = sharpness / (float(X.var(axis=0).sum()) or 1.0)
        found = Nystroem(gamma=gamma, n_components=_LANDMARKS, random_state=0).fit(landmarks)
        return cls(found.components_, gamma, found.normalization_.T)

    def features(self, X: np.ndarray) -> np.ndarray:
        return np.exp(-self.gamma * cdist(X, self.landmarks, "sqeuclidean")) @ self.whitening
