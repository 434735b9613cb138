"""Fit the simple paths beside a trained network, and weigh all three on rows that they did not learn from."""

from typing import NamedTuple

import numpy as np

from effects.data.design import means_by
from effects.data.treatments import Treatments
from effects.data.trial import Trial
from effects.models.averages import to_curve
from effects.models.dem.features import broad_basis, expand
from effects.models.dem.fitted import Fitted
from effects.models.dem.network import encode_covariates
from effects.models.dem.paths import Paths, spread_at, widened
from effects.models.dem.ridge import ridge
from effects.models.dem.rows import Rows, by_member
from effects.models.dem.settings import LARGE, Settings
from effects.models.stacking import Judge
from effects.threads import in_chunks

# The prior of the weights of the network, the ridge path and the risk path. The first two explain the same
# thing, so their sum has a prior of its own.
_MEAN = np.array([0.2, 0.6, 0.55])
_PRECISION = np.diag(np.array([0.5, 0.5, 0.5]) ** -2) + np.outer([1, 1, 0], [1, 1, 0]) / 0.3**2
# The shares of the outcome's variance that the ridge is expected to explain, in the baseline and the effects.
_BASELINE_SHARE, _EFFECT_SHARE = 0.1, 0.008
# Prior sizes, beside a component's own 1: of what all treatments share, and of an interaction.
_SHARED, _INTERACTION = 1.3, 0.5
# The share of a covariate's prior that follows its size in the baseline (effect heredity) is one of these.
_HEREDITY = (0.0, 0.45, 0.9)
_CENTRED_ROWS = 10_000


class HeldOut(NamedTuple):
    """Each row's outcome in two parts, by a model that did not learn from the row."""

    fold: np.ndarray
    baseline: np.ndarray
    effect: np.ndarray  # of the row's own arm, over the mean of the arms


def blended(
    fitted: Fitted, rows: Rows, trial: Trial, settings: Settings, rng: np.random.Generator
) -> tuple[Fitted, HeldOut]:
    centre, baseline, average, network = _held_out(fitted, rows)
    judge = Judge(rows.weight, trial.group)
    baseline = baseline if fitted.joint else trial.y - rows.target
    basis = broad_basis(rows.sample)
    features = np.empty((len(trial), len(basis["group"])), np.float32)
    in_chunks(lambda part: np.copyto(features[part], expand(basis, trial.X[part], np.float32).T), len(trial))
    held_out = rows.fold == np.arange(settings.members)[:, None]

    # The baseline: the network's, mixed with a ridge's.
    left = trial.y - average - 0.7 * network
    mean = np.average(left, weights=rows.weight)
    slopes, plain = ridge(
        features, np.ones((1, 1)), 0 * rows.arm, left - mean, left - baseline, judge, held_out,
        _BASELINE_SHARE, rng,
    )  # fmt: skip
    apart = baseline - mean - plain
    trust = np.clip(rows.weight @ (apart * (left - mean - plain)) / (rows.weight @ apart**2 + 1e-9), 0, 1)
    baseline = mean + plain + trust * apart
    target = trial.y - baseline
    target -= means_by(rows.arm, target, rows.weight)[rows.arm]
    errors = target - 0.7 * network

    # The two paths. Rows count by their precision, which for a yes or no goes with the spread itself.
    ends, curve = _spread(baseline, np.abs(errors), rows.weight)
    spread = spread_at(baseline, ends, curve)
    judge = Judge(rows.weight / spread.clip(min=0.3) ** (1 if trial.bounded else 2), trial.group)
    risk = (spread - 1) * average
    sizes = np.abs(slopes[:, 0]) / (np.abs(slopes).mean() or 1.0)

    def widen(part: slice) -> np.ndarray:
        features[part] = wide = widened(features[part], spread[part])
        return rows.weight[part] @ wide

    middle = sum(in_chunks(widen, len(trial))) / rows.weight.sum()
    features -= middle.astype(np.float32)
    additive, dictionary = prior_codes(trial.treatments, settings)
    codes = rows.design @ additive + dictionary
    theta, linear = ridge(
        features, codes - rows.frequency @ codes, rows.arm, target - 0.5 * risk, errors, judge, held_out,
        _EFFECT_SHARE, rng, [1 - share + share * sizes for share in _HEREDITY],
    )  # fmt: skip

    predictions = np.column_stack([network, linear, risk]) * held_out.sum(axis=0)[:, None]
    weights = judge.weigh(predictions, target, _MEAN, _PRECISION)
    theta = (weights[1] * settings.members * theta).T  # as the members' mean divides it again
    beta = {"additive": (additive @ theta)[None], "dictionary": (dictionary @ theta)[None]}
    paths = Paths(
        basis, (1 - trust) * slopes[:, 0], trust, (1 - trust) * mean, ends, curve, middle, weights[2], beta
    )
    signal = judge.signal(predictions @ weights, target)
    fitted = fitted._replace(centre=centre, scale=weights[0], paths=paths._asdict(), signal=signal)
    effect = average + predictions @ weights
    if trial.treatments.dose or len(trial) >= LARGE:
        change = _to_averages(rows, trial.treatments, average, trial.y - baseline - effect)
        fitted.weights["additive"][:, :, -1] += change
        effect += ((rows.design - rows.frequency @ rows.design) @ change)[rows.arm]
    return fitted, HeldOut(rows.fold, baseline, effect)


