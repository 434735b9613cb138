"""SIMD: eight people at a time, in the processor's vector registers.

numba will not vectorise a loop across the rows of a table by itself. These operations mean what their numpy
bodies say, as do +, − and ×. `lowering` gives numba a portable LLVM vector form of each.
"""

import numpy as np

SIMD_WIDTH = 8


def splat(value: float) -> np.ndarray:
    return np.full(SIMD_WIDTH, value, np.float64)


def column(table: np.ndarray, first: int, j: int) -> np.ndarray:
    """Column `j` of eight rows from `first` on, all of which must exist."""
    return table[first : first + SIMD_WIDTH, j].astype(np.float64)


def gather(table: np.ndarray, rows: np.ndarray, first: int, j: int) -> np.ndarray:
    """Column `j` of the eight rows that `rows` lists from `first` on."""
    return table[rows[first : first + SIMD_WIDTH], j].astype(np.float64)


def less_product(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """With one rounding, where the processor can."""
    return a - b * c


def if_greater(a: np.ndarray, b: np.ndarray, then: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(a > b, then, otherwise)


def if_equal(a: np.ndarray, b: np.ndarray, then: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(a == b, then, otherwise)


def magnitude_of(values: np.ndarray) -> np.ndarray:
    return np.abs(values)


def nearest_whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values)


def extract(values: np.ndarray, index: int) -> float:
    return values[index]
