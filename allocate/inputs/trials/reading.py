"""Which columns of a trial play which part."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from allocate.errors import InputError, quoted
from allocate.inputs.columns import (
    BLANK_ADVICE,
    holds_flags,
    kind_of,
    read_columns,
    read_flags,
    warn_of_partial_labels,
)
from allocate.inputs.people import People
from allocate.inputs.trials.ids import find_id_column, row_numbers
from allocate.inputs.trials.launch_log import LaunchLog
from allocate.inputs.trials.scores import read_scores, score_columns
from allocate.io.tables import arrow
from allocate.io.tables.table import Table
from allocate.options.reading import Id
from allocate.options.trial import Names, TrialColumns, as_list
from effects.errors import warn
from effects.labels import fold, text_of

# A 0/1 column with one of these names holds two labels. Under any other name it is a component.
_NAMES_OF_ARMS = ("treatment", "treat", "trt", "arm", "group", "variant", "a", "t", "w")
_WORDS = ("cluster", "against", "assignment")  # the keywords whose column need not hold numbers


def trial_arguments(table: Table, names: TrialColumns, named_id: Id) -> dict[str, Any]:
    """Return the arguments of `read_trial` but for `minimize`. A model's `fit` takes all but those judged."""
    if names.covariates is not None and names.ignore is not None:
        raise InputError("Give either --covariates or --ignore, not both.")
    outcome = table.require(names.outcome, "--outcome")
    arms = positions(table, names.treatment, "--treatment")
    if not arms and names.dose is None:
        raise InputError(
            "--treatment names no column. Give one column of labels, or several 0/1 columns. A column of "
            "amounts goes in --dose."
        )
    if log := LaunchLog.find(table, names, arms):
        names = replace(names, propensity=None)
    by_arm = names.propensity.items() if hasattr(names.propensity, "items") else ()
    propensities = {label: _probability(table, label, value) for label, value in by_arm}
    by_row = [value for value in propensities.values() if isinstance(value, int)]
    single, strata = _design_columns(table, names), positions(table, names.strata, "--strata")
    chosen = positions(table, names.covariates, "--covariates")
    categorical = positions(table, names.categorical, "--categorical") + strata
    ignored = positions(table, names.ignore, "--ignore")
    measured = _measured_columns(table, names.measured)
    flags = {f"--{name.replace('_', '-')}": [column] for name, column in single.items()}
    # What was measured after treatment can be no covariate, even if it is listed as one.
    fixed = {"--outcome": [outcome], "--treatment": arms, "--measured": measured}
    fixed |= {flag: flags.get(flag, []) for flag in ("--measured-cost", "--dose")}
    judged = {flag: flags.pop(flag, []) for flag in ("--against", "--assignment")}
    judged["--scores"] = list(score_columns(table, names.scores).values())
    _check_distinct(table, fixed | flags | {"--strata": strata})
    for flag, own in judged.items():  # which may be covariates or strata too
        _check_distinct(table, fixed | {flag: own})
    parts = fixed | {"--propensity": by_row, "--covariates": chosen}
    taken = [
        *(column for columns in parts.values() for column in columns),
        *single.values(),
        *judged["--scores"],
        *(log.own_columns if log else ()),
    ]
    id_column = find_id_column(table, named_id, taken + ignored + categorical)
    _check_distinct(table, parts | {"--id": [] if id_column is None else [id_column]})
    if names.covariates is None:
        chosen = other_columns(table, {*taken, *ignored, id_column})

    kinds = {column: "category" if column in categorical else kind_of(table, column) for column in chosen}
    warn_of_partial_labels(
        table, {column: kind for column, kind in kinds.items() if column not in categorical}
    )
    numeric = [outcome, *by_row, *measured, *(j for name, j in single.items() if name not in _WORDS)]
    advice = f"{BLANK_ADVICE} If the column is a covariate that holds codes, name it in --categorical."
    values = read_columns(table, kinds | dict.fromkeys(numeric, "number"), advice)
    codes = read_columns(table, dict.fromkeys({*strata, *single.values()} - set(numeric), "category"), advice)
    index, others = pd.RangeIndex(len(table)), _looked_at(table, {*taken, *chosen, *strata, id_column})
    arguments = names.design | {
        "X": pd.DataFrame(
            {table.names[column]: values[column] for column in chosen} | others, index, copy=False
        ),
        "y": pd.Series(values[outcome], name=table.names[outcome]),
        "treatment": _treatment(table, arms, ~np.isnan(values[outcome]), names) if arms else None,
    }
    for name, column in single.items():
        arguments[name] = pd.Series((values | codes)[column], name=table.names[column])
    if "measured" in arguments:
        arguments["measured"] = {table.names[column]: values[column] for column in measured}
    if strata:
        arguments["strata"] = pd.DataFrame({table.names[column]: codes[column] for column in strata})
    if others:
        arguments["ignore"] = list(others)
    if id_column is not None or (table.index is not None and table.index.name and named_id is None):
        people = People.from_table(table, id_column)
        arguments["groups"] = pd.Series(people.ids.to_pylist(), name=text_of(people.name).strip() or None)
    if names.scores is not None:
        arguments["scores"] = read_scores(table, names.scores, arguments.get("groups"))
    if propensities:
        columns = {label: values[p] if isinstance(p, int) else p for label, p in propensities.items()}
        arguments["propensity"] = pd.DataFrame(columns, index)
    if log:
        arguments["propensity"] = log.chances(arguments.get("cluster"))
        arguments["strata"] = log.strata(arguments.get("strata"))
    return arguments


