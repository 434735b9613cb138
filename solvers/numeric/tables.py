"""Rows and cells of tables. A table has a row for each person, or is one list that holds for everyone."""

from typing import Self

import numpy as np

from solvers.numeric.columns import Columns, Table

Rows = np.ndarray | slice

# Its multiples spread evenly round the unit interval: a low-discrepancy sequence.
GOLDEN = 0.6180339887498949


def taken(table: Table, choice: np.ndarray) -> np.ndarray:
    """Each person's cell."""
    people = np.arange(len(choice) * (table.ndim == 2))
    if isinstance(table, Columns):
        return table[people, choice]
    if table.ndim == 1:
        return table.take(choice)
    if table.flags.f_contiguous:  # as a batch from a file is, and several times as fast
        return table.T.reshape(-1).take(choice * np.int64(len(table)) + people)
    if table.flags.c_contiguous:
        return table.reshape(-1).take(people * table.shape[1] + choice)
    return table[people, choice]


def rows_of(table: np.ndarray, people: Rows) -> np.ndarray:
    return table if table.ndim == 1 else table[people]


def stacked(*tables: np.ndarray) -> np.ndarray:
    return tables[0] if tables[0].ndim == 1 else np.concatenate(tables)


def spread(rows: int, size: int) -> np.ndarray:
    """A sample: one from each stretch of rows, at an offset that no period in the rows lines up with."""
    index = np.arange(size)
    return ((index + (index * index * GOLDEN) % 1) * (rows / size)).astype(np.int64)


def members(groups: np.ndarray) -> list[np.ndarray]:
    """The rows of each group that anyone is in."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def given_at(site: np.ndarray, choice: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Sites by treatments: whether anyone there gets it."""
    given = np.zeros(shape[0] * shape[1], bool)
    given[site * shape[1] + choice] = True
    return given.reshape(shape)


def one_each_at(site: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The value that each site's people share; None if some site's differ."""
    shared = np.zeros(int(site.max()) + 1, values.dtype)
    shared[site] = values
    return shared if np.array_equal(shared[site], values) else None


def fingerprint(vectors: np.ndarray) -> np.ndarray:
    """A number for each row of whole numbers. Use it only where a rare clash costs quality, never truth."""
    return vectors @ np.cumprod(np.full(vectors.shape[1], 0x9E3779B97F4A7C1, np.int64))


def copy_number(keys: np.ndarray) -> np.ndarray:
    """For each entry, how many before it are equal to it."""
    order, copy = np.argsort(keys, kind="stable"), np.empty(len(keys), np.int64)
    copy[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return copy


class ParallelArrays:
    """A base for dataclasses whose fields are arrays of one length."""

    def __getitem__(self, which: np.ndarray | slice) -> Self:
        return type(self)(*[column[which] for column in vars(self).values()])

    def join(self, *others: Self) -> Self:
        columns = zip(*(vars(one).values() for one in (self, *others)), strict=True)
        return type(self)(*map(np.concatenate, columns))
