"""The best treatment at given prices: the argmax of effect − Σ price × use, which solves the Lagrangian.

A score is NaN for a treatment that is out of the running. Of equal scores the least in `ties` wins, which is
the cheaper treatment, and then the first. Only `ranking` and its callers load numba.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.simd import (
    SIMD_WIDTH,
    column,
    counting,
    greater,
    if_greater,
    lesser,
    put,
    splat,
    take,
)

_BLOCK_CELLS = 1 << 16  # small enough to stay in the processor's cache


def argmax(scores: np.ndarray, ties: np.ndarray, axis: int = 1) -> np.ndarray:
    """Each person's best treatment. Treatments run along `axis`."""
    return np.where(scores == np.fmax.reduce(scores, axis, keepdims=True), ties, np.inf).argmin(axis)


class Ranking(NamedTuple):
    choice: np.ndarray
    top: np.ndarray  # its score
    second: np.ndarray  # the best other score, or −inf


def ranking(
    scores: np.ndarray, ties: np.ndarray, charges: np.ndarray, groups: np.ndarray, weight: float = 1.0
) -> Ranking:
    """In one read of the table, of `weight` × score less the `charges` of each person's group."""
    found = Ranking(np.empty(len(scores), np.int64), np.empty(len(scores)), np.empty(len(scores)))
    _rank(scores, weight, np.broadcast_to(ties, scores.shape), charges, groups, *found)
    return found


def argmax_compiled(scores: np.ndarray, ties: np.ndarray) -> np.ndarray:
    return ranking(scores, ties, np.zeros((1, scores.shape[1])), np.empty(0, np.int64)).choice


def best_at_prices(gains: np.ndarray, uses: Sequence[np.ndarray], prices: Sequence[float]) -> np.ndarray:
    """The plan at one price for each of `uses`, of which the first is the cost.

    An infinite price leaves only the treatments that use least. Saved rules decide by this function, so its
    order of operations is fixed: in float64, one rounded product and one subtraction for each limit in turn.
    """

    def block(rows: slice) -> np.ndarray:
        # People are columns here, so that numpy's loops run along them.
        scores = np.array(gains[rows].T, np.float64, order="C")
        own = [use[:, None] if use.ndim == 1 else use[rows].T for use in uses]
        with np.errstate(over="ignore", invalid="ignore"):
            for use, price in zip(own, prices, strict=True):
                if math.isinf(price):
                    running = np.where(np.isnan(scores), np.inf, use)
                    scores[running > running.min(axis=0)] = np.nan
                else:
                    scores -= price * use
        return argmax(scores, own[0], axis=0)

    return np.concatenate(in_chunks(block, len(gains), gains.shape[1], _BLOCK_CELLS))


def cheapest(
    effects: np.ndarray, costs: np.ndarray, pick: Callable[[np.ndarray, np.ndarray], np.ndarray] = argmax
) -> np.ndarray:
    """Each person's cheapest eligible treatment, and of equals the most effective."""
    return pick(np.where(np.isnan(effects), np.nan, -costs), np.negative(effects, dtype=np.float64))


@kernel
def _rank(
    scores: np.ndarray, weight: float, ties: np.ndarray, charges: np.ndarray, groups: np.ndarray,
    choice: np.ndarray, tops: np.ndarray, seconds: np.ndarray,
) -> None:  # fmt: skip
    """NaN is never greater, so it never wins. Only where the top two scores are equal is a row read again."""
    grouped = charges.shape[0] > 1
    for first in range(0, len(choice), SIMD_WIDTH):
        rows = lesser(counting(first), splat(len(choice) - 1))
        members = take(groups, rows) if grouped else rows
        top, second, best = splat(-np.inf), splat(-np.inf), splat(0.0)
        for j in range(scores.shape[1]):
            charge = column(charges, members, j) if grouped else splat(charges[0, j])
            score = column(scores, rows, j) * splat(weight) - charge
            second = greater(lesser(top, score), second)
            best, top = if_greater(score, top, splat(j), best), greater(score, top)
        put(choice, rows, best)
        put(tops, rows, top)
        put(seconds, rows, second)
    for i in range(len(choice)):
        if seconds[i] == tops[i]:
            for j in range(choice[i] + 1, scores.shape[1]):
                rival = scores[i, j] * weight - charges[groups[i] if grouped else 0, j]
                if rival == tops[i] and ties[i, j] < ties[i, choice[i]]:
                    choice[i] = j
