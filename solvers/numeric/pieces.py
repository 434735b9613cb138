"""A table read where Arrow leaves it: in pieces of rows, with a bitmap of the cells that are not blank."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers.numeric.columns import PIECE_BITS, Columns, PieceCells
from solvers.numeric.jit import kernel

# One column of one piece: its values, its bitmap if it has blanks, and the bit for its first row.
Chunk = tuple[np.ndarray, np.ndarray | None, int]


class Pieces(Columns):
    """Every piece but the last has at least ``2**PIECE_BITS`` rows, and all values have one type."""

    def __init__(self, pieces: Sequence[Sequence[Chunk]]) -> None:
        sizes = np.array([len(piece[0][0]) for piece in pieces])
        ends, self.dtype = np.cumsum(sizes), pieces[0][0][0].dtype
        self.shape, full = (int(ends[-1]), len(pieces[0])), np.full(sizes.max() // 8 + 1, 255, np.uint8)
        places = []
        for chunks, first in zip(pieces, (ends - sizes).tolist(), strict=True):
            for values, valid, bit in chunks:
                bit = 8 * full.ctypes.data if valid is None else 8 * valid.ctypes.data + bit
                places += [values.ctypes.data - first * values.itemsize, bit - first]
        piece = np.searchsorted(ends, np.arange(0, ends[-1], 1 << PIECE_BITS), side="right")
        self.starts = np.array(places, np.int64).view(np.uint64)
        self.index = np.column_stack([piece, ends[piece]]).ravel()
        self.first, self.owner = 0, (pieces, full)

    def cells(self) -> PieceCells:
        return PieceCells(
            self.starts, self.shape, (self.dtype.itemsize,), self.dtype.type(0), self.index, self.first
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Columns.of, (list(np.asarray(self).T),)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[np.arange(len(self))], dtype)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            part, span = object.__new__(Pieces), range(len(self))[key]
            vars(part).update(vars(self), first=self.first + span.start, shape=(len(span), self.shape[1]))
            return part
        rows, columns = (
            key if isinstance(key, tuple) else (np.asarray(key)[..., None], np.arange(self.shape[1]))
        )
        rows = np.arange(len(self))[rows] if isinstance(rows, slice) else rows
        cells = np.empty(shape := np.broadcast_shapes(np.shape(rows), np.shape(columns)), self.dtype)
        flat, wide = cells.reshape(-1), (-1, shape[-1] if len(shape) > 1 else 1)
        places = [np.broadcast_to(np.asarray(own, np.int64), shape).reshape(wide) for own in (rows, columns)]
        _fetch(self, *places, flat)
        return cells[()]


@kernel
def _fetch(table: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            out[i * rows.shape[1] + j] = table[rows[i, j], columns[i, j]]
