"""A subcommand's table and summary, on their way to files, a pipe or the terminal."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import IO, Any

import pyarrow as pa

from allocate.errors import printable
from allocate.files.destinations import Writer, check_destinations, write_all
from allocate.files.writing import check_format, write_table
from allocate.summary import aligned
from allocate.tables import arrow

_WHOLE_ON_TERMINAL = 40
_HEAD = 10


class Output:
    """The destinations of one run. Create it before the work, so that a bad one fails at once."""

    def __init__(self, table: str, summary: str | None, inputs: Sequence[str | None], words: int = 2) -> None:
        self._words = words  # the leading columns that hold text
        check_format(table)
        names = [table] if summary is None else [table, summary]
        self._destinations = check_destinations(names, [name for name in inputs if name is not None])

    def write(self, table: pa.Table, summary: Mapping[str, Any]) -> None:
        first = self._destinations[0]
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        writers: list[Writer] = [
            partial(_show_head, table, self._words)
            if first.is_terminal
            else partial(write_table, table, first.name),
            lambda file: file.write(text.encode()),
        ]
        write_all(list(zip(self._destinations, writers, strict=False)))


def _show_head(table: pa.Table, words: int, file: IO[bytes]) -> None:
    head = table if len(table) <= _WHOLE_ON_TERMINAL else table.slice(0, _HEAD)
    columns = [map(printable, arrow.as_text(column).to_pylist()) for column in head.columns]
    lines = aligned([table.column_names, *zip(*columns, strict=True)], words)
    if len(head) < len(table):
        lines.append(f"... and {len(table) - len(head):,} more rows. Pass -o FILE to save them all.")
    file.write("\n".join([*lines, "", ""]).encode())
