"""Check that a plan exists, cross-fit each model, pick one, then value its plan at each budget."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import solvers
from allocate.errors import InputError, listed
from allocate.evaluation.all_budgets import curve_budgets, trace
from allocate.evaluation.constraints import Constraints
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.explaining import explain
from allocate.evaluation.feasibility import check_affordable, check_feasible
from allocate.evaluation.findings import Reporter
from allocate.evaluation.model_selection import Pick, on_common_scores
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.profiles import describe_groups
from allocate.evaluation.sites import Pooling, check_sites, set_ups_of, warn_of_split_clusters
from allocate.evaluation.study import Study, noting_warnings
from allocate.evaluation.uses import Use
from allocate.inputs.further_costs import FixedPrices
from allocate.inputs.matching import COST
from allocate.inputs.models import Models, as_input_errors, check_has_units, class_of
from allocate.inputs.trials.costs import measured_columns
from allocate.learners.cohort import Learner
from allocate.learners.fixed import Fixed
from allocate.learners.prices import Prices
from allocate.learners.sites import AtSites
from allocate.learners.small_tree import SmallTree
from allocate.options.judging import Judging
from allocate.options.terms import Terms
from allocate.options.trees import MOST_DEPTH, Shape
from allocate.results.evaluation import EvaluationRecord, Facts, Finding
from allocate.results.launch import Noise
from allocate.trees.questions import columns_of
from effects.data.design import means_by
from effects.data.trial import Trial
from effects.errors import warn
from effects.labels import fold, text_of
from effects.nuisance.crossfit import cross_fit, cross_fit_measured
from effects.nuisance.folds import Folds, fold_count
from effects.nuisance.propensity import warn_of_poor_overlap, warn_of_remaining_imbalance
from effects.progress import stage, steps

_POINTS, _LIMITED_POINTS, _TREE_POINTS = 21, 11, 6  # of the curve
_SITE_FLAGS = ("together", "site", "fixed_cost")


@dataclass(frozen=True, eq=False)
class Question:
    """What is asked of a study. Amounts are for each person."""

    models: Models
    prices: Mapping[str, np.ndarray]  # each arm's listed `COST`, and its use of each resource
    budgets: list[float | None]  # None only for an assignment, which needs no budget
    terms: Terms
    judging: Judging
    shape: Shape | None = None  # where a tree stands in for the plan
    people: int | None = None  # among whom its least leaf is counted, if not the trial's
    fixed: FixedPrices | None = None
    site_size: float | None = None  # the mean people at a site that pays them, if not the trial's
    closed: np.ndarray | None = None  # the arms that no plan may give


def evaluate_plans(study: Study, question: Question) -> EvaluationRecord:
    """The first model's seed draws the folds. Of several, the best at the first budget is picked."""
    trial, names, budgets, terms = study.trial, list(question.models.copies), question.budgets, question.terms
    with as_input_errors(), noting_warnings(study.said):
        _check_terms(study, question)
        learner, points = learner_for(study, question)
        with stage(0, 0.85):
            evaluators, uses, first = _middle_split(study, question, learner)
        overlap = evaluators[0].fit.propensities.overlap(trial)
        warn_of_poor_overlap(overlap)
        warn_of_remaining_imbalance(trial, evaluators[0].fit.propensities)
        picked = int(np.argmax([valued.gain.estimate for valued in first]))
        evaluator, limited = evaluators[picked], set(map(fold, terms.resources))
        watched = {name: uses[fold(name)] for name in trial.facts["measured"] if fold(name) not in limited}
        reporter = Reporter(evaluator, overlap, terms.minimize, watched, study.is_launch)

        def finding(budget: float | None) -> Finding:
            valued = first if budget == budgets[0] else [PolicyValue(one, budget) for one in evaluators]
            if len(valued) == 1:
                return reporter.finding(valued[0])
            pick = Pick.among(valued, picked, evaluator.inference)
            rows = zip(names, valued, pick.behind, strict=True)
            compared = [reporter.model_result(*row, picked=row[0] == names[picked]) for row in rows]
            return replace(reporter.finding(valued[picked], pick), models=compared)

        findings = list(map(finding, budgets))
        if trial.assigned is None:
            plans = first[picked].plan, first[picked].uniform.final.chances
            by_person = study.sites.together is None
            warn_of_split_clusters(trial, study.cluster_name or "", plans, by_person)
        may_claim = findings[0].conclusion != "cannot_tell"
        contenders = Pick.among(first, picked, evaluator.inference).contenders if len(first) > 1 else 1
        with stage(0.85, 0.95):
            curve = trace(reporter, curve_budgets(evaluator, points, budgets), contenders, may_claim)
        gives_effects = question.models.copies[names[picked]].gives == "effects"
        explanation, untargeted = explain(study, evaluator, first[picked], question.shape, gives_effects)
    design, plan, control = trial.facts, first[picked].plan, trial.treatments.control
    is_share, shape = trial.bounded and not design["event"], question.shape
    judged = evaluator.fit.judged
    people = judged.design.mean(plan) * (trial.design.size @ trial.design.observed)
    return EvaluationRecord(
        _findings=findings,
        _curve=curve.points,
        _overlap=overlap.rename(index=text_of).reset_index().to_dict("records"),
        _groups=describe_groups(
            trial, trial.frame, plan, judged.weight, dict(zip(trial.treatments.labels, people, strict=True))
        ),
        _warnings=study.said,
        _explanation=explanation,
        _untargeted_gains=untargeted,
        _facts=Facts(
            people=design["people"],
            rows=design["rows"],
            folds=evaluator.fit.split.count,
            repeats=question.judging.repeats,
            share_judged=float(np.average(evaluator.fit.emphasis > 0, weights=trial.design.size)),
            model=class_of(question.models.copies[names[picked]]),
            outcome=study.outcome,
            minimize=terms.minimize,
            covariates=study.covariates,
            left_out=trial.ignored,
            design=design,
            unit=str(question.judging.unit or "") or ("share of people, from 0 to 1" if is_share else None),
            tree_shape=None
            if shape is None
            else {
                "depth": shape.depth,
                "min_leaf": shape.min_leaf,
                "covariates": list(study.tree_covariates(shape)),
            },
            judged="assignment"
            if trial.assigned is not None
            else "model"
            if trial.scores is None
            else "scores",
            control=None if control is None else text_of(trial.treatments.labels[control]),
            average_effects=reporter.average_effects(),
            heterogeneity=curve.heterogeneity,
            heterogeneity_verdict=curve.verdict,
            worth=terms.worth,
            **_site_facts(study, question, plan, judged),
        ),
        _inputs=(),
        _noise=_noise(evaluator),
    )


