"""Treatments as the costs see them. What makes two labels the same is in `effects.labels`."""

from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from decimal import Decimal

from allocate.errors import InputError, quoted
from effects.labels import NONE, Key, amount_in, canonical_order, key_of


def components(key: Key) -> list[Key]:
    return [(part,) for part in key]


def recipe(key: Key, priced: Container[Key]) -> list[tuple[Key, Decimal]]:
    """The prices that add up to a treatment's, each with how many times it counts.

    That is its own, or else its components'. An amount with none of its own is so many units.
    """
    found = []
    for part in [key] if key in priced else components(key):
        name, amount = (None, None) if part in priced else amount_in(part[0])
        found.append((part, Decimal(1)) if name is None or amount is None else ((name,), amount))
    return found


def vocabulary(labels: Sequence[Hashable]) -> set[Key]:
    """Return every treatment or component that a cost for these labels could name."""
    keys = [key_of(label) for label in labels]
    units = [(amount_in(part)[0],) for key in keys for part in key]
    return {NONE, *keys, *(part for key in keys for part in components(key)), *units}


def distinct_labels(spellings: Iterable[Hashable]) -> list[Hashable]:
    """Each treatment as it was first typed, in canonical order."""
    firsts: dict[Key, Hashable] = {}
    for spelling in spellings:
        firsts.setdefault(key_of(spelling), spelling)
    labels = list(firsts.values())
    return [labels[j] for j in canonical_order(labels)]


def positions_by_key(labels: Sequence[Hashable], place: Callable[[int], str]) -> dict[Key, int]:
    """Index labels by treatment, and refuse a treatment that stands twice."""
    positions: dict[Key, int] = {}
    for position, label in enumerate(labels):
        first = positions.setdefault(key_of(label), position)
        if first != position:
            raise InputError(
                f"{place(position)}: the treatment {quoted(label)} is repeated; it is the same as "
                f"{quoted(labels[first])} before it. Keep one of them."
            )
    return positions
