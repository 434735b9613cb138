"""Each id's draw: a number in [0, 1) that stands in for chance.

Saved rules rely on it, so it never changes. docs/rules.md defines it, and a test runs that definition.
"""

import numpy as np
import pyarrow as pa

from allocate.tables import arrow

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MASKS = np.array([2 ** (8 * length) - 1 for length in range(9)], np.uint64)
_MOST_DIGITS = 3


def draws_of(ids: pa.Array) -> np.ndarray:
    """Hash each id but for its last digits, which step round the circle by the golden ratio.

    Unrelated ids get independent draws. Consecutive ids get evenly spread ones, so that a share of them is
    met far more closely than by chance.
    """
    offsets, data = arrow.to_bytes(arrow.as_text(ids))
    padded = np.concatenate([data, np.zeros(8, np.uint8)])
    starts = offsets[:-1]
    ends, numbers = _split_digits(padded, starts, offsets[1:])
    return ((_hash(padded, starts, ends) + numbers * _GOLDEN) >> np.uint64(11)) * 2.0**-53


def _split_digits(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each id's last digits begin, and the number that they form."""
    numbers, going = np.zeros(len(ends), np.uint16), np.ones(len(ends), bool)
    for place in range(_MOST_DIGITS):
        digits = data[ends - 1] - np.uint8(ord("0"))  # bytes below "0" wrap round to large values
        going &= (ends > starts) & (digits < 10)
        numbers += digits * going * np.uint16(10**place)
        ends = ends - going
    return ends, numbers.astype(np.uint64)


def _hash(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Mix in the length, then eight bytes at a time. `rows` are the ids with bytes still to come."""
    words: np.ndarray = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))  # one at every byte
    lengths = ends - starts
    hashes = _mix(lengths.astype(np.uint64))
    rows, done = np.flatnonzero(lengths), 0
    while len(rows):
        left = lengths[rows] - done
        hashes[rows] = _mix(hashes[rows] ^ (words[starts[rows] + done] & _MASKS[np.minimum(left, 8)]))
        rows, done = rows[left > 8], done + 8
    return hashes


def _mix(values: np.ndarray) -> np.ndarray:
    """One step of SplitMix64."""
    values = values + _GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    return values ^ (values >> np.uint64(31))
