"""Average effects on public trials, beside estimatr, survival and grf: ``python -m benchmarks.peers``.

It needs Rscript with those packages, and the trials in --data.
"""

import argparse
import io
import subprocess
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import allocate
from benchmarks.recording import recorded

TRIALS: dict[str, tuple[str, dict[str, Any]]] = {
    "bruhn_finedu": ("clusters", {"cluster": "cluster"}),
    "sanitation": ("clusters", {"cluster": "cluster"}),
    "star": ("strata", {"cluster": "cluster", "strata": "school", "ignore": "propensity"}),
    "job_corps": ("plain", {}),
    "colon": ("censored", {"outcome": "time", "event": "event", "horizon": 1826, "ignore": "y,propensity"}),
}
REDRAWS = 20


def beside_peers(path: Path, design: str, keywords: dict[str, Any]) -> list[str]:
    ours = allocate.fit(path, **{"outcome": "y", "treatment": "arm", "model": "l1pls"} | keywords).averages_
    printed = subprocess.check_output(["Rscript", Path(__file__).with_suffix(".R"), path, design])
    theirs = pd.read_csv(io.BytesIO(printed), names=["tool", "arm", "estimate", "se"], index_col=[0, 1])
    rows = [
        [arm, ours.loc[arm], *(theirs.loc[tool, arm] for tool in ("plain", "grf"))] for arm in ours.index[1:]
    ]
    return [
        f"| {path.parent.name} | {arm} | "
        + " | ".join(f"{one['estimate']:.3g} ({one['se']:.2g})" for one in found)
        + " |"
        for arm, *found in rows
    ]


def claims_on_redrawn_classrooms(path: Path, **keywords: Any) -> int:
    """Arms that are dealt anew to STAR's classrooms have no effect, so every claim is false."""
    trial, claims = pd.read_csv(path).drop(columns="propensity"), 0
    rooms = trial.groupby("cluster")["arm"].first()
    for seed in range(REDRAWS):
        trial["arm"] = trial["cluster"].map(
            rooms.set_axis(np.random.default_rng(seed).permutation(rooms.index))
        )
        costs = {"aide": 1, "small": 2}
        result = allocate.evaluate(
            "l1pls", trial, "y", "arm", costs=costs, budget_per_person=1, seed=seed, **keywords
        )
        claims += result.conclusion == "helps"
    return claims


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    folder = parser.parse_args().data / "trials"
    warnings.simplefilter("ignore")
    with recorded("peers", "python -m benchmarks.peers"):
        print("Each arm's average effect against no treatment, with its standard error.\n")
        print(
            "| Trial | Arm | `allocate fit` | estimatr or Kaplan-Meier, no covariates | grf |\n"
            + "|---" * 5
            + "|"
        )
        for name, (design, keywords) in TRIALS.items():
            print(*beside_peers(next((folder / name).glob("data.csv*")), design, keywords), sep="\n")
        stated, unstated = (
            claims_on_redrawn_classrooms(folder / "star/data.csv", **own)
            for own in ({"cluster": "cluster"}, {})
        )
        print(
            f'\nWith the arms of `star` redrawn by classroom {REDRAWS} times, "Targeting helps" was said',
            end=" ",
        )
        print(f"{stated} times with `--cluster`, and {unstated} times with no flag.")


if __name__ == "__main__":
    main()
