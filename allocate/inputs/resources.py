"""Further resources, such as hours, and fixed costs: columns beside the costs that are read as those are."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from allocate.errors import InputError, listed, quoted
from allocate.inputs.costs import Costs, PriceList, price_treatments
from allocate.inputs.forms import is_long, long_layout, prices_for
from allocate.inputs.further_costs import FixedPrices
from allocate.inputs.grid import Grid, long_grids
from allocate.inputs.loading import Input
from allocate.inputs.roles import column_of, is_index_name
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.terms import Terms


def kept_columns(table: Table, terms: Terms, reading: Reading) -> list[int]:
    """The columns that are left to be ids, treatments, effects and costs. A cost may be a resource too."""
    gone = {table.find(name) for name in _aside(terms, reading)}
    if gone - {None}:
        gone.discard(column_of(table, "cost", reading))
    return [j for j in range(len(table.columns)) if j not in gone]


def without(table: Any, terms: Terms, reading: Reading) -> Any:
    """The same as a table. Anything else is left as it is."""
    is_changed = _aside(terms, reading) and isinstance(table, Table)
    return table.select(kept_columns(table, terms, reading)) if is_changed else table


def _aside(terms: Terms, reading: Reading) -> list[Hashable]:
    names = *terms.resources, reading.group_column, terms.siting.fixed_cost, *terms.siting.columns
    names += tuple(reading.by_columns)
    return [name for name in names if name is not None]


def lists_no_cost(costs: Table, reading: Reading) -> bool:
    """Whether nothing but labels and ids is left of a table of resources."""
    taken = (column_of(costs, "treatment", reading), column_of(costs, "id", reading), costs.find("id"))
    return all(j in taken or is_index_name(name) for j, name in enumerate(costs.names))


def holder(name: str, effects: Input, costs: Input, reading: Reading) -> Table:
    """Return the table with this resource's column."""
    if (
        isinstance(effects, Table)
        and (column := effects.find(name)) is not None
        and not is_long(effects, reading)
    ):
        raise InputError(
            f"{effects.place(column=column)} has one figure for each person, but a resource needs one for "
            "each treatment, beside the cost. To limit the people on a treatment, use --at-most."
        )
    for table in (costs, effects):
        if isinstance(table, Table) and table.find(name) is not None:
            return table
    table = costs if costs is not None else effects
    found = f" The columns of {table.source} are {listed(table.names)}." if isinstance(table, Table) else ""
    raise InputError(
        f"A limit names the resource {quoted(name)}, but there is no such column.{found} Add it beside the "
        "cost, in a list of treatments or in the long form. To limit a number of people, use --at-most."
    )


def read_resource(
    name: str, effects: Input, costs: Input, terms: Terms, reading: Reading, grid: Grid
) -> Costs:
    """Return what each treatment uses. A combination with no row of its own uses the sum of its parts."""
    table = holder(name, effects, costs, reading)
    column, kept = table.require(name, "--limit"), kept_columns(table, terms, reading)
    prices: PriceList | Grid
    if table is effects and (long := long_layout(table.select(kept), reading)):
        own = table.select([*kept, column])
        (prices,) = long_grids(own, long.id, long.treatment, [len(kept)], money=[True])
    else:
        prices = _beside_the_cost(table, name, terms, reading, grid)
    if isinstance(prices, PriceList):
        prices = replace(prices, noun=f"use of {quoted(name)} for")
    return price_treatments(grid, prices)


def read_fixed(costs: Input, terms: Terms, reading: Reading, grid: Grid) -> FixedPrices | None:
    if (name := terms.siting.fixed_cost) is None:
        return None
    advice = (
        "with a row for each treatment or component. Costs that differ by person go in --costs-by-person."
    )
    if not isinstance(costs, Table):
        raise InputError(f"--fixed-cost names a column of a price list. Give one, {advice}")
    if costs.require(name, "--fixed-cost") == column_of(costs, "cost", reading):
        raise InputError(
            f"{costs.source}: --fixed-cost names {quoted(name)}, which is the cost for each person. Give the "
            "fixed costs a column of their own beside it."
        )
    if not isinstance(column := _beside_the_cost(costs, name, terms, reading, grid), PriceList):
        raise InputError(f"{costs.source} has costs by person, but --fixed-cost needs a price list, {advice}")
    return FixedPrices.of(column, grid.labels)


def _beside_the_cost(
    table: Table, name: Hashable, terms: Terms, reading: Reading, grid: Grid
) -> PriceList | Grid:
    taken = column_of(table, "cost", reading), (column := table.require(name, "--limit"))
    own = table.select([*(j for j in kept_columns(table, terms, reading) if j not in taken), column])
    return prices_for(grid, grid.labels, own, replace(reading, cost_column=name))
