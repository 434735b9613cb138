"""The keyword that declares codes for unknown."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

from allocate.errors import InputError, quoted
from effects.labels import fold, text_of

Missing: TypeAlias = str | float | Iterable[object] | Mapping[Hashable, object] | None


def missing_codes(given: Missing) -> dict[str | None, list[str]]:
    """The codes by folded column, and under None those for every column.

    >>> missing_codes(["-9,-8", "Age=999"]), missing_codes({"y": [-9, "Refused"]})
    ({None: ['-9', '-8'], 'age': ['999']}, {'y': ['-9', 'Refused']})
    """
    codes: dict[str | None, list[str]] = {}
    if isinstance(given, Mapping):
        return {
            fold(text_of(name)): [x for text in _texts(own) for x in _split(text)]
            for name, own in given.items()
        }
    for text in _texts(given):
        column = None
        for item in _split(text):
            name, equals, code = item.rpartition("=")
            column = fold(name) if equals else column
            if not code.strip() or column == "":
                raise InputError(
                    f"--missing is {quoted(text)}. Give codes such as -9,-8, or age=999 for one column."
                )
            codes.setdefault(column, []).append(code.strip())
    return codes


def _texts(given: object) -> list[str]:
    if given is None:
        return []
    return list(
        map(text_of, given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    )


def _split(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]
