"""64-bit hashes of text. Saved rules rely on `hash_spans` and `lots_of`, so those never change."""

import numpy as np
import pyarrow as pa

from allocate.io.tables import arrow

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(9)], np.uint64)


def spans_of(ids: pa.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the ids' bytes, with room to read eight at the last, and where each id starts and ends."""
    offsets, data = arrow.to_bytes(arrow.as_text(ids))
    return np.concatenate([data, np.zeros(8, np.uint8)]), offsets[:-1], offsets[1:]


def hashes_of(ids: pa.Array) -> np.ndarray:
    return hash_spans(*spans_of(ids))


def lots_of(ids: pa.Array, seed: int) -> np.ndarray:
    """A number in [0, 1) for each id, independent of every other id's and of those of any other seed."""
    return (mixed(hashes_of(ids) ^ mixed(np.array([seed], np.uint64))) >> np.uint64(11)) * 2.0**-53


def hash_spans(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mix in the length, then eight bytes at a time. `rows` are the ids with bytes still to come."""
    words, lengths = _words(data), ends - starts
    hashes = mixed(lengths.astype(np.uint64))
    rows, done = np.flatnonzero(lengths), 0
    while len(rows):
        left = lengths[rows] - done
        hashes[rows] = mixed(hashes[rows] ^ (words[starts[rows] + done] & _MASKS[np.minimum(left, 8)]))
        rows, done = rows[left > 8], done + 8
    return hashes


def fingerprints(ids: pa.Array) -> np.ndarray:
    """A quicker and weaker hash, of each id's first and last eight bytes. Nothing saved relies on it."""
    data, starts, ends = spans_of(ids)
    words, lengths = _words(data), ends - starts
    keys = words[starts] & _MASKS[np.minimum(lengths, 8)]
    if lengths.max() > 8:
        tails = np.where(lengths > 8, words[np.maximum(ends - 8, 0)], np.uint64(0))
        tails *= GOLDEN
        keys ^= tails ^ (tails >> np.uint64(32))
    return keys


def _words(data: np.ndarray) -> np.ndarray:
    """The eight bytes that start at every byte."""
    return np.ndarray(len(data) - 7, "<u8", data, strides=(1,))


def mixed(values: np.ndarray) -> np.ndarray:
    """One step of SplitMix64."""
    values = values + GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    return values ^ (values >> np.uint64(31))
