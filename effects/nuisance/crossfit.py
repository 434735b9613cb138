"""For each row of a trial, a prediction from the earlier folds, and scores from the other folds.

The predictions are those of sequential validation (Wager, 2024), and the scores are cross-fitted
(Chernozhukov et al., 2018).
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from effects.data.trial import Trial
from effects.errors import TrialError
from effects.nuisance.averages import ridge_outcomes
from effects.nuisance.balancing import balanced
from effects.nuisance.folds import Folds
from effects.nuisance.propensity import Propensities, design_propensities
from effects.nuisance.scores import aipw
from effects.nuisance.two_part import TwoPartModel
from effects.progress import report_progress, steps

_BATCH = 8192


@dataclass(frozen=True, eq=False)
class CrossFit:
    """What the folds' models say. Outcomes are in the units of `Trial.y`."""

    trial: Trial
    split: Folds
    models: dict[int, Any]  # by fold, the model of `Folds.learned_from`; the first block may have none
    predictions: np.ndarray  # rows by arms, larger for better arms: these decide
    scores: np.ndarray  # rows by arms: these evaluate
    residual: np.ndarray  # as in `Scores`
    inverse: np.ndarray
    propensities: Propensities
    arm_values: np.ndarray  # folds by arms: each arm's mean score on the rows that were learned from
    emphasis: np.ndarray  # each row's fold weight, √(rows learned from), scaled to a mean of 1

    def deciding_by(self, given: np.ndarray) -> "CrossFit":
        """The same scores, to judge on all rows alike what came from outside and from no fold's model."""
        return replace(self, models={}, predictions=given, emphasis=np.ones(len(given)))

    def take(self, rows: np.ndarray) -> "CrossFit":
        """Some rows' scores, to be judged on their own. They have no covariates, and no folds."""
        bare = replace(self.trial, X=self.trial.X[:, :0], frame=pd.DataFrame(index=range(len(self.trial))))
        tables = {
            name: getattr(self, name)[rows]
            for name in ("predictions", "scores", "residual", "inverse", "emphasis")
        }
        return replace(
            self, trial=bare.take(rows), propensities=self.propensities.take(rows), models={}, **tables
        )

    def predicted(self, fold: int | None, rows: np.ndarray) -> np.ndarray:
        """What one fold's model says of any rows. With no fold, each row has its own fold's prediction."""
        if fold is None or not self.models:
            return self.predictions[rows]
        return _predict(self.models[fold], self.trial.take(rows), np.arange(len(rows)))

    @cached_property
    def judged(self) -> Trial:
        """The trial with the `emphasis` in its weights, and no outcome for a row that has none of that."""
        design = self.trial.design
        weight, observed = design.weight * self.emphasis, design.observed & (self.emphasis > 0)
        return replace(self.trial, design=replace(design, weight=weight, observed=observed))


def cross_fit(model: Any, trial: Trial, folds: int | Folds | None = None) -> CrossFit:
    """Fit a copy of an `EffectModel` before each fold. Unless given `Folds`, its seed draws them."""
    split = folds if isinstance(folds, Folds) else Folds.draw(trial, folds, model._generator())
    model._warn_if_amounts_are_labels(trial)

    def learn(earlier: Trial, propensities: Propensities, rng: np.random.Generator) -> Any:
        return clone(model)._learn(*balanced(earlier, propensities, rng), rng)

    return _cross_fit(learn, trial, split, 1, model._knows_outcomes)


def cross_fit_measured(trial: Trial, split: Folds) -> CrossFit:
    """The same for one of `Trial.measured`, and for the first block too. It is too quick to show progress."""
    with report_progress(lambda _: None):
        return _cross_fit(lambda rows, propensities, _: TwoPartModel.fit(rows, propensities), trial, split, 0)


def _cross_fit(
    learn: Callable[[Trial, Propensities, np.random.Generator], Any],
    trial: Trial,
    split: Folds,
    first_fitted: int,
    knows_outcomes: bool = True,
) -> CrossFit:
    """μ̂ stacks a ridge regression, which has all the other folds to learn from, and the fold's own model."""
    fold, rng = split.fold, deepcopy(split.rng)
    held = [np.flatnonzero(fold == k) for k in range(fold.max() + 1)]
    ridge = ridge_outcomes(trial, split.propensities[0], fold, rng)
    predictions, scores, raw = np.empty((3, len(trial), len(trial.treatments)))
    residual, inverse, by_ridge = np.empty((3, len(trial)))
    for k, out in enumerate(held):
        predictions[out], raw[out] = ridge(k, out), split.propensities[k].raw[out]
        by_ridge[out] = predictions[out, trial.arm[out]]
    models, arm_values, by_model = {}, [], by_ridge.copy()

    def score(k: int, outcomes: np.ndarray) -> None:
        out, scored = held[k], aipw(trial, outcomes, split.propensities[k], fold != k)
        scores[out], residual[out], inverse[out] = (
            scored.table[out],
            scored.residual[out],
            scored.inverse[out],
        )
        arm_values.append(np.average(scored.table, axis=0, weights=trial.weight * split.learned_from(k)))

    everyone = np.arange(len(trial))
    score(0, ridge(0, everyone))
    for k in steps(range(first_fitted, len(held))):
        inside = np.flatnonzero(split.learned_from(k))
        models[k] = learn(trial.take(inside), split.propensities[k].take(inside), rng)
        # Of an outcome that never varies, a model can have learned only noise.
        table = _predict(models[k], trial, split.order) * (trial.scale > 0)
        predictions[held[k]] = table[held[k]]
        if k:
            by_model[fold >= k] = table[everyone, trial.arm][fold >= k]
            share = _stacked(trial, by_ridge, by_model, (fold > 0) & (fold != k)) * knows_outcomes
            score(k, share * table + (1 - share) * ridge(k, everyone))
    # A plan from more rows tends to gain more, and so says more of the final plan.
    taught = np.sqrt([trial.design.observed[fold < k].sum() for k in range(len(held))])[fold]
    return CrossFit(
        trial=trial,
        split=split,
        models=models,
        predictions=predictions,
        scores=scores,
        residual=residual,
        inverse=inverse,
        propensities=replace(split.propensities[0], raw=raw, frequency=design_propensities(trial).frequency),
        arm_values=np.array(arm_values),
        emphasis=taught / trial.design.mean(taught),
    )


def _stacked(trial: Trial, first: np.ndarray, second: np.ndarray, among: np.ndarray) -> float:
    """The second's share in the mix of two held-out predictions that errs least."""
    apart = (second - first) * trial.weight * trial.design.observed * among
    size = apart @ (second - first)
    return float(np.clip(apart @ (trial.y - first) / size, 0, 1)) if size > 1e-12 else 0.5


def _predict(model: Any, trial: Trial, order: np.ndarray) -> np.ndarray:
    table = np.empty((len(trial), len(trial.treatments)))
    for start in range(0, len(order), _BATCH):
        rows = order[start : start + _BATCH]
        table[rows] = model._outcomes(trial.X[rows], trial.frame.iloc[rows])
    if not np.isfinite(table).all():
        raise TrialError(f"{type(model).__name__} predicted a blank or infinite number. Try another model.")
    return trial.treatments.shaped(table)
