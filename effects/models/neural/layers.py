"""Dense layers for several members at once.

The first axis of every weight is the member. `xp` is torch in training and numpy in prediction, so a saved
model predicts without torch.
"""

import math
from typing import Any

import numpy as np

Weights = dict[str, Any]


def bounded(X: np.ndarray) -> np.ndarray:
    """Standardised covariates, cut off so that one extreme value cannot rule a fit or a prediction."""
    return np.clip(X, -5, 5)


def new_layer(
    name: str, members: int, inputs: int, outputs: int, rng: np.random.Generator, gain: float = 1.0
) -> Weights:
    return {
        name: rng.normal(size=(members, inputs, outputs)) * gain / math.sqrt(max(inputs, 1)),
        f"{name}_bias": np.zeros((members, 1, outputs)),
    }


def linear(weights: Weights, name: str, values: Any) -> Any:
    return values @ weights[name] + weights[f"{name}_bias"]


def elu(values: Any, xp: Any) -> Any:
    if xp is np:
        return np.where(values > 0, values, np.expm1(np.minimum(values, 0)))
    return xp.nn.functional.elu(values)


def new_representation(members: int, inputs: int, width: int, rng: np.random.Generator) -> Weights:
    return new_layer("input", members, inputs, width, rng) | new_layer("hidden", members, width, width, rng)


def represent(weights: Weights, X: Any, xp: Any) -> Any:
    """Two hidden layers, as (members, rows, width)."""
    return elu(linear(weights, "hidden", elu(linear(weights, "input", X), xp)), xp)
