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
# In the attrs of a frame of effects, the key of the treatments that the trial never gave.
UNTRIED = "untried"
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


def number_in(text: str) -> Decimal | None:
    """Of folded text. 1,500 may be either of two, so it is none."""
    return Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def amount_in(part: str) -> tuple[str, Decimal | None]:
    """A folded component's name, and its amount if it has one.

    >>> amount_in("discount@12.5"), amount_in("me@home")
    (('discount', Decimal('12.5')), ('me@home', None))
    """
    name, _, rest = part.rpartition("@")
    return (name, amount) if name and (amount := number_in(rest)) is not None else (part, None)


def includes(treatment: Key, parts: Key) -> bool:
    """Whether a treatment has all these components. One that is named with no amount counts at any."""
    return set(parts) <= {*treatment, *(amount_in(part)[0] for part in treatment)}


def one_spelling(text: str) -> str:
    """Of folded text: the same for the same number, or for the same amount of a component."""
    name, amount = amount_in(text)
    if (number := number_in(text) if amount is None else amount) is None:
        return text
    plain = f"{number:f}" if number else "0"
    return f"{name}@" * (amount is not None) + (plain.rstrip("0").rstrip(".") if "." in plain else plain)


def key_of(label: Hashable) -> Key:
    """Return what identifies a treatment, however its label is typed.

    >>> key_of("B + a"), key_of("Control"), key_of("C++"), key_of("5.0")
    (('a', 'b'), (), ('c++',), ('5',))
    """
    return tuple(sorted(map(one_spelling, parts_of(label))))


def canonical_order(labels: Sequence[Hashable]) -> list[int]:
    """Order treatments by label alone, so that the order of rows or columns decides nothing.

    >>> canonical_order(["a@10", "a@2.5", "none"])
    [2, 1, 0]
    """

    def place(part: str) -> tuple[str, bool, Decimal]:
        name, amount = amount_in(part) if (number := number_in(part)) is None else ("", number)
        return name, amount is not None, amount or Decimal(0)

    def rank(position: int) -> tuple[int, list[tuple[str, bool, Decimal]]]:
        key = key_of(labels[position])
        return len(key), list(map(place, key))

    return sorted(range(len(labels)), key=rank)
