"""Tables read where they lie: a frame's separate columns, or an array in any order.

A kernel sees every table as `Cells`: where each column starts, and the step between rows. So one compilation
serves C order, Fortran order, a price list broadcast to everyone, and columns that share no memory.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solvers.numeric.threads import in_threads

PIECE_BITS = 8
_COPIED_ALONE = 1 << 20


class Columns:
    """A read-only table of arrays with one length, type and stride. `np.asarray` copies it into one array."""

    ndim = 2

    def __init__(
        self, arrays: Sequence[np.ndarray], owner: object = None, starts: np.ndarray | None = None
    ) -> None:
        self.arrays, self.owner = list(arrays), owner
        self.shape, self.dtype = (len(arrays[0]), len(arrays)), arrays[0].dtype
        self.starts = (
            np.array([array.ctypes.data for array in arrays], np.uint64) if starts is None else starts
        )

    @classmethod
    def of(cls, arrays: Sequence[np.ndarray], owner: object = None) -> "Columns":
        """Arrays of floats, of which those that differ from the rest in type or stride are copied."""
        if len({(array.dtype, array.strides, array.flags.aligned) for array in arrays}) > 1 or (
            not arrays[0].flags.aligned
        ):
            dtype = np.result_type(*{array.dtype for array in arrays})
            arrays = [np.require(array, dtype, ["C", "A"]) for array in arrays]
        return cls(arrays, owner)

    def cells(self) -> "Cells | PieceCells":
        return Cells(self.starts, self.shape, (self.arrays[0].strides[0],), self.dtype.type(0))

    def __len__(self) -> int:
        return self.shape[0]

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses mean nothing in another process, or to a copy."""
        return Columns.of, (self.arrays,)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        table = np.empty(self.shape[::-1], dtype or self.dtype)
        each = in_threads if table.size > _COPIED_ALONE else lambda work, items: list(map(work, items))
        each(lambda j: np.copyto(table[j], self.arrays[j], "unsafe"), range(len(table)))
        return table.T

    def __getitem__(self, key: Any) -> Any:
        """A slice of the rows, without a copy; one column; or the cells at these rows and columns."""
        if isinstance(key, slice):
            # Asking each column for its address would take as long as a kernel does on many rows.
            shift = key.indices(len(self))[0] * self.arrays[0].strides[0]
            starts = (self.starts.view(np.int64) + shift).view(np.uint64)
            return Columns([array[key] for array in self.arrays], self.owner, starts)
        if not isinstance(key, tuple):
            return np.array([array[key] for array in self.arrays]).T
        if isinstance(key[0], slice):
            return self.arrays[key[1]][key[0]]
        rows, columns = np.broadcast_arrays(*key)
        cells, columns = np.empty(rows.shape, self.dtype), columns % self.shape[1]
        for j, array in enumerate(self.arrays):
            cells[columns == j] = array[rows[columns == j]]
        return cells[()]


Table = np.ndarray | Columns


class Cells(NamedTuple):
    """In a kernel, it is indexed as `table[i, j]`. The table that it stands for must be kept alive."""

    starts: np.ndarray
    shape: tuple[int, int]
    strides: tuple[int]  # in bytes, between rows
    zero: Any  # of the cells' type

    @classmethod
    def of(cls, table: Table) -> "Cells | PieceCells":
        if isinstance(table, Columns):
            return table.cells()
        starts = (np.arange(table.shape[1]) * table.strides[1]).view(np.uint64) + np.uint64(table.ctypes.data)
        return cls(starts, table.shape, (table.strides[0],), table.dtype.type(0))


class PieceCells(NamedTuple):
    """The same for `Pieces`, which take a compilation of their own."""

    starts: np.ndarray  # by piece and column, where row 0 would lie: its byte, and its bit in the bitmap
    shape: tuple[int, int]
    strides: tuple[int]
    zero: Any
    pieces: np.ndarray  # for every 2**PIECE_BITS rows, the piece of the first and where that piece ends
    first: int  # the row that counts as 0
