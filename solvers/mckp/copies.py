"""Number identical people, as segments and tree models give, so that only the first few need a look."""

import numpy as np

from solvers.model.problem import Problem
from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.simd import (
    SIMD_WIDTH,
    column,
    counting,
    extract,
    if_equal,
    lesser,
    splat,
    take,
)

MOST_COPIES = (1 << 16) - 1
_SLOTS = 1 << 14


def copy_numbers(problem: Problem, choice: np.ndarray) -> np.ndarray:
    """A person is at least this many-th of those with the same cells and choice, up to `MOST_COPIES`."""
    copies = np.empty(len(choice), np.uint16)

    def number(rows: slice) -> None:
        kinds, lanes = np.zeros((2, _SLOTS), np.int64), np.empty((2, 64), np.int64)
        _number(problem._cells[rows], problem._table[rows], choice[rows], copies[rows], *kinds, *lanes)

    in_chunks(number, len(choice), 4)
    return copies


@kernel
def _number(
    effects: np.ndarray, costs: np.ndarray, choice: np.ndarray, copies: np.ndarray,
    owners: np.ndarray, counts: np.ndarray, slots: np.ndarray, rivals: np.ndarray,
) -> None:  # fmt: skip
    """A slot of the hash table belongs to the first person to reach it. Whoever differs from them is a 1."""
    by_person, zero, one = costs.strides[0] != 0, splat(0.0), splat(1.0)
    for first in range(0, len(choice), SIMD_WIDTH):
        rows = lesser(counting(first), splat(len(choice) - 1))
        key = own_choice = take(choice, rows)
        for j in range(effects.shape[1]):
            own = column(effects, rows, j)
            own = own + column(costs, rows, j) * splat(np.e) if by_person else own
            key = if_equal(own, own, own, splat(np.pi)) - key * splat(0.9731)
        for lane in range(SIMD_WIDTH):
            bits = np.float64(extract(key, lane)).view(np.int64)
            slot = ((bits ^ bits >> 32) * 0x9E3779B97F4A7C1 >> 32) & (_SLOTS - 1)
            if not counts[slot]:
                owners[slot] = min(first + lane, len(choice) - 1)
                counts[slot] = 1
            slots[lane], rivals[lane] = slot, owners[slot]
        others = take(rivals, counting(0))
        differ = if_equal(own_choice, take(choice, others), zero, one)
        for j in range(effects.shape[1]):
            own, theirs = column(effects, rows, j), column(effects, others, j)
            equal = (
                if_equal(column(costs, rows, j), column(costs, others, j), zero, one) if by_person else zero
            )
            blank = if_equal(own, own, one, if_equal(theirs, theirs, one, zero))
            differ = differ + if_equal(own, theirs, equal, blank)
        for lane in range(min(SIMD_WIDTH, len(choice) - first)):
            same = extract(differ, lane) == 0
            copies[first + lane] = min(counts[slots[lane]], MOST_COPIES) if same else 1
            counts[slots[lane]] += same
