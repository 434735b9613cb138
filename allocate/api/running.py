"""`allocate.run`: from a trial and the people to a plan and its evidence."""

import logging
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from allocate.api.evaluating import Evaluation
from allocate.api.plan import Plan
from allocate.api.policy import Policy
from allocate.api.records import published
from allocate.api.solving import solve
from allocate.api.trees import tree
from allocate.errors import InputError, TimeLimitError
from allocate.evaluation.covariate_shift import warn_of_shift
from allocate.evaluation.evaluating import evaluate_plans
from allocate.evaluation.feasibility import per_person
from allocate.evaluation.population import Population, for_each_table
from allocate.evaluation.study import Study, noting_warnings
from allocate.evaluation.tree_value import Trees
from allocate.inputs.matching import COST, check_group_options
from allocate.inputs.models import as_input_errors, weighing_models
from allocate.inputs.trials.costs import arm_prices, measured_columns
from allocate.io.files.paths import input_paths
from allocate.options.amounts import Amount
from allocate.options.keywords import public
from allocate.options.reading import Reading
from allocate.options.signatures import RunKeywords
from allocate.options.solving import Solving
from allocate.options.terms import KEYWORDS, Terms
from allocate.options.trees import Shape
from allocate.options.trial import Names, TrialColumns
from allocate.render.text.runs import describe_run
from allocate.results.plan import PlanRecord
from allocate.streaming.quiet import warnings_once
from effects.labels import NONE, key_of
from effects.progress import stage

log = logging.getLogger("allocate")

_FITS_IN_JUDGING = 4  # for each model, in the time of one fit to the whole trial
# Of an evaluation's summary, what a run's has at its top level too.
_HEADLINES = (
    "verdict", "value", "uniform_value", "gain_over_uniform", "spend", "gain_over_current", "current_spend",
    "current_verdict", "warnings",
)  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Plan):
    """A `Plan` with the evidence behind it, as `allocate.run` returns it. Its `report` holds both.

    Attributes
    ----------
    evaluation : Evaluation
        What such a plan is worth on the trial, at the same budget and limits for each person.
    model : effects.Estimator
        Fitted on the whole trial. Of several, it is the one that the evaluation picked.

    Examples
    --------
    >>> import allocate
    >>> trial = {"arm": ["none", "call"] * 60, "spent": [10, 14, 11, 16] * 30}
    >>> people, how = {"id": ["ann", "bo"]}, {"outcome": "spent", "treatment": "arm", "model": "l1pls"}
    >>> result = allocate.run(trial, people, {"call": 4}, budget=4, **how)
    >>> result.counts, result.evaluation.verdict[:11]
    ({'none': 1, 'call': 1}, 'No evidence')
    """

    evaluation: Evaluation = field(repr=False)
    model: Any = field(repr=False)

    @property
    def plan(self) -> Plan:
        """The plan alone."""
        return Plan(**{one.name: getattr(self, one.name) for one in fields(PlanRecord)})

    def summary(self) -> dict[str, Any]:
        """Return what ``--summary`` writes: a plan's keys, the evaluation's headlines, and ``evaluation``."""
        evaluation = self.evaluation.summary()
        return super().summary() | {key: evaluation[key] for key in _HEADLINES} | {"evaluation": evaluation}

    def __str__(self) -> str:
        return describe_run(self, self.evaluation)

    def _page(self) -> str:
        from allocate.render.pages.runs import run_html

        return run_html(self.plan, self.evaluation.summary())


