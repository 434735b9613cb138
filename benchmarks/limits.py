"""Several limits at once: published instances, a race with HiGHS, and growth with people and groups."""

import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import solvers
from benchmarks.instances import Limited, limited, published
from benchmarks.measure import Row, duration, fastest, peak_bytes
from benchmarks.outside import highs

GAP = 1e-5
SEEDS = range(5)


def limits() -> Iterator[Row]:
    yield from _race()
    yield from _growth()
    yield from _public()


def _close(instance: Limited, gap: float = GAP) -> None:
    solution = solvers.solve(solvers.Problem(*instance), gap=gap)
    if solution.gap > GAP:
        raise RuntimeError(f"the gap is still {solution.gap:.2g}: {solution}")


def _mean_time(instances: list[Limited], gap: float = GAP) -> float:
    return float(np.mean(fastest(*(partial(_close, one, gap) for one in instances), repeats=2)))


def _race() -> Iterator[Row]:
    """HiGHS stops at its own default gap, which is ten times as wide."""
    small, large = ([limited(people, seed=seed) for seed in SEEDS] for people in (1000, 100_000))
    outside = float(np.mean(fastest(*(partial(highs, *one, gap=1e-4) for one in small), repeats=1)))
    against = f"HiGHS on 1,000 × 20 ({duration(outside)})"
    for name, gap in (("to a gap of 1e-5", GAP), ("by default", 0.0)):
        ours = _mean_time(large, gap)
        yield Row(f"100,000 × 20, four limits, {name}", duration(ours), ours / outside, against, 1)
        against = "the same"


def _growth() -> Iterator[Row]:
    def measure(people: int, groups: int) -> tuple[float, int]:
        instances = [limited(people, seed=seed, groups=groups) for seed in SEEDS]
        return _mean_time(instances), max(peak_bytes(partial(_close, one)) for one in instances)

    plain, grouped = measure(100_000, 0), measure(100_000, 50)
    for name, (seconds, extra), base, against, most in (
        ("1,000,000 × 20, four limits", measure(1_000_000, 0), plain, "100,000", 10),
        ("100,000 × 20, 50 groups", grouped, plain, "no groups", None),
        ("1,000,000 × 20, 50 groups", measure(1_000_000, 50), grouped, "100,000", 10),
    ):
        yield Row(name, duration(seconds), seconds / base[0], against, most)
        yield Row(f"Extra memory, {name}", f"{extra / 1e6:.0f} MB", extra / base[1], against, most)


def _public() -> Iterator[Row]:
    data = Path(os.environ.get("ALLOCATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder := data / "knapsack" / "several_limits").is_dir():
        print(f"No public instances at {folder}; set ALLOCATE_DATA to measure them.", file=sys.stderr)
        return
    for name in (f"I{number:02}" for number in range(1, 14)):
        instance, entry = published(folder, name)
        solution = solvers.solve(solvers.Problem(*instance), time_limit=30)
        work = f"{name}, {entry['n']} × {entry['options']}, {1 + len(instance[3])} limits"
        proof = "proven" if solution.status == "optimal" else "unproven"
        measured = f"{solution.value:,.6g}, {proof}, {duration(solution.seconds)}"
        short = (
            round(1 - solution.value / float(entry["optimum"] or entry["published_upper_bound"]), 12) + 0.0
        )
        if entry["optimum"]:
            yield Row(work, measured, short, "the optimum short", 0)
        else:
            yield Row(work, measured, short, "the LP bound short", 0.0015)
