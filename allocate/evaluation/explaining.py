"""Who gains under a judged plan, who is left out, and why."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.evaluation.calibration import by_fifths, by_leaves
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.importance import find_importance
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.study import Study
from allocate.evaluation.subgroups import judge_groups
from allocate.inputs.bands import Bands
from allocate.inputs.groups import Groups
from allocate.learners.cohort import NoRuleError
from allocate.options.trees import Shape
from allocate.results.estimate import Estimate
from allocate.results.evaluation import Explanation
from allocate.results.groups import GroupResult, by_group, disparities
from allocate.trees.questions import columns_of

MOST_COMPARED = 20_000  # rows, among which the shares treated are compared with no flag


def explain(
    study: Study, evaluator: Evaluator, valued: PolicyValue, shape: Shape | None, gives_effects: bool
) -> tuple[Explanation, list[Estimate | None]]:
    """Also returns each group's gain under the untargeted plan. Scores may or may not be effects."""
    trial, fit, learned = study.trial, evaluator.fit, evaluator.learned or evaluator.fit
    by, untargeted = judge_groups(evaluator, valued, {name: groups for name, (_, groups) in study.by.items()})
    is_net = bool(evaluator.constraints.worth or evaluator.constraints.limits[-1].stated.ratio)
    model_unit = trial.unit if gives_effects else 1.0
    unit = model_unit if trial.scores is None else trial.unit if is_net else 1.0
    importance = find_importance(learned, study.covariates, model_unit)
    columns = shape and columns_of(study.tree_covariates(shape), trial.frame)
    explanation = Explanation(
        by=by,
        disparities=disparities([*by, *_shares_by_covariate(study, evaluator, valued.plan)]),
        group_limits_cost=_cost_of_group_limits(evaluator, valued),
        calibration=by_fifths(learned if trial.scores is None else fit, unit, evaluator.constraints.barred),
        predicted_in_units=gives_effects,
        importance=importance.shares,
        importance_verdict=importance.verdict,
        drivers=importance.drivers,
        honest_tree=by_leaves(evaluator, valued.budget, columns, unit) if columns else None,
    )
    return explanation, untargeted


def covariate_groups(study: Study, frame: pd.DataFrame) -> dict[str, Groups]:
    """Those of the covariates that these people have, but for the columns of --by."""
    kinds = {name: kind for name, kind in study.covariates.items() if name in frame and name not in study.by}
    return {name: Bands.of(name, kind, frame[name]).groups(frame[name]) for name, kind in kinds.items()}


def _shares_by_covariate(study: Study, evaluator: Evaluator, plan: np.ndarray) -> list[GroupResult]:
    fit, control = evaluator.fit, study.trial.treatments.control
    if control is None:
        return []
    rows = fit.split.order[fit.emphasis[fit.split.order] > 0][:MOST_COMPARED]
    weight = fit.judged.weight[rows] * study.trial.design.size[rows].sum() / fit.judged.weight[rows].sum()
    return by_group(
        covariate_groups(study, study.trial.frame.iloc[rows]), 1 - plan[rows, control], 0 * weight, weight
    )


def _cost_of_group_limits(evaluator: Evaluator, valued: PolicyValue) -> Estimate | None:
    """What the same way to decide gains without them. Groups' budgets then make one of the same spend."""
    constraints = evaluator.constraints
    if not any(one.stated.by_group for one in constraints.limits) or evaluator.fit.trial.assigned is not None:
        return None
    lifted = [
        replace(one, amounts=[one.stated.sign * math.inf] * len(one.amounts)) if one.stated.by_group else one
        for one in constraints.limits
    ]
    pools = any(one.stated.kind == "budget" for one in constraints.limits[1:])
    try:
        free = PolicyValue(
            Evaluator(evaluator.fit, replace(constraints, limits=lifted), evaluator.learner),
            min(valued.budget, valued.planned_spend) if pools else valued.budget,
        )
    except NoRuleError:
        return None
    more = free.valued(free.plan).gain - valued.valued(valued.plan).gain
    return evaluator.inference.interval(more).rescaled(evaluator.unit)
