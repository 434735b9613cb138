"""A 64-bit hash of text. Saved rules rely on it, so it never changes."""

import numpy as np
import pyarrow as pa

from allocate.io.tables import arrow

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(9)], np.uint64)


def hashes_of(ids: pa.Array) -> np.ndarray:
    offsets, data = arrow.to_bytes(arrow.as_text(ids))
    return hash_spans(np.concatenate([data, np.zeros(8, np.uint8)]), offsets[:-1], offsets[1:])


def hash_spans(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mix in the length, then eight bytes at a time. `rows` are the ids with bytes still to come."""
    words: np.ndarray = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))  # one at every byte
    lengths = ends - starts
    hashes = mixed(lengths.astype(np.uint64))
    rows, done = np.flatnonzero(lengths), 0
    while len(rows):
        left = lengths[rows] - done
        hashes[rows] = mixed(hashes[rows] ^ (words[starts[rows] + done] & _MASKS[np.minimum(left, 8)]))
        rows, done = rows[left > 8], done + 8
    return hashes


def mixed(values: np.ndarray) -> np.ndarray:
    """One step of SplitMix64."""
    values = values + GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    return values ^ (values >> np.uint64(31))
