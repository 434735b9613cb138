"""People's covariates for a tree, with no model to say which they are."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from allocate.errors import InputError, listed, quoted
from allocate.inputs.columns import BLANK_ADVICE, kind_of, read_columns, warn_of_partial_labels
from allocate.inputs.grid import Grid
from allocate.inputs.loading import load_table
from allocate.inputs.people import People
from allocate.inputs.trials.ids import people_id_column
from allocate.inputs.trials.people import read_covariates
from allocate.inputs.trials.reading import other_columns, positions
from allocate.io.tables.table import Table
from allocate.options.reading import Id, Reading
from allocate.options.trial import Names
from effects.labels import text_of

log = logging.getLogger("allocate")


def people_table(people: Any, reading: Reading) -> Table:
    """The columns of a bare array are x0, x1 and so on."""
    if isinstance(people, np.ndarray) and people.ndim == 2:
        people = pd.DataFrame(people, copy=False).add_prefix("x")
    return load_table(people, "people", reading)


def chosen_covariates(
    table: Table,
    grid: Grid,
    covariates: Names | None,
    ignore: Names | None,
    categorical: Names | None,
    id_column: Id,
) -> tuple[dict[str, str], dict[str, Any]]:
    """Each covariate's kind, and its values in the order of the effects."""
    if covariates is not None and ignore is not None:
        raise InputError("Give either --covariates or --ignore, not both.")
    chosen, codes = (
        positions(table, covariates, "--covariates"),
        positions(table, categorical, "--categorical"),
    )
    named = id_column if not id_column or table.find(id_column) is not None else None
    position = people_id_column(
        table, [table.names[j] for j in (*chosen, *codes)], named, text_of(grid.people.name)
    )
    people = _ids(table, position, id_column)
    rows = grid.people.rows_in(people, grid.source, table.source)
    if covariates is None:
        chosen = other_columns(table, {position, *positions(table, ignore, "--ignore")})
    kinds = {j: "category" if j in codes else kind_of(table, j) for j in chosen}
    for j in [j for j in chosen if covariates is None and j not in codes and kinds[j] == "category"]:
        if len(table.text(j).unique()) > max(0.9 * len(table), 10):
            log.warning("The column %s is left out: it looks like an id.", quoted(table.names[j]))
            del kinds[j]
    if not kinds:
        raise InputError(
            f"{table.source} has no covariate for a tree to ask about; its columns are {listed(table.names)}."
        )
    warn_of_partial_labels(table, {j: kind for j, kind in kinds.items() if j not in codes})
    advice = f"{BLANK_ADVICE} If the column holds codes, name it in --categorical."
    values = read_columns(table, kinds, advice)
    order = slice(None) if rows is None else rows
    return {table.names[j]: kind for j, kind in kinds.items()}, {
        table.names[j]: values[j][order] for j in kinds
    }


def named_covariates(table: Table, kinds: Mapping[str, str], id_column: Id) -> tuple[People, dict[str, Any]]:
    """The people, and the covariates that a tree asks about."""
    if missing := [name for name in kinds if table.find(name) is None]:
        raise InputError(
            f"{table.source} lacks {listed(missing)}, which the tree asks about; its columns are "
            f"{listed(table.names)}. A tree takes the people's covariates, not their effects."
        )
    columns = {name: table.require(name, "the tree") for name in kinds}
    people = _ids(table, people_id_column(table, kinds, id_column, None), id_column)
    values = read_covariates(table, {column: kinds[name] for name, column in columns.items()})
    return people, {name: values[column] for name, column in columns.items()}


def _ids(table: Table, position: int | None, id_column: Id) -> People:
    people = People.from_count(len(table)) if id_column is False else People.from_table(table, position)
    people.check_unique(table, "Or pass --no-id to number the rows.")
    return people
