"""Effects and costs in each of their forms, wide, long, a price list or a bare array, to grids and prices."""

import logging
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from allocate.errors import InputError, listed, quoted
from allocate.inputs import roles
from allocate.inputs.costs import PriceList, check_priced, unused
from allocate.inputs.grid import LONG_FORM, Grid, array_grid, long_grids, wide_grid
from allocate.inputs.labels import vocabulary
from allocate.inputs.loading import Input
from allocate.inputs.people import has_plain_index
from allocate.inputs.roles import column_of
from allocate.io.tables.spelling import is_figure
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from effects.labels import key_of, text_of

log = logging.getLogger("allocate")


class Long(NamedTuple):
    """The columns of effects that have a row for each person and treatment."""

    id: int | None  # None for a frame's index
    treatment: int
    effect: int
    cost: int | None


def read_forms(
    effects: Table | np.ndarray, costs: Input, reading: Reading, expected: Sequence[Hashable] | None
) -> tuple[Grid, PriceList | Grid | None]:
    """Return the effects, and the costs from their own table or else from the effects'.

    Costs may be missing only where treatments are `expected`, and those then tell them from an id column.
    """
    check_names(effects, costs, reading)
    if isinstance(effects, np.ndarray):
        grid = array_grid(effects, "effects")
    elif long := long_layout(effects, reading):
        grid, own_costs = _read_long(effects, long, costs)
        if own_costs:
            return grid, own_costs
    elif expected is None:
        return _match_wide(effects, costs, reading)
    else:
        grid = wide_grid(effects, *roles.wide_columns(effects, reading, vocabulary(expected)))
    return grid, prices_for(grid, grid.labels, costs, reading) if expected is None else None


def is_long(effects: Table | np.ndarray, reading: Reading) -> bool:
    return isinstance(effects, Table) and _long_columns(effects, reading) is not None


def long_layout(table: Table, reading: Reading) -> Long | None:
    """Return None for wide effects."""
    if (columns := _long_columns(table, reading)) is None:
        return None
    taken = (*columns, column_of(table, "cost", reading))
    column = roles.long_id_column(table, reading, taken)
    named = column is not None and (reading.id_column or roles.is_id_name(table.names[column]))
    if table.index is not None and not named and (table.index.name is not None or not table.index.is_unique):
        return Long(None, *taken)
    if column is None or reading.id_column is False:
        raise InputError(
            f"{table.source} has a row for each person and treatment, so it needs an id column; its columns "
            f"are {listed(table.names)}. Name it with --id-column."
        )
    return Long(column, *taken)


def check_names(effects: Table | np.ndarray, costs: Input, reading: Reading) -> None:
    tables = [table for table in (effects, costs) if isinstance(table, Table)]
    for role in ("id", "treatment", "effect", "cost"):
        if (name := reading.column(role)) is None or name is False:
            continue
        if not tables:
            raise InputError(
                f"--{role}-column names a column, but arrays have no column names. Leave it out."
            )
        if role in ("id", "effect") or all(table.find(name) is None for table in tables):
            tables[-1 if role == "cost" else 0].require(name, f"--{role}-column")


def _long_columns(table: Table, reading: Reading) -> tuple[int, int] | None:
    """Return the treatment and effect columns if the effects are in long form."""
    treatment, effect = column_of(table, "treatment", reading), column_of(table, "effect", reading)
    if treatment is not None and effect is not None:
        return treatment, effect
    # A wide table may well have a column of numbers called "treatment", beside one called "control".
    if reading.effect_column is not None or (treatment is not None and roles.holds_words(table, treatment)):
        missing = "treatment" if treatment is None else "effect"
        raise InputError(
            f"{table.source} has no {missing} column; its columns are {listed(table.names)}. "
            f"Name it with --{missing}-column."
        )
    return None


def _read_long(table: Table, long: Long, costs: Input) -> tuple[Grid, Grid | None]:
    """Return the effects, and the costs beside them unless other `costs` take their place."""
    if long.cost is not None and costs is None:
        grid, own = long_grids(table, long.id, long.treatment, [long.effect, long.cost], money=[False, True])
        return grid, own
    if isinstance(costs, np.ndarray):
        raise InputError(
            "Long effects have no order of treatments to go by. Give the costs labels, as in a dict."
        )
    if long.cost is not None and costs is not None:
        log.warning("%s is not used, since %s gives the costs.", table.place(column=long.cost), costs.source)
    (grid,) = long_grids(table, long.id, long.treatment, [long.effect], money=[False])
    _share_hint(table, costs)
    return grid, None


def _match_wide(table: Table, costs: Input, reading: Reading) -> tuple[Grid, PriceList | Grid]:
    if costs is None:
        raise _no_costs(table.source)
    # The labels in the costs help to tell an id column from a treatment, so they are looked at first.
    listing = _cost_columns(costs, table.names, reading) if isinstance(costs, Table) else None
    known = None
    if isinstance(costs, Table) and listing:
        known = {key_of(label) for label in _labels(costs, listing[0], distinct=True)}
    id_column, columns = roles.wide_columns(table, reading, known)
    labels = [table.columns[j].label for j in columns]
    grid = wide_grid(table, id_column, columns)
    _share_hint(table, costs)
    prices = prices_for(grid, labels, costs, reading)
    long_hint = LONG_FORM if len(columns) <= 3 and len(columns) + 1 < len(table.columns) else ""
    id_hint = "If it holds the ids, pass --id-column." if id_column is None else ""
    check_priced(labels, table.source, prices, long_hint or id_hint)
    if id_column is not None and reading.id_column is None:
        _check_guessed_id(table, id_column, unused(prices.labels, labels), prices.source)
    return grid, prices


