"""Which treatments in a table of effects the trial never gave, on the way from `predict` to a plan.

The table's own columns stay as they are for the programs that read them. So a frame has the mark in its
attrs, and a file in a small one beside it.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress

from allocate.errors import InputError, printable
from allocate.io.files.destinations import Pathlike
from effects.labels import UNTRIED

_KIND, _FORMAT = "allocate untried", 1


def mark_beside(table: Pathlike) -> str | None:
    """None for a pipe or a device."""
    name = os.fspath(table)
    is_file = name != "-" and (os.path.isfile(name) or not os.path.exists(name))
    return f"{os.path.realpath(name)}.untried.json" if is_file else None


def mark_text(labels: Sequence[str]) -> str:
    return json.dumps({"kind": _KIND, "format": _FORMAT, "treatments": labels}, indent=2) + "\n"


def read_mark(effects: object) -> list[str]:
    if not isinstance(effects, str | os.PathLike):
        found = attrs.get(UNTRIED) if isinstance(attrs := getattr(effects, "attrs", None), dict) else None
        return found if isinstance(found, list) else []
    if not (name := mark_beside(effects)) or not os.path.isfile(name):
        return []
    way_out = "Run allocate predict again, or delete it to plan without knowing what the trial never gave."
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError), open(name, "rb") as file:
        mark = json.load(file)
        if mark["kind"] == _KIND and mark["format"] > _FORMAT:
            way_out = f"It has format {mark['format']:g}, and this release reads {_FORMAT}. Upgrade allocate."
        elif mark["kind"] == _KIND and isinstance(labels := mark["treatments"], list):
            return list(map(str, labels))
    raise InputError(f"{printable(name, 300)} cannot be read as a list of untried treatments. {way_out}")


def drop_mark(table: Pathlike) -> None:
    """That of an earlier table of the same name. Any other file stays."""
    with suppress(OSError, InputError):
        if read_mark(table) and (name := mark_beside(table)):
            os.unlink(name)
