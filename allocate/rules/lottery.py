"""The arithmetic of a rule: a lottery of prices, and each person's best treatment at those prices."""

from collections.abc import Iterator, Sequence

import numpy as np

from allocate.io.tables import arrow
from allocate.results.rule import Entry
from solvers.numeric.argmax import best_at_prices
from solvers.numeric.tables import rows_of

# For each limit, what a treatment uses of it: (treatments,) or (people, treatments). The first is the cost.
# A floor's use is negative.
Uses = Sequence[np.ndarray]


def members(groups: np.ndarray | None) -> Iterator[tuple[int, np.ndarray | slice]]:
    """Yield each group that anyone is in, with its rows. With no groups, everyone is in group 0."""
    yield from [(0, slice(None))] if groups is None else arrow.rows_by_code(groups)


def part_of(uses: Uses, rows: np.ndarray | slice) -> Uses:
    return [rows_of(use, rows) for use in uses]


def play(
    lotteries: Sequence[Sequence[Entry]],
    gains: np.ndarray,
    uses: Uses,
    groups: np.ndarray | None,
    draws: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each person's treatment by their group's lottery, and a mask of those whom the draw decided."""
    choice, drawn = np.empty(len(draws), np.intp), np.empty(len(draws), bool)
    for group, rows in members(groups):
        lottery, own = lotteries[group], (gains[rows], part_of(uses, rows))
        options = np.array([best_at_prices(*own, entry.prices) for entry in lottery])
        choice[rows] = options[_entries(lottery, draws[rows]), np.arange(options.shape[1])]
        drawn[rows] = (options != options[0]).any(axis=0)
    return choice, drawn


def net_of_limits(
    lotteries: Sequence[Sequence[Entry]],
    gains: np.ndarray,
    uses: Uses,
    groups: np.ndarray | None,
    draws: np.ndarray,
) -> np.ndarray:
    """Return the gains less the price of every limit but the budget, at each person's own draw.

    An infinite price makes no sum, so there the largest difference between two gains stands in for it.
    """
    prices = np.empty((len(draws), len(uses)))
    for group, rows in members(groups):
        lottery = lotteries[group]
        prices[rows] = np.array([entry.prices for entry in lottery])[_entries(lottery, draws[rows])]
    net = gains
    for price, use in zip(prices.T[1:, :, None], uses[1:], strict=True):
        net = net - np.where(np.isinf(price), 0.0, price) * use
        if np.isinf(price).any():
            least = np.where(np.isnan(gains), np.inf, use).min(axis=1, keepdims=True)
            net -= (np.isinf(price) & (use > least)) * 2 * (np.nanmax(net) - np.nanmin(net))
    return net


def _entries(lottery: Sequence[Entry], draws: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.cumsum([entry.weight for entry in lottery])[:-1], draws, side="right")
