"""`allocate.solve` as users call it, and the solvers on bare arrays. Input checks are included."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

import allocate
import solvers
from benchmarks.instances import KINDS, Instance, noisy, parity, segments
from benchmarks.measure import Row, duration, fastest, peak_bytes
from benchmarks.outside import highs


def prove(instance: Instance, solver: str = "dp") -> None:
    solution = solvers.solve(solvers.Problem(*instance), solver)
    if solution.status != "optimal":
        raise RuntimeError(f"{solver} gave no proof: {solution}")


def trace(instance: Instance) -> None:
    solvers.frontier(solvers.Problem(*instance))


def call() -> Iterator[Row]:
    """Each column of a frame has memory of its own, as when it was read from a file."""
    labels = ["none", *(f"t{number:02}" for number in range(1, 20))]

    def frame(table: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(labels, map(np.copy, table.T), strict=True)), copy=False)

    for kind in ("noisy", "costs by person", "smooth", "a dozen rows"):
        effects, costs, budget = KINDS[kind](1_000_000)
        wide, prices = (
            frame(effects),
            frame(costs) if costs.ndim == 2 else dict(zip(labels, costs, strict=True)),
        )
        forms = {"pandas": (wide, prices), "Arrow": (pa.table(wide), prices), "arrays": (effects, costs)}
        if kind == "noisy":
            forms["pandas, float32"] = wide.astype(np.float32), prices
            forms["pandas, text ids"] = wide.set_axis("p" + wide.index.astype(str)), prices
        works = [partial(allocate.solve, *tables, budget) for tables in forms.values()]
        argmax, *times = fastest(partial(effects.argmax, axis=1), *works, repeats=5)
        for form, ours in zip(forms, times, strict=True):
            yield Row(
                f"`allocate.solve`, 1,000,000 × 20, {kind}, {form}", duration(ours), ours / argmax, "argmax"
            )
        extra, size = peak_bytes(works[0]), effects.nbytes + costs.nbytes
        yield Row(f"Extra memory, {kind}, pandas", f"{extra / 1e6:.0f} MB", extra / size, "the input")


def scan() -> Iterator[Row]:
    cases = [(kind, 1_000_000, 20) for kind in KINDS]
    cases += [("noisy", 1_000_000, 2), ("noisy", 1_000_000, 5)]
    cases += [(kind, 100_000, 200) for kind in ("noisy", "smooth")]
    for kind, people, treatments in cases:
        instance = KINDS[kind](people, treatments)
        ours, argmax = fastest(partial(prove, instance), partial(instance[0].argmax, axis=1))
        yield Row(f"{people:,} × {treatments}, {kind}", duration(ours), ours / argmax, "argmax")


def curve() -> Iterator[Row]:
    for kind in ("noisy", "costs by person", "smooth", "a dozen rows"):
        instance = KINDS[kind](1_000_000)
        ours, argmax = fastest(partial(trace, instance), partial(instance[0].argmax, axis=1), repeats=4)
        yield Row(f"The curve, 1,000,000 × 20, {kind}", duration(ours), ours / argmax, "argmax")


def memory() -> Iterator[Row]:
    for kind in ("noisy", "costs by person", "smooth", "a dozen rows"):
        instance = KINDS[kind](1_000_000)
        extra, size = peak_bytes(partial(prove, instance)), instance[0].nbytes + instance[1].nbytes
        yield Row(f"Extra memory, 1,000,000 × 20, {kind}", f"{extra / 1e6:.0f} MB", extra / size, "the input")


def growth() -> Iterator[Row]:
    small, large = fastest(partial(prove, noisy(500_000)), partial(prove, noisy(5_000_000)), repeats=5)
    yield Row("5,000,000 × 20", duration(large), large / small, "500,000")


def ties() -> Iterator[Row]:
    for name, make in (
        ("200,000 in a dozen distinct rows", partial(segments, 200_000)),
        ("2,000 with effect = cost, even costs, odd budget", partial(parity, 2000)),
    ):
        works = [partial(prove, make(seed=seed)) for seed in range(5)]
        ordinary, *times = fastest(partial(prove, noisy(200_000)), *works)
        yield Row(f"{name}; slowest of 5", duration(max(times)), max(times) / ordinary, "an ordinary 200,000")


def general() -> Iterator[Row]:
    """Branch and bound varies tenfold from seed to seed, so these are means over five."""
    small, large = ([noisy(people, seed=seed) for seed in range(5)] for people in (1000, 10_000))
    outside = float(np.mean(fastest(*(partial(highs, *instance) for instance in small), repeats=1)))
    against = f"HiGHS on 1,000 × 20 ({duration(outside)})"
    ours = float(np.mean(fastest(*(partial(prove, instance) for instance in small), repeats=30)))
    yield Row("1,000 × 20; mean of 5", duration(ours), ours / outside, against)
    for solver in ("cpsat", "milp"):
        ours = float(np.mean(fastest(*(partial(prove, instance, solver) for instance in large), repeats=2)))
        yield Row(f"`{solver}`, 10,000 × 20; mean of 5", duration(ours), ours / outside, "the same")