def _noise(evaluator: Evaluator) -> Noise | None:
    """What a cluster shares is the mean product of two of its people's residuals."""
    trial, residual = evaluator.fit.trial, evaluator.fit.residual * evaluator.fit.trial.unit
    if trial.treatments.control is None:
        return None
    seen, group = trial.design.observed, trial.design.group
    own = means_by(trial.arm, residual**2, trial.design.weight * seen, len(trial.treatments))
    sizes = np.bincount(group, seen)
    shared = ((np.bincount(group, residual) ** 2).sum() - residual @ residual) / max(sizes @ (sizes - 1), 1)
    arms = list(map(text_of, trial.treatments.labels))
    return Noise(
        dict(zip(arms, own.tolist(), strict=True)), max(float(shared), 0.0), arms[trial.treatments.control]
    )


def _check_terms(study: Study, question: Question) -> None:
    terms, trial = question.terms, study.trial
    check_sites(study.sites, study.groups, terms)
    if trial.scores is None and trial.assigned is None:
        for model in question.models.copies.values():
            check_has_units(model, terms)
    if terms.money_flag and trial.treatments.control is None:
        fault = f"{terms.money_flag} counts gains over no treatment, and the trial has no such arm."
        if terms.min_return is not None:
            raise InputError(f"{fault} Name the arm to count from with --control.")
        warn(f"{fault} So plans go by net benefit, but their own is not given. Name an arm with --control.")


