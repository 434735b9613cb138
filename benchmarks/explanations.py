"""Whether what is said of groups and covariates is true, and what it adds to the time.

Each part writes results/explanations-PART.md. The part `grf` needs R with that package.
"""

import argparse
import io
import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import ParamSpec, TypeVar
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import special

import allocate
from allocate.api.deciding import Planning
from allocate.evaluation import evaluating
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.subgroups import judge_groups
from allocate.inputs.bands import Bands
from benchmarks.amounts import over_seeds
from benchmarks.measure import duration, header, row
from benchmarks.plans import best_plan, over_folds, with_prices
from benchmarks.recording import recorded
from benchmarks.whole import COSTS, ROLES, covariates, large_trial
from effects import L1PLS
from effects.intake import read_trial
from effects.nuisance.crossfit import cross_fit

P = ParamSpec("P")
T = TypeVar("T")

ARMS, PRICES, BUDGET = np.array(["none", "a", "b"]), np.array([0.0, 1, 2]), 0.5
DRIVERS, BASELINE = ["x0", "x1", "region"], ["x2", "x3"]
DESIGNS = ("By person", "In 100 clusters", "Unequal chances by stratum", "A yes or no")


def world(rows: int, design: str, size: float, seed: int | list[int]) -> tuple[pd.DataFrame, np.ndarray]:
    """Three covariates drive the effects, by `size`, and two the outcome. Returns a trial and its effects."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(rows, 8))).add_prefix("x")
    x["region"], x["cluster"] = rng.choice(list("NESW"), rows, p=[0.4, 0.3, 0.2, 0.1]), np.arange(rows) // 20
    level, arm = 2 * x["x2"] + np.sin(2 * x["x3"]), rng.integers(3, size=rows)
    effects = np.column_stack(
        [
            0 * level,
            0.4 + size * (0.5 * x["x0"] + (x["region"] == "N") - 0.4),
            0.8 + size * np.sign(x["x1"]) / 2,
        ]
    )
    if design == "In 100 clusters":
        arm, level = arm[x["cluster"]], level + rng.normal(0, 0.5, rows)[x["cluster"]]
    if design == "Unequal chances by stratum":
        arm *= rng.random(rows) > 0.4 * (x["region"] == "N")
    y = level + effects[np.arange(rows), arm] + rng.normal(size=rows)
    if design == "A yes or no":
        chances = special.ndtr(level.to_numpy()[:, None] + effects - 1)
        y, effects = 1.0 * (y > 1), chances - chances[:, :1]
    return x.assign(y=y, arm=ARMS[arm]), effects


def covered(design: str, seed: int) -> list[float]:
    """Whether all of the table's intervals hold; and whether those of the gains do, and of each arm."""
    (table, _), (people, effects) = world(2000, design, 1, seed), world(40_000, design, 1, [seed, 1])
    stated = {
        "In 100 clusters": {"cluster": table["cluster"]},
        "Unequal chances by stratum": {"strata": "region"},
    }
    trial = read_trial(table.iloc[:, :9], table["y"], table["arm"], **stated.get(design, {}))
    fit = cross_fit(L1PLS(penalty=0.02, random_state=seed), trial, 4)
    bands = {
        name: Bands.of(name, kind, trial.frame[name])
        for name, kind in (("x0", "number"), ("region", "category"))
    }
    evaluator, matrix = with_prices(fit, PRICES), trial.covariates.encode(people)
    groups = {name: own.groups(trial.frame[name]) for name, own in bands.items()}
    found = judge_groups(evaluator, PolicyValue(evaluator, BUDGET), groups)[0]
    plan = over_folds(fit, lambda k: best_plan(fit.models[k]._outcomes(matrix, people), PRICES, BUDGET))
    truths, theirs = (
        np.column_stack([(plan * effects).sum(axis=1), effects[:, 1:]]),
        {name: own.groups(people[name]) for name, own in bands.items()},
    )
    holds = []
    for one in found:
        true = truths[theirs[one.column].codes == theirs[one.column].labels.index(one.group)].mean(axis=0)
        estimates = [one.gain, *(one.effects or {}).values()]
        holds.append(
            [not own or own.low <= value <= own.high for own, value in zip(estimates, true, strict=True)]
        )
    return [np.all(holds), np.all(holds, axis=0)[0], np.all(holds, axis=0)[1:].mean()]


def coverage(_: Path) -> None:
    print(
        "300 trials of 2,000 rows each. The table has about eight groups, each with a gain and two effects."
    )
    header("Assigned", "The whole table holds", "All of its gains", "All of one arm's effects")
    for design in DESIGNS:
        row(design, *(f"{share:.1%}" for share in over_seeds(partial(covered, design), 300).mean()))


def _shares(model: str, design: str, size: float, seed: int) -> list[float]:
    table, how = (
        world(4000, design, size, seed)[0],
        {"cluster": "cluster"} if "clusters" in design else {"ignore": "cluster"},
    )
    found = allocate.evaluate(
        table, {"a": 1, "b": 2}, **ROLES, **how, budget_per_person=BUDGET, model=model, folds=4, seed=seed
    ).importance
    if found.empty:
        return [0, np.nan, np.nan, np.nan]
    return [1, (found[DRIVERS] > 0).sum(), found[DRIVERS].sum(), found[BASELINE].sum()]


