"""CSV and TSV. Python's reader studies the first rows; Arrow's threaded reader takes the body."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from allocate.errors import InputError, counted
from allocate.io import sizes
from allocate.io.files import guard, layout
from allocate.io.tables import arrow
from allocate.io.tables.spelling import BLANKS, is_figure
from allocate.io.tables.table import Column, Table
from allocate.options.reading import Reading

_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_SURELY_DECIMAL = re.compile(r"-?(0\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,}))")
_UNCLOSED = "a quotation mark opens a cell and nothing closes it. Remove it, or close it."
_BLOCK = 2 * sizes.LINE_BYTES


class _WholeBreaks(io.RawIOBase):
    """Blocks that never end inside a CRLF, where Arrow would drop the LF even from a quoted cell."""

    def __init__(self, data: pa.Buffer) -> None:
        self._left = memoryview(data).cast("B")

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        size -= self._left[size - 1 : size + 1] == b"\r\n"
        block, self._left = self._left[:size], self._left[size:]
        return block.tobytes()


@dataclass(frozen=True)
class _Body:
    """The part of a file below its header."""

    source: str
    data: bytes
    start: int  # in bytes
    first_line: int
    separator: str
    names: list[str]  # padded with "" where the rows end in spare separators
    named: int  # the number of cells that a row must have

    def line_of(self, record: int) -> int:
        """Return a record's line. Only messages need it, so it is counted on demand."""
        lines = _lines(self.data, self.start)
        if self.data.find(b'"', self.start) >= 0:
            starts = _record_starts(lines, self.separator)
        else:
            starts = (number for number, line in enumerate(lines) if line[0] not in "\r\n")
        return self.first_line + next(islice(starts, record, None), 0)

    def read(self, floats: Sequence[int] = (), on_ragged: Any = None) -> list[pa.ChunkedArray]:
        keys = [str(position) for position in range(len(self.names))]
        types = dict.fromkeys(keys, pa.large_string()) | {keys[j]: pa.float64() for j in floats}
        body, quotes = pa.py_buffer(self.data)[self.start :], self.data.find(b'"', self.start) >= 0
        ends = range(self.start + _BLOCK - 1, len(self.data), _BLOCK)
        split = quotes and any(self.data.startswith(b"\r\n", end) for end in ends)
        # Arrow numbers the ragged rows only when it reads in one thread. One block gains nothing from
        # threads, and one that still holds Python's buffer when a short command exits aborts the process.
        threads = on_ragged is None and len(ends) > 0
        return pyarrow.csv.read_csv(
            _WholeBreaks(body) if split else pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=keys, block_size=_BLOCK, use_threads=threads),
            pyarrow.csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=quotes,
                invalid_row_handler=on_ragged,
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=list(BLANKS), check_utf8=False),
        ).columns

    def quotes_its_last_row(self) -> bool:
        """Below a bare header, a quoted "Total" is somebody's id: that is how our own files say so."""
        last = self.data[-sizes.LINE_BYTES :].rstrip().rpartition(b"\n")[2]
        return self.data.startswith(b"id") and last.startswith(b'"') and self.data[2:3] in b",\t"

    def table(self, cells: Sequence[pa.ChunkedArray], decimal: str | None) -> Table:
        columns = [Column(name, column) for name, column in zip(self.names, cells, strict=True)]
        table = Table(
            self.source, columns, lambda row: f"line {self.line_of(row)}", decimal, self.separator == ";"
        )
        sizes.check_shape(self.source, len(table), len(columns))
        last = cells[-1][-1].as_py() if len(table) else None
        if isinstance(last, str) and "\n" in last and b'"' not in self.data[-200:].rstrip()[-1:]:
            raise InputError(f"{table.place(len(table) - 1)}: {_UNCLOSED}")
        return layout.without_empty_columns(table)


def read_delimited(data: bytes, source: str, reading: Reading) -> Table:
    """Read UTF-8 text with one row on each line."""
    body, sample = _study(data, source, reading.separator)
    as_typed = cache(lambda: _read_as_typed(body, reading.decimal))
    if floats := _float_columns(sample, len(body.names)):
        try:
            table = body.table(body.read(floats), reading.decimal)
        except pa.ArrowInvalid:
            return as_typed()
        if layout.is_tidy(table):
            return replace(_unguarded(table, body), as_typed=as_typed)
    return as_typed()


