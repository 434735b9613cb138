"""Check the input, cross-fit, then value the plan at each budget."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

import effects
from allocate.errors import InputError
from allocate.evaluation.constrained_value import ConstrainedEvaluator
from allocate.evaluation.constraints import Limits
from allocate.evaluation.feasibility import check_affordable, check_feasible, read_costs
from allocate.evaluation.findings import Reporter
from allocate.evaluation.policy_value import Evaluator
from allocate.evaluation.profiles import describe_groups
from allocate.inputs.groups import Groups, column_groups
from allocate.inputs.loading import load_table
from allocate.inputs.models import as_input_errors
from allocate.inputs.trials.reading import trial_arguments
from allocate.io.files.paths import input_paths, is_path
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.terms import Terms
from allocate.options.trial import TrialColumns
from allocate.results.evaluation import EvaluationRecord, Facts
from effects.data.trial import Trial
from effects.intake import read_trial
from effects.labels import text_of
from effects.nuisance.crossfit import cross_fit
from effects.nuisance.propensity import warn_of_poor_overlap

_CURVE_POINTS, _LIMITED_CURVE_POINTS = 21, 11


def evaluate_plans(
    estimator: Any,
    X: Any,
    groups: Any,
    costs: Any,
    columns: TrialColumns,
    budgets: list[float],
    terms: Terms,
    reading: Reading,
    folds: int,
) -> EvaluationRecord:
    """`columns` holds the outcome and the treatment as they were given: as names, or as values."""
    name = type(estimator.estimator if isinstance(estimator, effects.Outside) else estimator).__name__
    if estimator.gives == "recommendations":
        raise InputError(
            f"{name} only recommends: it has no number for each treatment to weigh against its cost, so it "
            "makes no plan for a budget. Choose another model, such as dem."
        )
    inputs, y, minimize = input_paths(X, costs), columns.outcome, terms.minimize
    table, arguments, members = _arguments(X, columns, groups, reading)
    outcome = y if isinstance(y, str) else getattr(y, "name", None)
    said: list[str] = []
    with as_input_errors(table), _noting_warnings(said):
        trial = read_trial(**arguments, minimize=minimize)
    labels = trial.treatments.labels
    prices, resources = read_costs(costs, labels, terms, reading)
    check_affordable(budgets, prices, labels)
    limits = None
    if terms.limits:
        members = members and _in_trials_order(members, trial)
        limits = Limits.bound(terms, labels, prices, resources, members, trial.weight)
        check_feasible(limits, min(budgets), slice(None), "on the trial's arms")

    with as_input_errors(), _noting_warnings(said):
        fit = cross_fit(estimator, trial, folds)
        evaluator = Evaluator(fit, prices) if limits is None else ConstrainedEvaluator(fit, prices, limits)
        if limits and members:
            for rows in fit.folds:
                check_feasible(limits, min(budgets), rows, "with one fold's mix of groups")
        overlap = evaluator.fit.propensities.overlap(trial)
        warn_of_poor_overlap(overlap)
        reporter, findings, profile = Reporter(evaluator, overlap, minimize), [], None
        for budget in budgets:
            valued = evaluator.at(budget)
            reporter.caution(valued)
            findings.append(reporter.finding(valued))
            profile = profile or describe_groups(trial, valued.plan)
    outcome, design = None if outcome is None else text_of(outcome), trial.facts
    kinds = {column.name: column.kind for column in trial.covariates.columns}
    covariates = {name: kinds[name] for name in trial.covariates.given if name in kinds}
    points = evaluator.useful_budgets(_LIMITED_CURVE_POINTS if limits else _CURVE_POINTS)
    return EvaluationRecord(
        _findings=findings,
        _curve=[reporter.point(evaluator.at(budget)) for budget in points],
        _overlap=overlap.rename(index=text_of).reset_index().to_dict("records"),
        _groups=profile or {},
        _warnings=said,
        _facts=Facts(
            design["people"],
            design["rows"],
            len(fit.folds),
            name,
            outcome,
            minimize,
            covariates,
            trial.ignored,
            design,
        ),
        _inputs=inputs,
    )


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
                "y names a column, so treatment must too. Give both as names, or both as values."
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
def _noting_warnings(said: list[str]) -> Iterator[None]:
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
                warnings.warn(warning.message, stacklevel=6)