def _site_facts(study: Study, question: Question, plan: np.ndarray, judged: Trial) -> dict[str, Any]:
    """How many of the trial's sites the plan would give each treatment at, going by those that judged it."""
    siting, sites, counts = question.terms.siting, study.sites.paying, None
    if sites:
        chances, seen = (
            np.zeros((len(sites.labels), plan.shape[1])),
            np.bincount(sites.codes, judged.weight) > 0,
        )
        np.maximum.at(chances, sites.codes, plan)
        expected = (chances[seen].mean(axis=0) * len(seen)).round(1).tolist()
        counts = dict(zip(map(text_of, judged.treatments.labels), expected, strict=True))
    if not siting.flag:
        return {}
    size = question.site_size or float(judged.design.size.sum()) / (len(sites.labels) if sites else 1)
    names = {name: None if (own := getattr(siting, name)) is None else text_of(own) for name in _SITE_FLAGS}
    return {"sites": counts, "siting": names | {"site_size": size}}


def learner_for(study: Study, question: Question) -> tuple[Learner, int]:
    """The way to decide that is asked for, and at how many further budgets it can be learned in good time."""
    trial, shape, judging = study.trial, question.shape, question.judging
    if trial.assigned is not None:
        return Fixed(trial.assigned), 0
    if shape is None:
        return Prices(), _LIMITED_POINTS if question.terms.limits or question.fixed else _POINTS
    columns, people = (
        columns_of(study.tree_covariates(shape), trial.frame),
        question.people or trial.facts["people"],
    )
    seconds = solvers.DEFAULT_TIME_LIMIT if judging.time_limit is None else judging.time_limit
    seconds /= fold_count(trial, judging.folds) * judging.repeats
    learner = SmallTree.on(columns, len(trial.treatments), shape, people, seconds)
    return learner, 0 if shape.depth == MOST_DEPTH else _TREE_POINTS


class _Split(NamedTuple):
    evaluators: list[Evaluator]  # for each model
    uses: dict[str, Use]
    valued: list[PolicyValue]  # each model's plan at the first budget


