"""Each arm's average outcome and effect, with an interval that holds whichever model is being fitted.

The scores' outcome model is a cross-fitted ridge regression: slopes that the arms share, then each arm's own.
"""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from effects.data.design import means_by
from effects.data.treatments import Treatments
from effects.data.trial import Trial
from effects.errors import named, warn
from effects.nuisance.few_events import Events
from effects.nuisance.propensity import Propensities
from effects.nuisance.scores import Scores, aipw, inverse_weights
from effects.nuisance.selection import Basis
from effects.threads import in_chunks, in_threads

_FOLDS, _MOST_STEPS, _MOST_ROWS = 5, 90, 50_000
_GROUPS_A_SLOPE = 8
_CLEAR = 3  # standard errors
_PENALTIES = np.append(np.inf, np.logspace(1, -4, 11))  # for each row


def ridge_scores(trial: Trial, propensities: Propensities, rng: np.random.Generator) -> Scores:
    fold, everyone, parts = trial.folds(_FOLDS, rng), np.arange(len(trial)), []
    outcomes = ridge_outcomes(trial, propensities, fold, rng)
    for k in range(fold.max() + 1):
        scores = aipw(trial, outcomes(k, everyone), propensities, fold != k)
        parts.append([values[fold == k] for values in scores])
    order = np.argsort(np.argsort(fold, kind="stable"))
    return Scores(*(np.concatenate(pieces)[order] for pieces in zip(*parts, strict=True)))


def ridge_outcomes(
    trial: Trial, propensities: Propensities, fold: np.ndarray, rng: np.random.Generator
) -> Callable[[int, np.ndarray], np.ndarray]:
    """What gives some rows' outcome under each arm, as it is learned without one fold."""
    arms, X = len(trial.treatments), _learnable(trial)
    # Where the arms follow bends, `aipw` fits those itself, and could not undo the jumps of fixed steps.
    basis = Basis(X, 0 if propensities.terms else _MOST_STEPS)
    weight = trial.weight * inverse_weights(trial, propensities) * propensities.frequency[trial.arm]
    rows = np.flatnonzero(weight)
    if len(rows) > _MOST_ROWS:
        rows = rng.choice(rows, _MOST_ROWS, replace=False)
    features, arm, own, y = basis(X[rows]), trial.arm[rows], weight[rows], trial.y[rows]
    inside = fold[rows] != np.arange(fold.max() + 1)[:, None]
    # Centred within arms, the shared slopes do not take up the arms' effects.
    centred = [values - means_by(arm, values, own)[arm] for values in (features, y)]
    shared = _ridge(centred[0], np.broadcast_to(centred[1], inside.shape), own, inside)[:, 1:]
    left = y - shared @ features.T
    fits = np.repeat(
        np.column_stack([(left * inside) @ own / np.maximum(inside @ own, 1e-12), shared])[..., None], arms, 2
    )
    for number in np.unique(arm):
        part = np.flatnonzero(arm == number)
        columns = features.shape[1] * (len(part) > 2 * features.shape[1])
        targets = left[:, part] - fits[:, :1, number]
        fits[:, : columns + 1, number] += _ridge(
            features[part, :columns], targets, own[part], inside[:, part]
        )

    def outcomes(without: int, among: np.ndarray) -> np.ndarray:
        parts = in_chunks(lambda rows: basis(X[among[rows]]) @ fits[without, 1:], len(among))
        return fits[without, 0] + np.vstack(parts)

    return outcomes


def average_effects(trial: Trial, scores: Scores) -> pd.DataFrame:
    """By arm, in the outcome's units: `estimate`, `se`, and `low` and `high` for a 95% interval."""
    arms, control = len(trial.treatments), trial.treatments.control
    reference = np.full(arms, 1 / arms) if control is None else np.eye(arms)[control]
    against, single, rows = scores.table @ reference, trial.units < 2, []
    most, events = np.ptp(trial.span) if trial.bounded else np.inf, Events(trial)
    for arm, contrast in enumerate(np.eye(arms) - reference):
        effects = scores.table[:, arm] - against
        variance, freedom = trial.design.variance(
            effects, contrast[trial.arm] * scores.inverse, scores.residual
        )
        # One cluster, or one row, says nothing of how much they vary.
        estimate, se = (
            trial.design.mean(effects),
            np.nan if single[np.abs(contrast) >= 0.5].any() else variance**0.5,
        )
        low, high = estimate + stdtrit(freedom, [0.025, 0.975]) * se
        low, high = events.widened(float(estimate), low, high, contrast[None], scores.inverse)
        rows.append([np.clip(estimate, -most, most), se, *np.clip([low, high], -most, most)])
    return pd.DataFrame(np.array(rows) * trial.unit + 0.0, columns=["estimate", "se", "low", "high"])


def warn_of_falls(arms: Treatments, averages: pd.DataFrame) -> None:
    """Where --monotone says that more never does less, and the `average_effects` clearly say that it does."""
    effect, error = averages["estimate"].to_numpy(), averages["se"].to_numpy()
    for line in arms.lines.values() if arms.dose and arms.dose.monotone else ():
        for less, more in itertools.combinations(line, 2):
            if effect[less] - effect[more] > _CLEAR * np.hypot(error[less], error[more]):
                return warn(
                    f"In the trial {named([arms.labels[more]])} clearly does less than "
                    f"{named([arms.labels[less]])}, which --monotone rules out. Leave that out."
                )
    return None


def _learnable(trial: Trial) -> np.ndarray:
    """The covariates, without those of whole groups if the groups are too few to learn their slopes from.

    Such slopes would tie the folds' errors together, and the interval would be too short.
    """
    _, first, group = np.unique(trial.group, return_index=True, return_inverse=True)
    if len(first) == len(trial) or len(first) > _GROUPS_A_SLOPE * trial.X.shape[1]:
        return trial.X
    whole = (trial.X[first[group]] == trial.X).all(axis=0)
    return trial.X[:, ~whole] if len(first) < _GROUPS_A_SLOPE * whole.sum() else trial.X


def _ridge(X: np.ndarray, targets: np.ndarray, weight: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Folds by an intercept and slopes, each from the rows `inside` it, at the penalty best on the others."""
    paths, middle = np.zeros((len(inside), X.shape[1] + 1, len(_PENALTIES))), weight @ X / weight.sum()

    def squares(rows: np.ndarray) -> np.ndarray:
        scaled = (X[~rows] - middle) * np.sqrt(weight[~rows, None])
        return scaled.T @ scaled

    # Each row is outside one fold's, so a fold's sums of squares are those of all the others' outsides.
    outside = in_threads(squares, list(inside), X.size)

    def losses(fold: int) -> np.ndarray:
        path, y, rows = paths[fold], targets[fold], inside[fold]
        if not rows.any():
            return np.zeros(len(_PENALTIES))
        share = weight * rows / (weight @ rows)
        centre, level = share @ X, share @ y
        gram = np.sum(outside[:fold] + outside[fold + 1 :], axis=0) / (weight @ rows)
        sizes, axes = np.linalg.eigh(gram - np.outer(centre - middle, centre - middle))
        pull = axes.T @ (share * (y - level) @ X)
        path[1:] = axes @ (pull[:, None] / (np.maximum(sizes, 0)[:, None] + _PENALTIES))
        path[0] = level - centre @ path[1:]
        return weight[~rows] @ np.square(y[~rows, None] - path[0] - X[~rows] @ path[1:])

    return paths[..., np.sum(in_threads(losses, range(len(inside)), X.size), axis=0).argmin()]
