"""People by treatments: what a wide table, a long table and a bare array all become."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from allocate.errors import InputError, quoted
from allocate.inputs.labels import distinct_labels, positions_by_key
from allocate.inputs.people import People, first_rows
from allocate.inputs.unknowns import warn_of_codes_in_money
from allocate.io import sizes
from allocate.io.tables import arrow
from allocate.io.tables.table import Column, Table
from effects.labels import NONE, Key, canonical_order, key_of
from solvers.numeric.columns import Columns

NOT_ELIGIBLE = "Leave the cell blank if this person may not get it."
LONG_FORM = "If there is a row for each person and treatment, pass --treatment-column and --effect-column."


@dataclass(frozen=True)
class Grid:
    source: str
    people: People
    labels: list[Hashable]  # as typed
    cells: np.ndarray | Columns  # (people, treatments), NaN where blank
    place: Callable[[int, int | None], str]  # (person, treatment) -> where that stands in the input
    has_added_none: bool = False  # whether the first column is a `none` that the input lacked

    @cached_property
    def values(self) -> np.ndarray:
        """The cells as one float64 array, which may take a copy."""
        return np.asarray(self.cells, np.float64)

    @property
    def keys(self) -> list[Key]:
        return [key_of(label) for label in self.labels]

    def with_none(self, value: float) -> "Grid":
        """Return a grid in which everyone has a cell for no treatment: `value` where there was none."""
        if NONE in self.keys:
            column = self.keys.index(NONE)
            if not (blank := np.isnan(self.cells[:, column])).any():
                return self
            values = self.values.copy(order="K")
            values[blank, column] = value
            return replace(self, cells=values)
        values = np.empty_like(self.values, shape=(len(self.people), len(self.labels) + 1))
        values[:, 0], values[:, 1:] = value, self.values
        return replace(
            self,
            labels=["none", *self.labels],
            cells=values,
            has_added_none=True,
            place=lambda person, treatment: self.place(person, treatment - 1 if treatment else None),
        )


def wide_grid(table: Table, id_column: int | None, columns: Sequence[int], *, money: bool = False) -> Grid:
    """Read one row for each person and one column for each treatment."""
    labels = [table.columns[j].label if table.index is not None else table.names[j] for j in columns]
    positions_by_key(labels, lambda position: table.place(column=columns[position]))
    order = canonical_order(labels)
    labels, columns = [labels[j] for j in order], [columns[j] for j in order]
    values = table.in_place(columns, NOT_ELIGIBLE, money=money)
    if money:
        warn_of_codes_in_money(table, columns, values)
    people = People.from_table(table, id_column)
    people.check_unique(table, f"If there are no ids, pass --no-id. {LONG_FORM}")

    def place(person: int, treatment: int | None) -> str:
        return table.place(person, None if treatment is None else columns[treatment])

    return Grid(table.source, people, labels, values, place)


def long_grids(
    table: Table,
    id_column: int | None,
    treatment_column: int,
    columns: Sequence[int],
    *,
    money: Sequence[bool],
) -> list[Grid]:
    """Read one row for each person and treatment. Return a grid for each of `columns`."""
    person_of, people = People.from_table(table, id_column).distinct()
    treatment_of, labels = read_labels(table, treatment_column)
    sizes.check_shape(table.source, len(people), len(labels))
    cells = person_of.astype(np.int64) * len(labels) + treatment_of
    listed = np.zeros(len(people) * len(labels), bool)
    listed[cells] = True
    if np.count_nonzero(listed) < len(cells):
        order = np.argsort(cells, kind="stable")
        row = int(order[1:][np.diff(cells[order]) == 0].min())
        raise InputError(
            f"{table.place(row)}: the id {people.show(int(person_of[row]))} with the treatment "
            f"{quoted(labels[treatment_of[row]])} is repeated; it first stands in "
            f"{table.locate(int((cells == cells[row]).argmax()))}. Keep one row."
        )
    numbers = table.numbers(columns, NOT_ELIGIBLE, money=money)
    for place in np.flatnonzero(money).tolist():
        warn_of_codes_in_money(table, [columns[place]], numbers[:, place : place + 1])

    def grid(position: int) -> Grid:
        def place(person: int, treatment: int | None) -> str:
            if treatment is None:
                return table.place(int((person_of == person).argmax()))
            row = arrow.first_true(cells == person * len(labels) + treatment)
            return table.source if row is None else table.place(row, columns[position])

        values = np.full((len(people), len(labels)), np.nan)
        values.reshape(-1)[cells] = numbers[:, position]
        return Grid(table.source, people, labels, values, place)

    return [grid(position) for position in range(len(columns))]


def read_labels(table: Table, column: int) -> tuple[np.ndarray, list[Hashable]]:
    """Return each row's treatment, and the treatments in canonical order, each as first typed."""
    codes, distinct = arrow.encode(table.text(column))
    sizes.check_shape(table.source, 1, len(distinct))
    spellings: list[Any] = distinct.to_pylist()
    rows = first_rows(codes, len(spellings))
    if "" in spellings:
        raise InputError(
            f"{table.place(int(rows[spellings.index('')]), column)}: the treatment is blank. "
            'Name it; write "none" for no treatment.'
        )
    if (original := table.columns[column].original) is not None:
        spellings = original.take(rows).tolist()
    labels = distinct_labels(spellings)
    positions = {key_of(label): position for position, label in enumerate(labels)}
    return np.array([positions[key_of(spelling)] for spelling in spellings])[codes], labels


