"""`allocate.solve` as users call it, and the solvers on bare arrays. Input checks are included."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

import allocate
import solvers
from benchmarks.instances import KINDS, Instance, noisy, parity, segments
from benchmarks.measure import Row, duration, fastest, peak_bytes
from benchmarks.outside import highs

LABELS = ["none", *(f"t{number:02}" for number in range(1, 20))]


def prove(instance: Instance, solver: str = "dp") -> None:
    solution = solvers.solve(solvers.Problem(*instance), solver)
    if solution.status != "optimal":
        raise RuntimeError(f"{solver} gave no proof: {solution}")


def trace(instance: Instance) -> None:
    solvers.frontier(solvers.Problem(*instance))


def _frame(table: np.ndarray) -> pd.DataFrame:
    """Each column has memory of its own, as when it was read from a file."""
    return pd.DataFrame(dict(zip(LABELS, map(np.copy, table.T), strict=True)), copy=False)


def _with_blanks(table: np.ndarray) -> np.ndarray:
    blank = np.random.default_rng(0).random(table.shape) < 0.1
    return np.where(blank & (np.arange(table.shape[1]) > 0), np.nan, table)


def _forms(kind: str, effects: np.ndarray, costs: np.ndarray) -> Iterator[tuple[str, Any, Any]]:
    frames: dict[str, Callable[[pd.DataFrame], Any]] = {
        "pandas": lambda frame: frame,
        "Arrow": pa.table,
        "Arrow in 8 chunks": lambda frame: pa.Table.from_batches(pa.table(frame).to_batches(1 << 17)),
    }
    if find_spec("polars"):
        frames["Polars"] = import_module("polars").from_pandas
    wide, prices = (
        _frame(effects),
        _frame(costs) if costs.ndim == 2 else dict(zip(LABELS, costs, strict=True)),
    )
    yield "arrays", effects, costs
    for form, convert in frames.items():
        yield form, convert(wide), convert(prices) if costs.ndim == 2 else prices
    if kind == "noisy":
        yield "arrays, Fortran order", np.asfortranarray(effects), costs
        yield "arrays, float32", effects.astype(np.float32), costs
        yield "arrays, a tenth blank", (blanks := _with_blanks(effects)), costs
        yield "pandas, float32", wide.astype(np.float32), prices
        yield "pandas, a tenth blank", _frame(blanks), prices
        yield "Arrow, a tenth null", pa.table(_frame(blanks)), prices
        yield "pandas, text ids", wide.set_axis("p" + wide.index.astype(str)), prices


def _maq(effects: np.ndarray, costs: np.ndarray, budget: float) -> None:
    """Its budget is for each person, and it leaves out the control."""
    each, gains = budget / len(effects), effects[:, 1:]
    import_module("maq").MAQ(each).fit(gains, costs[..., 1:], gains).predict(each, "vector")


def call() -> Iterator[Row]:
    if not find_spec("maq"):
        print("maq is not installed, so it has no rows.", file=sys.stderr)
    for kind in ("noisy", "costs by person", "smooth", "a dozen rows"):
        effects, costs, budget = KINDS[kind](1_000_000)
        argmax = partial(effects.argmax, axis=1)
        for form, *tables in _forms(kind, effects, costs):
            work = partial(allocate.solve, *tables, budget)
            ours, theirs = fastest(work, argmax, repeats=25)
            size = effects.nbytes // (2 if "float32" in form else 1) + costs.nbytes
            measured = f"{duration(ours)}; extra memory {peak_bytes(work) / size:.2f} × the input"
            yield Row(f"`allocate.solve`, 1,000,000 × 20, {kind}, {form}", measured, ours / theirs, "argmax")
        if find_spec("maq"):
            peer, theirs = fastest(partial(_maq, effects, costs, budget), argmax, repeats=3)
            yield Row(f"maq, 1,000,000 × 20, {kind}, arrays", duration(peer), peer / theirs, "argmax")
    for kind in ("noisy", "costs by person"):
        yield Row(f"Compiling, on the first run, {kind}", duration(min(_compiling(kind) for _ in range(3))))


def _compiling(kind: str) -> float:
    code = (
        "import allocate, benchmarks.instances as made, solvers.numeric.jit as jit;"
        f"allocate.solve(*made.KINDS[{kind!r}](100_000)); print(jit.compiling_seconds())"
    )
    with tempfile.TemporaryDirectory() as empty:
        return float(
            subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": empty})
        )


def scan() -> Iterator[Row]:
    cases = [(kind, 1_000_000, 20) for kind in KINDS]
    cases += [("noisy", 1_000_000, 2), ("noisy", 1_000_000, 5)]
    cases += [(kind, 100_000, 200) for kind in ("noisy", "smooth")]
    for kind, people, treatments in cases:
        instance = KINDS[kind](people, treatments)
        ours, argmax = fastest(partial(prove, instance), partial(instance[0].argmax, axis=1))
        yield Row(f"{people:,} × {treatments}, {kind}", duration(ours), ours / argmax, "argmax")


def curve() -> Iterator[Row]:
    for kind, make in KINDS.items():
        instance = make(1_000_000)
        ours, argmax = fastest(partial(trace, instance), partial(instance[0].argmax, axis=1), repeats=15)
        yield Row(f"The curve, 1,000,000 × 20, {kind}", duration(ours), ours / argmax, "argmax")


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
