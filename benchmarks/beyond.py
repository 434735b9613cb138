"""Tables beyond memory: Parquet streamed on one machine, and Spark with two executor processes."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.instances import noisy
from benchmarks.measure import Row, duration

TREATMENTS = 10
PART_ROWS = 1_000_000
MASTER = "local-cluster[2,1,2048]"
READ = "import sys, time, pyarrow.parquet as pq, pyarrow.dataset; start = time.perf_counter(); "
READ += "table = pq.read_table(sys.argv[1]); print(time.perf_counter() - start)"


@contextmanager
def population(people: int, ties: bool = False) -> Iterator[tuple[Path, dict[str, float], float]]:
    """A temporary folder with scores/ and costs.csv in it, the prices, and a budget."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "scores")).mkdir()
        effects, costs, budget = noisy(PART_ROWS, TREATMENTS)
        rng, labels = np.random.default_rng(1), [f"t{j}" for j in range(TREATMENTS)]
        for part, first in enumerate(range(0, people, PART_ROWS)):
            own = effects + rng.normal(0, 0.1 * effects.std(), effects.shape)
            own = (np.rint(own) if ties else own).astype(np.float32)
            columns = {"id": np.arange(first, first + PART_ROWS), **dict(zip(labels, own.T, strict=True))}
            pq.write_table(pa.table(columns), folder / f"part-{part:05}.parquet")
        prices = dict(zip(labels, costs.tolist(), strict=True))
        Path(name, "costs.csv").write_text(
            "treatment,cost\n" + "".join(f"{k},{v}\n" for k, v in prices.items())
        )
        yield Path(name), prices, round(budget * people / PART_ROWS, 2)


def _command(folder: Path, budget: float, *more: str) -> tuple[float, int]:
    """The whole command's time and peak memory."""
    arguments = ["--budget", str(budget), "scores", "costs.csv", "-o", "plan.parquet", "--summary", "s.json"]
    (folder / "plan.parquet").unlink(missing_ok=True)
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "allocate", *arguments, *more], cwd=folder, stderr=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status or json.loads((folder / "s.json").read_text())["gap"] > (1e-5 if more else 0):
        raise RuntimeError("the command failed, or gave no proof")
    return seconds, usage.ru_maxrss * 1024


def _read(folder: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", READ, folder / "scores"]))


def streamed() -> Iterator[Row]:
    for name, ties in (("float32", False), ("whole-number effects, so heavy ties", True)):
        with population(50_000_000, ties) as (folder, _, budget):
            reads, runs = zip(*((_read(folder), _command(folder, budget)) for _ in range(3)), strict=True)
            seconds, peak = min(run[0] for run in runs), max(run[1] for run in runs)
            against = f"one pyarrow read ({duration(min(reads))})"
            yield Row(f"50,000,000 × 10, {name}", duration(seconds), seconds / min(reads), against)
            yield Row("Its peak memory", f"{peak / 1e6:.0f} MB")
            if not ties:
                seconds, peak = _command(folder, budget, "--at-most", "t1=5%", "--at-least", "t9=5%")
                yield Row(
                    "The same with a cap and a floor", duration(seconds), seconds / min(reads), "that read"
                )
                yield Row("Its peak memory", f"{peak / 1e6:.0f} MB")


def spark() -> Iterator[Row]:
    import allocate
    from allocate.streaming.spark.parts import SparkParts

    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    passes: list[tuple[float, int]] = []
    whole = SparkParts._merge

    def watched(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = whole(*arguments)
        passes.append((time.perf_counter() - start, len(pickle.dumps(result))))
        return result

    SparkParts._merge = watched  # type: ignore[method-assign]
    for people in (1_000_000, 1_000_000, 10_000_000):
        with population(people) as (folder, prices, budget):
            solve = partial(allocate.solve, folder / "scores", prices, budget)
            warm = bool(passes)
            passes.clear()
            alone, expected = _timed(partial(solve, stream=False))
            seconds, plan = _timed(partial(solve, spark=MASTER))
            writing = _timed(partial(plan.write, folder / "plan.parquet"))[0]
            if (plan.status, plan.total_effect) != ("optimal", expected.total_effect):
                raise RuntimeError(
                    f"Spark gives {plan.total_effect}, and one machine {expected.total_effect}"
                )
            if warm:
                each = ", ".join(f"{duration(time)} and {size / 1e6:.1f} MB" for time, size in passes[1:])
                work = f"{people:,} × 10: reading {duration(passes[0][0])}; passes of {each}"
                work += f"; then writing {duration(writing)}"
                yield Row(work, duration(seconds), seconds / alone, "one machine, in memory")


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result
