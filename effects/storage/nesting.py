"""How deeply a stored document nests, found without the recursion that a parser would die of."""

import re

import numpy as np

_SIZES = dict(zip(b"ZTFiUCIldLD", (0, 0, 0, 1, 1, 1, 2, 4, 4, 8, 8), strict=True))


def json_depth(text: bytes) -> int:
    bare = re.sub(rb'"[^"]*"', b"", re.sub(rb"(?s)\\.", b"", text))
    marks = np.frombuffer(bare.translate(None, bytes(set(range(256)) - set(b"[]{}"))), np.int8)
    return int(np.cumsum(np.where(marks & 2, 1, -1).astype(np.int8), dtype=np.int32).max(initial=0))


def ubjson_depth(data: bytes, most: int) -> int:
    """Of XGBoost's trees, up to the first level past `most`."""
    at, deepest = 0, 0
    left: list[float] = []  # in each open container: its items to come, inf in a list, -inf in an object

    def length() -> int:
        nonlocal at
        start, at = at + 1, at + 1 + _SIZES[data[at]]
        return int.from_bytes(data[start:at])

    while at < len(data) and deepest <= most:
        if left and (left[-1] == 0 or data[at] in b"]}"):
            at += left.pop() != 0
            continue
        if left and left[-1] == -np.inf:
            at = length() + at
        if left:
            left[-1] -= 1
        mark, at = data[at], at + 1
        if mark == ord("[") and data[at] == ord("$"):
            size, at = _SIZES[data[at + 1]], at + 3
            at = size * length() + at
        elif mark == ord("[") and data[at] == ord("#"):
            at += 1
            left.append(length())
        elif mark in b"[{":
            left.append(np.inf if mark == ord("[") else -np.inf)
        else:
            at = (length() if mark == ord("S") else _SIZES[mark]) + at
        deepest = max(deepest, len(left))
    return deepest
