"""Which columns of a trial, or of a table of people, play which part."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from allocate.errors import InputError, listed, quoted
from allocate.inputs.people import People
from allocate.inputs.roles import is_id_name, is_index_name
from allocate.inputs.trials.columns import holds_flags, kind_of, read_columns, read_flags
from allocate.io.tables import arrow
from allocate.io.tables.table import Table
from allocate.options.reading import Id
from allocate.options.trial import Names, TrialColumns
from effects.labels import fold, text_of

# A 0/1 column with one of these names holds two labels. Under any other name it is a component.
_NAMES_OF_ARMS = ("treatment", "treat", "trt", "arm", "group", "variant", "a", "t", "w")
_BLANK_ADVICE = "Leave the cell blank if the value is unknown."


def trial_arguments(table: Table, names: TrialColumns, named_id: Id) -> dict[str, Any]:
    """Return the arguments of an estimator's `fit`, up to its keyword `minimize`."""
    if names.covariates is not None and names.ignore is not None:
        raise InputError("Give either --covariates or --ignore, not both.")
    if names.propensity is not None and not hasattr(names.propensity, "items"):
        raise InputError("propensity must be a dict with a probability, or a column's name, for each arm.")
    outcome = table.require(names.outcome, "--outcome")
    arms = _positions(table, names.treatment, "--treatment")
    if not arms:
        raise InputError("--treatment names no column. Give one column of labels, or several 0/1 columns.")
    given = () if names.propensity is None else names.propensity.items()
    propensities = {label: _probability(table, label, value) for label, value in given}
    by_row = [value for value in propensities.values() if isinstance(value, int)]
    chosen = _positions(table, names.covariates, "--covariates")
    categorical = _positions(table, names.categorical, "--categorical")
    parts = {"--outcome": [outcome], "--treatment": arms, "--propensity": by_row, "--covariates": chosen}
    taken = [column for columns in parts.values() for column in columns]
    ignored = _positions(table, names.ignore, "--ignore")
    id_column = _id_column(table, named_id, taken + ignored + categorical)
    _check_distinct(table, parts | {"--id": [] if id_column is None else [id_column]})
    if names.covariates is None:
        chosen = _other_columns(table, {*taken, *ignored, id_column})

    kinds = {column: "category" if column in categorical else kind_of(table, column) for column in chosen}
    advice = f"{_BLANK_ADVICE} If the column is a covariate that holds codes, name it in --categorical."
    values = read_columns(table, kinds | dict.fromkeys([outcome, *by_row], "number"), advice)
    index = pd.RangeIndex(len(table))
    arguments = {
        "X": pd.DataFrame({table.names[column]: values[column] for column in chosen}, index),
        "y": pd.Series(values[outcome]),
        "treatment": _treatment(table, arms, ~np.isnan(values[outcome]), names.control),
    }
    if id_column is not None or (table.index is not None and table.index.name and named_id is None):
        people = People.from_table(table, id_column)
        arguments["groups"] = pd.Series(people.ids.to_pylist(), name=text_of(people.name).strip() or None)
    if names.control is not None:
        arguments["control"] = names.control
    if propensities:
        columns = {label: values[p] if isinstance(p, int) else p for label, p in propensities.items()}
        arguments["propensity"] = pd.DataFrame(columns, index)
    return arguments


def read_people(table: Table, kinds: Mapping[str, str], id_column: Id, usual_id: str | None) -> pd.DataFrame:
    """Return the covariates that a model learned, each as its kind, indexed by the people's ids."""
    found = {name: table.find(name) for name in kinds}
    if missing := [name for name, column in found.items() if column is None]:
        raise InputError(
            f"{table.source} lacks {listed(missing)}, which the model was fitted on; its columns are "
            f"{listed(table.names)}. Add them, blank where unknown, or fit again with them in --ignore."
        )
    columns = {name: column for name, column in found.items() if column is not None}
    position = people_id_column(table, kinds, id_column, usual_id)
    people = People.from_count(len(table)) if id_column is False else People.from_table(table, position)
    people.check_unique(table, "Or pass --no-id to number the rows.")
    values = read_columns(table, {column: kinds[name] for name, column in columns.items()}, _BLANK_ADVICE)
    return pd.DataFrame({name: values[column] for name, column in columns.items()}, people.index())


