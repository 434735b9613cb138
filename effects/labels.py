"""When two labels name the same treatment. This module imports nothing heavy."""

import math
import re
import unicodedata
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Integral, Real

# A treatment's components, folded and sorted.
Key = tuple[str, ...]
NONE: Key = ()
# Folded words for 1 and 0.
YES_NO = {"1": 1, "true": 1, "yes": 1, "y": 1, "0": 0, "false": 0, "no": 0, "n": 0}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+|\d+,(\d\d?|\d{4,}))(e[-+]?\d\d?)?", re.ASCII)


def text_of(value: object) -> str:
    """Write a value as a sheet shows it: 7.0 is 7, and None and NaN are blank."""
    if type(value) is str:
        return value
    if isinstance(value, Real) and not isinstance(value, Integral):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)


def fold(text: str) -> str:
    """Drop what does not tell two names apart: case, spaces, invisible marks, an accent's encoding."""
    plain = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    return plain if plain.isascii() else "".join(c for c in plain if unicodedata.category(c) != "Cf")


def parts_of(label: Hashable) -> Key:
    """A treatment's components, with numbers as they are written. Model files rely on their order."""
    text = fold(text_of(label))
    parts = text.split("+")
    parts = parts if all(parts) and not _NUMBER.fullmatch(text) else [text]
    return tuple(sorted(part for part in parts if part not in ("none", "control")))


def one_spelling(text: str) -> str:
    """Of folded text: the same for the same number. 1,500 may be either of two, so it stays."""
    if not _NUMBER.fullmatch(text):
        return text
    number = Decimal(text.replace(",", "."))
    plain = f"{number:f}" if number else "0"
    return plain.rstrip("0").rstrip(".") if "." in plain else plain


def key_of(label: Hashable) -> Key:
    """Return what identifies a treatment, however its label is typed.

    >>> key_of("B + a"), key_of("Control"), key_of("C++"), key_of("5.0")
    (('a', 'b'), (), ('c++',), ('5',))
    """
    return tuple(sorted(map(one_spelling, parts_of(label))))


def canonical_order(labels: Sequence[Hashable]) -> list[int]:
    """Order treatments by label alone, so that the order of rows or columns decides nothing."""

    def rank(position: int) -> tuple[int, list[tuple[bool, int, str]]]:
        key = key_of(labels[position])
        return len(key), [(not part.isdigit(), len(part) * part.isdigit(), part) for part in key]

    return sorted(range(len(labels)), key=rank)
