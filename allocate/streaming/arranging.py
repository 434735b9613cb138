"""Work out the layout from the tables' first rows, and from the few values that some columns take."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from allocate.errors import InputError
from allocate.inputs.costs import PriceList, match_costs
from allocate.inputs.forms import long_layout, prices_for
from allocate.inputs.grid import Grid, array_grid
from allocate.inputs.groups import group_columns, in_order
from allocate.inputs.matching import has_no_costs, match_all, without
from allocate.inputs.people import People
from allocate.inputs.resources import holder, read_resource
from allocate.inputs.roles import ColumnNames, wide_columns
from allocate.io import sizes
from allocate.io.tables.table import Table
from allocate.options.terms import Terms
from allocate.streaming.layouts import COST, Joined, Wide, check_cells
from effects.labels import NONE, canonical_order, fold, key_of, text_of


class Rows(Protocol):
    """A table that may be too large to hold."""

    @property
    def head(self) -> Table: ...

    def distinct(self, name: str, most: int) -> Sequence[str]:
        """A column's values, as typed but for outer spaces. More than `most` need not be found."""

    def whole(self) -> Table: ...


@dataclass(frozen=True)
class Request:
    """How the user asks for the tables to be read."""

    names: ColumnNames
    terms: Terms
    group_column: Hashable
    minimize: bool
    allow_none: bool
    decimal: str | None

    @property
    def aside(self) -> list[Hashable]:
        return [*self.terms.resources, *([] if self.group_column is None else [self.group_column])]


def arrange(
    effects: Rows, costs: Rows | np.ndarray | None, groups: Rows | None, request: Request
) -> Wide | Joined:
    head, names = effects.head, request.names
    if not len(head):
        raise InputError(f"{head.source} has no rows. It needs at least one.")
    if isinstance(costs, np.ndarray) and costs.ndim == 2:
        raise InputError("Beyond memory, costs by person are matched by id. Give them as a table with ids.")
    listed = costs if costs is None or isinstance(costs, np.ndarray) else costs.head
    for name in request.terms.resources:
        holder(name, head, listed, names)
    bare = without(head, request.aside, names)
    long = long_layout(bare, names)
    labels = _labels(effects, bare, long[1]) if long else None
    by_person = _costs_by_person(bare, labels, long[0] if long else None, listed, request)
    price_list = (
        None if by_person else costs if costs is None or isinstance(costs, np.ndarray) else costs.whole()
    )
    shared = {key: getattr(request, key) for key in ("terms", "group_column", "minimize", "allow_none")}
    if not long and not by_person and groups is None:
        return _wide(effects, price_list, request, shared)

    if long and labels is not None:
        id_column = long[0]
    else:
        id_column, columns = wide_columns(bare, names, None if not by_person else set(by_person.keys))
        labels = _canonical(bare.names[j] for j in columns)
    if request.allow_none and NONE not in map(key_of, labels):
        labels = ["none", *labels]
    own = None if id_column is None else bare.names[id_column]
    ids, members = [own, _id_of(by_person.people) if by_person else None, None], []
    if groups is not None:
        people = People.from_table(bare, id_column)
        column, position = group_columns(groups.head, request.group_column, people, names)
        ids[2] = None if position is None else groups.head.names[position]
        members = _groups(groups, column)
    elif request.group_column is not None:
        members = _groups(effects, head.require(request.group_column, "--group-column"))
    return Joined(
        labels=labels,
        id=own,
        prices=_shared_prices(head, labels, price_list, request),
        groups=members,
        ids=tuple(ids),
        names=replace(names, id=own or "id"),
        price_list=price_list,
        **shared,
    )


def _wide(effects: Rows, costs: Table | np.ndarray | None, request: Request, shared: dict[str, Any]) -> Wide:
    head, column = effects.head, request.group_column
    grid, priced, resources, _ = match_all(
        head, costs, request.names, request.terms, request.allow_none, column
    )
    check_cells(grid, priced, resources)
    return Wide(
        labels=grid.labels,
        id=_id_of(grid.people),
        prices={COST: priced.values, **{name: use.values for name, use in resources.items()}},
        groups=[] if column is None else _groups(effects, head.require(column, "--group-column")),
        columns=[None if head.find(label) is None else text_of(label) for label in grid.labels],
        decimal=request.decimal or ("," if head.comma_likely else None),
        **shared,
    )


def _id_of(people: People) -> str | None:
    return None if people.numbered else text_of(people.name).strip()


def _canonical(spellings: Iterable[str]) -> list[Hashable]:
    firsts: dict[object, Hashable] = {}
    for spelling in spellings:
        firsts.setdefault(key_of(spelling), spelling)
    labels = list(firsts.values())
    return [labels[j] for j in canonical_order(labels)]


def _labels(effects: Rows, head: Table, column: int) -> list[Hashable]:
    spellings = effects.distinct(head.names[column], sizes.COLUMNS)
    sizes.check_shape(head.source, 1, len(spellings))
    return _canonical(filter(None, spellings))


def _groups(table: Rows, column: int) -> list[str]:
    spellings = table.distinct(table.head.names[column], sizes.GROUPS)
    sizes.check_groups(table.head.place(column=column), len(spellings))
    return in_order(spellings)


def _stand_in(source: str, labels: Sequence[Hashable], id_name: str | None = None) -> Grid:
    """One person with these treatments, for whom costs can be read."""
    grid = array_grid(np.zeros((1, len(labels))), source)
    return replace(grid, labels=list(labels), people=replace(grid.people, name=id_name))


def _costs_by_person(
    effects: Table, labels: list[Hashable] | None, id_column: int | None, costs: Any, request: Request
) -> Grid | None:
    """The first rows of the costs, unless they are a price list."""
    costs = without(costs, request.aside, request.names)
    if not isinstance(costs, Table) or has_no_costs(costs, request.names, request.terms):
        return None
    if labels is None:
        id_column, columns = wide_columns(effects, request.names, None)
        labels = [effects.names[j] for j in columns]
    grid = _stand_in(effects.source, labels, None if id_column is None else effects.names[id_column])
    found = prices_for(grid, grid.labels, costs, request.names)
    return None if isinstance(found, PriceList) else found


def _shared_prices(
    head: Table, labels: list[Hashable], costs: Table | np.ndarray | None, request: Request
) -> dict[str, np.ndarray]:
    if costs is None:
        return {}
    grid, names, prices = _stand_in(head.source, labels), request.names, {}
    if isinstance(costs, np.ndarray):
        return {}  # which go by the position of the columns, as each batch then reads them
    if not has_no_costs(bare := without(costs, request.aside, names), names, request.terms):
        prices[COST] = match_costs(grid, prices_for(grid, labels, bare, names)).values
    for name in request.terms.resources:
        if holder(name, head, costs, names) is costs:
            prices[fold(name)] = read_resource(name, head, costs, request.aside, names, grid).values
    return prices
