"""Each id's draw: a number in [0, 1) that stands in for chance.

Saved rules rely on it, so it never changes. docs/reference/rule-file.md defines it, and a test runs that.
"""

import numpy as np
import pyarrow as pa

from allocate.io.tables.hashing import GOLDEN, hash_spans, spans_of

_MOST_DIGITS = 3


def draws_of(ids: pa.Array) -> np.ndarray:
    """Hash each id but for its last digits, which step round the circle by the golden ratio.

    Unrelated ids get independent draws. Consecutive ids get evenly spread ones, so that a share of them is
    met far more closely than by chance.
    """
    data, starts, ends = spans_of(ids)
    ends, numbers = _split_digits(data, starts, ends)
    return ((hash_spans(data, starts, ends) + numbers * GOLDEN) >> np.uint64(11)) * 2.0**-53


def _split_digits(data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each id's last digits begin, and the number that they form."""
    numbers, going = np.zeros(len(ends), np.uint16), np.ones(len(ends), bool)
    for place in range(_MOST_DIGITS):
        digits = data[ends - 1] - np.uint8(ord("0"))  # bytes below "0" wrap round to large values
        going &= (ends > starts) & (digits < 10)
        numbers += digits * going * np.uint16(10**place)
        ends = ends - going
    return ends, numbers.astype(np.uint64)
