"""Weights that are counts of people, as opposed to sampling weights.

A count of 100 is 100 independent outcomes. A sampling weight of 100 is one outcome that matters more.
"""

import numpy as np
import pandas as pd

from effects.data.columns import fingerprint
from effects.errors import warn

# Counts are written out as a row for each person up to here.
MOST_ROWS = 100_000
_FEWEST_BATCHES = 100


def kind_of_weights(
    weight: np.ndarray, frame: pd.DataFrame, arm: np.ndarray, y: np.ndarray, others: list[np.ndarray]
) -> str:
    """Whole numbers are counts only in a frequency table: a wrong guess that way gives false certainty."""
    if (weight % 1 != 0).any() or (weight == 1).all():
        return "sampling"
    kind = pd.factorize(fingerprint(frame))[0] if frame.size else np.zeros(len(y), np.intp)
    distinct = not pd.DataFrame(dict(enumerate([kind, arm, y, *others]))).duplicated().any()
    shared = np.average(np.bincount(kind)[kind] > 1, weights=weight) > 0.5
    if distinct and shared and 2 * len(np.unique(y)) <= len(y):
        return "counts"
    warn(
        "The weights are whole numbers, and are read as sampling weights: each row is one outcome. If a row "
        "counts people who all had that outcome, pass --weights-kind counts, for shorter intervals."
    )
    return "sampling"


def written_out(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return new rows: the old row that each copies, the people in it, and its group.

    Too many people for a row each are dealt at random into batches. Those are independent samples of the
    trial, so folds and errors can go by batch.
    """
    counts = counts.astype(np.int64)
    batches = max(MOST_ROWS // len(counts), _FEWEST_BATCHES)
    if counts.sum() <= batches * len(counts):
        rows = np.repeat(np.arange(len(counts)), counts)
        return rows, np.ones(len(rows)), np.arange(len(rows))
    dealt = np.random.default_rng(0).multinomial(counts, np.full(batches, 1 / batches))
    rows, batch = np.nonzero(dealt)
    return rows, dealt[rows, batch].astype(float), pd.factorize(batch)[0]
