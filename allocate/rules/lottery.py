"""The arithmetic of a rule: a lottery of prices, and each person's best treatment at those prices."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from allocate.io.tables import arrow
from allocate.results.rule import Entry

# For each limit, what a treatment uses of it: (treatments,) or (people, treatments). The first is the cost.
# A floor's use is negative.
Uses = Sequence[np.ndarray]

_BLOCK_CELLS = 2**16  # small enough to stay in the processor's cache


def members(groups: np.ndarray | None) -> Iterator[tuple[int, np.ndarray | slice]]:
    """Yield each group that anyone is in, with its rows. With no groups, everyone is in group 0."""
    yield from [(0, slice(None))] if groups is None else arrow.rows_by_code(groups)


def part_of(uses: Uses, rows: np.ndarray | slice) -> Uses:
    return [use if use.ndim == 1 else use[rows] for use in uses]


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
        options = np.array([choose(*own, entry.prices) for entry in lottery])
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


def choose(gains: np.ndarray, uses: Uses, prices: Sequence[float]) -> np.ndarray:
    """Return each row's argmax of gain − Σ price × use: the cheaper on a tie, and then the first."""
    size = max(_BLOCK_CELLS // gains.shape[1], 1)

    def block(start: int) -> np.ndarray:
        rows = slice(start, start + size)
        parts = [use[:, None] if use.ndim == 1 else use[rows].T for use in uses]
        return _best(np.array(gains[rows].T, np.float64, order="C"), parts, prices)

    if len(gains) <= size:
        return block(0)
    return np.concatenate(arrow.in_threads(block, range(0, len(gains), size)))


def _best(scores: np.ndarray, uses: Uses, prices: Sequence[float]) -> np.ndarray:
    """People are columns here. A score is NaN for a treatment that is out of the running."""
    with np.errstate(over="ignore", invalid="ignore"):
        for use, price in zip(uses, prices, strict=True):
            if math.isinf(price):
                running = np.where(np.isnan(scores), np.inf, use)
                scores[running > running.min(axis=0)] = np.nan
            else:
                scores -= price * use
    return np.where(scores == np.fmax.reduce(scores, axis=0), uses[0], np.inf).argmin(axis=0)


def taken(values: np.ndarray, choice: np.ndarray) -> np.ndarray:
    """Return each person's cell of a table, or of a list that holds for everyone."""
    return values[choice] if values.ndim == 1 else values[np.arange(len(choice)), choice]
