"""What reading a treatment as an amount gains, whether its intervals hold, and combinations that nobody had.

Each part writes results/amounts-PART.md. The default was shaped on seeds below 100, and these start at 1000.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from scipy.stats import beta

import allocate
from allocate.evaluation.findings import Reporter
from allocate.evaluation.policy_value import PolicyValue
from benchmarks.measure import header, row
from benchmarks.plans import best_plan, over_folds, with_prices
from benchmarks.recording import recorded
from effects import L1PLS
from effects.intake import read_trial
from effects.nuisance.crossfit import cross_fit

FIRST_SEED, NEW_PEOPLE = 1000, 20_000
DISCOUNTS, AMOUNTS = np.array([0.0, 5, 10, 15, 20]), np.arange(0.0, 21, 4)


def over_seeds(work: Callable[[int], list[float]], seeds: int) -> pd.DataFrame:
    def quietly(seed: int) -> list[float]:
        with warnings.catch_warnings(action="ignore"):
            return work(seed)

    return pd.DataFrame(Parallel(-1)(delayed(quietly)(FIRST_SEED + seed) for seed in range(seeds)))


def means(runs: pd.DataFrame) -> list[str]:
    return [f"{own.mean():.3f} ± {own.sem():.3f}" for _, own in runs.items()]


def gain_at(
    budget: float, predicted: np.ndarray, prices: np.ndarray, truth: np.ndarray, costs: np.ndarray
) -> float:
    """The true gain of planning by `predicted` and `prices`, with the true spend held to the budget."""
    low, high, people = 0.0, 1e3, np.arange(len(truth))
    for _ in range(50):
        choice = (predicted - (middle := (low + high) / 2) * prices).argmax(axis=1)
        low, high = (middle, high) if costs[people, choice].mean() > budget else (low, middle)
    # People may tie, so the plans on either side of the price are mixed.
    plans = [(predicted - price * prices).argmax(axis=1) for price in (high, low)]
    spends, gains = ([table[people, plan].mean() for plan in plans] for table in (costs, truth))
    return float(np.interp(budget, spends, gains))


def customers(rows: int, seed: int | list[int]) -> tuple[pd.DataFrame, np.ndarray]:
    """A discount sways those who like a deal. Returns a trial, and the mean revenue under each discount."""
    rng = np.random.default_rng(seed)
    basket, loyal, deal = np.exp(rng.normal(4, 0.6, rows)), rng.normal(size=rows), rng.random(rows)
    chance = special.expit(-2 + 0.8 * loyal[:, None] + 1.8 * np.outer(deal**2, np.sqrt(DISCOUNTS / 20)))
    arm = rng.integers(len(DISCOUNTS), size=rows)
    revenue = (rng.random(rows) < chance[np.arange(rows), arm]) * basket * rng.lognormal(-0.045, 0.3, rows)
    table = {"basket": basket, "loyal": loyal, "deal": deal, "noise": rng.normal(size=rows)}
    table |= {"discount": DISCOUNTS[arm], "revenue": revenue, "paid": revenue * DISCOUNTS[arm] / 100}
    return pd.DataFrame(table), chance * basket[:, None]


_AS_LABELS, _AS_AMOUNTS = {"treatment": "discount", "control": 0}, {"dose": "discount"}
WAYS: dict[str, dict[str, object]] = {
    "`dem`, on labels": _AS_LABELS,
    "`dem --dose`": _AS_AMOUNTS,
    "`l1pls`, on labels": _AS_LABELS | {"model": "l1pls"},
    "`l1pls --dose`": _AS_AMOUNTS | {"model": "l1pls"},
    "`xgboost-s`, on labels": _AS_LABELS | {"model": "xgboost-s"},
    "`xgboost-s --dose`": _AS_AMOUNTS | {"model": "xgboost-s"},
}


def _discount(how: dict[str, object], seed: int) -> list[float]:
    people, revenue = customers(NEW_PEOPLE, [seed, 1])
    truth, costs = revenue - revenue[:, :1], revenue * DISCOUNTS / 100
    trial = customers(30_000, seed)[0]
    model = allocate.fit(trial, outcome="revenue", measured_cost="paid", seed=seed, **how)  # type: ignore[arg-type]
    predicted, prices = model.predict(people).to_numpy(), model.predict_measured(people).to_numpy()
    lottery = float(np.interp(0.6, costs.mean(axis=0), truth.mean(axis=0)))
    ours, best = gain_at(0.6, predicted, prices, truth, costs), gain_at(0.6, truth, costs, truth, costs)
    return [(ours - lottery) / (best - lottery), (np.diff(predicted) < 0).any(axis=1).mean()]


def discount(seeds: int) -> None:
    header("Model", "Share of what targeting could gain", "People for whom more does less")
    for name, how in WAYS.items():
        row(name, *means(over_seeds(partial(_discount, how), seeds)))


def _rising(x: pd.DataFrame, share: np.ndarray) -> np.ndarray:
    return (1 + 0.6 * x[["x1"]].to_numpy() + 0.5 * (x[["x2"]].to_numpy() > 0)) * share


def _levelling(x: pd.DataFrame, share: np.ndarray) -> np.ndarray:
    half = 0.2 * np.exp(0.6 * x[["x2"]].to_numpy())
    return (1.2 + 0.6 * x[["x1"]].to_numpy()) * share / (share + half)


def _turning(x: pd.DataFrame, share: np.ndarray) -> np.ndarray:
    peak = 0.3 + 0.4 * special.expit(2 * x[["x2"]].to_numpy())
    return (1 + 0.4 * np.tanh(x[["x1"]].to_numpy())) * share / peak * (2 - share / peak)


# Each gives people's effects at some shares of the largest amount, which is 20.
SHAPES = {"Rises": _rising, "Levels off": _levelling, "Turns down": _turning}


class Assigned(NamedTuple):
    """How a trial draws its amounts."""

    levels: bool = False  # from `AMOUNTS`, or else any from 0 to 20
    untreated: float = 0.0  # the share who get exactly 0
    swayed: bool = False  # by a covariate that moves the outcome
    known: bool = False  # whether the densities are given


def dosed(shape: str, how: Assigned, rows: int, seed: int | list[int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The covariates; and the amounts, their densities and the outcomes."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(rows, 8))).add_prefix("x")
    tilt = 0.3 * np.tanh(x["x0"].to_numpy()) * how.swayed
    amount = rng.choice(AMOUNTS, rows) if how.levels else 20 * rng.beta(1 + tilt, 1 - tilt)
    amount *= rng.random(rows) >= how.untreated
    density = np.where(
        amount, (1 - how.untreated) * beta.pdf(amount / 20, 1 + tilt, 1 - tilt) / 20, how.untreated
    )
    y = x["x0"] + np.sin(x["x1"]) + SHAPES[shape](x, amount[:, None] / 20)[:, 0] + rng.normal(0, 1.5, rows)
    return x, pd.DataFrame({"d": amount, "density": density, "y": y})


def _forests(x: pd.DataFrame, trial: pd.DataFrame, people: pd.DataFrame, seed: int) -> list[np.ndarray]:
    """EconML's, as it comes, which is linear in the amount; and with the amount's square beside it."""
    from econml.dml import CausalForestDML
    from sklearn.dummy import DummyRegressor
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.preprocessing import PolynomialFeatures

    found = []
    for features in (None, PolynomialFeatures(2, include_bias=False)):
        forest = CausalForestDML(
            model_y=HistGradientBoostingRegressor(max_depth=3, random_state=seed), model_t=DummyRegressor(),
            treatment_featurizer=features, min_samples_leaf=25, n_jobs=1, random_state=seed,
        ).fit(trial["y"], trial[["d"]].to_numpy() / 20, X=x)  # fmt: skip
        slopes = forest.const_marginal_effect(people).reshape(len(people), -1)
        found.append(slopes @ np.array([AMOUNTS / 20, (AMOUNTS / 20) ** 2])[: slopes.shape[1]])
    return found


def _shape(shape: str, how: Assigned, seed: int) -> list[float]:
    (x, trial), people = dosed(shape, how, 4000, seed), dosed(shape, how, 5000, [seed, 1])[0]
    truth, costs = SHAPES[shape](people, AMOUNTS[None] / 20), np.tile(AMOUNTS, (len(people), 1))
    table, nearest = x.assign(y=trial["y"]), 4 * (trial["d"] / 4).round()
    tables = [
        allocate.fit(table.assign(d=trial["d"]), outcome="y", dose="d", seed=seed).predict(
            people, doses=AMOUNTS
        ),
        allocate.fit(table.assign(d=nearest), outcome="y", treatment="d", control=0, seed=seed).predict(
            people
        ),
        *_forests(x, trial, people, seed),
    ]
    best = [gain_at(budget, truth, costs, truth, costs) for budget in (3, 8)]
    return [
        np.mean([gain_at(budget, np.asarray(own), costs, truth, costs) for budget in (3, 8)] / np.array(best))
        for own in tables
    ]


def shapes(seeds: int) -> None:
    print("The share of the best plan's effect, at 3 and 8 units a person, from 4,000 rows.")
    header("Response", "Amounts", "`dem --dose`", "`dem`, on labels", "EconML's forest", "With a square")
    for shape in SHAPES:
        for name, how in (("6 levels", Assigned(levels=True)), ("Any", Assigned())):
            row(shape, name, *means(over_seeds(partial(_shape, shape, how), seeds)))


DESIGNS = {
    "6 levels": Assigned(levels=True),
    "Any": Assigned(),
    "Any, a fifth untreated": Assigned(untreated=0.2),
    "Swayed, densities estimated": Assigned(untreated=0.2, swayed=True),
    "Swayed, densities known": Assigned(untreated=0.2, swayed=True, known=True),
}


def covered(shape: str, how: Assigned, seed: int) -> list[float]:
    """Whether intervals hold the truth: of the plan's value, its gain over 0, and each average effect.

    The truth is at the exact amounts, for the plan that each fold's model makes for many new people.
    """
    (x, drawn), people = dosed(shape, how, 2000, seed), dosed(shape, how, NEW_PEOPLE // 2, [seed, 1])[0]
    trial = read_trial(
        x, drawn["y"], None, dose=drawn["d"], propensity=drawn["density"] if how.known else None
    )
    fit, amounts = cross_fit(L1PLS(penalty=0.02, random_state=seed), trial, 4), trial.treatments.amounts
    evaluator = with_prices(fit, amounts)
    reporter = Reporter(evaluator, fit.propensities.overlap(trial), False)
    found, truth = reporter.finding(PolicyValue(evaluator, 5.0)), SHAPES[shape](people, amounts[None] / 20)
    matrix = trial.covariates.encode(people)
    plan = over_folds(fit, lambda k: best_plan(fit.models[k]._shaped(matrix, people), amounts, 5.0))
    gain, averages = (plan * truth).sum(axis=1).mean(), list(reporter.average_effects().values())
    assert found.gain_over_none is not None
    holds = [own.low <= true <= own.high for own, true in zip(averages, truth.mean(axis=0), strict=True)]
    value, over = found.value, found.gain_over_none
    return [value.low <= gain <= value.high, over.low <= gain <= over.high, float(np.mean(holds[1:]))]


def coverage(seeds: int) -> None:
    print(f"{10 * seeds} trials of 2,000 rows for each of the three responses. The mean outcome at 0 is 0.")
    header("Amounts", "The plan's value", "Its gain over none", "Average effects")
    for name, how in DESIGNS.items():
        runs = [
            over_seeds(lambda seed, k=k, own=shape, how=how: covered(own, how, seed + 1000 * k), 10 * seeds)  # type: ignore[misc]
            for k, shape in enumerate(SHAPES)
        ]
        row(name, *(f"{share:.1%}" for share in pd.concat(runs).mean()))


def main() -> None:
    parts = {part.__name__: part for part in (discount, shapes, coverage)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.amounts", description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    with recorded(
        f"amounts-{options.part}" if options.seeds == 10 else None, f"{parser.prog} {options.part}"
    ):
        parts[options.part](options.seeds)


if __name__ == "__main__":
    main()
