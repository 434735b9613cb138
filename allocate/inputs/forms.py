"""From whatever the user holds, a path, a frame, a dict or an array, to matched effects and costs."""

import logging
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.errors import InputError, listed, quoted
from allocate.inputs import roles
from allocate.inputs.costs import Costs, PriceList, check_priced, match_costs, price_treatments, unused
from allocate.inputs.grid import LONG_FORM, Grid, array_grid, as_array, long_grids, wide_grid
from allocate.inputs.labels import vocabulary
from allocate.inputs.people import has_plain_index
from allocate.inputs.roles import ColumnNames
from allocate.io.files.reading import Dialect, Sheet, read_table
from allocate.io.tables.frames import frame_table, is_labelled
from allocate.io.tables.spelling import is_figure
from allocate.io.tables.table import Table
from effects.labels import key_of, text_of

log = logging.getLogger("allocate")


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def load(data: Any, role: str, dialect: Dialect, sheet: Sheet) -> Table | np.ndarray:
    """Read the effects or the costs; `role` is "effect" or "cost"."""
    source = f"{role}s"
    if not is_path(data) and not is_labelled(data):
        return as_array(data, source, money=role == "cost")
    return load_table(data if is_path(data) else _as_columns(data, role), source, dialect, sheet)


def load_table(data: Any, source: str, dialect: Dialect, sheet: Sheet) -> Table:
    """Read a file, or a frame that messages call `source`, and refuse one with no rows."""
    if is_path(data):
        table = read_table(data, dialect, sheet)
    else:
        table = replace(frame_table(data, source), decimal=dialect.decimal)
    if not len(table):
        header = f" below its header {listed(table.names)}" if table.columns else ""
        raise InputError(f"{table.source} has no rows{header}. It needs a header and at least one row.")
    return table


def _as_columns(data: Any, role: str) -> Any:
    """Turn labels that a dict or an index holds into the columns that a file would have."""
    import pandas as pd

    if role == "cost" and isinstance(data, Mapping) and all(map(pd.api.types.is_scalar, data.values())):
        data = pd.Series(list(data.values()), pd.Index(list(data), tupleize_cols=False), dtype=object)
    if isinstance(data, pd.Series) and data.index.nlevels == 2:
        names = ["treatment", "id"] if data.index.names[0] == "treatment" else ["id", "treatment"]
        return data.rename_axis(names).rename(role).reset_index()
    if isinstance(data, pd.Series) and role == "cost":
        return pd.DataFrame({"treatment": data.index, "cost": data.array}, index=data.index.rename(None))
    if isinstance(data, pd.DataFrame) and data.index.nlevels > 1 and "treatment" in data.index.names:
        return data.reset_index(allow_duplicates=True)
    return data


def match(
    effects: Table | np.ndarray, costs: Table | np.ndarray | None, names: ColumnNames, allow_none: bool
) -> tuple[Grid, Costs]:
    """Return the effects, and their costs in the same order."""
    _check_names(effects, costs, names)
    prices: PriceList | Grid
    if isinstance(effects, np.ndarray):
        grid = array_grid(effects, "effects")
        prices = prices_for(grid, grid.labels, costs, names)
    elif (columns := _long_columns(effects, names)) is not None:
        grid, prices = _match_long(effects, costs, names, *columns)
    else:
        grid, prices = _match_wide(effects, costs, names)
    if allow_none:
        grid = grid.with_none(0.0)
    return grid, match_costs(grid, prices)


def read_effects(
    effects: Table | np.ndarray, names: ColumnNames, labels: Sequence[Hashable]
) -> tuple[Grid, Grid | None]:
    """Read effects that come without a table of costs, and the costs in them if they have any.

    `labels` are the treatments to expect, which tell them from an id column.
    """
    _check_names(effects, None, names)
    if isinstance(effects, np.ndarray):
        return array_grid(effects, "effects"), None
    if (columns := _long_columns(effects, names)) is None:
        return wide_grid(effects, *roles.wide_columns(effects, names, vocabulary(labels))), None
    treatment, effect = columns
    cost = names.find(effects, "cost")
    id_column = _long_id(effects, names, treatment, effect, cost)
    if cost is None:
        return long_grids(effects, id_column, treatment, [effect], money=[False])[0], None
    grid, costs = long_grids(effects, id_column, treatment, [effect, cost], money=[False, True])
    return grid, costs


