"""An outcome that is mostly zero, such as revenue, as a chance times a size (Cragg, 1971).

The chance is a Double Encoder Model of its own, which the heavy tail does not upset. The size is a typical
one for the person, times what a ridge finds that the treatment does to it.
"""

from typing import Any, NamedTuple

import numpy as np

from effects.data.treatments import Codes
from effects.models.dem.features import Basis, expand
from effects.models.dem.fitted import Fitted
from effects.models.dem.network import Weights, encode_treatments
from effects.nuisance.two_part import TwoPartModel

_LEAST_FACTOR = 0.1


class Hurdle(NamedTuple):
    """Its fields are what a model file holds."""

    share: float  # of the prediction; the plain model has the rest
    signal: float  # as in `Fitted`
    zero: float  # an outcome of 0, in the units of `Trial.y`
    chance: dict[str, Any]  # the fields of `Fitted`, for the standardised yes or no
    rate: float  # the mean of that yes or no
    typical: dict[str, Any]  # the fields of `TwoPartModel`, for the size
    basis: Basis
    centre: np.ndarray  # of the features
    weights: Weights  # β of the size's factor, for a constant and each feature
    frequency: np.ndarray  # of the arms among the sizes

    def outcomes(self, X: np.ndarray, codes: Codes) -> np.ndarray:
        chance = self.rate + (self.rate - self.rate**2) ** 0.5 * Fitted.stored(self.chance).outcomes(X, codes)
        typical, beta = TwoPartModel.stored(self.typical), encode_treatments(self.weights, codes)[0]
        beta = beta - self.frequency @ beta[: len(self.frequency)]
        factor = 1 + beta[:, 0] + (expand(self.basis, X).T - self.centre).clip(-3, 3) @ beta[:, 1:].T
        return self.zero + chance * typical.scale * typical._outcomes(X) * factor.clip(min=_LEAST_FACTOR)