def _middle_split(study: Study, question: Question, learner: Learner) -> _Split:
    """Of several splits, the median by claim and then by gain, so that a claim needs most of them.

    That is the median aggregation of Chernozhukov, Demirer, Duflo and Fernández-Val (2020).
    """
    rng, splits = next(iter(question.models.copies.values()))._generator(), []
    for _ in steps(range(question.judging.repeats)):
        evaluators, uses = cross_fitted(study, question, learner, rng)
        splits.append(_Split(evaluators, uses, [PolicyValue(one, question.budgets[0]) for one in evaluators]))

    def strength(split: _Split) -> tuple[bool, float]:
        best = max(split.valued, key=lambda valued: valued.gain.estimate)
        return min(best.gain_over_uniform().low, best.gain_over_shuffled().low) > 0, best.gain.estimate

    return sorted(splits, key=strength)[(len(splits) - 1) // 2]


def cross_fitted(
    study: Study, question: Question, learner: Learner, rng: np.random.Generator
) -> tuple[list[Evaluator], dict[str, Use]]:
    """An evaluator for each model, and every use. What was measured is quick to learn, and goes first."""
    trial, models = study.trial, question.models
    split = Folds.draw(trial, question.judging.folds, rng)
    constraints, uses = _constraints(study, question, split)
    _check_some_plan(constraints, min(math.inf if own is None else own for own in question.budgets), split)
    fits = [cross_fit(model, trial, split) for model in steps(list(models.copies.values()))]
    for name, fit in zip(models.copies, fits, strict=True):
        models.warn_if_fitted(name, trial, fit.models[1])
    fits = learned = on_common_scores(fits)
    if trial.scores is not None or trial.assigned is not None:
        given = np.zeros_like(fits[0].predictions) if trial.scores is None else np.nan_to_num(trial.scores)
        fits = [fits[0].deciding_by(given / trial.unit if question.terms.money_flag else given)]
    if (set_ups := constraints.set_ups) and trial.assigned is None:
        learner = AtSites(set_ups) if study.sites.site else set_ups.around(learner)
    if study.sites.together:
        fits = [replace(fit, predictions=constraints.cost.pool(fit.predictions)) for fit in fits]
    pairs = zip(fits, learned, strict=True)
    return [Evaluator(fit, constraints.returning(fit), learner, own) for fit, own in pairs], uses


def _constraints(study: Study, question: Question, split: Folds) -> tuple[Constraints, dict[str, Use]]:
    trial, terms, units, barred = (
        study.trial,
        question.terms,
        study.sites.together,
        _barred(study.trial, question),
    )
    part = split.fold * (
        trial.scores is None and trial.assigned is None
    )  # the rows that one rule decides for
    listed = dict(question.prices)
    if study.own_costs:
        may_get = True if trial.scores is None else ~np.isnan(trial.scores)
        listed[COST] = np.nan_to_num(
            study.own_costs.added_to(listed[COST], trial.treatments.labels, may_get).values
        )
    uses = {key: Use(own) for key, own in listed.items()}
    for key, name in measured_columns(trial.facts).items():
        uses[key] = Use(
            listed.get(key, 0 * question.prices[COST]), cross_fit_measured(trial.measured[name], split)
        )
    if units:
        pool = Pooling.of(units, part, trial.weight)
        uses = {key: replace(use, pool=pool) for key, use in uses.items()}
        barred = None if barred is None else pool.barred(barred)
    constraints = Constraints.of(trial, uses, terms, study.groups, barred)
    if not (question.fixed and question.fixed.keys):
        return constraints, uses
    money = constraints.in_limits, constraints.charge
    set_ups = set_ups_of(trial, study.sites, question.fixed, part, question.site_size, *money)
    if not set_ups.is_once:
        uses[COST] = uses[COST].plus(set_ups.spread)
    return replace(Constraints.of(trial, uses, terms, study.groups, barred), set_ups=set_ups), uses


def _barred(trial: Trial, question: Question) -> np.ndarray | None:
    """Rows by arms: who may not get what, for a blank score or by `blank_untried`. None if all may."""
    barred = np.zeros((len(trial), len(trial.treatments)), bool) | (
        question.closed is not None and question.closed
    )
    if trial.scores is not None:
        barred |= np.isnan(trial.scores)
        if unscored := [trial.treatments.labels[arm] for arm in np.flatnonzero(barred.all(axis=0))]:
            warn(f"There are no scores for {listed(unscored)}, so neither plan gives that to anyone.")
        if question.terms.minimize:
            warn(
                "A larger score is taken to be better, also with --minimize. If the scores are changes in "
                "the outcome, negate them."
            )
    if question.judging.blank_untried and trial.design.untried is not None:
        barred |= trial.design.untried & ~(barred | trial.design.untried).all(axis=1, keepdims=True)
    return barred if barred.any() else None


def _check_some_plan(constraints: Constraints, budget: float, split: Folds) -> None:
    check_affordable(budget, constraints.cost, constraints.trial)
    if len(constraints.limits) > 1 or constraints.barred is not None or constraints.set_ups:
        check_feasible(constraints, budget, np.arange(len(split.fold)), "on the trial's arms")
    if constraints.group.any() and not constraints.is_measured.any():
        for k in range(split.fold.max() + 1):
            check_feasible(
                constraints, budget, np.flatnonzero(split.fold == k), "with one fold's mix of groups"
            )