def is_long(effects: Table | np.ndarray, names: ColumnNames) -> bool:
    return isinstance(effects, Table) and _long_columns(effects, names) is not None


def long_layout(effects: Table, names: ColumnNames) -> tuple[int | None, int] | None:
    """Return the id column and the treatment column of long effects; None for wide ones."""
    if (columns := _long_columns(effects, names)) is None:
        return None
    return _long_id(effects, names, *columns, names.find(effects, "cost")), columns[0]


def read_prices(
    labels: Sequence[Hashable], source: str, costs: Table, names: ColumnNames
) -> PriceList | Grid:
    """Read a table of costs for these treatments, before the effects exist."""
    _check_names(costs, None, names)
    grid = replace(array_grid(np.zeros((1, len(labels))), source), labels=list(labels))
    prices = prices_for(grid, labels, costs, names)
    check_priced(labels, source, prices)
    return prices


def check_costs(labels: Sequence[Hashable], source: str, costs: Any) -> None:
    """Refuse costs that cannot price these treatments, before the effects exist."""
    if costs is None:
        raise InputError("costs is None. Give a cost for each treatment or component, as in a dict.")
    table = load(costs, "cost", Dialect(), Sheet(None, "costs"))
    if isinstance(table, np.ndarray) and table.ndim == 2 and table.shape[1] == len(labels):
        return  # its rows are people who are not known yet
    grid = replace(array_grid(np.zeros((1, len(labels))), source), labels=list(labels))
    prices = prices_for(grid, labels, table, ColumnNames())
    check_priced(labels, source, prices)
    if isinstance(prices, PriceList):
        price_treatments(grid, prices)


def _check_names(effects: Table | np.ndarray, costs: Table | np.ndarray | None, names: ColumnNames) -> None:
    tables = [table for table in (effects, costs) if isinstance(table, Table)]
    for role, name in vars(names).items():
        if name is None or name is False:
            continue
        if not tables:
            raise InputError(
                f"--{role}-column names a column, but arrays have no column names. Leave it out."
            )
        if role in ("id", "effect") or all(table.find(name) is None for table in tables):
            tables[-1 if role == "cost" else 0].require(name, f"--{role}-column")


def _long_columns(table: Table, names: ColumnNames) -> tuple[int, int] | None:
    """Return the treatment and effect columns if the effects are in long form."""
    treatment, effect = names.find(table, "treatment"), names.find(table, "effect")
    if treatment is not None and effect is not None:
        return treatment, effect
    # A wide table may well have a column of numbers called "treatment", beside one called "control".
    if names.effect is not None or (treatment is not None and roles.holds_words(table, treatment)):
        missing = "treatment" if treatment is None else "effect"
        raise InputError(
            f"{table.source} has no {missing} column; its columns are {listed(table.names)}. "
            f"Name it with --{missing}-column."
        )
    return None


def _long_id(table: Table, names: ColumnNames, *taken: int | None) -> int | None:
    column = roles.long_id_column(table, names, taken)
    named = column is not None and (names.id or roles.is_id_name(table.names[column]))
    if table.index is not None and not named and (table.index.name is not None or not table.index.is_unique):
        return None
    if column is None or names.id is False:
        raise InputError(
            f"{table.source} has a row for each person and treatment, so it needs an id column; its columns "
            f"are {listed(table.names)}. Name it with --id-column."
        )
    return column


def _match_long(
    table: Table, costs: Table | np.ndarray | None, names: ColumnNames, treatment: int, effect: int
) -> tuple[Grid, PriceList | Grid]:
    cost = names.find(table, "cost")
    id_column = _long_id(table, names, treatment, effect, cost)
    if cost is not None and costs is None:
        grid, own_costs = long_grids(table, id_column, treatment, [effect, cost], money=[False, True])
        return grid, own_costs
    if isinstance(costs, np.ndarray):
        raise InputError(
            "Long effects have no order of treatments to go by. Give the costs labels, as in a dict."
        )
    if cost is not None and costs is not None:
        log.warning("%s is not used, since %s gives the costs.", table.place(column=cost), costs.source)
    (grid,) = long_grids(table, id_column, treatment, [effect], money=[False])
    _share_hint(table, costs)
    return grid, prices_for(grid, grid.labels, costs, names)


