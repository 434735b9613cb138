"""The estimators' accuracy. A full run writes results/accuracy.md.

The defaults were chosen on seeds below 100. These tables start at seed 1000.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn.base import clone

import effects
from benchmarks.measure import header, row
from benchmarks.recording import recorded
from effects import L1PLS, DoubleEncoder, Ensemble, Outside, XGBSLearner, XGBTLearner, simulate
from examples.studies.methods import quietly
from examples.studies.references import Ridge
from examples.studies.trials import gain

FIRST_SEED = 1000
NEW_PEOPLE = 20_000
SEEDS = 10
FAINT = ("weak", "rare", "spending", "haystack")


def fit(model: Any, trial: effects.Simulation, seed: int, **more: Any) -> Any:
    model = clone(model).set_params(random_state=seed)
    return quietly(model.fit, trial.X, trial.y, trial.treatment, **more)


def fitted(model: Any, setting: int | str, n: int, confounded: bool, seed: int) -> tuple[Any, Any]:
    """The model, and new people."""
    model = fit(model, simulate(setting, n, confounded=confounded, random_state=seed), seed)
    return model, simulate(setting, NEW_PEOPLE, random_state=[seed, 1])


def score(model: Any, setting: int | str, n: int, confounded: bool, seed: int) -> float:
    """Regret. With no effect, the size of those claimed; with faint ones, the share of the gain missed."""
    model, new = fitted(model, setting, n, confounded, seed)
    if setting in FAINT:
        return 1 - gain(model.predict(new.X), new.effects) / gain(new.effects, new.effects)
    return error(model, new) if setting == "no_effect" else new.regret(quietly(model.recommend, new.X))


def moments(setting: int | str, n: int, seed: int) -> tuple[float, float, bool]:
    """How the true effects vary with the default's, how those vary, and whether it calls that noise."""
    model, new = fitted(DoubleEncoder(), setting, n, False, seed)
    predicted = model.predict(new.X)  # a small trial may lack an arm
    found, true = ((table - table.mean()).to_numpy() for table in (predicted, new.effects[predicted.columns]))
    return (found * true).mean(), np.square(found).mean(), model.signal_ < 2


def error(model: Any, new: effects.Simulation) -> float:
    """The root mean squared error of effects against no treatment."""
    return float(
        np.sqrt(np.square(model.predict(new.X) - new.effects).drop(columns="none").to_numpy().mean())
    )


def mean(work: Callable[[int], float], seeds: int) -> str:
    values = pd.Series(Parallel(-1)(delayed(work)(FIRST_SEED + seed) for seed in range(seeds)))
    return f"{values.mean():.3f} ± {values.sem():.3f}"


def settings(seeds: int) -> None:
    header("Regret of the default", "Setting 1", 2, 3, 4)
    for confounded in (False, True):
        for n in (2000, 500):
            works = (partial(score, DoubleEncoder(), setting, n, confounded) for setting in (1, 2, 3, 4))
            cells = (mean(work, seeds) for work in works)
            row(f"n = {n:,}" + ", confounded" * confounded, *cells)


def worlds(seeds: int) -> None:
    models = [DoubleEncoder(), L1PLS(), XGBTLearner(), XGBSLearner(), Ensemble()]
    header("World", "n", *(f"`{type(model).__name__}`" for model in models), "Slope", '"Mostly noise"')
    sizes = [(setting, 4000 if setting in FAINT else 1000) for setting in effects.SETTINGS]
    for setting, n in [*sizes, ("segments", 4000)]:
        cells = [mean(partial(score, model, setting, n, False), min(seeds, 4)) for model in models]
        runs = Parallel(-1)(delayed(moments)(setting, n, FIRST_SEED + seed) for seed in range(seeds))
        together, alone, noise = np.mean(runs, axis=0)
        row(f"`{setting}`", f"{n:,}", *cells, f"{together / alone:.2f}", f"{noise:.0%}")


def misled(baseline: str, right_propensities: bool, n: int, seed: int) -> float:
    trial = simulate("yes_or_no", n, confounded=True, random_state=seed)
    # Scaling up the confounder's part in the outcome makes the bias plain at these sizes.
    trial.y[:] += trial.X["x3"].clip(-2, 2)
    propensities = (
        trial.propensity if right_propensities else dict(trial.treatment.value_counts(normalize=True))
    )
    model = fit(DoubleEncoder(baseline=baseline, weighting=1), trial, seed, propensity=propensities)
    return error(model, simulate("yes_or_no", NEW_PEOPLE, random_state=[seed, 1]))


def robustness(seeds: int) -> None:
    sizes = (1000, 4000, 16_000)
    header("Baseline", "Propensities", *(f"Error, n = {n:,}" for n in sizes))
    for baseline, right in (("constant", True), ("joint", False), ("constant", False)):
        cells = (mean(partial(misled, baseline, right, n), min(seeds, 4)) for n in sizes)
        row("right" if baseline == "joint" else "wrong", "right" if right else "wrong", *cells)


def linear_world(seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A yes or no, whose effect is a line in every covariate that has nothing to do with the baseline's.

    Each seed draws another size, width, rate and link. Returns everyone's covariates and chances by arm.
    """
    rng = np.random.default_rng(seed)
    rows, columns = rng.choice([2000, 5000]) + NEW_PEOPLE, rng.choice([8, 20])
    x = rng.normal(size=(rows, columns))
    x = np.where(rng.random(columns) < 0.5, x, np.sign(x))
    baseline, varying = (own / own.std() for own in (x @ rng.normal(size=(columns, 2))).T)
    odds = rng.choice([-2.5, -1, 0, 1]) + rng.choice([0.3, 1]) * baseline
    spread = special.expit(odds).mean() * (1 - special.expit(odds).mean())
    shift = rng.choice([0, 0.3, 1]) + varying * 10 / np.sqrt((rows - NEW_PEOPLE) * spread)
    treated = (
        special.expit(odds + shift) if seed % 2 else (special.expit(odds) + spread * shift).clip(0.005, 0.995)
    )
    return pd.DataFrame(x), np.column_stack([special.expit(odds), treated])


def missed_of_linear(model: Any, seed: int) -> float:
    (X, chances), rng, arms = linear_world(seed), np.random.default_rng([seed, 1]), np.array(["none", "a"])
    arm = rng.integers(2, size=len(X) - NEW_PEOPLE)
    y, truth = (
        rng.random(len(arm)) < chances[np.arange(len(arm)), arm],
        pd.DataFrame(chances[len(arm) :], None, arms),
    )
    model = quietly(clone(model).set_params(random_state=seed).fit, X[: len(arm)], 1.0 * y, arms[arm])
    return 1 - gain(model.predict(X[len(arm) :]), truth) / gain(truth, truth)


def linear(seeds: int) -> None:
    header("Share of the gain missed", "`DoubleEncoder`", "A plain ridge")
    cells = (
        mean(partial(missed_of_linear, model), 4 * seeds) for model in (DoubleEncoder(), Outside(Ridge()))
    )
    row("A yes or no, with linear differences", *cells)


def main() -> None:
    parts = {part.__name__: part for part in (settings, worlds, linear, robustness)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    options = parser.parse_args()
    whole = not options.only and options.seeds == SEEDS
    with recorded("accuracy" if whole else None, parser.prog):
        for name in options.only or parts:
            parts[name](options.seeds)


if __name__ == "__main__":
    main()
