"""The arithmetic of a rule: a lottery of prices, and each person's best treatment at those prices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from allocate.tables import arrow

BUDGET = "budget"
# For each limit, what a treatment uses of it: (treatments,) or (people, treatments). The budget's is cost.
Uses = Mapping[str, np.ndarray]

_BLOCK_CELLS = 2**16  # small enough to stay in the processor's cache


@dataclass(frozen=True)
class Entry:
    """One outcome of the lottery."""

    weight: float
    prices: Mapping[str, float]  # by limit, in gain for each unit; infinite to use as little as possible


def play(
    lottery: Sequence[Entry], gains: np.ndarray, uses: Uses, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each person's treatment, and a mask of those for whom the draw mattered."""
    options = np.array([choose(gains, uses, entry.prices) for entry in lottery])
    entries = np.searchsorted(np.cumsum([entry.weight for entry in lottery])[:-1], draws, side="right")
    return options[entries, np.arange(len(draws))], (options != options[0]).any(axis=0)


def choose(gains: np.ndarray, uses: Uses, prices: Mapping[str, float]) -> np.ndarray:
    """Return each row's argmax of gain − Σ price × use: the cheaper on a tie, and then the first."""
    size = max(_BLOCK_CELLS // gains.shape[1], 1)

    def block(start: int) -> np.ndarray:
        rows = slice(start, start + size)
        parts = {limit: use[:, None] if use.ndim == 1 else use[rows].T for limit, use in uses.items()}
        return _best(np.array(gains[rows].T, np.float64, order="C"), parts, prices)

    if len(gains) <= size:
        return block(0)
    return np.concatenate(arrow.in_threads(block, range(0, len(gains), size)))


def _best(scores: np.ndarray, uses: Uses, prices: Mapping[str, float]) -> np.ndarray:
    """People are columns here. A score is NaN for a treatment that is out of the running."""
    with np.errstate(over="ignore", invalid="ignore"):
        for limit, price in prices.items():
            if math.isinf(price):
                use = np.where(np.isnan(scores), np.inf, uses[limit])
                scores[use > use.min(axis=0)] = np.nan
            else:
                scores -= price * uses[limit]
    return np.where(scores == np.fmax.reduce(scores, axis=0), uses[BUDGET], np.inf).argmin(axis=0)


def taken(values: np.ndarray, choice: np.ndarray) -> np.ndarray:
    """Return each person's cell of a table, or of a list that holds for everyone."""
    return values[choice] if values.ndim == 1 else values[np.arange(len(choice)), choice]
