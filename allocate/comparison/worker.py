"""The process in which one method runs. It talks to `isolation.py` through files in a folder."""

import os
import pickle
import signal
import time
from dataclasses import replace
from pathlib import Path

from allocate.comparison import memory
from allocate.comparison.methods import Outcome
from allocate.errors import printable

JOB, STARTED, COMPILED, OUTCOME = "job", "started", "compiled", "outcome"


def main(place: str) -> None:
    from numba.core import event

    folder = Path(place)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # the parent may have passed on that it is ignored
    with open(folder / JOB, "rb") as file:
        method, arrays, seconds = pickle.load(file)
    loading: list[float] = []
    with event.install_recorder("numba:compile") as compilations:
        problem = arrays.problem()
        method.rehearse(problem)
        memory.forget_peak()
        (folder / STARTED).touch()
        # numba holds this lock while it loads or compiles a loop that the rehearsal did not reach.
        with event.install_timer("numba:compiler_lock", loading.append):
            started = time.perf_counter()
            try:
                outcome = method.run(problem, seconds)
            except Exception as error:
                outcome = Outcome("failed", note=printable(f"{type(error).__name__}: {error}", 300))
            elapsed = time.perf_counter() - started
    if compilations.buffer:
        (folder / COMPILED).touch()
    outcome = replace(outcome, seconds=elapsed - sum(loading), peak_bytes=memory.peak(os.getpid()))
    (folder / "draft").write_bytes(pickle.dumps(outcome))
    (folder / "draft").rename(folder / OUTCOME)
    os._exit(0)  # without waiting for a thread that a solver left running
