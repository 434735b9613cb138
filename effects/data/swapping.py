"""Predictions for people who have some covariates of other people, to see what a model goes by."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

Predict = Callable[[pd.DataFrame], np.ndarray]

_BATCH, _SCREENED_ROWS, _LEAST_ROWS = 16_384, 8192, 64
_COVERED = 0.995  # of all sensitivity, by the covariates that are returned


def swapped(
    predict: Predict, frame: pd.DataFrame, rows: np.ndarray, donors: dict[str, np.ndarray]
) -> np.ndarray:
    """For these rows of the frame, with each column in `donors` taken from the rows that it gives."""
    parts = []
    for start in range(0, len(rows), _BATCH):
        own = slice(start, start + _BATCH)
        columns = {name: values.array.take(donors.get(name, rows)[own]) for name, values in frame.items()}
        parts.append(predict(pd.DataFrame(columns, copy=False)))
    return np.vstack(parts)


def one_at_a_time(
    predict: Predict, frame: pd.DataFrame, rows: np.ndarray, names: Sequence[str]
) -> np.ndarray:
    """Names by rows by outputs: a prediction, less that with the one covariate from the row before.

    The `rows` must be in random order.
    """
    repeated, block = np.tile(rows, len(names) + 1), np.arange(len(names) + 1).repeat(len(rows))
    others = np.tile(np.roll(rows, 1), len(names) + 1)
    donors = {name: np.where(block == number, others, repeated) for number, name in enumerate(names, 1)}
    tables = swapped(predict, frame, repeated, donors).reshape(len(names) + 1, len(rows), -1)
    return tables[0] - tables[1:]


def sensitivities(predict: Predict, frame: pd.DataFrame, rows: np.ndarray, most: int) -> dict[str, float]:
    """The covariates that move the predictions most, with their mean squared changes on some `rows`."""
    names = list(frame)
    rows = rows[: max(_SCREENED_ROWS // (len(names) + 1), _LEAST_ROWS)]
    sizes = np.square(one_at_a_time(predict, frame, rows, names)).mean(axis=(1, 2))
    ranked = np.argsort(-sizes, kind="stable")
    before = np.cumsum(sizes[ranked]) - sizes[ranked]
    return {names[j]: float(sizes[j]) for j in ranked[before <= _COVERED * sizes.sum()][:most]}
