"""`allocate.evaluate`: check the input, cross-fit, then judge each budget."""

import math
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import effects
from allocate.api.evaluation import Evaluation, Facts
from allocate.api.fitting import as_input_errors, seeded_model
from allocate.errors import InputError
from allocate.evaluation.constrained_value import ConstrainedEvaluator
from allocate.evaluation.constraints import Limits, check_per_person
from allocate.evaluation.feasibility import check_affordable, check_feasible, read_budgets, read_costs
from allocate.evaluation.findings import Reporter
from allocate.evaluation.policy_value import Evaluator
from allocate.evaluation.profiles import describe_groups
from allocate.inputs.forms import is_path
from allocate.inputs.groups import Groups, column_groups
from allocate.inputs.matching import check_group_options
from allocate.inputs.roles import ColumnNames
from allocate.inputs.trials import reading
from allocate.io.files.reading import Dialect
from allocate.io.tables.table import Table
from allocate.options.amounts import Amount
from allocate.options.terms import Given, Terms
from effects.data.trial import Trial, read_trial
from effects.labels import text_of
from effects.nuisance.crossfit import cross_fit
from effects.nuisance.propensity import warn_of_poor_overlap

_CURVE_POINTS, _LIMITED_CURVE_POINTS = 21, 11


def evaluate(
    model: Any,
    X: Any,
    y: Any,
    treatment: Any,
    *,
    costs: Any = None,
    budget_per_person: Amount | Iterable[Amount] | None = None,
    limit: Given = None,
    at_most: Given = None,
    at_least: Given = None,
    group_column: Hashable = None,
    group_budget: Given | Amount = None,
    group_limit: Given = None,
    group_at_most: Given = None,
    group_at_least: Given = None,
    groups: Any = None,
    propensity: Any = None,
    control: Hashable = None,
    minimize: bool = False,
    folds: int = 5,
    seed: int | None = None,
    covariates: reading.Names | None = None,
    ignore: reading.Names | None = None,
    categorical: reading.Names | None = None,
    id_column: reading.Id = None,
    treatment_column: Hashable = None,
    cost_column: Hashable = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    costs_sheet: str | None = None,
) -> Evaluation:
    """Estimate from a trial what a model's budgeted plan is worth, and whether targeting helps.

    Each fold of the trial gets its plan from a model fitted on the other folds, and is judged by doubly
    robust scores. The intervals are for the mean value of those plans among new people like the trial's.

    Parameters
    ----------
    model : effects.Estimator or str
        An estimator, which is copied and fitted anew, or a key of `effects.MODELS`.
    X, y, treatment
        The covariates, outcomes and treatments, as an estimator's `fit` takes them. Or the whole trial, as a
        path or a frame, and the names of its outcome and treatment columns, as `allocate.fit` takes them.
    costs : path, DataFrame, Series or dict
        A cost for each treatment or component, with any resource beside it. Optional with only caps and
        floors.
    budget_per_person : float or list of float
        The most to spend on average; ``math.inf`` for no limit. Several budgets share one set of fits.
        Optional with another limit.
    limit, at_most, at_least, group_budget, group_limit, group_at_most, group_at_least : optional
        As in `solve`, but as shares or amounts per person, such as ``"20%"`` or ``"0.5/person"``. A total is
        refused, as a trial is not the size of the population. The uniform spend keeps to them too.
    group_column : optional
        The column of X that holds each row's group, for the limits by group.
    groups : Series or array, optional
        Each row's person, where people have several rows. In a whole trial, use `id_column`. These are not
        the groups of a limit.
    propensity : dict or DataFrame, optional
        Known probabilities by label. Otherwise they are estimated.
    control : optional
        The label of no treatment, if it is not ``"none"`` or ``"control"``.
    minimize : bool
        A lower outcome is better. Values stay in the outcome's units, and a positive gain is a reduction.
    folds : int
    seed : int, optional
        By default the estimator's own `random_state`, or else 0.
    covariates, ignore, categorical, id_column, sheet : optional
        For a whole trial, as in `allocate.fit`.
    treatment_column, cost_column, costs_sheet, encoding, separator, decimal : optional
        For the costs and the files, as in `solve`.

    Returns
    -------
    Evaluation

    Raises
    ------
    InputError
        An input or a setting is wrong, or the model only recommends.
    InfeasibleError
        A budget is below the cost of the cheapest arm, or the limits cannot all hold.

    Examples
    --------
    >>> from effects import L1PLS, simulate
    >>> trial = simulate(1, 600, random_state=0)
    >>> costs = {"a": 1, "b": 2, "c": 3}
    >>> result = evaluate(L1PLS(), trial.X, trial.y, trial.treatment, costs=costs, budget_per_person=1)
    >>> result.gain_over_uniform.low > 0, result.verdict[:15]
    (True, 'Targeting helps')
    """
    budgets, terms = _terms(
        budget_per_person,
        group_column,
        limit=limit,
        at_most=at_most,
        at_least=at_least,
        group_budget=group_budget,
        group_limit=group_limit,
        group_at_most=group_at_most,
        group_at_least=group_at_least,
    )
    dialect = Dialect(encoding, separator, decimal)
    estimator = seeded_model(model, seed)
    name = type(estimator.estimator if isinstance(estimator, effects.Outside) else estimator).__name__
    if estimator.gives == "recommendations":
        raise InputError(
            f"{name} only recommends: it has no number for each treatment to weigh against its cost, so it "
            "makes no plan for a budget. Choose another model, such as dem."
        )
    paths = [os.fspath(data) for data in (X, costs) if is_path(data)]
    if paths == ["-", "-"]:
        raise InputError("Only one table can come from standard input. Name a file for the other.")
    columns = reading.TrialColumns(y, treatment, covariates, ignore, categorical, id_column, control)
    source, arguments, members = _arguments(X, columns, groups, propensity, group_column, dialect, sheet)
    outcome = y if isinstance(y, str) else getattr(y, "name", None)

    said: list[str] = []
    with as_input_errors(source), _noting_warnings(said):
        trial = read_trial(**arguments, minimize=minimize)
    labels = trial.treatments.labels
    names = ColumnNames(None, treatment_column, None, cost_column)
    prices, resources = read_costs(costs, labels, terms, names, dialect, costs_sheet)
    check_affordable(budgets, prices, labels)
    limits = None
    if terms.limits:
        members = members and _in_trials_order(members, arguments["X"].index, trial)
        limits = Limits.bound(terms, labels, prices, resources, members, len(trial))
        check_feasible(limits, min(budgets), limits.codes, "on the trial's arms")

    with as_input_errors(), _noting_warnings(said):
        fit = cross_fit(estimator, trial, folds)
        evaluator = Evaluator(fit, prices) if limits is None else ConstrainedEvaluator(fit, prices, limits)
        if limits and members:
            for rows in fit.folds:
                check_feasible(limits, min(budgets), limits.codes[rows], "with one fold's mix of groups")
        overlap = evaluator.fit.propensities.overlap(trial)
        warn_of_poor_overlap(overlap)
        reporter, findings, profile = Reporter(evaluator, overlap, bool(minimize)), [], None
        for budget in budgets:
            valued = evaluator.at(budget)
            reporter.caution(valued)
            findings.append(reporter.finding(valued))
            profile = profile or describe_groups(trial, valued.plan)
    people, outcome = int(trial.group.max()) + 1, None if outcome is None else text_of(outcome)
    points = evaluator.useful_budgets(_LIMITED_CURVE_POINTS if limits else _CURVE_POINTS)
    return Evaluation(
        _findings=findings,
        _curve=[reporter.point(evaluator.at(budget)) for budget in points],
        _overlap=overlap.rename(index=text_of).reset_index().to_dict("records"),
        _groups=profile or {},
        _warnings=said,
        _facts=Facts(people, len(trial), int(folds), name, outcome, bool(minimize)),
        _inputs=tuple(path if path == "-" else os.path.abspath(path) for path in paths),
    )