@public
def run(
    trial: Any,
    people: Any,
    costs: Any = None,
    *,
    outcome: Hashable,
    treatment: Names,
    budget: Amount | None = None,
    budget_per_person: Amount | None = None,
    model: Any = "dem",
    minimize: bool = False,
    folds: int = 5,
    seed: int | None = None,
    groups: Any = None,
    blank_untried: bool = False,
    solver: Any = "auto",
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    stream: bool | None = None,
    spark: Any = None,
    allow_none: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Run:
    """Judge a plan on a trial, learn from the whole trial, and find the best plan for these people.

    Every input is checked before the first fit. The keywords are those of `fit`, `evaluate` and `solve`.

    Parameters
    ----------
    trial : path or DataFrame
        As in `fit`.
    people : path or DataFrame
        As in `predict`. A warning says where they differ from the trial's.
    costs : path, DataFrame, Series or dict, optional
        A price list, as in `evaluate`. It adds to any `measured_cost`.
    budget, budget_per_person : float
        For these people. The trial is judged at the same amount for each person, and so are other limits.
    model : str, effects.Estimator, or a list of them
    tree, depth, min_leaf, thresholds, tree_covariates : optional
        Plan by a small tree, as in `allocate.tree`, and judge that. `Run.rule` then returns it.
    group_column : optional
        For limits by group: a column of the trial, and of the people or of `groups`.
    sheet, people_sheet, costs_sheet : str, optional
        The sheet to read in each workbook.

    Returns
    -------
    Run

    Examples
    --------
    >>> from effects import simulate
    >>> world = simulate(1, 600, random_state=0)
    >>> trial, costs = world.X.assign(y=world.y, arm=world.treatment), {"a": 1, "b": 2, "c": 3}
    >>> result = run(trial, world.X, costs, outcome="y", treatment="arm", budget=600, model="l1pls")
    >>> result.status, result.evaluation.verdict[:15]
    ('optimal', 'Targeting helps')
    """
    given = locals() | keywords
    terms, solving, models = Terms.among(given), Solving.among(given), weighing_models(model, seed)
    inputs, reading = input_paths(trial, people, costs, groups), Reading.among(keywords)
    shape = Shape.if_asked(keywords)
    check_group_options(terms, groups, reading.group_column)
    if stream or spark is not None:
        raise InputError(
            "run holds the people in memory, so it takes neither --stream nor --spark. For more people than "
            "fit there, use evaluate, fit, predict and solve."
        )
    with warnings_once():
        (trial, of_trial), (people, of_people) = for_each_table(
            trial, people, reading, keywords.get("people_sheet")
        )
        study = Study.read(trial, None, TrialColumns.among(given), of_trial, minimize)
        labels, design = study.trial.treatments.labels, study.trial.facts
        if allow_none and NONE not in map(key_of, labels):
            raise InputError('The trial has no arm "none" to judge --allow-none by. Leave the flag out.')
        prices = arm_prices(costs, labels, design, terms, reading)
        listing = pd.DataFrame({"treatment": labels} | {key or "cost": own for key, own in prices.items()})
        with as_input_errors(), noting_warnings(study.said):
            population = Population.read(people, study, groups, of_people, terms)
            warn_of_shift(study.trial, population.X)
        asked: dict[str, Any] = {name: given.get(name) for name in ("budget", "budget_per_person", *KEYWORDS)}
        asked["groups"] = population.members
        _check_some_plan(study, population, listing, asked)
        trees = Trees.of(study, shape, terms, len(population.X), time_limit) if shape else None
        each = per_person(terms, len(population.X), population.groups, study.groups)

        judging = 1 - 1 / (len(models) * _FITS_IN_JUDGING + 1)
        log.info("Judging the plan on the trial.")
        with stage(0, judging):
            budgets, unit = [float(each.budget.total(1))], keywords.get("unit")
            found = evaluate_plans(study, models, prices, budgets, each, folds, unit, inputs, trees)
        log.info("Learning from the whole trial, and planning for the people.")
        picked = next((one.model for one in found._findings[0].models if one.picked), next(iter(models)))
        with stage(judging, 1), as_input_errors(), noting_warnings(study.said):
            fitted = models[picked].fit(**study.arguments)
            planner = partial(_tree_for, population.X, trees) if trees else solve
            plan = Policy(listing, fitted)._planned(
                population.X, blank_untried, asked | vars(solving), planner
            )
    return published(Run, plan, _inputs=inputs, evaluation=published(Evaluation, found), model=fitted)


def _tree_for(X: pd.DataFrame, trees: Trees, effects: Any, costs: Any, **asked: Any) -> Plan:
    shape, names = trees.shape, list(trees.covariates)
    return tree(
        effects,
        costs,
        people=X[names],
        depth=shape.depth,
        min_leaf=shape.min_leaf,
        thresholds=shape.thresholds,
        covariates=names,
        categorical=[name for name in names if trees.covariates[name] == "category"],
        **{name: asked[name] for name in ("budget", "budget_per_person", "time_limit")},
    )


def _check_some_plan(
    study: Study, population: Population, listing: pd.DataFrame, asked: dict[str, Any]
) -> None:
    """Solve with no effects, and with the least that was ever measured, so that wrong limits fail at once."""
    for key, name in measured_columns(study.trial.facts).items():
        own, column = study.trial.measured[name], "cost" if key == COST else key
        listing = listing.assign(**{column: listing.get(column, 0) + own.span[0] * own.scale})
    nothing = pd.DataFrame(np.zeros((len(population.X), len(listing))), columns=listing["treatment"].tolist())
    with suppress(TimeLimitError):
        solve(nothing, listing, **asked, gap=1.0, time_limit=5)
