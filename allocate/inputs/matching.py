"""Effects and costs, with the resources and the groups that stand in the same tables."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from allocate.errors import InputError
from allocate.inputs.costs import Costs
from allocate.inputs.forms import is_long, long_layout, match, read_effects
from allocate.inputs.grid import Grid
from allocate.inputs.groups import Groups, column_groups, long_groups
from allocate.inputs.resources import Input, holder, kept_columns, lists_no_cost, read_resource
from allocate.inputs.roles import ColumnNames
from allocate.io.tables.table import Table
from allocate.options.terms import Terms
from effects.labels import fold


class Everything(NamedTuple):
    grid: Grid
    costs: Costs
    resources: dict[str, Costs]  # by folded name
    groups: Groups | None


def check_group_options(terms: Terms, groups: Any, group_column: Hashable) -> None:
    if terms.by_group and groups is None and group_column is None:
        flag = next(limit.flag for limit in terms.limits if limit.by_group)
        raise InputError(
            f"{flag} needs each person's group. Name a column of the effects with --group-column, or a table "
            "with --groups."
        )
    if terms.limits and not terms.by_group and (groups is not None or group_column is not None):
        raise InputError(
            "Groups are given, but no limit is by group: --limit, --at-most and --at-least hold for everyone "
            "together. Use --group-limit, --group-at-most, --group-at-least or --group-budget."
        )


def match_all(
    effects: Table | np.ndarray,
    costs: Input,
    names: ColumnNames,
    terms: Terms,
    allow_none: bool,
    group_column: Hashable = None,
    groups_in_effects: bool = True,
) -> Everything:
    """The columns of resources and groups are set aside first, so that they pass for nothing else."""
    for name in terms.resources:
        holder(name, effects, costs, names)
    group = [] if group_column is None else [group_column]
    aside: list[Hashable] = [*terms.resources, *group]
    bare, prices = without(effects, aside, names), without(costs, aside, names)
    if has_no_costs(prices, names, terms):
        grid, priced = _match_free(bare, names, allow_none)
    else:
        grid, priced = match(bare, prices, names, allow_none)
    resources = {
        fold(name): read_resource(name, effects, costs, aside, names, grid) for name in terms.resources
    }
    if not group or not groups_in_effects:
        return Everything(grid, priced, resources, None)
    if not isinstance(effects, Table):
        raise InputError("group_column names a column, but arrays have no column names. Pass groups instead.")
    column, kept = effects.require(group_column, "--group-column"), kept_columns(effects, aside, names)
    if (layout := long_layout(bare, names)) is None:
        return Everything(grid, priced, resources, column_groups(effects, column))
    return Everything(
        grid, priced, resources, long_groups(effects.select([*kept, column]), len(kept), layout[0])
    )


def without(table: Any, aside: list[Hashable], names: ColumnNames) -> Any:
    return table.select(kept_columns(table, aside, names)) if aside and isinstance(table, Table) else table


def has_no_costs(costs: Input, names: ColumnNames, terms: Terms) -> bool:
    """Whether costs are rightly left out. `costs` is what remains once the resources are set aside."""
    return not terms.needs_costs and (
        costs is None or (isinstance(costs, Table) and lists_no_cost(costs, names))
    )


def _match_free(effects: Table | np.ndarray, names: ColumnNames, allow_none: bool) -> tuple[Grid, Costs]:
    """With no budget there need be no costs."""
    if isinstance(effects, Table) and is_long(effects, names) and names.find(effects, "cost") is not None:
        return match(effects, None, names, allow_none)
    grid, _ = read_effects(effects, names, [])
    grid = grid.with_none(0.0) if allow_none else grid
    return grid, Costs(np.zeros(len(grid.labels)), lambda *_: grid.source)
