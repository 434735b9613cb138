"""A trained Double Encoder Model, in numpy. Its fields are what a model file holds."""

from typing import NamedTuple

import numpy as np

from effects.models.dem.baseline import predict_baseline
from effects.models.dem.features import Basis, expand
from effects.models.dem.network import Weights, encode_covariates, encode_interactions


class Fitted(NamedTuple):
    basis: Basis
    weights: Weights
    baseline: list[np.ndarray]  # m, where it was fitted first
    joint: bool  # whether m is an output of the covariate encoder
    frequency: np.ndarray  # of the arms, over which β is centred
    centre: np.ndarray  # α's distance from this is multiplied by `scale`
    scale: float

    def covariate_codes(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The baseline m(x), averaged over the members, and each member's α(x)."""
        joint, alpha = encode_covariates(self.weights, expand(self.basis, X))
        baseline = joint.mean(axis=0) if self.joint else predict_baseline(self.baseline, X)
        return baseline, self.centre + self.scale * (alpha - self.centre)

    def treatment_codes(self, design: np.ndarray, arms: np.ndarray | None = None) -> np.ndarray:
        """Each member's β(a) = W·a + β₁(a), which is 0 for no treatment."""
        return design @ self.weights["additive"] + encode_interactions(self.weights, design, arms)

    def centred(self, design: np.ndarray) -> np.ndarray:
        beta = self.treatment_codes(design)
        return beta - self.frequency[None] @ beta

    def outcomes(self, X: np.ndarray, design: np.ndarray) -> np.ndarray:
        baseline, alpha = self.covariate_codes(X)
        return baseline[:, None] + products(alpha, self.centred(design))


def products(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """αᵀβ for each person and treatment, averaged over the members."""
    return np.tensordot(alpha, beta, axes=([0, 2], [0, 2])) / len(alpha)
