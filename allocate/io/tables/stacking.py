"""The rows of several tables, one below the other, though a column's type may differ among them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from allocate.io.tables import arrow
from allocate.io.tables.table import Column


def stacked(tables: Sequence[Sequence[Column]]) -> list[Column]:
    """Each table has the same columns in the same order."""
    return [_stacked(pieces) for pieces in zip(*tables, strict=True)]


def _stacked(pieces: Sequence[Column]) -> Column:
    label, cells = pieces[0].label, [arrow.joined(piece.cells) for piece in pieces]
    if unread := [piece.faults[0] for piece in pieces if piece.faults is not None and len(piece)]:
        faults = np.broadcast_to(np.array(unread[0], object), sum(map(len, cells)))
        return Column(label, pa.chunked_array(list(map(arrow.as_text, cells))), faults=faults)
    kinds = {piece.type for piece in cells}
    if len(kinds) > 1 and all(map(pa.types.is_signed_integer, kinds)):
        return Column(label, pa.chunked_array([piece.cast(pa.int64()) for piece in cells]))
    if len(kinds) == 1 and all(piece.stored is None for piece in pieces):
        return Column(label, pa.chunked_array(cells))
    text = pa.chunked_array([arrow.as_shown(piece) for piece in cells])
    return Column(label, text, np.concatenate([_stored(piece) for piece in pieces]))


def _stored(piece: Column) -> np.ndarray:
    if arrow.is_number(piece.cells.type):
        return arrow.to_numpy(piece.cells, np.float64, np.nan)
    return np.full(len(piece.cells), np.nan) if piece.stored is None else piece.stored
