"""A trained Double Encoder Model, in numpy. Its fields are what a model file holds.

The members' coordinates stand side by side in α and β, followed by the ridge path's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from effects.data.treatments import Codes
from effects.models.dem.baseline import predict_baseline
from effects.models.dem.features import Basis, expand
from effects.models.dem.network import Weights, encode_covariates, encode_treatments
from effects.models.dem.paths import Paths
from effects.threads import in_chunks

_ROWS_IN_CACHE = 2048


class Fitted(NamedTuple):
    basis: Basis
    weights: Weights
    baseline: list[np.ndarray]  # m, where it was fitted first
    joint: bool  # whether m is an output of the covariate encoder
    frequency: np.ndarray  # of the arms, over which β is centred
    centre: np.ndarray  # α's distance from this is multiplied by `scale`
    scale: float
    # A lone member has no held-out rows to find these by, and a file of format 1 lacks them.
    paths: dict[str, Any] | None = None  # the fields of `Paths`
    signal: float = math.nan

    @classmethod
    def stored(cls, state: dict[str, Any]) -> "Fitted":
        return cls(**{name: state[name] for name in cls._fields if name in state})

    def covariate_codes(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The baseline m(x), and α(x)."""
        joint, alpha = encode_covariates(self.weights, expand(self.basis, X))
        baseline = joint.mean(axis=0) if self.joint else predict_baseline(self.baseline, X)
        varying = self.scale * (alpha - self.centre)
        if self.paths is None:
            return baseline, np.hstack(list(self.centre + varying))
        mixed, factor, ridge = Paths(**self.paths).codes(X, baseline)
        return mixed if self.joint else baseline, np.hstack([*factor * self.centre + varying, ridge])

    def outcomes(self, X: np.ndarray, codes: Codes) -> np.ndarray:
        """Rows by treatments: the trial's arms, and then any others."""
        parts = [self.weights] if self.paths is None else [self.weights, self.paths["weights"]]
        beta = np.hstack([member for part in parts for member in encode_treatments(part, codes)])
        beta = np.ascontiguousarray((beta - self.frequency @ beta[: len(self.frequency)]).T)

        def chunk(rows: slice) -> np.ndarray:
            baseline, alpha = self.covariate_codes(X[rows])
            return baseline[:, None] + alpha @ beta / len(self.weights["additive"])

        return np.vstack(in_chunks(chunk, len(X), _ROWS_IN_CACHE))
