"""From a batch of rows to the solvers' part: the one reading of the columns that every batch shares."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocate.errors import InputError
from allocate.inputs.costs import Costs
from allocate.inputs.grid import NOT_ELIGIBLE, Grid
from allocate.inputs.groups import Groups, column_groups
from allocate.inputs.limits import counted_treatments
from allocate.inputs.matched import Matched
from allocate.inputs.matching import COST, match_tables
from allocate.inputs.money import effects_of, gains_of, shortfalls
from allocate.inputs.people import People
from allocate.io.tables import arrow
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.terms import NO_TERMS, RETURN, Terms
from allocate.results.assigned import rows_table
from effects.labels import NONE, fold, key_of, text_of
from solvers.numeric.tables import taken
from solvers.parts import Part


class Block(NamedTuple):
    ids: pa.Array
    part: Part


@dataclass(frozen=True, kw_only=True)
class Layout:
    labels: list[Hashable]
    id: str | None  # the effects' column
    prices: Mapping[str, np.ndarray]  # the costs and resources that are the same for everyone
    groups: Sequence[str]
    terms: Terms
    reading: Reading  # as every batch is to be read
    has_added_none: bool  # whether the first label is a `none` that the input lacked

    def _part(
        self, keys: np.ndarray, values: np.ndarray, prices: Mapping[str, np.ndarray], own: Groups | None
    ) -> Part:
        if (ratio := self.terms.min_return) is not None:
            prices = {**prices, RETURN: shortfalls(self.terms, ratio, values, prices[COST])}
        uses = tuple(
            counted_treatments(limit, self.labels) if limit.counts_people else prices[limit.key]
            for limit in self.terms.limits
        )
        codes = None
        if own is not None:
            positions = {fold(label): position for position, label in enumerate(self.groups)}
            codes = np.array([positions[fold(label)] for label in own.labels])[own.codes]
        return Part(keys, gains_of(self.terms, values, prices[COST]), prices[COST], uses, codes)

    def planned(self, plan: Callable[[Part], np.ndarray], block: Block) -> pa.Table:
        choice = plan(part := block.part)
        return self.plan_table(block.ids, choice, taken(part.effects, choice), taken(part.costs, choice))

    def plan_table(self, ids: pa.Array, choice: np.ndarray, gains: np.ndarray, costs: np.ndarray) -> pa.Table:
        """The plan's rows, as `Plan.to_arrow` has them."""
        return rows_table(ids, self.labels, choice, effects_of(self.terms, gains, costs), costs + 0.0)


@dataclass(frozen=True, kw_only=True)
class Wide(Layout):
    """Each row holds all that is known of one person, so any batch is a part as it stands."""

    columns: list[str | None]  # for each label; None for a `none` that was added

    def needed(self, names: Sequence[str], *, ids: bool) -> list[str]:
        wanted = [*self.columns, self.id if ids else None, self.reading.group_column]
        folded = {fold(text_of(name)) for name in wanted if name is not None}
        return [name for name in names if fold(name) in folded]

    def people(self, table: Table, keys: np.ndarray) -> People:
        if self.id is None:
            return People(arrow.from_numpy(keys), numbered=True)
        return People.from_table(table, table.find(self.id))

    def part(self, table: Table, keys: np.ndarray) -> Part:
        groups = (
            column_groups(table, table.require(self.reading.group_column, "--group-column"))
            if self.groups
            else None
        )
        return self._part(keys, self._values(table), self.prices, groups)

    def check(self, table: Table, keys: np.ndarray) -> None:
        def place(person: int, treatment: int | None) -> str:
            name = None if treatment is None else self.columns[treatment]
            return table.place(person, None if name is None else table.find(name))

        grid = Grid(table.source, self.people(table, keys), self.labels, self._values(table), place)
        Matched(grid, Costs(self.prices[COST], lambda *_: "costs"), NO_TERMS).check_cells()

    def _values(self, table: Table) -> np.ndarray:
        own = {
            j: table.require(name, "the first part")
            for j, name in enumerate(self.columns)
            if name is not None
        }
        narrow = all(pa.types.is_float32(table.columns[column].cells.type) for column in own.values())
        values = np.empty((len(table), len(self.labels)), np.float32 if narrow else np.float64, order="F")
        if narrow:
            for j, column in own.items():
                values[:, j] = arrow.to_numpy(table.columns[column].cells, np.float32, np.nan)
        else:
            values[:, list(own)] = replace(table, decimal=self.reading.decimal).numbers(
                list(own.values()), NOT_ELIGIBLE
            )
        if self.terms.allow_none:
            none = [key_of(label) for label in self.labels].index(NONE)
            values[np.isnan(values[:, none]) if none in own else slice(None), none] = 0
        return values


@dataclass(frozen=True, kw_only=True)
class Joined(Layout):
    """A person has several rows, or rows in several tables, which are first brought together."""

    # The id column of the effects, the costs and the groups; None for row numbers. Once they are brought
    # together, all three have the name in `reading`.
    ids: tuple[str | None, ...]
    price_list: Table | np.ndarray | None

    def block(self, effects: Table, costs: Table | None, groups: Table | None) -> Block:
        """The tables hold every row of some people. The keys are each person's first row in `effects`."""
        tables = [table for table in (effects, costs, groups) if table is not None]
        if lacking := [table.source for table in tables if not len(table)]:
            other = next(filter(len, tables))
            first = People.from_table(other, 0).show(0)
            raise InputError(
                f"The people do not match. {other.place(0)} has the id {first}, which {lacking[0]} lacks. "
                "Both need the same ids, typed the same way."
            )
        prices = self.price_list if costs is None else costs
        matched = match_tables(effects, prices, groups, self.terms, self.reading)
        matched.check_cells()
        grid = matched.grid
        positions = {key_of(label): position for position, label in enumerate(self.labels)}
        columns = [positions[key] for key in grid.keys]

        def padded(values: np.ndarray) -> np.ndarray:
            """These people may lack a treatment that others have."""
            table = np.full((len(grid.people), len(self.labels)), np.nan)
            table[:, columns] = values
            return table

        found = {COST: matched.costs, **matched.resources}
        uses = {
            name: self.prices[name] if name in self.prices else padded(found[name].values) for name in found
        }
        rows = arrow.encode(People.from_table(effects, effects.find(self.reading.id_column)).ids)[0]
        keys = np.unique(rows, return_index=True)[1]
        return Block(grid.people.ids, self._part(keys, padded(grid.values), uses, matched.groups))
