"""Check that a plan exists, cross-fit each model, pick one, then value its plan at each budget."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.evaluation.constrained_value import ConstrainedEvaluator
from allocate.evaluation.constraints import Limits
from allocate.evaluation.feasibility import check_affordable, check_feasible
from allocate.evaluation.findings import Reporter
from allocate.evaluation.model_selection import Pick, on_common_scores
from allocate.evaluation.policy_value import Evaluator
from allocate.evaluation.profiles import describe_groups
from allocate.evaluation.study import Study, noting_warnings
from allocate.evaluation.tree_value import TreeEvaluator, Trees
from allocate.evaluation.uses import Use
from allocate.inputs.matching import COST
from allocate.inputs.models import as_input_errors, class_of
from allocate.inputs.trials.costs import measured_columns
from allocate.options.terms import Terms
from allocate.options.trees import MOST_DEPTH
from allocate.results.evaluation import EvaluationRecord, Facts, Finding
from effects.data.trial import Trial
from effects.labels import fold, text_of
from effects.nuisance.crossfit import Folds, cross_fit, cross_fit_measured
from effects.nuisance.propensity import warn_of_poor_overlap
from effects.progress import steps

_POINTS, _LIMITED_POINTS, _TREE_POINTS = 21, 11, 6  # of the curve


def evaluate_plans(
    study: Study,
    models: Mapping[str, Any],
    prices: Mapping[str, np.ndarray],
    budgets: list[float],
    terms: Terms,
    folds: int,
    unit: str | None,
    inputs: tuple[str, ...],
    trees: Trees | None,
) -> EvaluationRecord:
    """The first model's seed draws the folds. Of several, the best at the first budget is picked."""
    trial, names = study.trial, list(models)
    with as_input_errors(), noting_warnings(study.said):
        evaluators, uses = cross_fitted(
            study, list(models.values()), prices, terms, min(budgets), folds, trees
        )
        overlap = evaluators[0].fit.propensities.overlap(trial)
        warn_of_poor_overlap(overlap)
        first = [evaluator.at(budgets[0]) for evaluator in evaluators]
        picked = int(np.argmax([valued.gain.estimate for valued in first]))
        evaluator, limited = evaluators[picked], set(map(fold, terms.resources))
        watched = {name: uses[fold(name)] for name in trial.facts["measured"] if fold(name) not in limited}
        reporter = Reporter(evaluator, overlap, terms.minimize, watched)

        def finding(budget: float) -> Finding:
            valued = first if budget == budgets[0] else [one.at(budget) for one in evaluators]
            if len(valued) == 1:
                return reporter.finding(valued[0])
            pick = Pick.among(valued, picked, evaluator.inference)
            rows = zip(names, valued, pick.behind, strict=True)
            compared = [reporter.model_result(*row, picked=row[0] == names[picked]) for row in rows]
            return replace(reporter.finding(valued[picked], pick), models=compared)

        findings = list(map(finding, budgets))
        if trees and trees.shape.depth == MOST_DEPTH:  # each further point would take a search in each fold
            points = sorted(filter(math.isfinite, budgets))
        else:
            points = evaluator.useful_budgets(
                _TREE_POINTS if trees else _LIMITED_POINTS if terms.limits else _POINTS
            )
        curve = [reporter.point(evaluator.at(budget)) for budget in points]
    design, plain = trial.facts, trial.bounded and not trial.facts["event"]
    return EvaluationRecord(
        _findings=findings,
        _curve=curve,
        _overlap=overlap.rename(index=text_of).reset_index().to_dict("records"),
        _groups=describe_groups(trial, first[picked].plan),
        _warnings=study.said,
        _facts=Facts(
            people=design["people"],
            rows=design["rows"],
            folds=len(evaluator.fit.folds),
            model=class_of(models[names[picked]]),
            outcome=study.outcome,
            minimize=terms.minimize,
            covariates=study.covariates,
            left_out=trial.ignored,
            design=design,
            unit=str(unit) if unit else "share of people, from 0 to 1" if plain else None,
            tree_shape=trees.facts if trees else None,
        ),
        _inputs=inputs,
    )


def cross_fitted(
    study: Study,
    models: list[Any],
    prices: Mapping[str, np.ndarray],
    terms: Terms,
    budget: float,
    folds: int,
    trees: Trees | None = None,
) -> tuple[list[Evaluator], dict[str, Use]]:
    """An evaluator for each model, and every use. What was measured is quick to learn, and goes first."""
    split = Folds.draw(study.trial, folds, models[0]._generator())
    uses = _uses(study.trial, prices, split)
    limits = _checked_limits(study, uses, terms, budget, split)
    fits = on_common_scores([cross_fit(model, study.trial, split) for model in steps(models)])
    if trees:
        return [TreeEvaluator(fit, uses[COST], trees) for fit in fits], uses
    if limits is None:
        return [Evaluator(fit, uses[COST]) for fit in fits], uses
    return [ConstrainedEvaluator(fit, uses[COST], limits) for fit in fits], uses


def _uses(trial: Trial, prices: Mapping[str, np.ndarray], split: Folds) -> dict[str, Use]:
    uses = {key: Use(listed) for key, listed in prices.items()}
    for key, name in measured_columns(trial.facts).items():
        uses[key] = Use(prices.get(key, 0 * prices[COST]), cross_fit_measured(trial.measured[name], split))
    return uses


def _checked_limits(
    study: Study, uses: Mapping[str, Use], terms: Terms, budget: float, split: Folds
) -> Limits | None:
    trial = study.trial
    check_affordable(budget, uses[COST], trial)
    if not terms.limits:
        return None
    limits = Limits.bound(terms, trial.treatments.labels, uses[COST], uses, study.groups, trial.weight)
    check_feasible(limits, budget, slice(None), "on the trial's arms")
    for k in range(split.fold.max() + 1 if study.groups and not any(limits.measured) else 0):
        check_feasible(limits, budget, np.flatnonzero(split.fold == k), "with one fold's mix of groups")
    return limits
