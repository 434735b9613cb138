"""The two encoders of E[Y | x, a] = m(x) + α(x)ᵀβ(a), for several members at once.

Weights are a dict of arrays whose first axis is the member. Prediction is in numpy, so a saved model needs no
torch.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from effects.data.treatments import Codes
from effects.models.dem.settings import Settings

Weights = dict[str, Any]

# With no rank given, each component has a coordinate of α to itself, if there are at most this many,
# and some further coordinates are shared.
_MOST_OWN = 32
_SHARED = 4
_INTERACTION_WIDTH = 64
_PRODUCT_START = 0.5


def initial_weights(
    settings: Settings, group: np.ndarray, design: np.ndarray, rng: np.random.Generator
) -> Weights:
    """α's last coordinate is the constant 1, so β's last is the effect that is the same for everyone."""
    arms, components = design.shape
    rank = settings.rank or (components + _SHARED if components <= _MOST_OWN else 4 * _SHARED)
    width, features = settings.width, len(group)
    weights: Weights = {}

    def add(name: str, rows: int, columns: int, spread: Any = 0.0) -> None:
        weights[name] = rng.normal(size=(settings.members, rows, columns)) * spread

    # α, with m as its first output.
    if settings.encoder == "sparse":
        spread = np.where(group % 2, 0.09, 0.3)[:, None] / math.sqrt(len(np.unique(group // 2)))
        add("input", features, width + 2 * (width // 2), spread)
        add("input_bias", 1, width + 2 * (width // 2), 0.5 * (np.arange(width + 2 * (width // 2)) < width))
        width += width // 2
    elif settings.encoder == "network":
        add("input", features, width, math.sqrt(2 / features))
        add("input_bias", 1, width, 0.1)
    if "input" in weights:
        for layer in range(1, settings.depth):
            add(f"hidden{layer}", width, width, math.sqrt(2 / width))
            add(f"hidden{layer}_bias", 1, width)
        add("output", width, 1 + rank, 0.05)
    if settings.encoder != "network":
        add("linear", features, 1 + rank)
    add("bias", 1, 1 + rank)

    # β: the additive part W, then the interaction part.
    own = own_coordinates(settings, components, rank)
    shared = np.append(own.sum(axis=0)[:-1] == 0, False)
    add("additive", components, rank + 1, (0.1 if own.any() else 0.5) * shared)
    weights["additive"] += own
    if settings.interactions == "dictionary":
        add("dictionary", arms, rank + 1, 0.1 * shared)
    elif settings.interactions == "network":
        # The paper's guide for three layers to fit any interactions: 4⌊r₁/4⌋⌊r₂/4r⌋ ≥ arms.
        second = max(_INTERACTION_WIDTH, 4 * rank * math.ceil(arms / _INTERACTION_WIDTH))
        sizes = (components, _INTERACTION_WIDTH, second, rank + 1)
        for layer in range(3):
            add(
                f"interaction{layer}",
                sizes[layer],
                sizes[layer + 1],
                math.sqrt((2, 2, 0.01)[layer] / sizes[layer]),
            )
            add(f"interaction{layer}_bias", 1, sizes[layer + 1])
    return weights


def start_products(weights: Weights, products: Sequence[np.ndarray]) -> None:
    """Point each member's first product units at these pairs of features.

    From small random weights a product's gradient is smaller than its penalty, so a faint one is never found.
    """
    for member, pairs in enumerate(products):
        layer, units = weights["input"][member], weights["input"].shape[2] - weights["output"].shape[1]
        for unit, (left, right) in enumerate(pairs[: units * 2 // 3]):
            layer[:, [unit - 2 * units, unit - units]] = 0
            layer[left, unit - 2 * units] = layer[right, unit - units] = _PRODUCT_START


def own_coordinates(settings: Settings, components: int, rank: int) -> np.ndarray:
    """What W starts at and is shrunk towards: 1 where a component has a coordinate of its own, else 0."""
    return np.eye(components, rank + 1) * (settings.rank is None and components <= _MOST_OWN)


def encode_covariates(weights: Weights, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """m as (members, rows), and α as (members, rows, rank + 1). `features` has a column for each row."""

    def through(name: str, values: np.ndarray) -> np.ndarray:
        layer = weights[name].mT
        if values.ndim == 3:
            return layer @ values
        # One product for all members is the quickest.
        return (layer.reshape(-1, len(values)) @ values).reshape(*layer.shape[:2], values.shape[1])

    code = weights["bias"].mT
    if "linear" in weights:
        code = code + through("linear", features)
    if "input" in weights:
        hidden = through("input", features)
        hidden += weights["input_bias"].mT
        if pairs := hidden.shape[1] - weights["output"].shape[1]:
            # Smooth ramps, and products, which ramps are slow to build.
            ramps, left, right = np.split(hidden, [-2 * pairs, -pairs], axis=1)
            hidden = np.concatenate([ramps * (1 + np.tanh(ramps)), left * right], axis=1)
        else:
            hidden = _relu(hidden)
        layer = 1
        while f"hidden{layer}" in weights:
            hidden = _relu(through(f"hidden{layer}", hidden) + weights[f"hidden{layer}_bias"].mT)
            layer += 1
        code = code + through("output", hidden)
    return code[:, 0], np.concatenate([code[:, 1:], np.ones_like(code[:, :1])], axis=1).mT


def encode_treatments(weights: Weights, codes: Codes) -> np.ndarray:
    """β(a) = W·a + β₁(a) as (members, treatments, rank + 1), which is 0 for no treatment."""
    return codes.design @ weights["additive"] + encode_interactions(weights, *codes)


def encode_interactions(weights: Weights, design: Any, combined: Any, arms: Any = None) -> Any:
    """β₁, from the fields of `Codes`. It is 0 for at most one component, which identifies W."""
    if "dictionary" in weights:
        code = weights["dictionary"][:, arms] * (arms >= 0)[:, None]
    elif "interaction0" in weights:
        code = design
        for layer in range(3):
            code = code @ weights[f"interaction{layer}"] + weights[f"interaction{layer}_bias"]
            code = _relu(code) if layer < 2 else code
    else:
        code = 0 * weights["additive"][:, :1]
    return code * combined[:, None]


def _relu(values: Any) -> Any:
    return values.clip(min=0)