def _terms(budget_per_person: Any, group_column: Hashable, **given: Any) -> tuple[list[float], Terms]:
    """The budgets, and the limits with the least of them."""
    limits = Terms.from_options(math.inf, None, **given).limits
    budgets = [math.inf] if limits and budget_per_person is None else read_budgets(budget_per_person)
    terms = replace(Terms.from_options(None, min(budgets)), limits=limits)
    check_per_person(terms)
    if terms.by_group and group_column is None:
        flag = next(limit.flag for limit in limits if limit.by_group)
        raise InputError(f"{flag} needs each row's group. Name a column of the trial with --group-column.")
    if group_column is not None and not limits:
        raise InputError("--group-column is given, but no limit is by group. Add one, or leave it out.")
    check_group_options(terms, None, group_column)
    return budgets, terms


def _arguments(
    X: Any,
    columns: reading.TrialColumns,
    groups: Any,
    propensity: Any,
    group_column: Hashable,
    dialect: Dialect,
    sheet: str | None,
) -> tuple[str | None, dict[str, Any], Groups | None]:
    """From either form of input: the trial's name in messages, the arguments of `fit`, and the groups."""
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
        columns = replace(columns, propensity=propensity)
        table = reading.open_table(X, "trial", dialect, sheet)
        members = None if group_column is None else _groups(table, group_column)
        return table.source, reading.read_trial(table, columns), members
    unused = {name: getattr(columns, name) for name in ("covariates", "ignore", "categorical", "id_column")}
    unused |= {"sheet": sheet, "a path": X if is_path(X) else None}
    if name := next((name for name, value in unused.items() if value is not None), None):
        raise InputError(
            f"With {name}, X is the whole trial: give y and treatment as the names of its columns."
        )
    data = {"X": X, "y": columns.outcome, "treatment": columns.treatment}
    data |= {"groups": groups, "propensity": propensity, "control": columns.control}
    if group_column is None:
        return None, data, None
    if not isinstance(X, pd.DataFrame):
        raise InputError(f"group_column names a column of X, so X must be a frame, not a {type(X).__name__}.")
    labelled = {name: part for name, part in data.items() if isinstance(part, pd.Series | pd.DataFrame)}
    if isinstance(propensity, pd.Series):  # which goes by arm
        del labelled["propensity"]
    if not X.index.is_unique and all(part.index.equals(X.index) for part in labelled.values()):
        data |= {name: part.reset_index(drop=True) for name, part in labelled.items()}
    return None, data, _groups(reading.open_table(X, "X", dialect, None), group_column)


def _groups(table: Table, column: Hashable) -> Groups:
    return column_groups(table, table.require(column, "--group-column"))


def _in_trials_order(groups: Groups, index: pd.Index, trial: Trial) -> Groups:
    """A trial sorts its rows and drops those with no outcome, but they keep their index."""
    present, codes = np.unique(groups.codes[index.get_indexer(trial.frame.index)], return_inverse=True)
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
                warnings.warn(warning.message, stacklevel=4)
