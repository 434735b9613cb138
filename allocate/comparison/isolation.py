"""Run a method in a process of its own, under a time limit that holds, and leave nothing behind.

The process is a new interpreter. `multiprocessing` would run the user's script again, or fork its threads.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from allocate.comparison import memory
from allocate.comparison.methods import Arrays, Method, Outcome
from allocate.comparison.worker import COMPILED, JOB, OUTCOME, STARTED
from allocate.errors import AllocateError, printable
from solvers.backends.subprocesses import ProcessScope, process_scope

# The back-ends give up on CBC and CP-SAT 2 s past the limit, and then still have a plan to hand in.
GRACE_SECONDS = 3.0
# For loading the problem, and compiling after an install.
START_SECONDS = 300.0
POLL_SECONDS = 0.02

_START = (
    "import sys; sys.path[:] = sys.argv[2:]; from allocate.comparison.worker import main; main(sys.argv[1])"
)
_LOG = "log"


def run_apart(method: Method, arrays: Arrays, seconds: float) -> Outcome:
    try:
        outcome, compiled = _attempt(method, arrays, seconds)
        # The compiler's memory would count as the method's. Its work is on disk now.
        return _attempt(method, arrays, seconds)[0] if compiled else outcome
    except OSError as error:
        raise AllocateError(
            f"{method.name} could not be given a process and a temporary copy of the problem: {error}. "
            "If space is short, set TMPDIR to a folder that has some."
        ) from None


def _attempt(method: Method, arrays: Arrays, seconds: float) -> tuple[Outcome, bool]:
    # Should a signal end this process, the scope ends the worker and removes the folder.
    with process_scope() as scope:
        with open(scope.folder / JOB, "wb") as job:
            pickle.dump((method, arrays, seconds), job, protocol=5)
        with open(scope.folder / _LOG, "wb") as log:
            worker = subprocess.Popen(
                [sys.executable, "-c", _START, scope.folder, *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env={**os.environ, "TMPDIR": str(scope.folder)},
                process_group=scope.process_group,
            )
        try:
            return _watch(worker, scope.folder, seconds), (scope.folder / COMPILED).exists()
        finally:
            _end(worker, scope)


def _watch(worker: subprocess.Popen[bytes], folder: Path, seconds: float) -> Outcome:
    deadline = time.perf_counter() + START_SECONDS
    while worker.poll() is None and not (folder / STARTED).exists():
        if time.perf_counter() > deadline:
            return Outcome("failed", note=f"It did not start within {START_SECONDS:g} s.")
        time.sleep(POLL_SECONDS)
    started, peak = time.perf_counter(), math.nan
    while worker.poll() is None and time.perf_counter() - started < seconds + GRACE_SECONDS:
        peak = np.fmax.reduce([peak, memory.peak(worker.pid), memory.with_descendants(worker.pid)])
        time.sleep(POLL_SECONDS)
    elapsed, code = time.perf_counter() - started, worker.poll()
    if (folder / OUTCOME).exists():
        outcome = pickle.loads((folder / OUTCOME).read_bytes())
    elif code is None:
        outcome = Outcome("timed out", note="It ran past the time limit, and was stopped.", seconds=elapsed)
    else:
        outcome = Outcome("failed", note=_cause(code, folder / _LOG))
    return replace(outcome, peak_bytes=float(np.fmax(peak, outcome.peak_bytes)))


def _cause(code: int, log: Path) -> str:
    if code < 0:
        hint = ", as happens when memory runs out" if -code == signal.SIGKILL else ""
        return f"Its process was ended by signal {-code} ({signal.strsignal(-code)}){hint}."
    last = log.read_text(errors="replace").strip().rpartition("\n")[2]
    return f"Its process ended with status {code}" + (f": {printable(last, 300)}" if last else ".")


def _end(worker: subprocess.Popen[bytes], scope: ProcessScope) -> None:
    others = memory.descendants(worker.pid) if worker.poll() is None else []
    worker.kill()
    worker.wait()
    if scope.process_group is not None:
        with suppress(OSError):
            os.killpg(scope.process_group, signal.SIGTERM)
    # CBC is in a scope of its own, which ends it a moment after the worker.
    deadline = time.perf_counter() + GRACE_SECONDS
    while any(map(memory.is_running, others)) and time.perf_counter() < deadline:
        time.sleep(POLL_SECONDS)
