"""Predicted against measured effects, on rows that played no part in the prediction.

By fifths, these are the sorted group average effects of Chernozhukov et al. (2020).
"""

import numpy as np

from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.subgroups import Subgroup, in_outcome, reference_of
from allocate.learners.small_tree import TreeRule
from allocate.render.conditions import condition
from allocate.results.evaluation import Check, HonestTree
from allocate.results.tree import Leaf, walk
from allocate.trees.growing import in_users_terms, leaf_of
from allocate.trees.questions import Column
from effects.labels import text_of
from effects.nuisance.crossfit import CrossFit

_FIFTHS = ("lowest fifth", "second fifth", "middle fifth", "fourth fifth", "highest fifth")


def check(fit: CrossFit, group: str, rows: np.ndarray, arm: np.ndarray | int, predicted: np.ndarray) -> Check:
    """For the effect of an arm, or of each row's own. `predicted` has these rows', in the user's units."""
    trial, reference = fit.trial, reference_of(fit.trial)
    found = Subgroup(fit, rows).measure(np.eye(len(reference))[arm] - reference)
    return Check(
        group,
        round(trial.design.size[rows].sum()),
        None if np.ndim(arm) else text_of(trial.treatments.labels[int(arm)]),
        float(np.average(predicted, weights=fit.judged.weight[rows])),
        found and in_outcome(trial, found.estimate),
    )


def effects_of(fit: CrossFit, predictions: np.ndarray, unit: float) -> np.ndarray:
    return unit * (predictions - (predictions @ reference_of(fit.trial))[:, None])


def by_fifths(fit: CrossFit, unit: float, barred: np.ndarray | None) -> list[Check]:
    """Each row counts with the treatment that is predicted to do most for it. `unit` is that of predictions.

    Rows are ranked within their folds, whose models do not compare, and ties go by lot.
    """
    effects, control = effects_of(fit, fit.predictions, unit), fit.trial.treatments.control
    if barred is not None:
        effects[barred] = -np.inf
    if control is not None:
        effects[:, control] = -np.inf
    best, most = effects.argmax(axis=1), effects.max(axis=1)
    order, fifth = fit.split.order, np.full(len(best), -1)
    order = order[(fit.emphasis[order] > 0) & np.isfinite(most[order])]
    part = fit.split.fold[order] * bool(fit.models)
    for own in (order[part == k] for k in np.unique(part)):
        own = own[np.argsort(most[own], kind="stable")]
        weight = fit.trial.weight[own]
        fifth[own] = len(_FIFTHS) * (np.cumsum(weight) - weight / 2) // weight.sum()
    groups = {name: np.flatnonzero(fifth == number) for number, name in enumerate(_FIFTHS)}
    return [check(fit, name, rows, best[rows], most[rows]) for name, rows in groups.items() if len(rows)]


def by_leaves(evaluator: Evaluator, budget: float, columns: dict[str, Column], unit: float) -> HonestTree:
    """The tree of the middle fold, on that fold and the later ones (Athey and Imbens, 2016).

    Every row has a part in a tree from the whole trial, so no row could measure that one's leaves.
    """
    fit, fold, labels = (
        evaluator.fit,
        evaluator.fit.split.fold,
        list(map(text_of, evaluator.fit.trial.treatments.labels)),
    )
    middle = min(evaluator.folds, key=lambda k: abs(np.mean(fold < k) - 0.5))
    rule, held = (
        evaluator.rules(budget)[evaluator.folds.index(middle)],
        np.flatnonzero((fold >= middle) | (not fit.models)),
    )
    assert isinstance(rule, TreeRule)
    root = in_users_terms(rule.root, rule.questions, labels, *np.zeros((2, len(fold))))
    leaf, effects = (
        leaf_of(root, columns, len(fold))[0][held],
        effects_of(fit, fit.predicted(middle, held), unit),
    )
    control, leaves, gets = fit.trial.treatments.control, [], []
    for number, (path, node) in enumerate(
        (path, node) for path, node in walk(root) if isinstance(node, Leaf)
    ):
        if (inside := leaf == number).any():
            means, arm = effects[inside].mean(axis=0), labels.index(node.treatment)
            if arm == control:  # what they go without
                arm = int(np.where(np.arange(len(labels)) == control, -np.inf, means).argmax())
            who = ", and ".join(condition(*answer) for answer in path) or "everyone"
            leaves.append(check(evaluator.on_all_rows.fit, who, held[inside], arm, effects[inside, arm]))
            gets.append(node.treatment)
    return HonestTree(1 - len(held) / len(fold), leaves, gets)
