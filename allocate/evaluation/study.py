"""A trial, read and checked once for all that is asked of it."""

import inspect
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import effects
from allocate.errors import InputError, listed, quoted
from allocate.inputs.groups import Groups, column_groups
from allocate.inputs.loading import load_table
from allocate.inputs.models import as_input_errors
from allocate.inputs.trials.reading import as_list, trial_arguments
from allocate.io.files.paths import is_path
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.trees import Shape
from allocate.options.trial import TrialColumns
from effects.data.trial import Trial
from effects.intake import read_trial
from effects.labels import fold, text_of
from effects.progress import stage

READING = 0.05  # of the time of an evaluation or a run


@dataclass(frozen=True, eq=False)
class Study:
    trial: Trial
    id_name: str | None  # of the column of people
    groups: Groups | None  # in the trial's order
    outcome: str | None
    said: list[str]  # the warnings so far

    @classmethod
    def read(cls, X: Any, groups: Any, columns: TrialColumns, reading: Reading, minimize: bool) -> "Study":
        """`columns` holds the outcome and the treatment as they were given: as names, or as values."""
        table, arguments, members = _arguments(X, columns, groups, reading)
        y, said = columns.outcome, list[str]()
        outcome = y if isinstance(y, str) else getattr(y, "name", None)
        with as_input_errors(table), noting_warnings(said), stage(0, READING):
            trial = read_trial(**arguments, minimize=minimize)
        members = members and _in_trials_order(members, trial)
        outcome = None if outcome is None else text_of(outcome)
        return cls(trial, getattr(arguments.get("groups"), "name", None), members, outcome, said)

    def tree_covariates(self, shape: Shape) -> dict[str, str]:
        """Those of `covariates` that a tree may ask about."""
        kinds, given = self.covariates, shape.tree_covariates
        known = {fold(name): name for name in kinds}
        names = [given] if isinstance(given, str) and fold(given) in known else as_list(given)
        for name in names:
            if fold(text_of(name)) not in known:
                raise InputError(
                    f"--tree-covariates names {quoted(name)}, which is not among the trial's covariates: "
                    f"{listed(list(kinds), most=20)}."
                )
        if not kinds:
            raise InputError("The trial has no covariate for a tree to ask about.")
        return {own: kinds[own] for own in (known[fold(text_of(name))] for name in names)} or kinds

    @property
    def covariates(self) -> dict[str, str]:
        """Those used, in the order given, each with its kind."""
        kinds = {column.name: column.kind for column in self.trial.covariates.columns}
        return {name: kinds[name] for name in self.trial.covariates.given if name in kinds}


def _arguments(
    X: Any, columns: TrialColumns, groups: Any, reading: Reading
) -> tuple[Table | None, dict[str, Any], Groups | None]:
    """From either form of input: the trial's table, the arguments of `fit`, and the groups."""
    group_column = reading.group_column
    if isinstance(columns.outcome, str):
        if groups is not None:
            raise InputError(
                "With a whole trial in one table, name the people's column in id_column, not groups."
            )
        given: Any = columns.treatment
        if getattr(given, "ndim", 0) and not isinstance(given, pd.Index):
            raise InputError(
                "The outcome names a column, so treatment must too. Give both as names, or both as values."
            )
        table = load_table(X, "trial", reading)
        members = None if group_column is None else _groups(table, group_column)
        return table, trial_arguments(table, columns, reading.id_column), members
    unused = {name: getattr(columns, name) for name in ("covariates", "ignore", "categorical")}
    unused |= {"id_column": reading.id_column, "sheet": reading.sheet, "a path": X if is_path(X) else None}
    if name := next((name for name, value in unused.items() if value is not None), None):
        raise InputError(
            f"With {name}, X is the whole trial: give y and treatment as the names of its columns."
        )
    data = {"X": X, "y": columns.outcome, "treatment": columns.treatment, "groups": groups, **columns.design}
    if group_column is None:
        return None, data, None
    if not isinstance(X, pd.DataFrame):
        raise InputError(f"group_column names a column of X, so X must be a frame, not a {type(X).__name__}.")
    return None, data, _groups(load_table(X, "X", reading), group_column)


def _groups(table: Table, column: Hashable) -> Groups:
    return column_groups(table, table.require(column, "--group-column"))


def _in_trials_order(groups: Groups, trial: Trial) -> Groups:
    """A trial sorts its rows, and may drop some or write them out."""
    present, codes = np.unique(groups.codes[trial.position], return_inverse=True)
    return Groups([groups.labels[code] for code in present], codes)


@contextmanager
def noting_warnings(said: list[str]) -> Iterator[None]:
    """Keep the warnings about the data for the summary, and pass each on once, not once a fold."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", effects.EffectsWarning)
            yield
    finally:
        for warning in caught:
            if not issubclass(warning.category, effects.EffectsWarning):
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
            elif str(warning.message) not in said:
                said.append(str(warning.message))
                warnings.warn(warning.message, stacklevel=_callers_level())


def _callers_level() -> int:
    """The `stacklevel` of the user's own code, for a warning from whoever calls this."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("allocate", "contextlib"):
        frame, level = frame.f_back, level + 1
    return level
