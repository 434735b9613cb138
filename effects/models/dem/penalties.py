"""The penalties. Each is a multiple of σ/√n, the size of a coefficient that noise alone would give.

σ is measured on held-out rows during training, so a noisy or small trial is shrunk hard and a clean or
large one lightly, with nothing to tune.
"""

import math

import numpy as np
import torch

from effects.models.dem.backpropagation import Encoder, Tensors
from effects.models.dem.network import own_coordinates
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
    """Only their gradients are needed. `noise` is σ/√n, and `strength` rises to 1 as training goes on."""

    def __init__(
        self, settings: Settings, encoder: Encoder, additive: torch.Tensor, group: np.ndarray, columns: int
    ) -> None:
        def tensor(values: np.ndarray) -> torch.Tensor:
            return torch.tensor(values, dtype=torch.float32, device=additive.device)

        self.settings, self.encoder = settings, encoder
        numbers, place = np.unique(group, return_inverse=True)
        self.group = torch.tensor(np.append(place, len(numbers)), device=additive.device)  # with the biases
        # The more columns there are, the larger the best of them looks by chance.
        crowd = math.sqrt(max(math.log(max(columns, (numbers[-1] + 1) / 2)) / math.log(30), 1.0))
        sizes, hidden = np.zeros((len(numbers) + 1, encoder.weights["first"].shape[1], 1)), encoder.units
        sizes[:-1, :hidden], sizes[:-1, hidden:] = (
            crowd * np.array(pair)[numbers % 2, None, None] for pair in (_HIDDEN, _DIRECT)
        )
        self.sizes = tensor(sizes)
        own = own_coordinates(settings, additive.shape[1], additive.shape[2] - 1)
        self.own = tensor(own)
        self.additive = tensor(np.append(np.where(own.any(axis=0), _OWN, 1.0)[:-1], 0.0))
        self.interaction = tensor(
            np.append(np.full(additive.shape[2] - 1, _INTERACTION), _CONSTANT_INTERACTION)
        )

    def add_on_covariates(self, slopes: Tensors, noise: float, strength: float) -> None:
        """A group lasso for each column and each unit that it feeds. A norm s costs c·log(1 + s / c)."""
        weights, hidden, pairs = self.encoder.weights, self.encoder.units, self.encoder.pairs
        if not (size := self.settings.sparsity * noise * strength):
            return

        def pull(squares: torch.Tensor) -> torch.Tensor:
            """A weight's gradient, over the weight."""
            return squares.add_(1e-8).sqrt().add_(squares, alpha=1 / (_LEVEL_OFF * noise)).reciprocal_()

        first = weights["first"]
        squares = first.new_zeros(len(self.sizes), *first.shape[1:]).index_add_(0, self.group, first * first)
        columns = squares[:-1, :hidden].sum(1, True)
        pulls = pull(squares).mul_(self.sizes)
        if hidden:
            pulls[:-1, :hidden].add_(pull(columns), alpha=_COLUMN)
            # With a large offset, a product would pass a line through at no cost.
            pulls[-1, hidden - 2 * pairs : hidden] = 2 * _OFFSET
            output = weights["output"]
            slopes["output"].addcmul_(output, pull(output * output), value=size * _OUTPUT)
            slopes["output"].add_(output, alpha=2 * size * _OUTPUT_SQUARED)
        slopes["first"].addcmul_(first, pulls.index_select(0, self.group), value=size)

    def add_on_additive(self, slopes: torch.Tensor, additive: torch.Tensor, noise: float) -> torch.Tensor:
        """The paper's L2 penalty on W. Average effects go free."""
        return slopes.addcmul_(
            additive - self.own, self.additive, value=2 * self.settings.additive_penalty * noise**2
        )

    def add_on_interactions(
        self, slopes: torch.Tensor, interactions: torch.Tensor, noise: float, strength: float
    ) -> torch.Tensor:
        """The paper's L1 penalty on β₁. Beside the sparse encoder it levels off, as that encoder's does."""
        pulls = interactions.sign()
        if self.settings.encoder == "sparse":
            pulls /= interactions.abs().div_(_LEVEL_OFF * noise).add_(1)
        return slopes.addcmul_(
            pulls, self.interaction, value=self.settings.interaction_penalty * noise * strength
        )
