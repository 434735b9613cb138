"""Work out the layout from the tables' first rows, and from the few values that some columns take."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from allocate.errors import InputError
from allocate.inputs.forms import long_layout
from allocate.inputs.grid import Grid, stand_in
from allocate.inputs.groups import group_columns, in_order
from allocate.inputs.labels import distinct_labels
from allocate.inputs.loading import Input
from allocate.inputs.matching import COST, match_tables, read_prices, shared_prices
from allocate.inputs.people import People
from allocate.inputs.resources import holder, without
from allocate.inputs.roles import wide_columns
from allocate.io import sizes
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.terms import Terms
from allocate.streaming.layouts import Joined, Wide
from effects.labels import NONE, key_of, text_of


class Rows(Protocol):
    """A table that may be too large to hold."""

    @property
    def head(self) -> Table: ...

    def distinct(self, name: str, most: int) -> Sequence[str]:
        """A column's values, as typed but for outer spaces. More than `most` need not be found."""

    def whole(self) -> Table: ...


def arrange(
    effects: Rows, costs: Rows | np.ndarray | None, groups: Rows | None, terms: Terms, reading: Reading
) -> Wide | Joined:
    head = effects.head
    if not len(head):
        raise InputError(f"{head.source} has no rows. It needs at least one.")
    if isinstance(costs, np.ndarray) and costs.ndim == 2:
        raise InputError("Beyond memory, costs by person are matched by id. Give them as a table with ids.")
    listed = costs if costs is None or isinstance(costs, np.ndarray) else costs.head
    for name in terms.resources:
        holder(name, head, listed, reading)
    bare = without(head, terms, reading)
    long = long_layout(bare, reading)
    id_column, labels = (long.id, _labels(effects, bare, long.treatment)) if long else (None, [])
    by_person = None  # the first rows of the costs, unless they are a price list
    if isinstance(listed, Table):
        if not long:
            id_column, columns = wide_columns(bare, reading, None)
            labels = [bare.names[j] for j in columns]
        arms = stand_in(head.source, labels, None if id_column is None else bare.names[id_column])
        found = read_prices(arms, listed, reading, terms)
        by_person = found if isinstance(found, Grid) else None
    price_list = (
        None if by_person else costs if costs is None or isinstance(costs, np.ndarray) else costs.whole()
    )
    if not long:
        if not by_person and groups is None:
            return _wide(effects, price_list, terms, reading)
        id_column, columns = wide_columns(bare, reading, set(by_person.keys) if by_person else None)
        labels = distinct_labels(bare.names[j] for j in columns)
    if has_added_none := terms.allow_none and NONE not in map(key_of, labels):
        labels = ["none", *labels]
    own = None if id_column is None else bare.names[id_column]
    ids = [own, _id_of(by_person.people) if by_person else None, None]
    if groups is not None:
        people = People.from_table(bare, id_column)
        column, position = group_columns(groups.head, people, reading)
        ids[2] = None if position is None else groups.head.names[position]
        members = _groups(groups, column)
    else:
        members = _own_groups(effects, reading)
    prices = {}
    # A bare array goes by the position of the columns, as each batch then reads them.
    if isinstance(price_list, Table):
        prices = shared_prices(stand_in(head.source, labels), price_list, terms, reading, head)
    return Joined(
        labels=labels,
        id=own,
        prices=prices,
        groups=members,
        terms=terms,
        reading=replace(reading, id_column=own or "id"),
        ids=tuple(ids),
        price_list=price_list,
        has_added_none=has_added_none,
    )


def _wide(effects: Rows, costs: Input, terms: Terms, reading: Reading) -> Wide:
    head = effects.head
    matched = match_tables(head, costs, None, terms, reading)
    matched.check_cells()
    return Wide(
        labels=matched.grid.labels,
        has_added_none=matched.grid.has_added_none,
        id=_id_of(matched.grid.people),
        prices={COST: matched.costs.values, **{name: use.values for name, use in matched.resources.items()}},
        groups=_own_groups(effects, reading),
        terms=terms,
        reading=replace(reading, decimal=reading.decimal or ("," if head.comma_likely else None)),
        columns=[None if head.find(label) is None else text_of(label) for label in matched.grid.labels],
    )


def _own_groups(effects: Rows, reading: Reading) -> list[str]:
    column = reading.group_column
    return [] if column is None else _groups(effects, effects.head.require(column, "--group-column"))


def _id_of(people: People) -> str | None:
    return None if people.numbered else text_of(people.name).strip()


def _labels(effects: Rows, head: Table, column: int) -> list[Hashable]:
    spellings = effects.distinct(head.names[column], sizes.COLUMNS)
    sizes.check_shape(head.source, 1, len(spellings))
    return distinct_labels(filter(None, spellings))


def _groups(table: Rows, column: int) -> list[str]:
    spellings = table.distinct(table.head.names[column], sizes.GROUPS)
    sizes.check_groups(table.head.place(column=column), len(spellings))
    return in_order(spellings)
