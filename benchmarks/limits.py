"""Several limits at once: a race with HiGHS, growth, default settings, and published instances."""

import os
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean

import solvers
from benchmarks.instances import Limited, limited, published
from benchmarks.measure import Row, duration, fastest, peak_bytes
from benchmarks.outside import highs

GAP = 1e-5
SEEDS = range(3)
# HiGHS is stopped here, which can only flatter it.
OUTSIDE_SECONDS = 30
GROUPED = (
    (5, "noisy"),
    (50, "noisy"),
    (200, "noisy"),
    (50, "costs by person"),
    (50, "smooth"),
    (50, "a dozen rows"),
    (50, "effect = cost"),
)


def limits() -> Iterator[Row]:
    _timed(limited(300), gap=0.01)  # loads the compiled loops
    yield from _beside_argmax()
    yield from _race()
    yield from _growth()
    yield from _by_default()
    yield from _public()


def _timed(
    instance: Limited, gap: float = 0.0, time_limit: float | None = None
) -> tuple[solvers.Solution, float]:
    start = time.perf_counter()
    solution = solvers.solve(solvers.Problem(*instance), gap=gap, time_limit=time_limit)
    return solution, time.perf_counter() - start


def _close(instance: Limited) -> None:
    if (gap := _timed(instance, GAP)[0].gap) > GAP:
        raise RuntimeError(f"the gap is still {gap:.2g}")


def _mean_time(instances: list[Limited]) -> float:
    return fmean(fastest(*(partial(_close, one) for one in instances), repeats=2))


def _name(people: int, groups: int) -> str:
    return f"{people:,} × 20, " + (f"{groups} groups" if groups else "four limits")


def _beside_argmax() -> Iterator[Row]:
    for kind, seed in (*(("noisy", seed) for seed in SEEDS), ("costs by person", 0), ("a dozen rows", 0)):
        one = limited(1_000_000, seed=seed, kind=kind)
        ours, argmax = fastest(partial(_close, one), partial(one[0].argmax, axis=1), repeats=4)
        yield Row(
            f"{_name(1_000_000, 0)}, {kind}, seed {seed}, to a gap of 1e-5",
            duration(ours),
            ours / argmax,
            "argmax",
        )


def _race() -> Iterator[Row]:
    """HiGHS stops at its own default gap, which is ten times as wide."""
    small, large = ([limited(people, seed=seed) for seed in SEEDS] for people in (1000, 100_000))
    works = (partial(highs, *one, gap=1e-4, seconds=OUTSIDE_SECONDS) for one in small)
    outside, ours = fmean(fastest(*works, repeats=1)), _mean_time(large)
    against = f"HiGHS on 1,000 × 20 ({duration(outside)})"
    yield Row(f"{_name(100_000, 0)}, to a gap of 1e-5", duration(ours), ours / outside, against)


def _growth() -> Iterator[Row]:
    def measure(people: int, groups: int) -> tuple[float, int]:
        instances = [limited(people, seed=seed, groups=groups) for seed in SEEDS]
        return _mean_time(instances), peak_bytes(partial(_close, instances[0]))

    plain, grouped = measure(100_000, 0), measure(100_000, 50)
    for name, (seconds, extra), base, against in (
        (_name(1_000_000, 0), measure(1_000_000, 0), plain, "100,000"),
        (_name(100_000, 50), grouped, plain, "no groups"),
        (_name(1_000_000, 50), measure(1_000_000, 50), grouped, "100,000"),
    ):
        yield Row(f"{name}, to a gap of 1e-5", duration(seconds), seconds / base[0], against)
        yield Row(f"Extra memory, {name}", f"{extra / 1e6:.0f} MB", extra / base[1], against)


def _by_default() -> Iterator[Row]:
    for groups, kind in ((0, "noisy"), *GROUPED):
        million = 0.0
        for people in (1_000_000, 100_000, 10_000, 1000) if groups else (1_000_000,):
            if people >= 20 * groups:  # or else a group's floor and cap conflict
                solution, seconds = _timed(limited(people, groups=groups, kind=kind))
                million, gap = (
                    million or seconds,
                    f"a gap of {solution.gap:.1g}" if solution.gap else "optimal",
                )
                work = f"{_name(people, groups)}, {kind}, by default"
                yield Row(work, f"{duration(seconds)}, {gap}", seconds / million, "the million")


def public_folder() -> Path:
    data = Path(os.environ.get("ALLOCATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    return data / "knapsack" / "several_limits"


def _public() -> Iterator[Row]:
    """Those with a known optimum get the default settings, and the others 30 seconds."""
    if not (folder := public_folder()).is_dir():
        print(f"No public instances at {folder}; set ALLOCATE_DATA to measure them.", file=sys.stderr)
        return
    for name in (f"I{number:02}" for number in range(1, 14)):
        instance, entry = published(folder, name)
        solution, seconds = _timed(instance, time_limit=None if entry["optimum"] else 30)
        work = f"{name}, {entry['n']} × {entry['options']}, {1 + len(instance[3])} limits"
        measured = f"{solution.value:,.6g} in {duration(seconds)}, {solution.status}"
        best = float(entry["optimum"] or entry["published_upper_bound"])
        against = "the optimum, short" if entry["optimum"] else "the LP bound, short"
        yield Row(work, measured, round(1 - solution.value / best, 12) + 0.0, against)
