"""Moves between Python, NumPy and Arrow that do not import pandas.

`pa.array`, `pa.scalar`, `Array.to_numpy` and a Python value passed to a compute function all import
pandas, which takes longer than the rest of a small run. Code on the path of a file uses these instead.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def strings(values: Sequence[str]) -> pa.Array:
    encoded = [value.encode("utf-8", "replace") for value in values]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    return from_bytes(offsets, b"".join(encoded))


def string(value: str) -> pa.Scalar:
    return strings([value])[0]


def from_bytes(offsets: np.ndarray, data: bytes | np.ndarray) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)


def to_bytes(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets, from 0, and the bytes of a large_string array."""
    _, offsets, data = text.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(text) + 1, text.offset * 8)
    return bounds - bounds[0], np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]


def from_numpy(values: np.ndarray) -> pa.Array:
    if values.dtype == bool:
        return from_numpy(values.view(np.uint8)).cast(pa.bool_())
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def to_numpy(values: pa.Array | pa.ChunkedArray, dtype: type, null: float = 0) -> np.ndarray:
    """Return a read-only view where the types allow one, with `null` in place of nulls."""
    if dtype is bool:
        return to_numpy(values.cast(pa.uint8()), np.uint8, null).view(bool)
    if len(values) == 0:
        return np.empty(0, dtype)
    values = joined(values)
    if values.type != (kind := pa.from_numpy_dtype(dtype)):
        values = values.cast(kind, safe=False)
    if values.null_count:
        values = pc.coalesce(values, from_numpy(np.array([null], dtype))[0])
    return np.frombuffer(values.buffers()[1], dtype, len(values), values.offset * np.dtype(dtype).itemsize)


def joined(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    if values.num_chunks <= 1:
        return values.chunk(0) if values.num_chunks else pa.nulls(0, values.type)
    return pa.concat_arrays(values.chunks)


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def as_text(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return one large_string array, with "" in place of nulls."""
    text = joined(values.cast(pa.large_string()))
    return pc.coalesce(text, string("")) if text.null_count else text


def as_shown(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """As `as_text`, but a float may be an id: a whole one keeps its digits, and NaN is blank."""
    text = as_text(values)
    if not pa.types.is_floating(values.type):
        return text
    numbers = to_numpy(values, np.float64, np.nan)
    # Arrow writes an exponent from 1e10 on.
    if (
        long := (np.abs(numbers) >= 1e10) & (np.abs(numbers) <= 2**53) & (numbers == np.floor(numbers))
    ).any():
        digits = as_text(from_numpy(np.where(long, numbers, 0).astype(np.int64)))
        text = pc.if_else(from_numpy(long), digits, text)
    return pc.if_else(from_numpy(blank), string(""), text) if (blank := np.isnan(numbers)).any() else text


def encode(values: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Return each value's code and the distinct values, in order of first appearance."""
    encoded = values.dictionary_encode()
    return to_numpy(encoded.indices, np.int32), encoded.dictionary


def first_true(mask: np.ndarray) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def rows_by_code(codes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each whole number from 0 up that occurs, with its rows in order."""
    order = np.argsort(codes.astype(np.uint16) if codes.max() < 1 << 16 else codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        yield int(codes[rows[0]]), rows
