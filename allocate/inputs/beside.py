"""What is known of each person beside their effects: in columns of that table, or in the table of groups."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocate.errors import InputError
from allocate.inputs.forms import is_long, long_layout
from allocate.inputs.further_costs import OwnCosts
from allocate.inputs.grid import Grid
from allocate.inputs.groups import (
    Groups,
    column_groups,
    given_groups,
    group_columns,
    groups_table,
    long_groups,
    rows_for,
)
from allocate.inputs.people import People, first_rows
from allocate.inputs.resources import kept_columns, without
from allocate.inputs.sites import Sites
from allocate.io.files.paths import is_path
from allocate.io.tables.frames import is_labelled
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.sites import Column, is_name
from allocate.options.terms import Terms


@dataclass(frozen=True)
class Beside:
    effects: Table | np.ndarray
    groups: object  # as given
    grid: Grid
    terms: Terms
    reading: Reading

    def members(self) -> Groups | None:
        """Each person's group. A table of groups may have been given for its other columns."""
        name = self.reading.group_column
        if self.groups is None:
            return None if name is None else self._in_effects(name, "--group-column", is_site=False)
        if (self.terms.siting.columns or self.reading.by_columns) and not self.terms.by_group:
            return None
        return given_groups(self._given, self.grid, self.reading)

    def sites(self) -> Sites:
        def read(given: Column, flag: str) -> Groups:
            if not is_name(given):
                return given_groups(given, self.grid, replace(self.reading, group_column=None), is_site=True)
            if self._is_among_effects(given):
                return self._in_effects(given, flag, is_site=True)
            if isinstance(table := self._given, Table) and len(table.columns) > 1:
                table.require(given, flag)
            return given_groups(table, self.grid, replace(self.reading, group_column=given), is_site=True)

        return Sites.read(self.terms.siting, read)

    def own_costs(self) -> OwnCosts | None:
        siting = self.terms.siting
        if (name := next(iter(siting.by_person.values()), None)) is None:
            return None
        if isinstance(table := self._given, Table) and not self._is_among_effects(name):
            table.require(name, "--costs-by-person")
            found, rows = OwnCosts.read(siting, table), self._rows_in(table, name)
            return found if found is None or rows is None else found.take(rows)
        if not isinstance(self.effects, Table) or is_long(
            without(self.effects, self.terms, self.reading), self.reading
        ):
            raise InputError(
                "--costs-by-person names columns of a table with one row for each person. Give that table in "
                "--groups, or give the costs themselves by person, laid out like the effects."
            )
        return OwnCosts.read(siting, self.effects)

    def by(self) -> dict[str, Groups]:
        found = {}
        for name in self.reading.by_columns:
            from allocate.inputs.bands import Bands, column_values  # which loads pandas

            table = self.effects if self._is_among_effects(name) else self._given
            if not isinstance(table, Table):
                raise InputError(
                    "--by names columns, but arrays have none. Give a table of them in --groups."
                )
            column, kind, values = column_values(table, name)
            if (rows := self._rows_in(table, name)) is not None:
                values = values.iloc[rows]
            found[column] = Bands.of(column, kind, values).groups(values)
        return found

    def _rows_in(self, table: Table, name: Hashable) -> np.ndarray | None:
        """Each person's first row in a table with this column; None if they are all of them, in order."""
        if table is not self.effects:
            reading = replace(self.reading, group_column=name)
            return rows_for(self.grid, table, group_columns(table, self.grid.people, reading)[1])
        if (layout := long_layout(bare := without(table, self.terms, self.reading), self.reading)) is None:
            return None
        return first_rows(People.from_table(bare, layout.id).distinct()[0], len(self.grid.people))

    @cached_property
    def _given(self) -> object:
        """The groups, read once however many of their columns are used."""
        is_table = not isinstance(self.groups, Table) and (is_path(self.groups) or is_labelled(self.groups))
        return groups_table(self.groups, self.reading) if is_table else self.groups

    def _is_among_effects(self, name: Hashable) -> bool:
        return self.groups is None or (
            isinstance(self.effects, Table) and self.effects.find(name) is not None
        )

    def _in_effects(self, name: Hashable, flag: str, is_site: bool) -> Groups:
        if not isinstance(table := self.effects, Table):
            instead = "the values" if is_site else "groups"
            raise InputError(
                f"{flag[2:].replace('-', '_')} names a column, but arrays have no column names. "
                f"Pass {instead} instead."
            )
        column, kept = table.require(name, flag), kept_columns(table, self.terms, self.reading)
        if (layout := long_layout(table.select(kept), self.reading)) is None:
            return column_groups(table, column, is_site)
        return long_groups(table.select([*kept, column]), len(kept), layout.id, is_site)
