"""Arrow tables to CSV, TSV or Parquet bytes."""

import gzip
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import InputError, printable
from allocate.io.files import guard, layout
from allocate.io.files.destinations import Pathlike, write_file
from allocate.io.tables import arrow
from solvers.numeric.threads import in_threads

_BATCH_ROWS = 2**16


def check_format(name: str) -> None:
    """Refuse a name that promises a format which is not written."""
    if name.lower().endswith(
        (
            ".xlsx",
            ".xls",
            ".ods",
            ".json",
            ".feather",
            ".zip",
            ".bz2",
            ".xz",
            ".zst",
            ".dta",
            ".sav",
            ".sas7bdat",
            ".xpt",
            ".rds",
            ".rdata",
            ".rda",
        )
    ):
        raise InputError(
            f"{name}: tables are written as .csv, .tsv (either with .gz) or .parquet. Use one of those."
        )


def check_picture(name: str | None) -> None:
    if name is not None and os.path.splitext(name)[1].lower() not in (".png", ".svg", ".pdf"):
        raise InputError(
            f"{printable(name, 300)}: plots are written as .png, .svg or .pdf. Use one of those."
        )


def is_parquet_name(name: str) -> bool:
    return name.lower().rstrip("/").endswith((".parquet", ".pq"))


def save_table(path: Pathlike, table: pa.Table | Iterable[pa.Table], inputs: Sequence[str]) -> None:
    """Write a table to a file, whole or not at all."""
    check_format(name := os.fspath(path))
    write_file(name, partial(write_table, table, name), inputs)


def write_table(table: pa.Table | Iterable[pa.Table], name: str, file: IO[bytes]) -> None:
    """Write a table, or its pieces in turn, in the format that `name` ends in; CSV if it ends in none."""
    name, pieces = name.lower(), [table] if isinstance(table, pa.Table) else table
    if name.endswith(".gz"):
        with gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0) as packed:
            write_table(pieces, name.removesuffix(".gz"), packed)  # type: ignore[arg-type]
    elif is_parquet_name(name):
        _write_parquet(iter(pieces), file)
    else:
        for number, piece in enumerate(pieces):
            _write_delimited(piece, "\t" if name.endswith(".tsv") else ",", file, header=not number)


def _write_parquet(pieces: Iterator[pa.Table], file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    first = next(pieces)
    # Packing pays only for text and for columns that repeat, and trying it on the others doubles the time.
    head = dict(zip(first.column_names, first.slice(0, 4096).columns, strict=True))
    repeating = [name for name, cells in head.items() if 4 * len(cells.unique()) <= len(cells)]
    whole = [name for name in head if pa.types.is_integer(head[name].type) and name not in repeating]
    packed = {name: "none" if arrow.is_number(cells.type) else "snappy" for name, cells in head.items()}
    # Without Arrow's own schema, readers get plain text back for a dictionary of labels.
    gate = _Gate(file)
    with pq.ParquetWriter(
        gate, first.schema, store_schema=False, use_dictionary=repeating, compression=packed,
        write_statistics=first.column_names[:1], column_encoding=dict.fromkeys(whole, "DELTA_BINARY_PACKED"),
    ) as writer:  # fmt: skip
        try:
            for piece in chain([first], pieces):
                writer.write_table(piece)
        except BaseException:
            gate.file = None
            raise


class _Gate(io.RawIOBase):
    """Shut after a failure: the writer's footer would make the rows so far look like a whole file."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file: IO[bytes] | None = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return len(data) if self.file is None else self.file.write(data)


def _write_delimited(table: pa.Table, separator: str, file: IO[bytes], *, header: bool) -> None:
    # Arrow's own writer quotes every string or none, and formats numbers in one thread.
    if header:
        file.write(_lines([arrow.strings([name]) for name in table.column_names], separator))
    batches = [batch.columns for batch in table.to_batches(_BATCH_ROWS)]
    for start in range(0, len(batches), 16):
        for lines in in_threads(partial(_lines, separator=separator), batches[start : start + 16]):
            file.write(lines)


def _lines(columns: Sequence[pa.Array], separator: str) -> memoryview:
    cells = [_cells(column, first=not j) for j, column in enumerate(columns)]
    cells[-1] = _wrap("", cells[-1], "\n")
    return arrow.to_bytes(pc.binary_join_element_wise(*cells, arrow.string(separator)))[1].data


def _cells(column: pa.Array, first: bool = False) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return _cells(column.dictionary).take(column.indices)
    if arrow.is_number(column.type):
        # Costs take few values, and each need be formatted only once.
        if len(column) > 1000 and len(column[:1000].unique()) < 200:
            encoded = column.dictionary_encode(null_encoding="encode")
            return arrow.as_text(encoded.dictionary).take(encoded.indices)
        return arrow.as_text(column)
    text = arrow.as_text(column)
    content = arrow.to_bytes(text)[1].tobytes()
    if any(character in content for character in guard.STARTS.encode()):
        text = guard.added(text)
    # Readers split on any of these, whatever the file uses.
    special = ',;|\t"\r\n'
    needs = f"[{special}]" if any(character in content for character in special.encode()) else ""
    # Bare, such an id in the last row would pass for a row of totals.
    if first and layout.TOTAL.fullmatch(text[-1].as_py().strip()):
        needs += "|" * bool(needs) + "^" + re.escape(text[-1].as_py()) + "$"
    if needs:
        enclosed = _wrap('"', pc.replace_substring(text, '"', '""'), '"')
        text = pc.if_else(pc.match_substring_regex(text, needs), enclosed, text)
    return text


def _wrap(before: str, text: pa.Array, after: str) -> pa.Array:
    return pc.binary_join_element_wise(arrow.string(before), text, arrow.string(after), arrow.string(""))
