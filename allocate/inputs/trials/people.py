"""A table of people, read as a model's trial was."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from allocate.errors import InputError, listed, quoted
from allocate.inputs.columns import BLANK_ADVICE, kind_of, read_columns
from allocate.inputs.people import People
from allocate.inputs.trials.ids import people_id_column
from allocate.io.tables.numbers import AmbiguousMarkError
from allocate.io.tables.table import Table
from allocate.options.reading import Id
from effects.labels import fold

log = logging.getLogger("allocate")


def read_people(table: Table, model: Any, id_column: Id) -> pd.DataFrame:
    """Return the covariates that a model learned, each as its kind, indexed by the people's ids."""
    kinds = model.covariate_kinds_
    found = {name: table.find(name) for name in kinds}
    if missing := [name for name, column in found.items() if column is None]:
        raise InputError(
            f"{table.source} lacks {listed(missing)}, which the model was fitted on; its columns are "
            f"{listed(table.names)}. Add them, blank where unknown, or fit again with them in --ignore."
        )
    columns = {name: column for name, column in found.items() if column is not None}
    position = people_id_column(table, kinds, id_column, model.id_column_)
    lenient = may_repeat(table, position, model.design_)
    numbered = id_column is False or (
        lenient and position is not None and table.columns[position].blank().any()
    )
    people = People.from_count(len(table)) if numbered else People.from_table(table, position)
    if numbered and id_column is not False:
        log.warning("%s has blanks, so the rows are numbered from 0.", table.place(column=position))
    if not lenient:
        people.check_unique(table, "Or pass --no-id to number the rows.")
    values = read_covariates(table, {column: kinds[name] for name, column in columns.items()})
    frame = pd.DataFrame(
        {name: values[column] for name, column in columns.items()}, people.index(), copy=False
    )
    return _one_row_each(frame, table, model) if lenient and not frame.index.is_unique else frame


def may_repeat(table: Table, id_column: int | None, design: Mapping[str, Any]) -> bool:
    """Whether the trial did not rely on this column, or on the index, to tell its rows apart either."""
    name = getattr(table.index, "name", None) if id_column is None else table.names[id_column]
    return isinstance(name, str) and fold(name) in map(fold, design.get("other_columns", ()))


def read_covariates(table: Table, kinds: dict[int, str]) -> dict[int, Any]:
    try:
        return read_columns(table, kinds, BLANK_ADVICE)
    except AmbiguousMarkError:
        # In the trial, another column such as the outcome may have settled the decimal mark.
        for column in range(len(table.columns)):
            if (
                column not in kinds
                and table.columns[column].faults is None
                and kind_of(table, column) == "number"
            ):
                with suppress(InputError):
                    return read_columns(table, kinds | {column: "number"}, BLANK_ADVICE)
        raise


def _one_row_each(frame: pd.DataFrame, table: Table, model: Any) -> pd.DataFrame:
    """A plan needs each id once."""
    name, firsts = frame.index.name, ~frame.index.duplicated()
    rows = frame.reset_index(drop=True).set_axis(range(frame.shape[1]), axis=1).assign(id=frame.index)
    if fold(name) == fold(model.id_column_ or "") and (firsts | rows.duplicated()).all():
        log.warning("%s repeats people with the same covariates. Each gets one row of effects.", table.source)
        return frame[firsts]
    log.warning(
        "%s: %s does not tell the rows apart, so they are numbered from 0. Name a column that does with "
        "--id.",
        table.source,
        quoted(name),
    )
    return frame.reset_index(drop=True)