def _to_averages(rows: Rows, arms: Treatments, average: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """What the components' average effects lack, by least squares.

    A large trial's training ends on a few of its rows, whose noise those keep. A dose's are smoothed too.
    """
    lacking = to_curve(
        arms, rows.arm, rows.weight, means_by(rows.arm, average, rows.weight, len(arms)), errors
    )
    terms, root = (
        np.column_stack([np.ones(len(arms)), rows.design]),
        np.bincount(rows.arm, rows.weight, len(arms)) ** 0.5,
    )
    return np.linalg.lstsq(root[:, None] * terms, root * lacking, rcond=1e-3)[0][1:]


def _held_out(fitted: Fitted, rows: Rows) -> tuple[np.ndarray, ...]:
    """Each member's mean α. Then for each row: m, its arm's average effect, and how its own differs.

    The first and the last are by the member that left the row out.
    """
    members, stride = len(fitted.weights["bias"]), len(rows.arm) // _CENTRED_ROWS + 1
    X, weight = rows.X[::stride], rows.weight[::stride]

    def sums(part: slice) -> np.ndarray:
        return weight[part] @ encode_covariates(fitted.weights, expand(rows.basis, X[part]))[1]

    centre = np.sum(in_chunks(sums, len(X)), axis=0)[:, None] / weight.sum()
    member = np.where(rows.fold < members, rows.fold, 0)
    baseline, effect, beta = by_member(fitted.weights, rows, member)
    averages = (centre * beta).sum(axis=2)
    return centre, baseline, averages.mean(axis=0)[rows.arm], effect - averages[member, rows.arm]


def _spread(baseline: np.ndarray, sizes: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A parabola through the errors' sizes. Its slope and bend are shrunk as far as noise explains them."""
    ends, root = np.quantile(baseline, [0.01, 0.99]), np.sqrt(weight)
    basis, triangle = np.linalg.qr(root[:, None] * np.vander(baseline.clip(*ends), 3, increasing=True))
    if len(triangle) < 3 or np.abs(np.diag(triangle)).min() < 1e-6 or not sizes.any():
        return ends, np.ones(1)
    excess = root * (sizes / np.average(sizes, weights=weight) - 1)
    terms = basis.T @ excess
    terms *= terms**2 / (terms**2 + np.square(excess - basis @ terms) @ basis**2 + 1e-20)
    return ends, np.linalg.solve(triangle, terms)[::-1] + [0, 0, 1]


def prior_codes(treatments: Treatments, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Codes for the components and the interactions, whose products give the arms' prior covariance."""
    design, combined, _ = treatments.codes()
    parts = design.shape[1]
    # Of a dose, only the plain rise counts as one more treatment.
    counts = (np.arange(parts) <= len(treatments.plain)) * 1.0
    size = _INTERACTION * (settings.interactions != "none") / max(settings.interaction_penalty, 1.0)
    interactions = size * np.eye(len(design))[:, combined]
    # A second treatment adds less of what all share than the first did.
    overlap = size * (1 - design @ counts[:, None]) * combined[:, None] / _INTERACTION
    additive = np.hstack([np.eye(parts), _SHARED * counts[:, None], np.zeros((parts, combined.sum()))])
    return additive, np.hstack([0 * design, _SHARED * overlap, interactions])
