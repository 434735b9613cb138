"""For each row of a trial, predictions and AIPW scores from models that were fitted without it.

The scores are those of Robins, Rotnitzky and Zhao (1994), cross-fitted as in Chernozhukov et al. (2018).
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone

from effects.catalog import create
from effects.data.trial import Trial
from effects.errors import TrialError, named, warn
from effects.nuisance.propensity import Propensities, fit_propensities
from effects.progress import steps

_BATCH = 8192
_PROBED_ROWS = 1000


@dataclass(frozen=True, eq=False)
class CrossFit:
    """What each fold's models, fitted on the other folds, say. Outcomes are in the units of `Trial.y`.

    The score of row i for arm a is μ̂ₐ(xᵢ) + 1[Aᵢ = a]·(yᵢ − μ̂ₐ(xᵢ)) / p̂ₐ(xᵢ). Its mean is the outcome under
    that arm if either μ̂ or p̂ is right.
    """

    trial: Trial
    folds: list[np.ndarray]  # the rows of each fold
    models: list[Any]  # for each fold, the model that never saw it
    predictions: np.ndarray  # rows by arms, larger for better arms: these decide
    scores: np.ndarray  # rows by arms: these evaluate
    corrections: np.ndarray  # each row's (y − μ̂) / p̂, for its own arm: the noise in its scores
    propensities: Propensities
    arm_values: np.ndarray  # folds by arms: each arm's mean score, from the other folds alone
    probe: np.ndarray  # a sample of the rows
    probed: np.ndarray  # every fold's predictions for that sample, which show how far the models agree


def cross_fit(model: Any, trial: Trial, folds: int) -> CrossFit:
    """Fit a copy of an `EffectModel` without each fold in turn. Its `random_state` also draws the folds.

    μ̂ is the model's own. Where it has none, as it gives only scores or differences, an `L1PLS` stands in.
    """
    _check_folds(folds, trial)
    rng = model._generator()
    fold = trial.folds(folds, rng)
    _warn_of_absent_arms(trial, fold)
    held = [np.flatnonzero(fold == k) for k in range(folds)]
    # The trial's rows are in order of arm and outcome, which no model may learn from a row's place.
    order = rng.permutation(len(trial))
    probe = order[:_PROBED_ROWS]
    predictions, scores, raw = np.empty((3, len(trial), len(trial.treatments)))
    corrections = np.empty(len(trial))
    models, arm_values, probed = [], [], []
    for k, out in enumerate(steps(held)):
        inside = np.flatnonzero(fold != k)
        rest = trial.take(inside)
        propensities = fit_propensities(rest, rng, relaxed=True)(trial)
        learners = [model] if model._knows_outcomes else [model, create("l1pls")]
        fitted = [clone(learner)._learn(rest, propensities.take(inside), rng) for learner in steps(learners)]
        tables = [_predict(learner, trial, order) for learner in fitted]
        scored, noise = _scores(trial, tables[-1], propensities)
        predictions[out], scores[out], raw[out] = tables[0][out], scored[out], propensities.raw[out]
        corrections[out] = noise[out]
        models.append(fitted[0])
        arm_values.append(scored[inside].mean(axis=0))
        probed.append(tables[0][probe])
    frequency = trial.counts / len(trial) if trial.propensity is None else trial.propensity.mean(axis=0)
    return CrossFit(
        trial=trial,
        folds=held,
        models=models,
        predictions=predictions,
        scores=scores,
        corrections=corrections,
        propensities=Propensities(raw, frequency),
        arm_values=np.array(arm_values),
        probe=probe,
        probed=np.array(probed),
    )


def _check_folds(folds: object, trial: Trial) -> None:
    if not isinstance(folds, Integral) or int(folds) < 2:
        raise TrialError(f"folds must be a whole number, 2 or more, not {folds!r}.")
    people = len(np.unique(trial.group))
    if people < 2 * int(folds):
        raise TrialError(
            f"{people:,} people are too few for {folds} folds of at least two. "
            + (f"Ask for at most {people // 2:,} folds." if people >= 4 else "It takes at least 4 people.")
        )


def _warn_of_absent_arms(trial: Trial, fold: np.ndarray) -> None:
    labels = trial.treatments.labels
    if absent := [label for arm, label in enumerate(labels) if np.ptp(fold[trial.arm == arm]) == 0]:
        warn(f"All rows of {named(absent, 20)} fall in one fold, whose model had to guess at them.")


def _predict(model: Any, trial: Trial, order: np.ndarray) -> np.ndarray:
    table = np.empty((len(trial), len(trial.treatments)))
    for start in range(0, len(order), _BATCH):
        rows = order[start : start + _BATCH]
        table[rows] = model._outcomes(trial.X[rows], trial.frame.iloc[rows])
    if not np.isfinite(table).all():
        raise TrialError(f"{type(model).__name__} predicted a blank or infinite number. Try another model.")
    return table


def _scores(trial: Trial, outcomes: np.ndarray, propensities: Propensities) -> tuple[np.ndarray, np.ndarray]:
    given = np.arange(len(trial)), trial.arm
    scores, corrections = outcomes.copy(), (trial.y - outcomes[given]) / propensities.clipped[given]
    scores[given] += corrections
    return scores, corrections
