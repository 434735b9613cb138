"""For each row of a trial, predictions and scores from models that were fitted without it.

This is the cross-fitting of Chernozhukov et al. (2018).
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone

from effects.catalog import create
from effects.data.trial import Trial
from effects.errors import TrialError, named, warn
from effects.nuisance.balancing import balanced
from effects.nuisance.propensity import (
    Propensities,
    depends_on_covariates,
    design_propensities,
    fit_propensities,
)
from effects.nuisance.scores import aipw
from effects.nuisance.two_part import TwoPartModel
from effects.progress import report_progress, steps

_BATCH = 8192
_PROBED_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Folds:
    """One split of a trial, which several models and outcomes may share."""

    fold: np.ndarray  # each row's
    # The trial's rows are in order of arm and outcome, which no model may learn from a row's place.
    order: np.ndarray
    propensities: list[Propensities]  # for each fold, every row's, as learned without that fold
    rng: np.random.Generator  # every cross-fit goes on from a copy of it

    @classmethod
    def draw(cls, trial: Trial, count: object, rng: np.random.Generator) -> "Folds":
        fold = trial.folds(_checked_folds(count, trial), rng)
        _warn_of_absent_arms(trial, fold)
        order, rests = rng.permutation(len(trial)), [np.flatnonzero(fold != k) for k in range(fold.max() + 1)]
        if not depends_on_covariates(trial):
            return cls(fold, order, [design_propensities(trial)] * len(rests), rng)
        return cls(
            fold, order, [fit_propensities(trial.take(rows), rng, relaxed=True)(trial) for rows in rests], rng
        )


@dataclass(frozen=True, eq=False)
class CrossFit:
    """What each fold's models, fitted on the other folds, say. Outcomes are in the units of `Trial.y`."""

    trial: Trial
    folds: list[np.ndarray]  # the rows of each fold
    models: list[Any]  # for each fold, the model that never saw it
    predictions: np.ndarray  # rows by arms, larger for better arms: these decide
    scores: np.ndarray  # rows by arms: these evaluate
    residual: np.ndarray  # as in `Scores`
    inverse: np.ndarray
    propensities: Propensities
    arm_values: np.ndarray  # folds by arms: each arm's mean score, from the other folds alone
    probe: np.ndarray  # a sample of the rows
    probed: np.ndarray  # every fold's predictions for that sample, which show how far the models agree
    fold: np.ndarray  # each row's

    def deciding_by(self, given: np.ndarray) -> "CrossFit":
        """The same scores, to judge predictions that came from outside and from no fold's model."""
        return replace(self, models=[], predictions=given, probed=given[self.probe][None])

    def predicted(self, fold: int | None, rows: np.ndarray) -> np.ndarray:
        """What one fold's model says of any rows. With no fold, each row has its own fold's prediction."""
        if fold is None or not self.models:
            return self.predictions[rows]
        if rows is self.probe:
            return self.probed[fold]
        return _predict(self.models[fold], self.trial.take(rows), np.arange(len(rows)))


def cross_fit(model: Any, trial: Trial, folds: int | Folds) -> CrossFit:
    """Fit a copy of an `EffectModel` without each fold in turn. Given a number, its seed draws the folds.

    μ̂ is the model's own. Where it has none, as it gives only scores or differences, an `L1PLS` stands in.
    """

    def learn(rest: Trial, propensities: Propensities, rng: np.random.Generator) -> list[Any]:
        seen = balanced(rest, propensities, rng)
        learners = [model] if model._knows_outcomes else [model, create("l1pls")]
        return [clone(learner)._learn(*seen, rng) for learner in steps(learners)]

    return _cross_fit(
        learn, trial, folds if isinstance(folds, Folds) else Folds.draw(trial, folds, model._generator())
    )


def cross_fit_measured(trial: Trial, folds: Folds) -> CrossFit:
    """The same for one of `Trial.measured`. It is too quick to count towards the progress."""
    with report_progress(lambda _: None):
        return _cross_fit(lambda rest, propensities, _: [TwoPartModel.fit(rest, propensities)], trial, folds)


def _cross_fit(
    learn: Callable[[Trial, Propensities, np.random.Generator], list[Any]], trial: Trial, folds: Folds
) -> CrossFit:
    """Of the models that `learn` returns, the first decides and the last is μ̂."""
    fold, order, rng = folds.fold, folds.order, deepcopy(folds.rng)
    held, probe = [np.flatnonzero(fold == k) for k in range(fold.max() + 1)], order[:_PROBED_ROWS]
    predictions, scores, raw = np.empty((3, len(trial), len(trial.treatments)))
    residual, inverse = np.empty((2, len(trial)))
    models, arm_values, probed = [], [], []
    for k, out in enumerate(steps(held)):
        inside = np.flatnonzero(fold != k)
        rest, propensities = trial.take(inside), folds.propensities[k]
        fitted = learn(rest, propensities.take(inside), rng)
        # Of an outcome that never varies, a model can have learned only noise.
        tables = [_predict(learner, trial, order) * (trial.scale > 0) for learner in fitted]
        scored = aipw(trial, tables[-1], propensities, fold != k)
        predictions[out], scores[out], raw[out] = tables[0][out], scored.table[out], propensities.raw[out]
        residual[out], inverse[out] = scored.residual[out], scored.inverse[out]
        models.append(fitted[0])
        arm_values.append(rest.design.mean(scored.table[inside]))
        probed.append(tables[0][probe])
    return CrossFit(
        trial=trial,
        folds=held,
        models=models,
        predictions=predictions,
        scores=scores,
        residual=residual,
        inverse=inverse,
        propensities=replace(folds.propensities[0], raw=raw, frequency=design_propensities(trial).frequency),
        arm_values=np.array(arm_values),
        probe=probe,
        probed=np.array(probed),
        fold=fold,
    )


def _checked_folds(folds: object, trial: Trial) -> int:
    """Few clusters get fewer folds, as they may have been found and not stated."""
    if not isinstance(folds, Integral) or int(folds) < 2:
        raise TrialError(f"folds must be a whole number, 2 or more, not {folds!r}.")
    units = len(np.unique(trial.group[trial.design.observed]))
    noun = "clusters" if trial.facts["cluster"] else "strata" if trial.facts["strata"] else "people"
    if units < 4 or (units < 2 * int(folds) and noun == "people"):
        raise TrialError(
            f"{units:,} {noun} are too few for {folds} folds of at least two. "
            + (f"Ask for at most {units // 2:,} folds." if units >= 4 else f"It takes at least 4 {noun}.")
        )
    return min(int(folds), units // 2)


def _warn_of_absent_arms(trial: Trial, fold: np.ndarray) -> None:
    labels = trial.treatments.labels
    if absent := [
        label
        for arm, label in enumerate(labels)
        if np.ptp(fold[(trial.arm == arm) & trial.design.observed]) == 0
    ]:
        warn(f"All rows of {named(absent, 20)} fall in one fold, whose model had to guess at them.")


def _predict(model: Any, trial: Trial, order: np.ndarray) -> np.ndarray:
    table = np.empty((len(trial), len(trial.treatments)))
    for start in range(0, len(order), _BATCH):
        rows = order[start : start + _BATCH]
        table[rows] = model._outcomes(trial.X[rows], trial.frame.iloc[rows])
    if not np.isfinite(table).all():
        raise TrialError(f"{type(model).__name__} predicted a blank or infinite number. Try another model.")
    return table
