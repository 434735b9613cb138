"""Each person's group, from a column of the effects or from a table of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocate.errors import InputError, listed, quoted
from allocate.inputs.grid import Grid
from allocate.inputs.loading import load_table
from allocate.inputs.people import People, first_rows
from allocate.inputs.roles import is_id_name, is_index_name
from allocate.io import sizes
from allocate.io.files.paths import is_path
from allocate.io.tables import arrow
from allocate.io.tables.frames import is_labelled
from allocate.io.tables.table import Column, Table
from allocate.options.reading import Reading
from effects.labels import fold, text_of

# The groups of --by for those with a rare value, and with none.
OTHER, BLANK = "(other)", "(blank)"


@dataclass(frozen=True)
class Groups:
    labels: list[str]  # each as first typed, in an order that depends on the labels alone
    codes: np.ndarray  # (people,), positions in `labels`

    @property
    def sizes(self) -> dict[str, int]:
        return dict(
            zip(self.labels, np.bincount(self.codes, minlength=len(self.labels)).tolist(), strict=True)
        )

    def take(self, rows: np.ndarray) -> "Groups":
        """Those of these rows, without any group that none of them is in."""
        present = np.bincount(codes := self.codes[rows], minlength=len(self.labels)) > 0
        return Groups(
            [self.labels[code] for code in np.flatnonzero(present)], (np.cumsum(present) - 1)[codes]
        )


def in_order(spellings: Sequence[str]) -> list[str]:
    """Return one spelling of each group: numbers by size, then words."""
    return list(_in_order(list(map(fold, spellings)), spellings).values())


def _in_order(keys: Sequence[str], spellings: Sequence[str]) -> dict[str, str]:
    firsts = dict(zip(keys[::-1], spellings[::-1], strict=True))
    return {
        key: firsts[key] for key in sorted(firsts, key=lambda k: (not k.isdigit(), len(k) * k.isdigit(), k))
    }


def column_groups(table: Table, column: int, is_site: bool = False) -> Groups:
    """Return each row's group. Letter case and spaces do not tell groups apart. Sites may be any number."""
    codes, distinct = table.coded(column)
    if not is_site:
        sizes.check_groups(table.place(column=column), len(distinct))
    if "" in (spellings := distinct.to_pylist()):
        row = int(np.array([not spelling for spelling in spellings])[codes].argmax())
        fault = 'the group is blank. Give the person a group, such as "unknown".'
        if is_site:
            fault = "the site is blank. Give the person their site, or one of their own."
        raise InputError(f"{table.place(row, column)}: {fault}")
    keys = list(map(fold, spellings))
    firsts = _in_order(keys, spellings)
    positions = {key: position for position, key in enumerate(firsts)}
    return Groups(list(firsts.values()), np.array([positions[key] for key in keys]).take(codes))


def long_groups(table: Table, column: int, id_column: int | None, is_site: bool = False) -> Groups:
    """The same for each person, where people have several rows."""
    rows = column_groups(table, column, is_site)
    person_of, people = People.from_table(table, id_column).distinct()
    firsts = first_rows(person_of, len(people))
    codes = rows.codes[firsts]
    if (row := arrow.first_true(codes[person_of] != rows.codes)) is not None:
        person = int(person_of[row])
        here, before = quoted(rows.labels[rows.codes[row]]), quoted(rows.labels[codes[person]])
        raise InputError(
            f"{table.place(row, column)}: person {people.show(person)} is in {here} here, and in {before} in "
            f"{table.locate(int(firsts[person]))}. Give each person one {'site' if is_site else 'group'}."
        )
    return Groups(rows.labels, codes)


def given_groups(data: Any, grid: Grid, reading: Reading, is_site: bool = False) -> Groups:
    """Read groups from a file, a frame, a Series or a dict, by id; or from a bare list, by position."""
    if not isinstance(data, Table) and not is_path(data) and not is_labelled(data):
        return _by_position(data, len(grid.people), is_site)
    table = data if isinstance(data, Table) else groups_table(data, reading)
    own, id_column = group_columns(table, grid.people, reading)
    groups, rows = column_groups(table, own, is_site), rows_for(grid, table, id_column)
    return groups if rows is None else Groups(groups.labels, groups.codes[rows])


def rows_for(grid: Grid, table: Table, id_column: int | None) -> np.ndarray | None:
    """Each person's row in a table of the same people; None if their order is the same."""
    people = People.from_table(table, id_column)
    people.check_unique(table, "")
    return grid.people.rows_in(people, grid.source, table.source)


def groups_table(data: Any, reading: Reading) -> Table:
    if not is_path(data) and not is_labelled(data):
        raise InputError("Beyond memory, groups are matched by id. Give them as a table with ids.")
    if isinstance(data, Mapping) and not any(np.ndim(value) for value in data.values()):
        data = {"id": list(data), "group": list(data.values())}
    if getattr(data, "ndim", 2) == 1:
        data = data.rename("group")
    return load_table(data, "groups", reading)


def group_columns(table: Table, people: People, reading: Reading) -> tuple[int, int | None]:
    """Return the column of groups in a table of their own, and its id column if it has one."""
    column = reading.group_column
    own = table.require(column, "--group-column") if column is not None and len(table.columns) > 1 else None
    id_column = _id_column(table, own, people, reading)
    if own is None:
        others = [j for j, name in enumerate(table.names) if j != id_column and not is_index_name(name)]
        if len(table.columns) > 1 and len(others) != 1:
            raise InputError(
                f"{table.source} has the columns {listed(table.names)}. Name the groups' with --group-column."
            )
        own = others[0] if others else 0
    return own, id_column


def _id_column(table: Table, group: int | None, people: People, reading: Reading) -> int | None:
    same_index = table.index is not None and table.index.equals(people.original)
    if len(table.columns) == 1 or same_index or reading.id_column is False:
        return None
    named = [table.find(name) for name in (reading.id_column, people.name, "id") if name is not None]
    guessed = [j for j, name in enumerate(table.names) if is_id_name(name)]
    first = [0] if table.index is None and not people.numbered else []
    return next((j for j in (*named, *guessed, *first) if j is not None and j != group), None)


def _by_position(data: Any, people: int, is_site: bool) -> Groups:
    values = np.asarray(data)
    noun = "site" if is_site else "group"
    if values.shape != (people,):
        raise InputError(
            f"{noun}s has the shape {values.shape}. It needs one {noun} for each of {people:,} people."
        )
    whole = values.dtype.kind in "iu"
    given = values if isinstance(data, np.ndarray) else data
    cells = arrow.from_numpy(values) if whole else arrow.strings([text_of(value) for value in given])
    return column_groups(Table(f"{noun}s", [Column(noun, cells)], lambda row: f"position {row}"), 0, is_site)