def _float_columns(sample: Sequence[Sequence[str]], width: int) -> list[int]:
    """Pick the columns to parse on the way in. Whole numbers may be ids such as 007, so they stay text."""
    floats = []
    for position, column in enumerate(zip(*(row for row in sample if len(row) == width), strict=True)):
        cells = [cell for cell in column if cell not in BLANKS]
        if all(map(_PLAIN.fullmatch, cells)) and any(map(_SURELY_DECIMAL.fullmatch, cells)):
            floats.append(position)
    return floats


def _lines(data: bytes, start: int = 0) -> Iterator[str]:
    stream = io.BytesIO(data)
    stream.seek(start)
    return io.TextIOWrapper(stream, "utf-8", newline="")


def _record_starts(lines: Iterator[str], separator: str) -> Iterator[int]:
    reader, start = csv.reader(lines, delimiter=separator), 0
    try:
        for row in reader:
            if row:
                yield start
            start = reader.line_num
    except csv.Error:
        yield start  # a cell too long for Python's reader, as after a stray quotation mark


def _study(data: bytes, source: str, separator: str | None) -> tuple[_Body, list[list[str]]]:
    """Find the separator and the header. Return the body and its first rows."""
    if len(data) > sizes.LINE_BYTES and not re.search(rb"[\r\n]", data[: sizes.LINE_BYTES]):
        raise _long_line(source)
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{]|<(\?xml|!doctype|html|table))', data[:200], re.IGNORECASE):
        raise InputError(f"{source} holds JSON, XML or HTML. Save the table as CSV, Parquet or .xlsx.")
    lines = list(islice(_lines(data), layout.SAMPLE_ROWS))
    declared = re.fullmatch(r'(?i)"?sep=([\t -~])"?[,;\t]*\s*', lines[0]) if lines else None
    skipped = 1 if declared else 0
    if declared:
        separator = declared[1]
    elif separator is None or not any(separator in line for line in lines):
        separator = _find_separator(lines)
    if separator != " " and _has_spaced_quotes(lines, separator):
        # A quotation mark counts only at the very start of a cell.
        data = data.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
        lines = list(islice(_lines(data), layout.SAMPLE_ROWS))
    reader = csv.reader(lines[skipped:], delimiter=separator)
    rows, ends = [], [skipped]
    try:
        for row in reader:
            sizes.check_shape(source, 1, len(row))
            rows.append(row)
            ends.append(skipped + reader.line_num)
    except csv.Error:
        raise InputError(
            f"{source}, line {ends[-1] + 1}: a cell has more than {csv.field_size_limit():,} characters. "
            "Look for a quotation mark that nothing closes."
        ) from None
    header = layout.find_header(rows, source)
    sample = [row for row in rows[header + 1 :] if "".join(row).strip()]
    if not sample and rows[header][-1].endswith(("\n", "\r")):
        raise InputError(f"{source}, line {ends[header] + 1}: {_UNCLOSED}")
    names = rows[header]
    if _lacks_index_name(names, sample, separator, lines[ends[header]]):
        names = ["", *names]
    named = max(position for position, name in enumerate(names) if name.strip()) + 1
    # Arrow wants rows of one length, so the header yields to the rows in spare separators at the end.
    common = Counter(map(len, sample)).most_common(1)[0][0] if sample else named
    spare = common <= len(names) or not any("".join(row[len(names) :]).strip() for row in sample)
    width = max(named, common) if spare else len(names)
    names = (names + [""] * width)[:width]
    start = len("".join(lines[: ends[header + 1]]).encode())
    return _Body(source, data, start, ends[header + 1] + 1, separator, names, named), sample


def _has_spaced_quotes(lines: Sequence[str], separator: str) -> bool:
    if f'{separator} "' not in (text := "".join(lines)) or f'{separator}"' in text:
        return False
    outside = re.sub(rf'(?m)^"[^"]*(?:""[^"]*)*"(?={re.escape(separator)})', "", text)
    return f'{separator} "' in outside