def array_grid(values: np.ndarray, source: str) -> Grid:
    """Number an array's people and treatments from 0."""
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"{source} needs a row for each person and a column for each treatment, but its shape is "
            f"{values.shape}."
        )

    def place(person: int, treatment: int | None) -> str:
        return f"{source}, row {person}" + ("" if treatment is None else f", column {treatment}")

    return Grid(source, People.from_count(len(values)), list(range(values.shape[1])), values, place)


def stand_in(source: str, labels: Sequence[Hashable], id_name: str | None = None) -> Grid:
    """One person with these treatments, for whom costs can be read before the people are known."""
    grid = array_grid(np.zeros((1, len(labels))), source)
    return replace(grid, labels=list(labels), people=replace(grid.people, name=id_name))


# Up to so many cells, an array is copied, so that it may be reused. A plan notices a change in a larger one.
_MOST_COPIED = 500_000


def as_array(data: Any, source: str, *, money: bool = False) -> np.ndarray:
    """Return floats. A large array of them is not copied. A masked cell is blank."""
    try:
        values = np.asarray(data)
    except ValueError:
        raise InputError(f"{source} has rows of different lengths. Use NaN for a blank cell.") from None
    if values.ndim not in (1, 2) or values.dtype.kind not in "biufOUS":
        raise InputError(
            f"{source} must be a path, a frame, a Series, a dict, or a table of real numbers with one or two "
            f"dimensions, not {type(data).__name__} of shape {values.shape} and type {values.dtype}."
        )
    if values.dtype.kind in "OUS" or (money and values.dtype == np.float32):
        rows = np.atleast_2d(values)
        columns = [
            Column(j, arrow.from_numpy(cells))
            if cells.dtype == np.float32
            else Column.from_values(j, cells.tolist())
            for j, cells in enumerate(rows.T)
        ]
        table = Table(source, columns, lambda row: f"row {row}")
        values = table.numbers(range(len(columns)), "Use NaN for a blank cell.", money=money).reshape(
            values.shape
        )
    if values.size <= _MOST_COPIED:
        values = values.copy()
    values = (
        values if values.dtype == np.float32 and values.ndim == 2 else values.astype(np.float64, copy=False)
    )
    return (
        np.where(data.mask, np.nan, values)
        if isinstance(data, np.ndarray) and hasattr(data, "mask")
        else values
    )
