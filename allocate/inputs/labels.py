"""Treatments as the costs see them. What makes two labels the same is in `effects.labels`."""

from collections.abc import Callable, Hashable, Iterable, Sequence

from allocate.errors import InputError, quoted
from effects.labels import NONE, Key, canonical_order, key_of


def components(key: Key) -> list[Key]:
    return [(part,) for part in key]


def vocabulary(labels: Sequence[Hashable]) -> set[Key]:
    """Return every treatment or component that a cost for these labels could name."""
    keys = [key_of(label) for label in labels]
    return {NONE, *keys, *(part for key in keys for part in components(key))}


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