def _match_wide(
    table: Table, costs: Table | np.ndarray | None, names: ColumnNames
) -> tuple[Grid, PriceList | Grid]:
    if costs is None:
        raise _no_costs(table.source)
    # The labels in the costs help to tell an id column from a treatment, so they are looked at first.
    listing = _cost_columns(costs, table.names, names) if isinstance(costs, Table) else None
    known = None
    if isinstance(costs, Table) and listing:
        known = {key_of(label) for label in _labels(costs, listing[0], distinct=True)}
    id_column, columns = roles.wide_columns(table, names, known)
    labels = [table.columns[j].label for j in columns]
    grid = wide_grid(table, id_column, columns)
    _share_hint(table, costs)
    prices = prices_for(grid, labels, costs, names)
    long_hint = LONG_FORM if len(columns) <= 3 and len(columns) + 1 < len(table.columns) else ""
    id_hint = "If it holds the ids, pass --id-column." if id_column is None else ""
    check_priced(labels, table.source, prices, long_hint or id_hint)
    if id_column is not None and names.id is None:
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


def _share_hint(effects: Table, costs: Table | np.ndarray | None) -> None:
    """Whoever wrote the effects with decimal commas may mean twelve hundred by a cost of 1.200."""
    if isinstance(costs, Table):
        costs.comma_likely |= effects.comma_likely


def _no_costs(source: str) -> InputError:
    return InputError(
        f"{source} holds no costs. Give the costs as well, or use the long form with the columns id, "
        "treatment, effect and cost; --treatment-column, --effect-column and --cost-column name them if "
        "they differ."
    )


def prices_for(
    effects: Grid, labels: Sequence[Hashable], costs: Table | np.ndarray | None, names: ColumnNames
) -> PriceList | Grid:
    """Read the costs in whichever form they have. `labels` are the treatments in the input's order."""
    if costs is None:
        raise _no_costs(effects.source)
    if isinstance(costs, np.ndarray):
        return _unlabelled(effects, labels, costs)
    if (listing := _cost_columns(costs, labels, names)) is None:
        id_column, columns = roles.wide_columns(costs, names, vocabulary(labels))
        grid = wide_grid(costs, id_column, columns, money=True)
        return PriceList.from_one_row(grid) if len(costs) == 1 and grid.people.numbered else grid
    treatment, cost = listing
    if treatment is not None and len(_labels(costs, treatment, distinct=True)) < len(costs):
        id_column = roles.long_id_column(costs, names, listing)
        name = "" if id_column is None else costs.names[id_column]
        if name and (roles.is_id_name(name) or names.id or name == text_of(effects.people.name)):
            return long_grids(costs, id_column, treatment, [cost], money=[True])[0]
    return PriceList.from_rows(costs, _labels(costs, treatment), cost)


def _unlabelled(effects: Grid, labels: Sequence[Hashable], costs: np.ndarray) -> PriceList | Grid:
    if costs.shape == (len(labels),):
        return PriceList("costs", list(labels), costs, lambda position: f"costs, position {position}")
    if costs.shape != effects.values.shape:
        raise InputError(
            f"costs has the shape {costs.shape}. For these effects it must be ({len(labels)},), a cost for "
            f"each treatment, or {effects.values.shape}, a cost for each person and treatment."
        )
    return replace(array_grid(costs, "costs"), people=effects.people, labels=list(labels))


def _labels(table: Table, column: int | None, *, distinct: bool = False) -> list[Hashable]:
    if column is None:
        return list(table.index)
    text = table.text(column)
    return list((text.unique() if distinct else text).to_pylist())


def _cost_columns(
    table: Table, labels: Sequence[Hashable], names: ColumnNames
) -> tuple[int | None, int] | None:
    """Return the treatment column (None for a frame's index) and the cost column; None for wide costs."""
    treatment, cost = names.find(table, "treatment"), names.find(table, "cost")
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
