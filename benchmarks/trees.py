"""The tree's speed beside scikit-learn's greedy one, and its trees on public trials.

Run ``python -m benchmarks.trees speed``, or ``trials`` with their folder in --data.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeRegressor

import allocate
from benchmarks.measure import duration, fastest
from benchmarks.measured import shown
from benchmarks.recording import recorded

PRICES = {"none": 0, "a": 1.5, "b": 4, "c": 7.25, "d": 12}
TIME_LIMIT = 20
# Each trial's file, the arm that costs 1, and the budget for each person. The last two are made up.
TRIALS = {
    "gss_welfare": ("data.csv", "assistance_wording", 0.5),
    "insurance_campaign": ("data.csv.gz", "offer", 0.3),
}


def tables(size: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """People with 20 normal covariates, their noisy and curved effects, and costs by person."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(size, 20))
    effects = (
        np.sin(X[:, :8] @ rng.normal(0, 0.4, (8, 5)))
        + [0, 0.2, 0.4, 0.6, 0.8]
        + rng.normal(0, 0.3, (size, 5))
    )
    costs = (np.array(list(PRICES.values())) * rng.lognormal(0.3 * X[:, 8:9], 0.2, (size, 5))).round(2)
    labelled = partial(pd.DataFrame, columns=list(PRICES))
    return pd.DataFrame(X).add_prefix("x"), labelled(effects * [0, 1, 1, 1, 1]), labelled(costs)


def speed() -> None:
    people, effects, by_person = tables(1_000_000)
    tree = partial(allocate.tree, budget_per_person=2)
    tree(effects[:100], PRICES, people=people[:100])
    kinds = {
        "a price list": (effects, PRICES),
        "costs by person": (effects, by_person),
        "the same effects for everyone": (0 * effects + [0, 1, 2, 3, 4], PRICES),
    }
    plans: dict[str, allocate.Plan] = {}
    works = [lambda kind=kind: plans.update({kind: tree(*kinds[kind], people=people)}) for kind in kinds]
    greedy, *ours = fastest(
        lambda: DecisionTreeRegressor(max_depth=2).fit(people, effects), *works, repeats=2
    )
    print(
        f"20 covariates and 5 treatments. scikit-learn's tree of depth 2 takes {duration(greedy)} on "
        "1,000,000.\n"
    )
    print("| `allocate.tree` | Time | × scikit-learn | Status | Gap |\n" + "|---" * 5 + "|")
    for (kind, plan), seconds in zip(plans.items(), ours, strict=True):
        print(
            f"| Depth 2, 1,000,000, {kind} | {duration(seconds)} | {seconds / greedy:.2f} | {plan.status} "
            f"| {plan.gap:.1%} |"
        )
    for size, limit in ((1_000_000, TIME_LIMIT), (20_000, None)):
        started = time.perf_counter()
        plan = tree(effects[:size], PRICES, people=people[:size], depth=3, time_limit=limit)
        seconds = f"{duration(time.perf_counter() - started)}, of which the search {duration(plan.seconds)}"
        print(f"| Depth 3, {size:,}, limit {limit or 60} s | {seconds} | | {plan.status} | {plan.gap:.1%} |")


def trials(folder: Path) -> None:
    warnings.simplefilter("ignore")
    print(
        "`allocate.run` with its default model, for the trial's own people. Gains are for each person, "
        "with 95%"
    )
    print("intervals, over the best untargeted spend.")
    for name, (file, arm, budget) in TRIALS.items():
        people = pd.read_csv(folder / name / file)
        how = {"outcome": "y", "treatment": "arm", "categorical": "marital" if "marital" in people else None}
        run = partial(
            allocate.run, people, people, {arm: 1}, budget_per_person=budget, choose="targeted", **how
        )
        results = {"Person by person": run(), "Depth 1": run(depth=1), "Depth 2": run(depth=2)}
        print(
            f"\n## {name}, treating at most {budget:.0%}\n\n| Rule | Honest gain | Conclusion | Predicted "
            "gain kept |"
        )
        print("|---" * 4 + "|")
        for rule, result in results.items():
            conclusion, kept = result.conclusion, result.summary().get("share_kept", 1)
            print(f"| {rule} | {shown(result.evaluation.gain_over_uniform)} | {conclusion} | {kept:.0%} |")
        print(
            f"\nThe tree of depth 2 is {results['Depth 2'].status}:\n\n```\n{results['Depth 2'].rule()}\n```"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "trials"])
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    with recorded(f"trees-{options.part}", f"python -m benchmarks.trees {options.part}"):
        speed() if options.part == "speed" else trials(options.data / "trials")


if __name__ == "__main__":
    main()
