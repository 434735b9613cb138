"""Bias, coverage and false claims under each design of `trials.py`: ``python -m benchmarks.designs``.

The methods were settled on seeds below 2000. The table starts at seed 2000.
"""

import argparse
import warnings
from functools import cache, partial
from multiprocessing import Pool

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import effects
from allocate.evaluation.findings import Reporter
from allocate.evaluation.policy_value import PolicyValue
from benchmarks.plans import best_plan, over_folds, with_prices
from benchmarks.recording import recorded
from benchmarks.trials import LABELS, PLANS, draw, truth
from effects.catalog import create
from effects.intake import read_trial
from effects.nuisance.crossfit import cross_fit

FIRST_SEED, REPETITIONS = 2000, 250
COSTS, BUDGET = np.array([0.0, 1.0, 2.0]), 0.5
POPULATION = 1_000_000  # on whom the arms' true means are worked out
PEOPLE = 5000  # on whom a plan's true gain is worked out


@cache
def population(name: str, varying: bool) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Some new people, their outcomes, and each arm's true mean."""
    X, outcomes = truth(PLANS[name], varying, np.random.default_rng(0), POPULATION)
    return X[:PEOPLE], outcomes[:PEOPLE], outcomes.mean(axis=0)


def run(name: str, varying: bool, model: str, seed: int) -> dict[str, float]:
    """One trial: each estimate's error, its standard error, and whether its interval covers the truth."""
    table, keywords = draw(PLANS[name], varying, np.random.default_rng(seed))
    data, (X, outcomes, true) = (
        (table.drop(columns=["y", "arm"]), table["y"], table["arm"]),
        population(name, varying),
    )
    estimator = (effects.L1PLS(folds=3) if model == "l1pls" else create(model)).set_params(random_state=seed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", effects.EffectsWarning)
        average = estimator.fit(*data, **keywords).averages_.loc["a"]
        fit = cross_fit(estimator, trial := read_trial(*data, **keywords))
        evaluator = with_prices(fit, costs := COSTS[: len(true)])
        valued, warned = PolicyValue(evaluator, BUDGET), bool(said)  # of the design, and not of the plan
        found = Reporter(evaluator, fit.propensities.overlap(trial), False).finding(valued)
        assert trial.treatments.labels == list(LABELS[: len(true)])
        encoded = trial.covariates.encode(frame := trial.covariates.select(X))
        plan = over_folds(fit, lambda k: best_plan(fit.models[k]._outcomes(encoded, frame), costs, BUDGET))
    rival = fit.judged.design.mean(valued.uniform.by_fold.chances)
    value = plan.mean(axis=0) @ true + (plan * (outcomes - outcomes.mean(axis=0))).sum(axis=1).mean()
    row = {"claim": found.conclusion == "helps", "warned": warned}
    for key, estimate, wanted in (
        ("effect", average, true[1] - true[0]),
        ("value", found.value, value),
        ("gain", found.gain_over_uniform, value - rival @ true),
    ):
        # Where the plan is the lottery, the gain is exactly 0, and there is no interval to judge.
        covered = float(estimate.low <= wanted <= estimate.high) if estimate.se else np.nan
        row |= {key: estimate.estimate - wanted, f"{key} se": estimate.se, f"{key} covered": covered}
    return row | {"model": average["average_effect"] - (true[1] - true[0])}


def line(name: str, runs: pd.DataFrame) -> str:
    """Bias is in standard deviations of the estimate over the trials."""
    cells = [f"{runs['model'].mean() / runs['model'].std():+.2f}"]
    for key in ("effect", "value", "gain"):
        cells += [f"{runs[key].mean() / (runs[key].std() or 1):+.2f}", f"{runs[f'{key} covered'].mean():.1%}"]
    return f"| {name} | {' | '.join(cells)} | {runs['claim'].mean():.1%} | {runs['warned'].mean():.1%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=PLANS, default=list(PLANS))
    parser.add_argument("--model", choices=effects.MODELS, default="l1pls")
    parser.add_argument("--repetitions", type=int, default=REPETITIONS)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.repetitions)
    whole = options == parser.parse_args([])
    with (
        threadpool_limits(1),
        Pool() as pool,
        recorded("designs" if whole else None, "python -m benchmarks.designs"),
    ):
        print("Bias is in standard errors. The model's bias is that of its own average effect.")
        for varying in (False, True):
            print(f"\n## Effects that {'vary' if varying else 'do not vary'}\n")
            print(
                "| Design | Model: bias | Average effect: bias | covers | Value: bias | covers | Gain: bias",
                end="",
            )
            print(' | covers | "Targeting helps" | Any warning |')
            print("|---" * 10 + "|")
            for name in options.designs:
                print(line(name, pd.DataFrame(pool.map(partial(run, name, varying, options.model), seeds))))


if __name__ == "__main__":
    main()