def importance(_: Path) -> None:
    print("Trials of 4,000 rows, with three drivers of the effects, two of the outcome, and four of neither.")
    header("Model", "Effects", "Trials", "Ranked", "Drivers found", "Their share", "The baseline's share")
    for model, design, size, count in (
        ("dem", DESIGNS[0], 1, 10), ("l1pls", DESIGNS[0], 1, 20), ("xgboost", DESIGNS[0], 1, 10),
        ("dem", DESIGNS[0], 0, 20), ("l1pls", DESIGNS[0], 0, 100), ("l1pls", DESIGNS[1], 0, 100),
        ("xgboost", DESIGNS[0], 0, 20),
    ):  # fmt: skip
        ranked, found, *shares = over_seeds(partial(_shares, model, design, size), count).mean()
        kind = ("Differ" if size else "Alike") + ", in clusters" * (design == DESIGNS[1])
        cells = [f"{found:.1f} of 3", *(f"{share:.1%}" for share in shares)] if size else [""] * 3
        row(f"`{model}`", kind, count, f"{ranked:.0%}", *cells)


def grf(data: Path) -> None:
    print("Slopes are for one standard deviation. A row is shown if either method names its covariate.")
    header(
        "Trial",
        "Covariate",
        "Our importance",
        "grf's projection",
        "In standard errors",
        "grf's share of splits",
    )
    for name, arm in (("bruhn_finedu", "finedu"), ("gss_welfare", None)):
        table = pd.read_csv(path := next(data.glob(f"trials/{name}/*.csv*")))
        arm, cluster = (
            arm or next(own for own in table["arm"] if own != "none"),
            "cluster" if "cluster" in table else None,
        )
        ours = allocate.evaluate(table, {arm: 1}, **ROLES, cluster=cluster, budget_per_person=0.3).importance
        printed = subprocess.check_output(["Rscript", Path(__file__).with_suffix(".R"), path], text=True)
        theirs = pd.read_csv(io.StringIO(printed), index_col=0).eval("z = slope / se")
        for column, own in theirs.sort_values("z", key=abs, ascending=False).iterrows():
            if abs(own["z"]) > 1.96 or ours.get(column):
                share = "no ranking" if ours.empty else f"{ours[column]:.1%}"
                row(
                    name,
                    f"`{column}`",
                    share,
                    f"{own['slope']:.3g}",
                    f"{own['z']:.1f}",
                    f"{own['splits']:.1%}",
                )


def time(data: Path) -> None:
    spent: list[float] = []

    def timed(work: Callable[P, T]) -> Callable[P, T]:
        def call(*arguments: P.args, **keywords: P.kwargs) -> T:
            started, found = perf_counter(), work(*arguments, **keywords)
            spent.append(perf_counter() - started)
            return found

        return call

    sample, large = pd.read_csv("examples/trial.csv"), large_trial(100_000, 1000)[0]
    emails = pd.read_csv(next(data.glob("trials/hillstrom/*.csv*"))).drop(
        columns=["mens_email", "womens_email", "conversion", "spend"]
    )
    offers, roles = (
        {"email": 1.5, "call": 18, "voucher": 40},
        {"outcome": "spent", "treatment": "offer", "by": "age,region"},
    )
    cases = {
        "The sample trial": (sample, sample, offers, roles),
        "The same, with `l1pls`": (sample, sample, offers, roles | {"model": "l1pls"}),
        "Hillstrom": (
            emails,
            emails,
            {"mens_email": 1, "womens_email": 1},
            {"outcome": "visit", "treatment": "arm", "by": "recency,channel"},
        ),
        "100,000 × 50": (large, covariates(large), COSTS, ROLES | {"by": "x1,c0"}),
    }
    header("Trial", "The rest of `run`", "Groups, calibration and importance add", "Reasons add")
    allocate.run(sample, sample, offers, **roles, budget_per_person=0.3, folds=2)  # type: ignore[arg-type]
    with (
        patch.object(evaluating, "explain", timed(evaluating.explain)),
        patch.object(Planning, "_groups", timed(Planning._groups)),
    ):
        for name, (trial, people, costs, how) in cases.items():
            spent.clear()
            timed(
                timed(allocate.run)(
                    trial, people, costs, **how, budget_per_person=0.3, choose="targeted"
                ).reasons
            )()  # type: ignore[arg-type]
            *added, whole, reasons = spent
            rest = whole - sum(added)
            row(name, duration(rest), f"{sum(added) / rest:.0%}", f"{reasons / rest:.0%}")


def main() -> None:
    parts = {part.__name__: part for part in (coverage, importance, grf, time)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.explanations", description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with recorded(f"explanations-{options.part}", f"{parser.prog} {options.part}"):
        parts[options.part](options.data)


if __name__ == "__main__":
    main()
