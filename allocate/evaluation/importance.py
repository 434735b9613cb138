"""Which covariates drive the differences in effect: permutation importance, judged by held-out scores.

A covariate is shuffled among a fold's rows, and the change in that fold's predicted effects is set against
the rows' scores. Their covariance is 0 if the true effects do not depend on it, whatever the model made of
it. For a good model it is the variance of the effects that the covariate has a part in.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from allocate.evaluation.calibration import check, effects_of
from allocate.evaluation.inference import Inference, Mean
from allocate.evaluation.subgroups import reference_of
from allocate.inputs.bands import Bands
from allocate.results.evaluation import Check, Driver
from allocate.results.groups import SMALLEST_GROUP
from effects.data.design import means_by
from effects.data.swapping import one_at_a_time, sensitivities
from effects.nuisance.crossfit import CrossFit

# So many covariates are tested at most, by predictions for so many rows in all, or twice the trial's.
_MOST_TESTED, _PREDICTED_ROWS = 12, 100_000
_DRAWN, _MOST_BANDS = 3, 6


class Importance(NamedTuple):
    shares: dict[str, float]  # empty if no covariate is confirmed
    drivers: list[Driver]
    verdict: str


_NOISE = (
    "The differences in effect that the model predicts are mostly noise: rows that it had not seen do not "
    "confirm them. So no covariate is ranked."
)
_DIFFUSE = "Effects differ between people, but the trial cannot pin that on any one covariate."
_FOUND = "Rows that the model had not seen confirm that effects differ between people, with these covariates."


def find_importance(fit: CrossFit, kinds: dict[str, str], unit: float) -> Importance:
    """`kinds` are the covariates', and `unit` is that of the predictions."""
    trial, fold, order = fit.trial, fit.split.fold, fit.split.order
    if not kinds:
        return Importance({}, [], "The trial has no covariate by which effects could differ.")

    def centred(table: np.ndarray) -> np.ndarray:
        return table - (table @ trial.frequency)[..., None]

    scores = centred(fit.scores - trial.design.mean(fit.scores)) * trial.frequency

    def confirmed(rows: np.ndarray, inference: Inference, change: np.ndarray) -> float:
        """The covariance of a change in the predictions with the scores, or 0 if it may be 0."""
        change = centred(change - means_by(fold[rows], change, trial.weight[rows])[fold[rows]])
        terms = (change * scores[rows]).sum(axis=1)
        found = inference.plain(Mean(np.zeros(1), float(inference.design.mean(terms)), terms))
        return found.estimate if found.low > 0 and np.abs(change).max() > 1e-9 else 0.0

    def predict(k: int, frame: pd.DataFrame) -> np.ndarray:
        return centred(fit.models[k]._shaped(trial.covariates.encode(frame), frame))

    judged = order[fit.emphasis[order] > 0]
    if not confirmed(judged, Inference(fit.take(judged)), fit.predictions[judged]):
        return Importance({}, [], _NOISE)
    names = list(sensitivities(partial(predict, max(fit.models)), trial.frame, judged, _MOST_TESTED))
    rows = judged[: max(_PREDICTED_ROWS, 2 * len(trial)) // (len(names) + 1)]
    rows = rows[np.argsort(fold[rows], kind="stable")]
    changes = np.concatenate(
        [
            one_at_a_time(partial(predict, k), trial.frame, rows[fold[rows] == k], names)
            for k in np.unique(fold[rows])
        ],
        axis=1,
    )
    inference = Inference(fit.take(rows))
    sizes = {name: confirmed(rows, inference, change) for name, change in zip(names, changes, strict=True)}
    if not (total := sum(sizes.values())):
        return Importance({}, [], _DIFFUSE)
    shares = dict(sorted(((name, sizes.get(name, 0.0) / total) for name in kinds), key=lambda pair: -pair[1]))
    leading = [name for name in shares if shares[name]][:_DRAWN]
    drivers = [_driver(fit, name, kinds[name], changes[names.index(name)], unit) for name in leading]
    return Importance(shares, drivers, _FOUND)


def _driver(fit: CrossFit, name: str, kind: str, change: np.ndarray, unit: float) -> Driver:
    """For the treatment whose effect this covariate moves most, in its largest groups."""
    arm = int(np.square(change - (change @ reference_of(fit.trial))[:, None]).mean(axis=0).argmax())
    values, effects = fit.trial.frame[name], effects_of(fit, fit.predictions, unit)[:, arm]
    groups = Bands.of(name, kind, values).groups(values)
    codes = np.where(fit.emphasis > 0, groups.codes, len(groups.labels))
    sizes = np.bincount(codes, fit.trial.design.size, len(groups.labels))[: len(groups.labels)]

    def checks() -> Iterator[Check]:
        for code in sorted(np.argsort(-sizes, kind="stable")[:_MOST_BANDS]):
            if sizes[code] >= SMALLEST_GROUP:
                yield check(
                    fit, groups.labels[code], rows := np.flatnonzero(codes == code), arm, effects[rows]
                )

    return Driver(name, list(checks()))
