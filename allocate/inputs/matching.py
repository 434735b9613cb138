"""The one matching of effects, costs, resources and groups, for solving, streaming, rules and evaluation."""

import os
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from threading import Thread
from typing import Any

import numpy as np

from allocate.errors import InputError
from allocate.inputs.beside import Beside
from allocate.inputs.costs import Costs, PriceList, match_costs
from allocate.inputs.forms import prices_for, read_forms
from allocate.inputs.further_costs import with_own_costs
from allocate.inputs.grid import Grid
from allocate.inputs.loading import Input, load_both
from allocate.inputs.matched import Matched
from allocate.inputs.resources import holder, lists_no_cost, read_fixed, read_resource, without
from allocate.io.files.paths import input_paths
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.terms import NO_TERMS, Terms
from effects.labels import fold

# Among prices by the name of their resource, that of the costs.
COST = ""

_LARGE_FILE_BYTES = 16 * 2**20


def read_matched(effects: Any, costs: Any, groups: Any, terms: Terms, reading: Reading) -> Matched:
    """Read and match the tables as the user gave them."""
    inputs = input_paths(effects, costs, groups)
    if any(os.path.isfile(path) and os.path.getsize(path) > _LARGE_FILE_BYTES for path in inputs):
        # Arrow reads without the interpreter's lock, so the solver's slow import can pass meanwhile.
        with suppress(RuntimeError):  # no thread may start
            Thread(target=import_module, args=["numba"]).start()
    check_group_options(terms, groups, reading)
    return replace(match_tables(*load_both(effects, costs, reading), groups, terms, reading), inputs=inputs)


def match_tables(
    effects: Table | np.ndarray,
    costs: Input,
    groups: Any,
    terms: Terms,
    reading: Reading,
    unpriced: Callable[[Grid], Costs] | None = None,
    expected: Sequence[Hashable] = (),
) -> Matched:
    """The columns of resources and groups are set aside first, so that they pass for nothing else.

    `unpriced` gives the costs where no table does, and the `expected` treatments are then told from ids.
    """
    for name in terms.resources:
        holder(name, effects, costs, reading)
    bare, prices = without(effects, terms, reading), without(costs, terms, reading)
    by_person = list(terms.siting.by_person)
    optional = by_person or _has_no_costs(prices, terms, reading) or (unpriced and prices is None)
    grid, found = read_forms(
        bare, None if optional else prices, reading, [*expected, *by_person] if optional else None
    )
    if by_person:
        found = with_own_costs(found, terms.siting) if found else read_prices(grid, costs, reading, terms)
    grid = grid.with_none(0.0) if terms.allow_none else grid
    priced = (unpriced or _free)(grid) if found is None else match_costs(grid, found)
    resources = {
        fold(name): read_resource(name, effects, costs, terms, reading, grid) for name in terms.resources
    }
    beside = Beside(effects, groups, grid, terms, reading)
    if own := beside.own_costs():
        priced = replace(
            own.added_to(priced.values, grid.labels, ~np.isnan(grid.values)), warning=priced.warning
        )
    fixed = read_fixed(costs, terms, reading, grid)
    return Matched(
        grid, priced, terms, resources, beside.members(), sites=beside.sites(), fixed=fixed, by=beside.by()
    )


def read_prices(
    arms: Grid, costs: Input, reading: Reading, terms: Terms = NO_TERMS
) -> PriceList | Grid | None:
    """Read the costs for a `stand_in`, before the people are known. None where they are rightly left out."""
    bare = without(costs, terms, reading)
    prices = None if _has_no_costs(bare, terms, reading) else prices_for(arms, arms.labels, bare, reading)
    return with_own_costs(prices, terms.siting) if terms.siting.by_person else prices


def shared_prices(
    arms: Grid, costs: Table, terms: Terms, reading: Reading, effects: Input = None
) -> dict[str, np.ndarray]:
    """From a price list, each treatment's `COST` and its use of each resource, by folded name."""
    listed = read_prices(arms, costs, reading, terms)
    prices = {} if listed is None else {COST: match_costs(arms, listed).values}
    for name in terms.resources:
        if holder(name, effects, costs, reading) is costs:
            prices[fold(name)] = read_resource(name, effects, costs, terms, reading, arms).values
    return prices


def check_group_options(terms: Terms, groups: Any, reading: Reading) -> None:
    group_column, has_other_use = reading.group_column, terms.siting.columns or reading.by_columns
    if terms.by_group and groups is None and group_column is None:
        flag = next(limit.flag for limit in terms.limits if limit.by_group)
        raise InputError(
            f"{flag} needs each person's group. Name a column of the effects with --group-column, or a table "
            "with --groups."
        )
    is_given = group_column is not None or (groups is not None and not has_other_use)
    if terms.limits and not terms.by_group and is_given:
        raise InputError(
            "Groups are given, but no limit is by group: --limit, --at-most and --at-least hold for everyone "
            "together. Use --group-limit, --group-at-most, --group-at-least or --group-budget."
        )


def _has_no_costs(costs: Input, terms: Terms, reading: Reading) -> bool:
    """With no budget there need be none. `costs` is what remains once the resources are set aside."""
    return (not terms.needs_costs or bool(terms.siting.by_person)) and (
        costs is None or (isinstance(costs, Table) and lists_no_cost(costs, reading))
    )


def _free(grid: Grid) -> Costs:
    return Costs(np.zeros(len(grid.labels)), lambda *_: grid.source)
