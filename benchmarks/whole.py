"""The time and memory of the whole decision, beside a boosted tree and causal forests.

Each row is one call in a process of its own, timed with its imports. A full run writes results/whole.md.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.measure import duration, fastest, header, row
from benchmarks.recording import recorded

SEED, BUDGET = 1000, 0.3
ARMS, COSTS, ROLES = ["none", "a", "b"], {"a": 1, "b": 1}, {"outcome": "y", "treatment": "arm"}
Predict = Callable[[pd.DataFrame], Any]


class Measured(NamedTuple):
    seconds: float
    megabytes: float  # at the process's peak, with the trial in it
    share: float  # of the best plan's gain over the best lottery


def large_trial(rows: int, seed: int, numbers: int = 45) -> tuple[pd.DataFrame, np.ndarray]:
    """Faint effects of five covariates among many, in three arms. Returns the trial and the true effects."""
    rng = np.random.default_rng(seed)
    x = {f"x{j}": rng.normal(size=rows) for j in range(numbers)}
    x |= {f"c{j}": pd.Categorical.from_codes(rng.integers(8, size=rows), list("ABCDEFGH")) for j in range(5)}
    a, b = 0.2 + 0.2 * x["x1"] + 0.15 * (x["c0"].codes < 2), 0.3 * (x["x2"] > 0) + 0.15 * x["x3"] * x["x4"]
    effects, arm = np.column_stack([0 * a, a, b]), rng.integers(3, size=rows)
    y = x["x0"] + np.sin(2 * x["x5"]) + effects[np.arange(rows), arm] + rng.normal(0, 2, rows)
    return pd.DataFrame(x | {"y": y, "arm": pd.Categorical.from_codes(arm, ARMS)}, copy=False), effects


def covariates(trial: pd.DataFrame) -> pd.DataFrame:
    return trial.drop(columns=["y", "arm"])


def share_of_gain(predicted: np.ndarray, effects: np.ndarray) -> float:
    """Each arm costs 1, so the best plan for some effects treats those whose better arm is best."""

    def gain(table: np.ndarray) -> float:
        treated = np.argsort(-table[:, 1:].max(axis=1))[: int(BUDGET * len(table))]
        return effects[treated, 1 + table[treated, 1:].argmax(axis=1)].mean() - effects.mean(axis=0).max()

    return gain(predicted - predicted[:, :1]) / gain(effects)


def yardstick(trial: pd.DataFrame) -> Predict:
    from xgboost import XGBRegressor

    def given(X: pd.DataFrame, arm: Any) -> pd.DataFrame:
        return X.assign(a=arm == "a", b=arm == "b")

    model = XGBRegressor(n_estimators=300, max_depth=5, learning_rate=0.05, enable_categorical=True)
    model.fit(given(covariates(trial), trial["arm"]), trial["y"])
    return lambda X: np.column_stack([model.predict(given(X, arm)) for arm in ARMS])


def fit(trial: pd.DataFrame, model: str = "dem") -> Predict:
    import allocate

    return partial(allocate.fit(trial, **ROLES, model=model).predict, treatments=ARMS)


def run(trial: pd.DataFrame) -> Predict:
    import allocate

    result = allocate.run(trial, covariates(trial), COSTS, **ROLES, budget_per_person=BUDGET)
    return partial(result.model.predict, treatments=ARMS)


def econml(trial: pd.DataFrame) -> Predict:
    from examples.studies.methods import build

    forest = build("CausalForestDML", SEED)
    forest.model.n_jobs = -1
    forest.fit(pd.get_dummies(covariates(trial), dtype=float), trial["y"], trial["arm"])
    return lambda X: forest.predict(pd.get_dummies(X, dtype=float))[ARMS]


def grf(trial: pd.DataFrame, roles: tuple[str, str] = ("y", "arm")) -> float:
    """Seconds for two forests of 500 trees, on half the rows each: the least that an honest curve takes."""
    with tempfile.TemporaryDirectory() as folder:
        trial.rename(columns=dict(zip(roles, ("y", "arm"), strict=True))).to_csv(
            path := f"{folder}/trial.csv", index=False
        )
        return float(subprocess.check_output(["Rscript", Path(__file__).with_suffix(".R"), path]))


def _measure(work: Callable[[pd.DataFrame], Predict], rows: int, numbers: int) -> Measured:
    warnings.simplefilter("ignore")
    trial, started = large_trial(rows, SEED, numbers)[0], time.perf_counter()
    predict = work(trial)
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    new, effects = large_trial(50_000, SEED + 1, numbers)
    return Measured(seconds, peak, share_of_gain(np.asarray(predict(covariates(new))), effects))


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def in_turns(works: list[Callable[[pd.DataFrame], Predict]], rows: int, turns: int) -> list[Measured]:
    """Each one's fastest."""
    runs = [[apart(_measure, work, rows, 45) for work in works] for _ in range(turns)]
    return list(map(min, zip(*runs, strict=True)))


