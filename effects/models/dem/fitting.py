"""From a trial to a fitted Double Encoder Model: nuisances, training, a check on held-out rows, search."""

from typing import Any

import numpy as np

from effects.data.trial import Trial
from effects.models.dem.baseline import fit_baseline, predict_baseline
from effects.models.dem.blending import blended
from effects.models.dem.features import expand, learn_basis
from effects.models.dem.fitted import Fitted
from effects.models.dem.rules import add_rules
from effects.models.dem.settings import Settings, draw
from effects.models.dem.training import DivergedError, Rows, find_device, train
from effects.models.threads import one_thread
from effects.progress import steps

_VALIDATION_FOLDS = 5


@one_thread()
def fit(trial: Trial, weight: np.ndarray, given: dict[str, Any], rng: np.random.Generator) -> Fitted:
    """Train once. `weight` holds the stabilised inverse propensities."""
    settings, device = Settings.complete(given, len(trial)), find_device(given["device"])
    baseline = fit_baseline(trial, rng) if settings.baseline == "network" else []
    basis, weight = learn_basis(settings.encoder, trial.X), trial.weight * weight**settings.weighting
    if settings.encoder == "sparse":
        basis = add_rules(basis, trial, weight)
    # Each member leaves out one fold, which makes members differ and gives every row an unbiased fit.
    held_out = np.zeros((1, len(trial)), bool)
    if settings.members > 1:
        held_out = trial.folds(max(settings.members, 5), rng) == np.arange(settings.members)[:, None]
    rows = Rows(
        features=expand(basis, trial.X, np.float32),
        group=basis["group"],
        target=trial.y - predict_baseline(baseline, trial.X),
        arm=trial.arm,
        weight=weight,
        held_out=held_out,
        design=trial.treatments.design,
        frequency=trial.counts / len(trial),
        worth=trial.weight.sum() ** 2 / (trial.weight @ trial.weight),
    )
    weights = train(rows, settings, device, rng)
    fitted = Fitted(basis, weights, baseline, settings.baseline == "joint", rows.frequency, np.zeros(1), 1.0)
    return blended(fitted, rows, trial, settings, rng) if held_out.any() else fitted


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
            fitted = fit(training, weight[~out], drawn, rng)
        except DivergedError:
            continue
        # The paper's value: the mean outcome of those who happened to get what the rule recommends.
        agree = fitted.outcomes(validation.X, trial.treatments.design).argmax(axis=1) == validation.arm
        value = np.average(validation.y[agree], weights=inverse[agree]) if agree.any() else -np.inf
        if best is None or value > best[0]:
            best = value, fitted, drawn
    if best is None:
        raise DivergedError("DoubleEncoder: training diverged under every setting tried. Raise search.")
    _, fitted, drawn = best
    return fitted, {name: value for name, value in drawn.items() if given[name] is None and value is not None}
