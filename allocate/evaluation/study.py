"""A trial, read and checked once for all that is asked of it."""

import inspect
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

import effects
from allocate.errors import InputError, listed, quoted
from allocate.evaluation.sites import with_whole_sites
from allocate.inputs.bands import Bands, column_values
from allocate.inputs.further_costs import OwnCosts
from allocate.inputs.groups import Groups, column_groups
from allocate.inputs.loading import load_table
from allocate.inputs.models import as_input_errors
from allocate.inputs.sites import Sites
from allocate.inputs.trials.launch_log import LaunchLog
from allocate.inputs.trials.reading import positions, trial_arguments
from allocate.io.files.paths import is_path
from allocate.io.tables.frames import is_labelled
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.sites import NO_SITES, Siting
from allocate.options.trees import Shape
from allocate.options.trial import TrialColumns, as_list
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
    sites: Sites = field(default_factory=Sites)  # these two are in the trial's order too
    own_costs: OwnCosts | None = None
    cluster_name: str | None = None  # of the trial's own clusters, before any were joined by site
    by: dict[str, tuple[Bands, Groups]] = field(default_factory=dict)  # the columns by which plans are told
    is_launch: bool = False  # whether the trial is a launch's log, with no other trial's rows

    @classmethod
    def read(
        cls,
        X: Any,
        groups: Any,
        columns: TrialColumns,
        reading: Reading,
        minimize: bool,
        siting: Siting = NO_SITES,
    ) -> "Study":
        """`columns` holds the outcome and the treatment as they were given: as names, or as values."""
        y, said = columns.outcome, list[str]()
        with noting_warnings(said):
            table, arguments, members = _arguments(X, columns, groups, reading, siting)
        outcome = y if isinstance(y, str) else getattr(y, "name", None)
        sites, own_costs = Sites(), None
        if siting.together is not None or siting.site is not None or siting.by_person:
            beside = load_table(X, "X", reading) if table is None else table
            sites, own_costs = Sites.in_table(siting, beside), OwnCosts.read(siting, beside)
        with as_input_errors(table), noting_warnings(said), stage(0, READING):
            read = read_trial(**arguments, minimize=minimize)
            rows = read.position  # a trial sorts its rows, and may drop some or write them out
            trial = with_whole_sites(read, sites := sites.take(rows), siting)
        outcome = None if outcome is None else text_of(outcome)
        id_name, own_costs = (
            getattr(arguments.get("groups"), "name", None),
            own_costs and own_costs.take(rows),
        )
        study = cls(
            trial,
            id_name,
            members and members.take(rows),
            outcome,
            said,
            sites,
            own_costs,
            read.facts["cluster"],
            is_launch=table is not None and _is_launch(table, columns),
        )
        kinds = {fold(name): kind for name, kind in study.covariates.items()}
        kinds |= {fold(text_of(name)): "category" for name in as_list(columns.categorical)}
        for name in reading.by_columns:
            table = table or load_table(X, "X", reading)
            column, kind, values = column_values(table, name, kinds.get(fold(text_of(name))))
            _check_known_before(column, outcome, columns)
            bands = Bands.of(column, kind, values := values.iloc[rows])
            study.by[column] = bands, bands.groups(values)
        return study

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


def _is_launch(table: Table, columns: TrialColumns) -> bool:
    log = LaunchLog.find(table, columns, positions(table, columns.treatment, "--treatment"))
    return log is not None and not log.is_stacked


def _check_known_before(name: str, outcome: str | None, columns: TrialColumns) -> None:
    later = [outcome, columns.treatment, columns.dose, columns.event, columns.measured_cost, columns.measured]
    names = [own for part in later if isinstance(part, str | list | tuple) for own in as_list(part)]
    if fold(name) in {fold(own) for own in names if isinstance(own, str)}:
        raise InputError(
            f"--by names {quoted(name)}, which was settled by the treatment or after it, so effects within "
            "its groups would be wrong. Name a column that was known before."
        )


def _arguments(
    X: Any, columns: TrialColumns, groups: Any, reading: Reading, siting: Siting
) -> tuple[Table | None, dict[str, Any], Groups | None]:
    """From either form of input: the trial's table, the arguments of `fit`, and the groups."""
    group_column = reading.group_column
    if isinstance(columns.outcome, str):
        if groups is not None:
            raise InputError(
                "With a whole trial in one table, name the people's column in id_column, not groups."
            )
        given: Any = columns.treatment
        if getattr(given, "shape", ()) and not isinstance(given, pd.Index):
            raise InputError(
                "The outcome names a column, so treatment must too. Give both as names, or both as values."
            )
        table = load_table(X, "trial", reading)
        members = None if group_column is None else _groups(table, group_column)
        for flag, name in [*siting.named, *(("--by", name) for name in reading.by_columns)]:
            table.require(name, flag)
        if siting.columns and columns.covariates is None:
            ignored = [table.names[column] for column in positions(table, columns.ignore, "--ignore")]
            columns = replace(columns, ignore=[*ignored, *siting.columns])
        return table, trial_arguments(table, columns, reading.id_column), members
    unused = {name: getattr(columns, name) for name in ("covariates", "ignore", "categorical")}
    unused |= {"missing": reading.missing}
    unused |= {"id_column": reading.id_column, "sheet": reading.sheet, "a path": X if is_path(X) else None}
    if name := next((name for name, value in unused.items() if value is not None), None):
        raise InputError(
            f"With {name}, X is the whole trial: give y and treatment as the names of its columns."
        )
    data = {"X": X, "y": columns.outcome, "treatment": columns.treatment, "groups": groups, **columns.design}
    if siting.columns:
        data["ignore"] = siting.columns
    if group_column is None:
        return None, data, None
    if not is_labelled(X):
        raise InputError(f"group_column names a column of X, so X must be a frame, not a {type(X).__name__}.")
    return None, data, _groups(load_table(X, "X", reading), group_column)


def _groups(table: Table, column: Hashable) -> Groups:
    return column_groups(table, table.require(column, "--group-column"))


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
