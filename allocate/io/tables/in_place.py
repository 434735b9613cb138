"""Columns of floats as a table for the solvers, without a copy where their memory allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from allocate.io.tables import arrow
from solvers.numeric.columns import PIECE_BITS, Columns
from solvers.numeric.pieces import Chunk, Pieces

# A smaller table is copied sooner than the solver is compiled for pieces.
PIECES_FROM = 1 << 21


def where_they_lie(columns: Sequence[Any]) -> Columns:
    """Each column is a pandas Series, a NumPy array or Arrow's chunks."""
    chunked = [one for one in columns if isinstance(one, pa.ChunkedArray)]
    large = len(columns) * len(columns[0]) >= PIECES_FROM
    if large and any(one.num_chunks > 1 or one.null_count for one in chunked):
        own = [
            one if isinstance(one, pa.ChunkedArray) else arrow.from_numpy(np.asarray(one)) for one in columns
        ]
        kind = pa.float32() if all(one.type == pa.float32() for one in own) else pa.float64()
        table = pa.Table.from_arrays([one.cast(kind) for one in own], list(map(str, range(len(own)))))
        batches = [batch for batch in table.to_batches() if len(batch)]
        if all(len(batch) >> PIECE_BITS for batch in batches[:-1]):
            return Pieces([list(map(_chunk, batch.columns)) for batch in batches])
    arrays = [one.to_numpy() if isinstance(one, pa.ChunkedArray) else np.asarray(one) for one in columns]
    return Columns.of(arrays, columns)


def _chunk(values: pa.Array) -> Chunk:
    (valid, data), kind = values.buffers(), np.dtype(values.type.to_pandas_dtype())
    floats = np.frombuffer(data, kind, len(values), values.offset * kind.itemsize)
    return floats, np.frombuffer(valid, np.uint8) if values.null_count else None, values.offset
