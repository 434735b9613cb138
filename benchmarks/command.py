"""The whole command, in a process of its own."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.instances import noisy
from benchmarks.measure import Row, duration, fastest


def python(*arguments: object) -> Callable[[], object]:
    return partial(subprocess.run, [sys.executable, *map(str, arguments)], check=True, capture_output=True)


def allocation(folder: Path, people: int) -> tuple[Callable[[], object], Path]:
    effects, costs, budget = noisy(people)
    labels = ["none", *(f"t{index}" for index in range(1, len(costs)))]
    table, prices = folder / f"effects{people}.csv", folder / "costs.csv"
    pd.DataFrame(effects, columns=labels).to_csv(table, index_label="id", float_format="%.6f")
    pd.Series(costs, labels, name="cost").to_csv(prices, index_label="treatment")
    return python("-m", "allocate", "--budget", budget, table, prices, "-o", folder / "plan.csv"), table


def command() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, _ = allocation(Path(folder), 40)
        start_up, pandas = fastest(small, python("-c", "import pandas"))
        yield Row("The command, 40 × 20", duration(start_up), start_up / pandas, "`import pandas`")
        large, table = allocation(Path(folder), 1_000_000)
        whole, reading = fastest(large, partial(pd.read_csv, table), repeats=4)
        ratio = whole / (start_up + reading)
        yield Row("The command, CSV of 1,000,000 × 20", duration(whole), ratio, "(start-up + `read_csv`)")