def people_id_column(
    table: Table, covariates: Iterable[str], id_column: Id, usual_id: str | None
) -> int | None:
    taken = [column for name in covariates if (column := table.find(name)) is not None]
    if id_column is None and usual_id and table.find(usual_id) is not None:
        id_column = usual_id
    position = _id_column(table, id_column, taken)
    if position is None and id_column is None and table.index is None:
        position = _stand_in_for_ids(table, taken)
        if position is None:
            table.check_may_be_numbered()
    return position


def as_list(names: Names | None) -> list[Hashable]:
    """Names as a list, or as one text with commas."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return [] if names is None else list(names) if isinstance(names, Iterable) else [names]


def _positions(table: Table, names: Names | None, flag: str) -> list[int]:
    if isinstance(names, str) and names and (whole := table.find(names)) is not None:
        return [whole]  # a name may hold a comma
    return list(dict.fromkeys(table.require(name, flag) for name in as_list(names)))


def _check_distinct(table: Table, parts: Mapping[str, list[int]]) -> None:
    roles: dict[int, str] = {}
    for flag, columns in parts.items():
        for column in columns:
            if roles.setdefault(column, flag) != flag:
                raise InputError(
                    f"{table.place(column=column)} is named by both {roles[column]} and {flag}. "
                    "Give it one part."
                )


def _other_columns(table: Table, taken: Collection[int | None]) -> list[int]:
    skipped = _row_numbers(table)
    others = [column for column in range(len(table.columns)) if column not in taken and column not in skipped]
    for column in others:
        if not table.names[column]:
            raise InputError(f"{table.place(column=column)} has values but no name. Name it, or delete it.")
        table.find(table.names[column])  # refuses a repeated name
    return others


def _count(table: Table, column: int) -> int:
    return len(table.text(column).unique())


def _row_numbers(table: Table) -> list[int]:
    """The leading columns in which R or pandas saved an index."""
    columns: list[int] = []
    for column, name in enumerate(table.names):
        if not is_index_name(name):
            break
        if fold(name) in ("x", "index") and not (
            all(map(str.isdigit, table.head(column))) and _count(table, column) == len(table)
        ):
            break
        columns.append(column)
    return columns


def _id_column(table: Table, name: Id, taken: Collection[int]) -> int | None:
    if name is not None:
        return None if name is False else table.require(name, "--id")
    if (column := table.find("id")) is not None and column not in taken:
        return column
    first = len(_row_numbers(table))
    for column, own in enumerate(table.names):
        # "member" may be a yes or no, and "store_id" a category. Only in front may a person's id repeat.
        least = min(20, len(table) // 2) + 1 if column == first else len(table)
        if column not in taken and is_id_name(own) and _count(table, column) >= least:
            return column
    return None


def _stand_in_for_ids(table: Table, taken: Collection[int]) -> int | None:
    """With no column named like an id: a first column of different words, or else saved row numbers."""
    numbers = _row_numbers(table)
    first = len(numbers)
    free = first < len(table.columns) and first not in taken
    if free and _count(table, first) == len(table) and kind_of(table, first) == "category":
        return first
    return numbers[-1] if numbers else None


def _treatment(
    table: Table, arms: list[int], needed: np.ndarray, control: Hashable
) -> pd.Series | pd.DataFrame:
    column = arms[0]
    is_component = control is None and fold(table.names[column]) not in _NAMES_OF_ARMS
    if len(arms) > 1 or (is_component and holds_flags(table, column)):
        return pd.DataFrame({table.names[arm]: read_flags(table, arm, needed) for arm in arms})
    if (row := arrow.first_true(table.columns[column].blank() & needed)) is not None:
        raise InputError(
            f'{table.place(row, column)}: the treatment is blank. Write "none" for people who got none, or '
            "delete the row."
        )
    original = table.columns[column].original
    return pd.Series(table.text(column).to_pylist() if original is None else original.tolist())


def _probability(table: Table, label: Hashable, value: Any) -> float | int:
    """A probability for everyone as a float, or the position of the column that holds each row's."""
    text = str(value).strip()
    try:
        return float(Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
    except (ValueError, ZeroDivisionError):
        if text and (column := table.find(text)) is not None:
            return column
    raise InputError(
        f"--propensity gives {quoted(label)} the probability {quoted(value)}. "
        "Give a number such as 0.25 or 1/3, "
        f"or the name of a column of {table.source}."
    )