def _design_columns(table: Table, names: TrialColumns) -> dict[str, int]:
    """By keyword, the columns of which the design names one."""
    given = {
        name: getattr(names, name)
        for name in (*_WORDS, "weights", "event", "propensity", "measured_cost", "dose")
    }
    if hasattr(names.propensity, "items"):
        del given["propensity"]
    for name, value in (
        given | {"strata": None if isinstance(names.strata, list | tuple) else names.strata}
    ).items():
        if value is not None and np.ndim(value):
            also = ", or a dict with a probability or a column's name for each arm" * (name == "propensity")
            raise InputError(f"With a whole trial in one table, {name} must be the name of a column{also}.")
    return {
        name: table.require(value, f"--{name.replace('_', '-')}")
        for name, value in given.items()
        if value is not None
    }


def _measured_columns(table: Table, names: Any) -> list[int]:
    if isinstance(names, Mapping | pd.Series | pd.DataFrame | np.ndarray):
        raise InputError("With a whole trial in one table, measured must be the names of columns.")
    return positions(table, names, "--measured")


def _looked_at(table: Table, used: Collection[int | None]) -> dict[str, np.ndarray]:
    """The ignored columns that could be the clusters, strata or event of a design that was not stated."""
    found, folded = {}, list(map(fold, table.names))
    for column, name in enumerate(table.names):
        if (
            column not in used
            and name
            and folded.count(fold(name)) == 1
            and table.columns[column].faults is None
        ):
            codes, distinct = arrow.encode(table.text(column))
            if len(distinct) < len(table) or table.columns[column].blank().any():
                texts = pd.Series([text or None for text in distinct.to_pylist()], dtype=object)
                numbers = pd.to_numeric(texts, errors="coerce")
                found[name] = (numbers if numbers.nunique() == texts.nunique() else texts).to_numpy()[codes]
    return found


def positions(table: Table, names: Names | None, flag: str) -> list[int]:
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


def other_columns(table: Table, taken: Collection[int | None]) -> list[int]:
    skipped = [column for column in row_numbers(table) if table.names[column] != "x"]  # R writes X
    for column in skipped:
        numbers = table.head(column) if column not in taken and fold(table.names[column]) == "x" else []
        if numbers != sorted(numbers, key=int):
            warn(
                f"{table.place(column=column)} is left out as R's row numbers. To use it, name it in "
                "--covariates."
            )
    others = [column for column in range(len(table.columns)) if column not in taken and column not in skipped]
    for column in others:
        if not table.names[column]:
            raise InputError(f"{table.place(column=column)} has values but no name. Name it, or delete it.")
        table.find(table.names[column])  # refuses a repeated name
    return others


def _treatment(
    table: Table, arms: list[int], needed: np.ndarray, names: TrialColumns
) -> pd.Series | pd.DataFrame:
    column = arms[0]
    is_component = names.control is None and fold(table.names[column]) not in _NAMES_OF_ARMS
    is_component |= names.dose is not None
    if len(arms) > 1 or (is_component and holds_flags(table, column)):
        return pd.DataFrame({table.names[arm]: read_flags(table, arm, needed) for arm in arms})
    if (row := arrow.first_true(table.columns[column].blank() & needed)) is not None:
        raise InputError(
            f'{table.place(row, column)}: the treatment is blank. Write "none" for people who got none, or '
            "delete the row."
        )
    original = table.columns[column].original
    labels = table.text(column).to_pylist() if original is None else original.tolist()
    return pd.Series(labels, name=table.names[column])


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
