"""A subcommand's table and summary, on their way to files, a pipe or the terminal."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import IO, Any

import pyarrow as pa

from allocate.errors import printable
from allocate.figures import aligned
from allocate.io.files.destinations import Destination, Writer, check_destinations, write_all, writer_of
from allocate.io.files.writing import check_format, check_picture, write_table
from allocate.io.tables import arrow

_WHOLE_ON_TERMINAL = 40
_HEAD = 10


class Output:
    """The destinations of one run. Create it before the work, so that a bad one fails at once.

    `others` names further files, such as a report. Any name may be None, for an output that is not wanted.
    """

    def __init__(
        self,
        table: str | None,
        summary: str | None,
        inputs: Sequence[str | None],
        words: int = 2,
        **others: str | None,
    ) -> None:
        self._words = words  # the leading columns that hold text
        check_picture(others.get("plot"))
        check_format(table or "")
        check_format(others.get("costs") or "")
        names = {"table": table, "summary": summary, **others}
        wanted = {role: name for role, name in names.items() if name is not None}
        checked = check_destinations(list(wanted.values()), [name for name in inputs if name is not None])
        self._destinations = dict(zip(wanted, checked, strict=True))

    def write(
        self,
        table: pa.Table | Iterator[pa.Table],
        summary: Mapping[str, Any],
        rows: int | None = None,
        **others: Callable[[], str | bytes | pa.Table],
    ) -> None:
        """Write all of the outputs or none.

        A table that comes in pieces has `rows` in all. Each of `others` makes a file's content, if wanted.
        """
        others["summary"] = lambda: json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        outputs: list[tuple[Destination, Writer]] = []
        for role, destination in self._destinations.items():
            content = table if role == "table" else others[role]()
            if isinstance(content, str | bytes):
                outputs.append((destination, writer_of(content)))
            elif destination.is_terminal:
                outputs.append(
                    (
                        destination,
                        partial(_show_head, content, rows if role == "table" else None, self._words),
                    )
                )
            else:
                outputs.append((destination, partial(write_table, content, destination.name)))
        write_all(outputs)


def _show_head(table: Any, rows: int | None, words: int, file: IO[bytes]) -> None:
    rows, pieces = len(table) if rows is None else rows, [table] if isinstance(table, pa.Table) else table
    head = pa.concat_tables(pieces) if rows <= _WHOLE_ON_TERMINAL else next(iter(pieces)).slice(0, _HEAD)
    columns = [map(printable, arrow.as_text(column).to_pylist()) for column in head.columns]
    lines = aligned([head.column_names, *zip(*columns, strict=True)], words)
    if len(head) < rows:
        lines.append(f"... and {rows - len(head):,} more rows. Pass -o FILE to save them all.")
    file.write("\n".join([*lines, "", ""]).encode())
