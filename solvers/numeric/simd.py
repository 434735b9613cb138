"""SIMD: four people at a time, in the processor's vector registers.

numba will not vectorise a loop across the rows of a table by itself. These operations mean what their numpy
bodies say, as do +, − and ×. `lowering` gives numba a portable LLVM vector form of each. A vector always
holds floats, also where they number rows or columns. Rows that follow each other are read the fastest.
"""

import numpy as np

SIMD_WIDTH = 4


def splat(value: float) -> np.ndarray:
    return np.full(SIMD_WIDTH, value, np.float64)


def counting(first: int) -> np.ndarray:
    return np.arange(first, first + SIMD_WIDTH, dtype=np.float64)


def column(table: np.ndarray, rows: np.ndarray, j: int) -> np.ndarray:
    return table[rows.astype(int), j].astype(np.float64)


def pick(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return table[rows.astype(int), columns.astype(int)].astype(np.float64)


def take(array: np.ndarray, places: np.ndarray) -> np.ndarray:
    return array[places.astype(int)].astype(np.float64)


def put(array: np.ndarray, places: np.ndarray, values: np.ndarray) -> None:
    array[places.astype(int)] = values


def prefetch(table: np.ndarray, row: int) -> None:
    """Ask for a row that will soon be read."""


def if_greater(a: np.ndarray, b: np.ndarray, then: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(a > b, then, otherwise)


def if_equal(a: np.ndarray, b: np.ndarray, then: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(a == b, then, otherwise)


def greater(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`b` where either is NaN."""
    return np.where(a > b, a, b)


def lesser(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Likewise."""
    return np.where(a < b, a, b)


def magnitude_of(values: np.ndarray) -> np.ndarray:
    return np.abs(values)


def nearest_whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values)


def rounded_up(values: np.ndarray) -> np.ndarray:
    return np.ceil(values)


def whole_sum(values: np.ndarray) -> int:
    return int(values.astype(np.int64).sum())


def extract(values: np.ndarray, index: int) -> float:
    return values[index]
