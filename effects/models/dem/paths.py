"""Two simple paths through the covariate encoder, which hold up where the network has too little to go on.

The risk path makes each average effect grow with the outcome's spread at the person's baseline. That spread
is in proportion to p(1 − p) for a yes or no, and to the mean for spending, so it stands for the logit or log
link without being told (the risk modelling of Kent et al., 2020). The ridge path adds a little of every
covariate, on the same scale.
"""

from typing import Any, NamedTuple

import numpy as np

from effects.models.dem.features import Basis, expand

_LEAST_SPREAD = 0.1


class Paths(NamedTuple):
    basis: Basis
    slopes: np.ndarray  # the baseline is features · slopes + trust × the network's + intercept
    trust: float
    intercept: float
    ends: np.ndarray  # of the baselines over which the spread varies
    curve: np.ndarray  # the spread, as a polynomial of the baseline
    centre: np.ndarray  # of the ridge path's coordinates
    risk: float  # the risk path's weight
    weights: dict[str, Any]  # the ridge path's β, in the form of a network's with one member

    def codes(self, X: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mixed baseline, the factor on the average effects, and the ridge path's coordinates of α."""
        features = expand(self.basis, X).T
        baseline = features @ self.slopes + self.trust * baseline + self.intercept
        spread = spread_at(baseline, self.ends, self.curve)
        return baseline, 1 + self.risk * (spread[:, None] - 1), widened(features, spread) - self.centre


def widened(features: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Features on the link's scale. They are capped, or a few people in the tails would get wild effects."""
    return (features * spread[:, None]).clip(-3, 3)


def spread_at(baseline: np.ndarray, ends: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """The mean absolute error at each baseline, as a multiple of everyone's."""
    return np.polyval(curve, baseline.clip(*ends)).clip(min=_LEAST_SPREAD)
