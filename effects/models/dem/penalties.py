"""The penalties. Each is a multiple of σ/√n, the size of a coefficient that noise alone would give.

σ is measured on held-out rows during training, so a noisy or small trial is shrunk hard and a clean or
large one lightly, with nothing to tune.
"""

import math

import numpy as np
import torch

from effects.models.dem.network import Weights, own_coordinates
from effects.models.dem.settings import Settings

# For a column's line and for its curve: straight into an output, and into a hidden unit.
_DIRECT = (1.0, 1.5)
_HIDDEN = (0.45, 0.675)
# For a column into all hidden units together; for the output layer; for the offsets of products.
_COLUMN, _OUTPUT, _OUTPUT_SQUARED, _OFFSET = 1.0, 0.2, 0.1, 1.0
# W is held near its own coordinates, or it would grow to spare α its penalty.
_OWN = 10.0
# For an interaction that varies between people, and for one that does not.
_INTERACTION, _CONSTANT_INTERACTION = 0.75, 0.225
# A group's penalty levels off beyond this many σ/√n, so that clear signals are hardly shrunk.
_LEVEL_OFF = 30.0


class Penalties:
    def __init__(self, settings: Settings, weights: Weights, group: np.ndarray, device: torch.device) -> None:
        def tensor(values: np.ndarray) -> torch.Tensor:
            return torch.tensor(values, dtype=torch.float32, device=device)

        self.settings, self.weights = settings, weights
        self.group, self.groups = torch.tensor(group, device=device), int(group.max()) + 1
        curve = np.arange(self.groups)[:, None] % 2
        # The more columns there are, the larger the best of them looks by chance.
        crowd = math.sqrt(max(math.log(self.groups / 2) / math.log(30), 1.0))
        self.direct, self.hidden = (tensor(crowd * np.array(pair)[curve]) for pair in (_DIRECT, _HIDDEN))
        components, coordinates = weights["additive"].shape[1:]
        own = own_coordinates(settings, components, coordinates - 1)
        self.own = tensor(own)
        self.additive = tensor(np.append(np.where(own.any(axis=0), _OWN, 1.0)[:-1], 0.0))
        self.interaction = tensor(np.append(np.full(coordinates - 1, _INTERACTION), _CONSTANT_INTERACTION))

    def on_covariates(self, noise: float) -> torch.Tensor | float:
        """A group lasso for each column and each unit that it feeds, levelling off."""
        weights, total = self.weights, 0.0
        if not self.settings.sparsity:
            return total

        def level(squares: torch.Tensor) -> torch.Tensor:
            return _levelled((squares + 1e-8).sqrt(), noise)

        if "linear" in weights:
            total += (self.direct * level(self._squares(weights["linear"]))).sum()
        if "input" in weights:
            squares, output = self._squares(weights["input"]), weights["output"].square()
            total += (self.hidden * level(squares)).sum() + _COLUMN * level(squares.sum(2)).sum()
            total += _OUTPUT * level(output).sum() + _OUTPUT_SQUARED * output.sum()
            if pairs := weights["input"].shape[2] - output.shape[1]:
                # With a large offset, a product would pass a line through at no cost.
                total += _OFFSET * weights["input_bias"][..., -2 * pairs :].square().sum()
        return self.settings.sparsity * noise * total

    def on_additive(self, noise: float) -> torch.Tensor:
        """The paper's L2 penalty on W. Average effects go free."""
        squares = (self.weights["additive"] - self.own).square()
        return self.settings.additive_penalty * noise**2 * (self.additive * squares).sum()

    def on_interactions(self, noise: float, interactions: torch.Tensor) -> torch.Tensor:
        """The paper's L1 penalty on β₁. Beside the sparse encoder it levels off, as that encoder's does."""
        sizes = (
            _levelled(interactions.abs(), noise) if self.settings.encoder == "sparse" else interactions.abs()
        )
        return self.settings.interaction_penalty * noise * (self.interaction * sizes).sum()

    def _squares(self, layer: torch.Tensor) -> torch.Tensor:
        sums = layer.new_zeros(len(layer), self.groups, layer.shape[2])
        return sums.index_add(1, self.group, layer.square())


def _levelled(sizes: torch.Tensor, noise: float) -> torch.Tensor:
    return torch.log1p(sizes / (_LEVEL_OFF * noise)) * (_LEVEL_OFF * noise)
