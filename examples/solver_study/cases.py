"""The instances: generated as in the benchmarks, and public ones where their folder is at hand."""

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from benchmarks import instances


class Case(NamedTuple):
    name: str
    make: Callable[[], tuple[Any, ...]]  # the arguments of solvers.Problem
    optimum: float | None = None  # as listed with a public instance


# Each one's folder and file.
PUBLIC = {
    "Pisinger, strongly correlated": ("pisinger", "knapPI_3_2000_1000_1"),
    "discounted, sdkp10": ("discounted", "sdkp10"),
    "Jooken, budget 1e8": ("jooken", "n_400_c_100000000_g_6_f_0.1_eps_0.001_s_100"),
    "Khan I04, 10 limits": ("several_limits", "I04"),
    "Khan I07, 10 limits": ("several_limits", "I07"),
}


def generated(quick: bool) -> list[Case]:
    if quick:
        return [Case("noisy", partial(instances.noisy, 20, 4))]
    sizes = [(100, 20), (1000, 20), (10_000, 20), (100_000, 20), (1_000_000, 20), (1000, 3), (1000, 100)]
    kinds = ("costs by person", "smooth", "a dozen rows", "effect = cost")
    return [
        *(Case("noisy", partial(instances.noisy, *size)) for size in sizes),
        *(Case(kind, partial(instances.KINDS[kind], 1000)) for kind in kinds),
        *(Case("4 limits", partial(instances.limited, people)) for people in (100, 1000, 100_000)),
        Case("limits in 10 groups", partial(instances.limited, 10_000, groups=10)),
    ]


def public(data: Path) -> list[Case]:
    cases = []
    for name, (family, stem) in PUBLIC.items():
        folder, file = data / "knapsack" / family, f"{stem}.csv.gz"
        if (folder / file).is_file() and (folder / "index.csv").is_file():
            with open(folder / "index.csv") as index:
                entry = next(row for row in csv.DictReader(index) if row["file"] == file)
            optimum = float(entry["optimum"]) if entry["optimum"] else None
            cases.append(Case(name, partial(_read, folder / file, entry["budget"]), optimum))
    return cases


def _read(file: Path, budget: str) -> tuple[Any, ...]:
    if ";" in budget:
        return instances.published(file.parent, file.name)[0]
    table = pd.read_csv(file).pivot(index="id", columns="treatment")
    return table["effect"].to_numpy(float), table["cost"].to_numpy(float), int(budget)
