"""Verdicts on public trials, and how they vary with the seed: ``python -m benchmarks.judged PART``.

It needs the trials in --data. Their costs and budgets are made up.
"""

import argparse
import warnings
from collections import Counter
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from statistics import mean, stdev
from typing import Any

from threadpoolctl import threadpool_limits

import allocate
from allocate.results.estimate import Estimate
from benchmarks.measured import shown
from benchmarks.recording import recorded

SEEDS, REPEATS = range(10), 5
# Each trial's file, costs, budget for each person, outcome, treatment, and further keywords.
TRIALS: dict[str, tuple[str, dict[str, float] | None, float, str, str, dict[str, Any]]] = {
    "actg175": (
        "actg175.csv",
        {"ZDV": 2, "ddI": 3, "ddC": 2},
        3,
        "cd4_change",
        "arm",
        {"ignore": "zdv,ddi,ddc,cd420,cd820,cd496,offtrt,cens,days"},
    ),
    "hillstrom": (
        "hillstrom.csv.gz",
        {"mens_email": 1, "womens_email": 1},
        0.1,
        "visit",
        "arm",
        {"ignore": "mens_email,womens_email,conversion,spend"},
    ),
    "ist": (
        "ist.csv",
        {"aspirin": 1, "heparin": 20},
        2,
        "independent_6m",
        "aspirin,heparin",
        {"ignore": "heparin_dose,outcome_6m,dead_14d,stroke_14d,major_bleed_14d"},
    ),
    "gotv_flyers": ("data.csv.gz", {"flyer": 1, "will_ask": 0.2}, 0.4, "y", "arm", {"cluster": "cluster"}),
    "open_bandit_men": (
        "data.csv.gz",
        {f"item{number:02}": 0 for number in range(34)},
        0,
        "y",
        "arm",
        {"propensity": "propensity", "strata": "stratum"},
    ),
}


def judged(folder: Path, name: str, seed: int, **how: Any) -> allocate.Evaluation:
    file, costs, budget, outcome, treatment, keywords = TRIALS[name]
    named = {"outcome": outcome, "treatment": treatment, "budget_per_person": budget, "seed": seed}
    return allocate.evaluate(folder / name / file, costs, **named, **keywords, **how)


def trials(folder: Path) -> None:
    print(
        "One `allocate.evaluate` each, with its defaults. Figures are for each person, with 95% intervals.\n"
    )
    print("| Trial | Budget | Gain over uniform | Conclusion | Heterogeneity | Detectable | Rows | Needed |")
    print("|---" * 8 + "|")
    said = []
    for name in TRIALS:
        found = judged(folder, name, 0)
        summary, gain = found.summary(), found.gain_over_uniform
        cells = [name, f"{summary['budget_per_person']:g}", shown(gain), found.conclusion.replace("_", " ")]
        cells += [shown(found.heterogeneity), gain.show(found.detectable_gain), f"{summary['rows']:,}"]
        print(f"| {' | '.join(cells)} | {f'{found.rows_needed:,}' if found.rows_needed else ''} |")
        said.append(f"- {name}: {found.verdict} {summary['heterogeneity_verdict']}")
    print("", *said, sep="\n")


def seeds(folder: Path) -> None:
    print(
        f"`allocate.evaluate` with `l1pls`, for {len(SEEDS)} seeds. `run` targets if the gain is above 0.\n"
    )
    print(
        "| Trial | Splits | Conclusions | Targeted | Least and most gain | Their spread, in standard errors |"
    )
    print("|---" * 6 + "|")
    with threadpool_limits(1), Pool() as pool:
        for name in list(TRIALS)[:3]:
            for repeats in (1, REPEATS):
                found = pool.map(partial(_verdict, folder, name, repeats), SEEDS, 1)
                counts, gains = Counter(own for own, _ in found), [gain for _, gain in found]
                estimates = [gain.estimate for gain in gains]
                spread = stdev(estimates) / mean(gain.se for gain in gains)
                cells = [name, str(repeats), ", ".join(f"{n} {word}" for word, n in counts.most_common())]
                cells += [
                    str(sum(own > 0 for own in estimates)),
                    f"{min(estimates):.2g}, {max(estimates):.2g}",
                ]
                print(f"| {' | '.join(cells)} | {spread:.2f} |")


def _verdict(folder: Path, name: str, repeats: int, seed: int) -> tuple[str, Estimate]:
    found = judged(folder, name, seed, model="l1pls", repeats=repeats)
    return found.conclusion, found.gain_over_uniform


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["trials", "seeds"])
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with recorded(f"judged-{options.part}", f"python -m benchmarks.judged {options.part}"):
        (trials if options.part == "trials" else seeds)(options.data / "trials")


if __name__ == "__main__":
    main()
