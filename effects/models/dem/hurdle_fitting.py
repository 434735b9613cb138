"""Fit a `Hurdle`, and weigh it against the plain model on held-out rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from effects.data.design import means_by
from effects.data.treatments import Treatments
from effects.data.trial import Trial
from effects.models.dem.blending import HeldOut, prior_codes
from effects.models.dem.features import Basis, Sample, broad_basis, expand
from effects.models.dem.fitting import fit
from effects.models.dem.hurdle import Hurdle
from effects.models.dem.network import Weights
from effects.models.dem.ridge import ridge
from effects.models.dem.settings import Settings
from effects.models.stacking import Judge
from effects.models.threads import one_thread
from effects.nuisance.propensity import design_propensities
from effects.nuisance.two_part import TwoPartModel
from effects.progress import stage
from effects.threads import in_chunks

# It is tried where most rows are 0, and enough of the others vary by this share of their mean.
_LEAST_SIZES, _LEAST_VARIATION = 100, 0.5
_SIZE_FOLDS = 3
_EFFECT_SHARE = 0.008  # of the sizes' variance that treatments are expected to explain, as in the blend
_LEAST_SHARE = 0.2  # with less it is not kept, and with that much short of all it takes all


def sizes_of(trial: Trial) -> np.ndarray | None:
    """How far each outcome is from 0, in the units of y; None unless the outcome is of this kind."""
    if trial.bounded or trial.unbalanced or not trial.scale:
        return None
    sizes = trial.raw / trial.scale
    some = sizes[sizes != 0]
    if not _LEAST_SIZES <= len(some) <= len(sizes) / 2 or some.min() * some.max() < 0:
        return None
    return sizes if some.std() >= _LEAST_VARIATION * abs(some.mean()) else None


@one_thread()
def fit_hurdle(
    trial: Trial, sizes: np.ndarray, weight: np.ndarray, given: dict[str, Any], plain: HeldOut,
    rng: np.random.Generator,
) -> Hurdle | None:  # fmt: skip
    """None unless held-out rows favour it over the `plain` model. The rest is as in `fitting.fit`."""
    rate, zero = float(trial.design.mean(sizes != 0)), -trial.offset / trial.scale
    spread = (rate - rate**2) ** 0.5
    with stage(0, 0.8):
        yes_or_no = replace(trial, y=((sizes != 0) - rate) / spread, bounded=True)
        chance, held = fit(yes_or_no, weight, given, rng, plain.fold)
    assert held is not None
    weight, typical = trial.weight * weight * (sizes != 0), np.empty(len(trial))
    for part in range(_SIZE_FOLDS):
        out = plain.fold % _SIZE_FOLDS == part
        model = _typical(trial, sizes, weight * ~out if (weight * ~out).any() else weight)
        typical[out] = model.scale * model._outcomes(trial.X[out])[:, 0]
    factor, changes = _factor(
        trial, sizes / typical, weight, plain.fold, Settings.complete(given, len(trial)), rng
    )
    likely = rate + spread * held.baseline
    effect = typical * ((likely + spread * held.effect) * (1 + changes) - likely)
    # A row's noise goes with its size. The share is the chance that the two parts really err less.
    judge = Judge(trial.weight / np.abs(typical).clip(np.quantile(np.abs(typical), 0.05)) ** 2, trial.group)
    left = sizes - likely * typical
    saved = np.square(trial.y - plain.baseline - plain.effect) - np.square(left - effect)
    if (share := float(ndtr(judge.slope(np.ones(len(trial)), saved)))) < _LEAST_SHARE:
        return None
    share, both = 1.0 if share > 1 - _LEAST_SHARE else share, np.column_stack([effect, left])
    signal = judge.signal(*(both - means_by(trial.arm, both, judge.weight)[trial.arm]).T)
    return Hurdle(share, signal, zero, chance._asdict(), rate, vars(_typical(trial, sizes, weight)), *factor)


def _typical(trial: Trial, sizes: np.ndarray, weight: np.ndarray) -> TwoPartModel:
    """From the rows with a weight, as if they had all had one arm."""
    some, mean = trial.take(rows := np.flatnonzero(weight)), np.average(sizes, weights=weight)
    design = replace(some.design, weight=weight[rows] / weight[rows].mean())
    one_arm = Treatments(["none"], 0)
    some = replace(
        some, y=sizes[rows] / mean, scale=mean, arm=0 * some.arm, treatments=one_arm, design=design
    )
    return TwoPartModel.fit(some, design_propensities(some))


def _factor(
    trial: Trial, ratio: np.ndarray, weight: np.ndarray, fold: np.ndarray, settings: Settings,
    rng: np.random.Generator,
) -> tuple[tuple[Basis, np.ndarray, Weights, np.ndarray], np.ndarray]:  # fmt: skip
    """How treatments move a size's `ratio` to the typical one: the last fields of `Hurdle`, and by row.

    The average and the differences between people each have a penalty, as a trial may show only the first.
    """
    arms, basis = trial.treatments, broad_basis(Sample.of(trial.X))
    features = np.vstack(in_chunks(lambda rows: expand(basis, trial.X[rows], np.float32).T, len(trial)))
    centre, frequency = (
        weight @ features / weight.sum(),
        np.bincount(trial.arm, weight, len(arms)) / weight.sum(),
    )
    additive, dictionary = prior_codes(arms, settings)
    codes = arms.codes().design @ additive + dictionary
    left = ratio - np.average(ratio, weights=weight)
    spread = np.average(left**2, weights=weight) ** 0.5 or 1.0
    judge, held_out, changes, thetas = (
        Judge(weight, trial.group),
        fold == np.arange(settings.members)[:, None],
        0 * left,
        [],
    )
    for own in (np.ones((len(trial), 1)), (features - centre.astype(np.float32)).clip(-3, 3)):
        target = (left - changes) / spread
        theta, fits = ridge(
            own, codes - frequency @ codes, trial.arm, target, target, judge, held_out, _EFFECT_SHARE, rng
        )
        thetas.append(spread * theta.T)
        changes = changes + spread * fits
    theta = np.hstack(thetas)
    beta = {"additive": (additive @ theta)[None], "dictionary": (dictionary @ theta)[None]}
    return (basis, centre, beta, frequency), changes
