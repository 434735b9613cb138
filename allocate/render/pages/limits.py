"""The limits that a page has room for."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

_MOST_ROWS = 20

Row = Mapping[str, Any]  # an entry of a summary's ``limits``


class Shortlist(NamedTuple):
    shown: list[Row]
    hidden: list[Row]


def shortlist(limits: Sequence[Row], weight: Callable[[Row], float]) -> Shortlist:
    """Keep the limits over everyone, then each limit's weightiest groups in turn, in the order given."""
    places: dict[tuple[str, str], int] = {}
    ranks = {}
    for position in sorted(range(len(limits)), key=lambda position: -weight(limits[position])):
        limit = limits[position]
        key = limit["kind"], limit["name"]
        places[key] = places.get(key, 0) + (limit["group"] is not None)
        ranks[position] = 0 if limit["group"] is None else places[key]
    kept = set(sorted(ranks, key=ranks.__getitem__)[:_MOST_ROWS])
    return Shortlist(
        [limit for position, limit in enumerate(limits) if position in kept],
        [limit for position, limit in enumerate(limits) if position not in kept],
    )