def _find_separator(lines: Sequence[str]) -> str:
    """Pick the separator that gives rows of one length whose cells hold no other separator."""
    if lines and (header := re.match(r"id([\t;|,])(?! )", lines[0])):  # as our own files begin
        return header[1]
    scores = {separator: _score(lines[:60], separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    if scores[best] > 0:
        return best
    return " " if _score(lines[:60], " ") > 0.5 else ","


def _score(lines: Sequence[str], separator: str) -> float:
    if not any(separator in line for line in lines):
        return 0.0
    try:
        rows = [row[:50] for row in csv.reader(lines, delimiter=separator) if row]
    except csv.Error:
        return 0.0
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    if not lengths:
        return 0.0
    width = lengths.most_common(1)[0][0]
    foreign = re.compile(r"[\t;|]|,(?! )")
    cells = [cell for row in rows if len(row) == width for cell in row]
    clean = sum(1.0 if not foreign.search(cell) or is_figure(cell) else 0.01 for cell in cells)
    return clean / width / len(rows)


def _lacks_index_name(names: list[str], sample: list[list[str]], separator: str, line: str) -> bool:
    """Whether the header is one cell short because R's `write.table` gives row names no heading."""
    if not sample or any(len(row) != len(names) + 1 for row in sample):
        return False
    if not any(row[-1].strip() for row in sample):
        return False
    # Decimal commas without quotation marks also make rows longer than their header.
    return separator != "," or line.startswith('"') or any("." in row[-1] for row in sample)


def _read_as_typed(body: _Body, decimal: str | None) -> Table:
    short: dict[int, int] = {}
    if body.start == len(body.data):
        cells = [pa.chunked_array([arrow.strings([])]) for _ in body.names]
    else:
        try:
            cells = body.read()
        except pa.ArrowInvalid:
            cells, short = _read_ragged(body)
    table, kept = layout.tidy(body.table(cells, decimal), totals=not body.quotes_its_last_row())
    if short and len(faulty := np.intersect1d(list(short), kept)):
        record = int(faulty[0])
        raise _ragged(
            body,
            record,
            short[record],
            "Give every cell its separator, blank or not, and check that the file is whole.",
        )
    return _unguarded(table, body)


def _unguarded(table: Table, body: _Body) -> Table:
    if b"'" not in body.data:
        return table
    names = guard.removed(arrow.strings([str(column.label) for column in table.columns])).to_pylist()
    cells = (
        guard.removed(own.cells) if arrow.is_text(own.cells.type) else own.cells for own in table.columns
    )
    return replace(table, columns=list(map(Column, names, cells)))


def _read_ragged(body: _Body) -> tuple[list[pa.ChunkedArray], dict[int, int]]:
    """Read a body with rows of other lengths, padded or cut. Return it and the lengths of the short rows."""
    texts: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        texts[row.number - 1] = row.text
        return "skip"

    try:
        cells = body.read(on_ragged=set_aside)
    except pa.ArrowInvalid:
        raise _long_line(body.source) from None
    width, rows, short = len(body.names), [], {}
    for record, text in texts.items():
        try:
            row = next(
                csv.reader(io.StringIO(text, newline=""), delimiter=body.separator, strict="\n" in text)
            )
        except csv.Error:
            raise InputError(f"{body.source}, line {body.line_of(record)}: {_UNCLOSED}") from None
        if "".join(row[width:]).strip():
            advice = "Put a cell that holds the separator in quotation marks, or pass the right --separator."
            raise _ragged(body, record, len(row), advice)
        if len(row) < body.named:
            short[record] = len(row)
        rows.append((row + [""] * width)[:width])
    aside = np.zeros(len(cells[0]) + len(rows), bool)
    aside[list(texts)] = True
    order = arrow.from_numpy(np.argsort(np.argsort(aside, kind="stable")))
    return [
        pa.chunked_array([*column.chunks, arrow.strings([row[j] for row in rows])]).take(order)
        for j, column in enumerate(cells)
    ], short


def _ragged(body: _Body, record: int, length: int, advice: str) -> InputError:
    return InputError(
        f"{body.source}, line {body.line_of(record)}: the row has {counted(length, 'cell')} and the header "
        f"has {body.named}. {advice}"
    )


def _long_line(source: str) -> InputError:
    return InputError(
        f"{source} has a row longer than {sizes.LINE_BYTES // 2**20} MiB, which is the limit. "
        "Check that it is a table, and look for a quotation mark that nothing closes."
    )