def _check_guessed_id(table: Table, column: int, spare: Sequence[Hashable], costs_source: str) -> None:
    """Whole numbers under a name with no cost, beside a cost with no column, may be a misspelt treatment."""
    name = table.names[column]
    if (
        roles.is_id_name(name)
        or roles.is_index_name(name)
        or not all(map(is_figure, table.head(column, 200)))
    ):
        return
    if spare:
        raise InputError(
            f"{table.place(column=column)} has no cost, and {costs_source} has a cost for {listed(spare)}, "
            f"which no column uses. If the column holds ids, pass --id-column {quoted(name)}; if not, mend "
            "the spelling."
        )
    log.warning(
        "%s is read as the ids. Confirm that with --id-column, or pass --no-id if it is a treatment.",
        table.place(column=column),
    )


def _share_hint(effects: Table, costs: Input) -> None:
    """Whoever wrote the effects with decimal commas may mean twelve hundred by a cost of 1.200."""
    if isinstance(costs, Table):
        costs.comma_likely |= effects.comma_likely


def _no_costs(source: str) -> InputError:
    return InputError(
        f"{source} holds no costs. Give the costs as well, or use the long form with the columns id, "
        "treatment, effect and cost; --treatment-column, --effect-column and --cost-column name them if "
        "they differ."
    )


def prices_for(effects: Grid, labels: Sequence[Hashable], costs: Input, reading: Reading) -> PriceList | Grid:
    """Read the costs in whichever form they have. `labels` are the treatments in the input's order."""
    if costs is None:
        raise _no_costs(effects.source)
    if isinstance(costs, np.ndarray):
        return _unlabelled(effects, labels, costs)
    if (listing := _cost_columns(costs, labels, reading)) is None:
        id_column, columns = roles.wide_columns(costs, reading, vocabulary(labels))
        grid = wide_grid(costs, id_column, columns, money=True)
        return PriceList.from_one_row(grid) if len(costs) == 1 and grid.people.numbered else grid
    treatment, cost = listing
    if treatment is not None and len(_labels(costs, treatment, distinct=True)) < len(costs):
        id_column = roles.long_id_column(costs, reading, listing)
        name = "" if id_column is None else costs.names[id_column]
        if name and (roles.is_id_name(name) or reading.id_column or name == text_of(effects.people.name)):
            return long_grids(costs, id_column, treatment, [cost], money=[True])[0]
    spare = [
        name
        for j, name in enumerate(costs.names)
        if j not in listing
        and not (roles.is_index_name(name) or roles.is_id_name(name) or name in costs.incidental)
        if (cells := costs.head(j)) and all(map(is_figure, cells)) and not roles.holds_words(costs, j)
    ]
    return replace(PriceList.from_rows(costs, _labels(costs, treatment), cost), spare=spare)


def _unlabelled(effects: Grid, labels: Sequence[Hashable], costs: np.ndarray) -> PriceList | Grid:
    if costs.shape == (len(labels),):
        return PriceList("costs", list(labels), costs, lambda position: f"costs, position {position}")
    if costs.shape != effects.cells.shape:
        raise InputError(
            f"costs has the shape {costs.shape}. For these effects it must be ({len(labels)},), a cost for "
            f"each treatment, or {effects.cells.shape}, a cost for each person and treatment."
        )
    return replace(array_grid(costs, "costs"), people=effects.people, labels=list(labels))


def _labels(table: Table, column: int | None, *, distinct: bool = False) -> list[Hashable]:
    if column is None:
        return list(table.index)
    text = table.text(column)
    return list((text.unique() if distinct else text).to_pylist())


def _cost_columns(
    table: Table, labels: Sequence[Hashable], reading: Reading
) -> tuple[int | None, int] | None:
    """Return the treatment column (None for a frame's index) and the cost column; None for wide costs."""
    treatment, cost = column_of(table, "treatment", reading), column_of(table, "cost", reading)
    if treatment is not None and cost is not None:
        return treatment, cost
    known = vocabulary(labels)
    named = [j for j, name in enumerate(table.names) if not roles.is_index_name(name)]
    headed = [j for j in named if key_of(table.names[j]) in known]
    if (
        len(named) == 2
        and is_figure(table.names[named[1]])
        and headed == named[:1]
        and not roles.is_id_name(table.names[named[0]])
    ):
        raise InputError(f"{table.source} has no header. Put the row treatment,cost above the costs.")
    if cost is None and headed:
        return None
    others = [j for j in range(len(table.columns)) if j != cost]
    if treatment is None:
        words = [j for j in others if roles.holds_words(table, j)]
        matching = [j for j in words if any(key_of(cell) in known for cell in table.head(j))]
        in_index = table.index is not None and not (has_plain_index(table) and len(table.columns) > 1)
        if matching or not in_index:
            treatment = next(iter(matching or words or [j for j in others if j in named] or others), None)
    if cost is None:
        rest = [j for j in others if j != treatment and not roles.holds_words(table, j)]
        rest = [j for j in rest if j in named] or rest  # R heads a lone vector "x"
        cost = rest[0] if len(rest) == 1 else None
    if cost is None or (treatment is None and table.index is None):
        raise InputError(
            f"{table.source} has the columns {listed(table.names)}. Costs need the columns treatment and "
            f"cost, or a column for each of {listed(labels)}. --treatment-column and --cost-column name "
            "others."
        )
    return treatment, cost
