"""What people choose once every limit has a price."""

from dataclasses import dataclass

import numpy as np

from solvers.model.system import System
from solvers.numeric.jit import kernel

_GOLDEN = 0.6180339887498949


def choose(part: System, prices: np.ndarray, weight: float = 1.0) -> np.ndarray:
    """Each person's argmax of `weight` × effect − Σ price × use; the cheaper, then the first, on a tie.

    `prices` is a table of groups by limits.
    """
    scores, charges = _split(part, prices, weight)
    choice = np.empty(len(part), np.int64)
    _argmax(scores, np.broadcast_to(part.costs, scores.shape), part.groups, charges, choice)
    return choice


def scores_at(part: System, prices: np.ndarray) -> np.ndarray:
    """Effect − Σ price × use for every cell, and −inf where it is not eligible."""
    scores, charges = _split(part, prices, 1.0)
    return np.fmax(scores - (charges[part.groups] if len(charges) > 1 else charges), -np.inf)


def losses_at(part: System, prices: np.ndarray) -> np.ndarray:
    """How far each cell's score falls short of the person's best."""
    scores = scores_at(part, prices)
    return scores.max(axis=1, keepdims=True) - scores


def _split(part: System, prices: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """The scores but for the uses that everyone shares, and those uses' charge by group and treatment."""
    scores = part.effects if weight == 1 else weight * part.effects
    charges = np.zeros((len(prices), scores.shape[1]))
    for price, use in zip(prices.T, part.uses, strict=True):
        if use.ndim == 1:
            charges += price[:, None] * use
        elif price.any():
            scores = scores - price[part.groups, None] * use
    return scores, charges


@kernel
def _argmax(
    scores: np.ndarray, costs: np.ndarray, groups: np.ndarray, charges: np.ndarray, choice: np.ndarray
) -> None:
    for i in range(len(choice)):
        group, best, top, ties = groups[i], 0, -np.inf, 0
        for j in range(scores.shape[1]):
            score = scores[i, j] - charges[group, j]
            ties += score == top
            best = j if score > top else best
            top = score if score > top else top
        if ties:
            for j in range(best + 1, scores.shape[1]):
                if scores[i, j] - charges[group, j] == top and costs[i, j] < costs[i, best]:
                    best = j
        choice[i] = best


@dataclass(frozen=True)
class Lottery:
    """A few sets of prices for each group, and the share of the group that chooses at each.

    One set of prices cannot split people with identical rows. A lottery can, and so meets every limit.
    """

    shares: np.ndarray  # draws by groups; each column adds up to 1
    prices: np.ndarray  # draws by groups by limits

    def __call__(self, part: System) -> np.ndarray:
        """The plan in which each person's draw follows from their number."""
        lots = (part.first + 1 + np.arange(len(part))) * _GOLDEN % 1
        draw = np.zeros(len(part), np.int64)
        for end in np.cumsum(self.shares, axis=0)[:-1]:
            draw += lots >= end[part.groups]
        # Each draw of each group is a group of its own.
        drawn = System(
            part.effects, part.costs, part.uses, draw * self.shares.shape[1] + part.groups, part.rows
        )
        return choose(drawn, self.prices.reshape(-1, self.prices.shape[2]))
