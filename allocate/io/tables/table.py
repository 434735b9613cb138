"""The one form that every input takes before anything gives its columns a meaning."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import InputError, listed, quoted
from allocate.io.tables import arrow
from allocate.io.tables.in_place import where_they_lie
from allocate.io.tables.meanings import UnknownTypeError, meaning_of, text_of_bytes
from allocate.io.tables.numbers import Cells, parse_columns, parse_plain
from effects.labels import fold, text_of
from solvers.numeric.columns import Columns
from solvers.numeric.threads import in_threads


@dataclass(frozen=True)
class Column:
    """One column: text as typed, or numbers where the source stores numbers."""

    label: Hashable
    cells: pa.Array | pa.ChunkedArray
    # In a column of both kinds, `cells` is text and this holds the cells stored as numbers; NaN elsewhere.
    stored: np.ndarray | None = None
    # The caller's own pandas values, so that ids and labels go back as the objects that came.
    original: Any = None
    # For each cell, None or why it has no value. That is an error only once the column is used.
    faults: np.ndarray | None = None
    labels: Mapping[float, str] | None = None  # a statistical package's, by code
    blanked: bool = False  # whether codes that were declared missing have been taken out

    @classmethod
    def from_values(cls, label: Hashable, values: Sequence[object]) -> "Column":
        """Build a column from Python values of any mix of types."""
        values = [
            _in_days(value) if isinstance(value, timedelta | np.timedelta64) else value for value in values
        ]
        numeric = [
            type(value) is float or (isinstance(value, Real | Decimal) and not isinstance(value, bool))
            for value in values
        ]
        pairs = zip(values, numeric, strict=True)
        stored = np.array([_to_float(value) if number else np.nan for value, number in pairs], np.float64)
        return cls(label, arrow.strings([_to_text(value) for value in values]), stored)

    @classmethod
    def from_arrow(cls, label: Hashable, cells: pa.Array | pa.ChunkedArray, field: Any = None) -> "Column":
        """Build a column from Arrow values of any type."""
        try:
            return cls(label, *meaning_of(cells, field))
        except UnknownTypeError as error:
            return cls.unread(label, error.args[0], len(cells))

    @classmethod
    def unread(cls, label: Hashable, kind: str, size: int) -> "Column":
        """A column of a type that has no meaning here."""
        fault = (
            f"the type {quoted(kind)} cannot be read. Convert the column to numbers, text or dates, or leave "
            "it out (in a trial, with --ignore)."
        )
        cells = pa.repeat(arrow.string("unread"), size)
        return cls(label, cells, faults=np.broadcast_to(np.array(fault, object), size))

    def __len__(self) -> int:
        return len(self.cells)

    def head(self, rows: int) -> pa.Array | pa.ChunkedArray:
        return self.cells[:rows]

    @cached_property
    def name(self) -> str:
        return text_of(self.label).strip()

    def blank(self) -> np.ndarray:
        """Return a mask of the empty cells."""
        if arrow.is_number(self.cells.type):
            return arrow.to_numpy(pc.is_null(self.cells, nan_is_null=True), bool)
        return arrow.to_numpy(pc.binary_length(pc.utf8_trim_whitespace(self.cells)), np.int64) == 0

    def take(self, rows: np.ndarray) -> "Column":
        return Column(
            self.label,
            self.cells.take(arrow.from_numpy(rows)),
            None if self.stored is None else self.stored[rows],
            None if self.original is None else self.original.take(rows),
            None if self.faults is None else self.faults[rows],
            self.labels,
            self.blanked,
        )


class Floats(Column):
    """A frame's column of floats that nothing will change. It is converted only if that is asked for."""

    held: Any  # a pandas Series, or Arrow's chunks

    def __init__(self, label: Hashable, held: Any) -> None:
        vars(self).update(label=label, held=held)

    @cached_property
    def cells(self) -> pa.Array | pa.ChunkedArray:
        return self.head(len(self))

    @cached_property
    def original(self) -> Any:
        return self.held.to_pandas() if self.in_arrow else self.held

    @property
    def in_arrow(self) -> bool:
        return isinstance(self.held, pa.ChunkedArray)

    @property
    def narrow(self) -> bool:
        return bool(self.held.type == pa.float32() if self.in_arrow else self.held.dtype == np.float32)

    def __len__(self) -> int:
        return len(self.held)

    def head(self, rows: int) -> pa.Array | pa.ChunkedArray:
        return self.held[:rows] if self.in_arrow else pa.array(self.held.to_numpy()[:rows], from_pandas=True)


