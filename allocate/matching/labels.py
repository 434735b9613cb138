"""When two labels name the same treatment."""

from collections.abc import Callable, Hashable, Sequence

from allocate.errors import InputError, quoted
from allocate.tables.spelling import fold
from allocate.tables.table import cell_text

# A treatment's components, folded and sorted.
Key = tuple[str, ...]
NONE: Key = ()


def key_of(label: Hashable) -> Key:
    """Return what identifies a treatment, however its label is typed.

    >>> key_of("B + a"), key_of("Control"), key_of("C++")
    (('a', 'b'), (), ('c++',))
    """
    text = fold(cell_text(label))
    parts = text.split("+")
    return tuple(
        sorted(part for part in (parts if all(parts) else [text]) if part not in ("none", "control"))
    )


def components(key: Key) -> list[Key]:
    return [(part,) for part in key]


def vocabulary(labels: Sequence[Hashable]) -> set[Key]:
    """Return every treatment or component that a cost for these labels could name."""
    keys = [key_of(label) for label in labels]
    return {NONE, *keys, *(part for key in keys for part in components(key))}


def canonical_order(labels: Sequence[Hashable]) -> list[int]:
    """Order treatments by label alone, so that the order of a file's columns cannot break a tie."""

    def rank(position: int) -> tuple[int, list[tuple[bool, int, str]]]:
        key = key_of(labels[position])
        return len(key), [(not part.isdigit(), len(part) * part.isdigit(), part) for part in key]

    return sorted(range(len(labels)), key=rank)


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