# The rows, what is measured on them, and how often.
SIZES = (
    (20_000, [yardstick, fit, run, econml], 1),
    (100_000, [yardstick, fit], 1),
    (200_000, [yardstick, fit, run], 2),
    (1_000_000, [yardstick, fit, run], 1),
    (5_000_000, [run], 1),
)


def large(_: Path) -> None:
    header("Rows × 50 columns", "Work", "Time", "× the yardstick", "Peak", "× the yardstick", "Share of gain")
    names = {yardstick: "The yardstick", fit: "`fit`", run: "`run`", econml: "EconML's causal forest"}
    for rows, works, turns in SIZES:
        found = in_turns(works, rows, turns)
        first = found[0] if works[0] is yardstick else None
        for work, one in zip(works, found, strict=True):
            seconds, peak = (f"{one[j] / first[j]:.2f}" if first else "" for j in range(2))
            cells = duration(one.seconds), seconds, f"{one.megabytes:,.0f} MB", peak, f"{one.share:.3f}"
            row(f"{rows:,}", names[work], *cells)
        if econml in works:
            seconds = grf(large_trial(rows, SEED)[0])
            row(
                f"{rows:,}",
                "grf's two forests",
                duration(seconds),
                f"{seconds / found[0].seconds:.2f}",
                "",
                "",
                "",
            )


def _run_hillstrom(path: Path, others: list[str]) -> float:
    started = time.perf_counter()
    import allocate

    costs, roles = {"mens_email": 1, "womens_email": 1}, {"outcome": "visit", "treatment": "arm"}
    allocate.run(path, path, costs, **roles, ignore=others, budget_per_person=BUDGET)
    return time.perf_counter() - started


def _by_width(rows: int) -> list[float]:
    warnings.simplefilter("ignore")
    trials = (large_trial(rows, SEED, columns - 5)[0] for columns in (800, 80))
    return fastest(*(partial(fit, trial, "l1pls") for trial in trials), repeats=2)


def _first_and_later() -> list[float]:
    line = [sys.executable, *"-m allocate --budget 5000 examples/effects.csv examples/costs.csv".split()]  # noqa: SIM905

    def example(cache: str) -> None:
        subprocess.run(line, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as folder:
        return fastest(lambda: example(tempfile.mkdtemp(dir=folder)), partial(example, folder), repeats=4)


def others(data: Path) -> None:
    def compare(work: str, against: str, ours: float, theirs: float) -> None:
        row(work, duration(ours), against, duration(theirs), f"{ours / theirs:.2f}")

    header("Work", "Time", "Against", "Time", "Ratio")
    path, unused = (
        next(data.glob("trials/hillstrom/*.csv*")),
        ["mens_email", "womens_email", "conversion", "spend"],
    )
    table = pd.read_csv(path).drop(columns=unused)
    turns = [(apart(_run_hillstrom, path, unused), grf(table, ("visit", "arm"))) for _ in range(2)]
    compare("`run` on Hillstrom", "grf's two forests", *np.min(turns, axis=0))
    for rows in (2000, 20_000):
        compare(f"`fit --model l1pls`, {rows:,} × 800", "80 columns", *apart(_by_width, rows))
    compare("The README's example, on a first run", "A later one", *_first_and_later())


def main() -> None:
    parts = {part.__name__: part for part in (large, others)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.whole", description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    with recorded(None if options.only else "whole", parser.prog):
        for name in [options.only] if options.only else parts:
            parts[name](options.data)


if __name__ == "__main__":
    main()
