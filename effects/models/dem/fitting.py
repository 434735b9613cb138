"""From a trial to a fitted Double Encoder Model: nuisances, training, a check on held-out rows, search."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from effects.data.design import means_by
from effects.data.trial import Trial
from effects.models.dem.baseline import fit_baseline, predict_baseline
from effects.models.dem.blending import HeldOut, blended
from effects.models.dem.features import Basis, Sample, learn_basis
from effects.models.dem.fitted import Fitted
from effects.models.dem.relevance import Evidence
from effects.models.dem.rows import Rows, by_member
from effects.models.dem.rules import add_rules
from effects.models.dem.settings import LARGE, Settings, draw
from effects.models.dem.training import DivergedError, find_device, train
from effects.models.stacking import Judge
from effects.models.threads import one_thread
from effects.progress import stage, steps

_VALIDATION_FOLDS = 5
# With fewer rows the tests miss what the lasso would keep, and with fewer features little time is saved.
_SCREENED_ROWS, _FEW_FEATURES = 20_000, 200
_PILOT_STEPS = 150


@one_thread()
def fit(
    trial: Trial, weight: np.ndarray, given: dict[str, Any], rng: np.random.Generator,
    fold: np.ndarray | None = None,
) -> tuple[Fitted, HeldOut | None]:  # fmt: skip
    """Train once. `weight` holds the stabilised inverse propensities. A lone member holds out no rows."""
    settings, device = Settings.complete(given, len(trial)), find_device(given["device"])
    baseline = fit_baseline(trial, rng) if settings.baseline == "network" else []
    weight = trial.weight * weight**settings.weighting
    # Each member leaves out one fold, which makes members differ and gives every row an unbiased fit.
    if fold is None:
        fold = (
            trial.folds(max(settings.members, 5), rng) if settings.members > 1 else np.ones(len(trial), int)
        )
    rows = Rows(
        X=trial.X,
        sample=(sample := Sample.of(trial.X)),
        basis=learn_basis(settings.encoder, sample),
        target=trial.y - predict_baseline(baseline, trial.X),
        arm=trial.arm,
        weight=weight,
        fold=fold,
        codes=trial.treatments.codes(),
        frequency=trial.counts / len(trial),
        worth=trial.weight.sum() ** 2 / (trial.weight @ trial.weight),
    )
    if settings.encoder == "sparse" and trial.X.size and len(trial) >= LARGE:
        with stage(0, 0.2):
            rows, signal = _surveyed(rows, trial, Settings.complete(given, len(trial), 0), device, rng)
        settings = Settings.complete(given, len(trial), signal)
    elif settings.encoder == "sparse":
        rows = replace(rows, basis=add_rules(rows.basis, trial, weight))
    with stage(0.2, 0.9):
        weights = train(rows, settings, device, rng)
    is_joint = settings.baseline == "joint"
    fitted = Fitted(rows.basis, weights, baseline, is_joint, rows.frequency, np.zeros(1), 1.0)
    return blended(fitted, rows, trial, settings, rng) if settings.members > 1 else (fitted, None)


def _surveyed(
    rows: Rows, trial: Trial, settings: Settings, device: torch.device, rng: np.random.Generator
) -> tuple[Rows, float]:
    """For a large trial: what each member is to read and start from, and the χ² of the differences in effect.

    A short fit by one member shows those differences, and takes away what hid the fainter covariates.
    """
    is_screened = (
        len(trial) >= _SCREENED_ROWS and len(rows.basis["group"]) > _FEW_FEATURES and settings.sparsity
    )

    def narrowed(evidence: Evidence) -> tuple[Basis, np.ndarray]:
        reads = evidence.relevant | (not is_screened)
        return rows.basis if reads.all() else learn_basis("sparse", rows.sample, reads.any(axis=0)), reads

    def within_arms(values: np.ndarray) -> np.ndarray:
        return values - means_by(rows.arm, values, rows.weight)[rows.arm]

    evidence = Evidence.of(rows, within_arms(rows.target), settings.members)
    basis, brief = narrowed(evidence)[0], replace(settings, members=1, steps=_PILOT_STEPS, baseline="joint")
    pilot = replace(rows, basis=basis, fold=np.ones_like(rows.fold), products=evidence.products(basis)[:1])
    with stage(0.3, 0.6):
        baseline, effect, _ = by_member(train(pilot, brief, device, rng), pilot, 0 * rows.fold)
    left, effect = within_arms(rows.target - baseline), within_arms(effect)
    evidence = evidence.joined(Evidence.of(rows, left - effect, settings.members))
    basis, reads = narrowed(evidence)
    basis = add_rules(basis, trial, rows.weight)
    reads = np.column_stack([reads, np.ones(len(reads), bool)])  # the last is for the rules
    reads = reads[:, np.minimum(basis["group"] // 2, trial.X.shape[1])]
    signal = Judge(rows.weight, trial.group).slope(effect, left) ** 2
    return replace(rows, basis=basis, reads=reads, products=evidence.products(basis)), signal


def search(
    trial: Trial, weight: np.ndarray, given: dict[str, Any], rng: np.random.Generator
) -> tuple[Fitted, dict[str, Any]]:
    """Train on four fifths under random settings, and keep the fit whose rule does best on the rest."""
    out = trial.folds(_VALIDATION_FOLDS, rng) == 0
    training, validation = trial.take(np.flatnonzero(~out)), trial.take(np.flatnonzero(out))
    inverse = (trial.weight * weight / trial.counts[trial.arm])[out]
    best: tuple[float, Fitted, dict[str, Any]] | None = None
    for _ in steps(range(given["search"])):
        drawn = draw(given, rng)
        try:
            fitted = fit(training, weight[~out], drawn, rng)[0]
        except DivergedError:
            continue
        # The paper's value: the mean outcome of those who happened to get what the rule recommends.
        agree = fitted.outcomes(validation.X, trial.treatments.codes()).argmax(axis=1) == validation.arm
        value = np.average(validation.y[agree], weights=inverse[agree]) if agree.any() else -np.inf
        if best is None or value > best[0]:
            best = value, fitted, drawn
    if best is None:
        raise DivergedError("DoubleEncoder: training diverged under every setting tried. Raise search.")
    _, fitted, drawn = best
    return fitted, {name: value for name, value in drawn.items() if given[name] is None and value is not None}
