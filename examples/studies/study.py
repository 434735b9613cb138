"""What a study is, and how one is run: in parallel, with progress, and resuming where it stopped."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from joblib import Parallel, delayed

from effects import EffectsError

# The estimators' defaults were chosen on seeds below 100.
FIRST_SEED = 5000


@dataclass(frozen=True)
class Task:
    """One fit. Methods with the same design and seed see the same trial."""

    design: str
    n: int
    method: str
    seed: int
    quick: bool

    @property
    def key(self) -> str:
        return json.dumps(asdict(self))


class Result(NamedTuple):
    measure: str
    case: str
    value: float


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    designs: Sequence[tuple[str, int]]  # each with its number of people
    quick_designs: Sequence[tuple[str, int]]
    methods: Sequence[str]
    repetitions: int
    run: Callable[[Task], list[Result]]

    def tasks(self, methods: Sequence[str], repetitions: int, quick: bool) -> list[Task]:
        """Repetition by repetition, so that a run cut short is still balanced."""
        return [
            Task(design, n, method, FIRST_SEED + repetition, quick)
            for repetition in range(repetitions)
            for design, n in (self.quick_designs if quick else self.designs)
            for method in methods
        ]


def complete(
    study: Study, tasks: Sequence[Task], log: Path, jobs: int, show: Callable[[int, int], None]
) -> None:
    """Run the tasks that `log` lacks, adding a line to it for each."""
    done = _read(log)
    waiting = [task for task in tasks if task.key not in done]
    show(len(tasks) - len(waiting), len(tasks))
    finished = Parallel(jobs, batch_size=1, return_as="generator_unordered")(
        delayed(_run)(study.run, task) for task in waiting
    )
    with log.open("a", encoding="utf-8") as file:
        for count, (task, found) in enumerate(finished, len(tasks) - len(waiting) + 1):
            # The line break comes first, in case an interruption cut the line before.
            file.write("\n" + json.dumps([task.key, found]))
            file.flush()
            os.fsync(file.fileno())
            show(count, len(tasks))


def results(tasks: Sequence[Task], log: Path) -> pd.DataFrame:
    """A row for each measure of each finished task."""
    done = _read(log)
    rows = [(task.n, task.method, task.seed, *result) for task in tasks for result in done.get(task.key, [])]
    return pd.DataFrame(rows, columns=["n", "method", "seed", *Result._fields])


def _run(run: Callable[[Task], list[Result]], task: Task) -> tuple[Task, list[Result]]:
    try:
        return task, run(task)
    except EffectsError as error:
        raise EffectsError(f"{task.method} on {task.design}, seed {task.seed}: {error}") from None


def _read(log: Path) -> dict[str, list[Result]]:
    done = {}
    for line in log.read_text(encoding="utf-8").splitlines() if log.exists() else []:
        try:
            key, found = json.loads(line)
        except ValueError:
            continue  # blank, or cut short
        done[key] = [Result(*result) for result in found]
    return done
