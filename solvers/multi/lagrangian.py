"""The Lagrangian relaxation (Everett 1963): what people choose once every limit has a price.

The prices are the Lagrange multipliers, or duals. Any that are not negative give a true bound.
"""

from dataclasses import dataclass, replace
from operator import add

import numpy as np

from solvers.model.system import System
from solvers.numeric.argmax import Ranking, ranking
from solvers.numeric.tables import GOLDEN, taken


def choose(part: System, prices: np.ndarray, weight: float = 1.0) -> np.ndarray:
    """Each person's argmax of `weight` × effect − Σ price × use; the cheaper, then the first, on a tie.

    `prices` is a table of groups by limits.
    """
    return ranked(part, prices, weight).choice


def ranked(part: System, prices: np.ndarray, weight: float = 1.0) -> Ranking:
    scores, weight, charges = split_scores(part, prices, weight)
    return ranking(scores, part.costs, charges, part.groups, weight)


def leads(part: System, choice: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each person's score in a plan, and by how much it beats their best other score."""
    scores, _, charges = split_scores(part, prices, 1.0)
    _, top, second = ranking(scores, part.costs, charges, part.groups)
    own = taken(scores, choice) - charges.take(part.groups * scores.shape[1] + choice)
    return own, own - np.where(own == top, second, top)


def least_usage(system: System) -> np.ndarray:
    """The least that each row can hold, whatever the others."""
    return system.rows.total(system.reduce(_least_by_group, add))


def _least_by_group(part: System) -> np.ndarray:
    usage, blanks = np.zeros(part.rows.index.shape, np.int64), np.isnan(part.effects).any()
    for limit, use in enumerate(part.uses):
        prices = np.zeros(usage.shape)
        prices[:, limit] = 1
        choice = choose(part, prices, 0.0) if blanks or use.ndim == 2 else np.full(len(part), use.argmin())
        usage[:, limit] = part.usage(choice)[:, limit]
    return usage


def scores_at(part: System, prices: np.ndarray) -> np.ndarray:
    """Effect − Σ price × use for every cell, and −inf where it is not eligible."""
    scores, _, charges = split_scores(part, prices, 1.0)
    return np.fmax(scores - (charges[part.groups] if len(charges) > 1 else charges), -np.inf)


def reduced_costs_at(part: System, prices: np.ndarray) -> np.ndarray:
    """Each cell's reduced cost: how far its score falls short of the person's best."""
    scores = scores_at(part, prices)
    return scores.max(axis=1, keepdims=True) - scores


def split_scores(part: System, prices: np.ndarray, weight: float) -> tuple[np.ndarray, float, np.ndarray]:
    """The scores but for the uses that everyone shares; their weight; and those uses' charge by group."""
    scores = part.effects
    charges = np.zeros((len(prices), scores.shape[1]))
    for price, use in zip(prices.T, part.uses, strict=True):
        if use.ndim == 1:
            charges += price[:, None] * use
        elif price.any():
            paid = (price[part.groups, None] if len(price) > 1 else price[0]) * use
            scores, weight = np.subtract(scores if weight == 1 else weight * scores, paid, out=paid), 1.0
    return scores, weight, charges


@dataclass(frozen=True)
class Lottery:
    """A few sets of prices for each group, and the share of the group that chooses at each.

    One set of prices cannot split people with identical rows. A lottery can, and so meets every limit.
    """

    shares: np.ndarray  # draws by groups; each column adds up to 1
    prices: np.ndarray  # draws by groups by limits

    def __call__(self, part: System) -> np.ndarray:
        """The plan in which each person's draw follows from their number."""
        return self.draw(part, (1 + np.arange(len(part))) * GOLDEN % 1)

    def draw(self, part: System, lots: np.ndarray) -> np.ndarray:
        """The plan for these numbers in [0, 1), one for each person."""
        draw = np.zeros(len(part), np.int64)
        for end in np.cumsum(self.shares, axis=0)[:-1]:
            draw += lots >= end[part.groups]
        # Each draw of each group is a group of its own.
        drawn = replace(part, groups=draw * self.shares.shape[1] + part.groups)
        return choose(drawn, self.prices.reshape(-1, self.prices.shape[2]))