def _to_text(value: object) -> str:
    if isinstance(value, Decimal) and "." in (digits := str(value)) and "E" not in digits:
        return digits.rstrip("0").rstrip(".")
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return text_of_bytes(value) if isinstance(value, bytes) else text_of(value)


def _in_days(duration: Any) -> float:
    return float(duration / (timedelta(1) if isinstance(duration, timedelta) else np.timedelta64(1, "D")))


def _to_float(value: Any) -> float:
    try:
        # A float32 0.1 stands for the decimal that it prints as.
        return float(str(value) if isinstance(value, np.float32) else value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


@dataclass
class Table:
    """Named columns of equal length, which know where each cell came from.

    Columns are addressed by position, since a file may repeat a name or leave one out.
    """

    source: str  # the file's name, or the argument's
    columns: list[Column]
    locate: Callable[[int], str]  # row -> "line 14"
    decimal: str | None = None  # the user's word on the decimal mark
    comma_likely: bool = False  # whether anything so far hints at decimal commas
    # Where a reader has parsed columns of plain numbers on the way in: the same table, all as text.
    as_typed: "Callable[[], Table] | None" = None
    has_gaps: bool = False  # whether rows of empty cells were dropped from among the others
    index: Any = None  # the pandas index, if this was a frame
    # Columns that folders' names give, which count only if asked for.
    incidental: frozenset[str] = frozenset()
    lost_index: str | None = None  # the name of a pandas index whose values the file does not hold

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Name a row, a column or a cell for a message."""
        parts = [self.source]
        if row is not None:
            parts.append(self.locate(row))
        if column is not None:
            name = self.columns[column].name
            parts.append(f"column {quoted(name) if name else column + 1}")
        return ", ".join(parts)

    def find(self, name: Hashable) -> int | None:
        """Return the position of the column of this name, whatever its case and spaces."""
        wanted = fold(text_of(name))
        found = _positions(tuple(self.names)).get(wanted, [])
        if len(found) > 1:
            raise InputError(f"{self.source} has {len(found)} columns named {quoted(name)}. Keep one.")
        return found[0] if found else None

    def require(self, name: Hashable, flag: str) -> int:
        position = self.find(name)
        if position is None:
            raise InputError(
                f"{self.source} has no column {quoted(name)}, which {flag} names. "
                f"Its columns are {listed(self.names)}."
            )
        return position

    def check_may_be_numbered(self) -> None:
        """Row numbers in place of lost ids would pass for those ids, and name the wrong people."""
        if self.lost_index is not None:
            raise InputError(
                f"{self.source} has lost its ids: pandas only noted the range of the index "
                f"{quoted(self.lost_index)}, and the rows were then split or filtered. Write it again after "
                "reset_index(), or pass --no-id to number the rows as they now stand."
            )

    def check_known(self, column: int) -> None:
        faults = self.columns[column].faults
        if faults is not None and (row := arrow.first_true(faults.astype(bool))) is not None:
            raise InputError(f"{self.place(row, column)}: {faults[row]}")

    def text(self, column: int) -> pa.Array:
        """Return a column as typed, without outer spaces; an empty cell is ""."""
        self.check_known(column)
        cells = self.columns[column].cells
        if self.as_typed and not arrow.is_text(cells.type):
            return self.as_typed().text(column)
        return pc.utf8_trim_whitespace(arrow.as_shown(cells))

    def coded(self, column: int) -> tuple[np.ndarray, pa.Array]:
        """Return each row's position among some texts, and those, which may repeat. Only they are spelled."""
        cells = self.columns[column].cells
        is_plain = arrow.is_text(cells.type) or (pa.types.is_integer(cells.type) and not self.as_typed)
        if not is_plain or cells.null_count:
            return arrow.encode(self.text(column))
        self.check_known(column)
        codes, distinct = arrow.encode(arrow.joined(cells))
        return codes, pc.utf8_trim_whitespace(arrow.as_shown(distinct))

    def head(self, column: int, rows: int = 1000) -> list[str]:
        """Return a column's first cells that are not empty: enough to tell what it holds."""
        cells = pc.utf8_trim_whitespace(arrow.as_shown(self.columns[column].head(rows)))
        return [cell for cell in cells.to_pylist() if cell]

    def numbers(
        self, columns: Sequence[int], advice: str = "", *, money: bool | Sequence[bool] = False
    ) -> np.ndarray:
        """Return these columns as one Fortran-ordered float64 array, NaN where blank.

        `advice` ends the message for a cell that is no number. With `money`, for all columns or for each, a
        float32 0.1 is read as the decimal that it prints as. Finding decimal commas sets `comma_likely`.
        """
        for position in columns:
            self.check_known(position)
        matrix = np.empty((len(self), len(columns)), order="F")
        typed = [j for j, c in enumerate(columns) if arrow.is_text(self.columns[c].cells.type)]

        is_money = [money] * len(columns) if isinstance(money, bool) else money

        def copy(j: int) -> None:
            _copy_numbers(self.columns[columns[j]].cells, matrix[:, j], is_money[j])

        in_threads(copy, set(range(len(columns))) - set(typed))
        cells = in_threads(self._unparsed, [columns[j] for j in typed])
        # Columns parsed on the way in have shown that the decimal mark is a point.
        point = self.as_typed is not None and len(typed) < len(columns)
        parsed: list[Any] = [None]
        if point or not (self.comma_likely or self.decimal == ","):
            parsed = in_threads(lambda column: parse_plain(column.text), cells)
        if any(values is None for values in parsed):
            if self.as_typed and point:
                return self.as_typed().numbers(columns, advice)
            parsed, mark = parse_columns(
                cells, decimal=self.decimal, comma_likely=self.comma_likely, advice=advice
            )
            self.comma_likely |= mark == ","
        for j, values in zip(typed, parsed, strict=True):
            column = self.columns[columns[j]]
            stored = _stored_money(column) if is_money[j] else column.stored
            matrix[:, j] = values if stored is None else np.where(np.isnan(stored), values, stored)
        return matrix

    def in_place(
        self, columns: Sequence[int], advice: str = "", *, money: bool = False
    ) -> np.ndarray | Columns:
        """As `numbers`, but a frame's floats stay where they lie, and float32 that is no money stays so."""
        own = [self.columns[j] for j in columns]
        held = [one.held if isinstance(one, Floats) and not (money and one.narrow) else None for one in own]
        plain = (
            kept is not None or arrow.is_number(one.cells.type) for kept, one in zip(held, own, strict=True)
        )
        if all(kept is None for kept in held) or not all(plain):
            return self.numbers(columns, advice, money=money)
        pairs = zip(columns, held, strict=True)
        return where_they_lie(
            [self.numbers([j], money=money)[:, 0] if kept is None else kept for j, kept in pairs]
        )

    def _unparsed(self, column: int) -> Cells:
        text, stored = self.text(column), self.columns[column].stored
        if stored is not None:
            text = pc.if_else(arrow.from_numpy(np.isnan(stored)), text, arrow.string(""))
        return Cells(text, partial(self.place, column=column))

    def select(self, columns: Sequence[int]) -> "Table":
        as_typed = self.as_typed
        return replace(
            self,
            columns=[self.columns[j] for j in columns],
            as_typed=(lambda: as_typed().select(columns)) if as_typed else None,
        )

    def take(self, rows: np.ndarray) -> "Table":
        """Return these rows, which keep their places in messages."""
        locate, as_typed = self.locate, self.as_typed
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            locate=lambda row: locate(int(rows[row])),
            as_typed=(lambda: as_typed().take(rows)) if as_typed else None,
            index=None if self.index is None else self.index.take(rows),
        )


def _stored_money(column: Column) -> np.ndarray | None:
    """In a column of several types, only a cell's text tells which decimal a float32 stood for."""
    if (stored := column.stored) is None:
        return None
    with np.errstate(over="ignore"):
        rows = np.flatnonzero(stored == stored.astype(np.float32))
    if (printed := parse_plain(arrow.as_text(column.cells.take(arrow.from_numpy(rows))))) is not None:
        stored = stored.copy()
        stored[rows] = printed
    return stored


def _copy_numbers(cells: pa.Array | pa.ChunkedArray, out: np.ndarray, money: bool) -> None:
    start = 0
    for chunk in cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]:
        if money and pa.types.is_float32(chunk.type):
            chunk = chunk.cast(pa.string())
        out[start : start + len(chunk)] = arrow.to_numpy(chunk, np.float64, np.nan)
        start += len(chunk)


@lru_cache(8)
def _positions(names: tuple[str, ...]) -> dict[str, list[int]]:
    """By folded name, so that finding each of many columns does not fold them all again."""
    found: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        found.setdefault(fold(name), []).append(position)
    return found
