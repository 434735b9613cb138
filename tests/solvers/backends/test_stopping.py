"""Time limits, the memory limit, Ctrl-C, and back-ends that misbehave."""

import _thread
import contextlib
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import solvers
from benchmarks.instances import limited
from solvers import Answer, Problem
from solvers.backends import cpsat, milp
from solvers.backends.dp import search as dp
from tests.solvers.references import random_problem, table_by_budget


def hard_problem():
    """Effect = cost with 14-digit costs of one size: no search gets near a proof."""
    costs = np.c_[np.zeros(80), np.random.default_rng(0).integers(9 * 10**13, 10**14, 80)]
    return Problem(costs + [0, 1e12], costs, 3.86e15)


class Fixed:
    def __init__(self, answer):
        self.solve = lambda problem, search: answer


@pytest.mark.parametrize("solver", ["dp", "cpsat", "milp"])
def test_a_hard_problem_comes_back_as_feasible(solver):
    solution = solvers.solve(hard_problem(), solver, time_limit=0.5)
    assert solution.status == "feasible"
    assert solution.cost <= 3.86e15
    assert 0 < solution.gap < 0.05


@pytest.mark.parametrize("solver", ["dp", "cpsat"])
def test_ctrl_c_stops_a_long_search(solver):
    solvers.solve(hard_problem(), solver, time_limit=0.1)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    timer = threading.Timer(0.5, _thread.interrupt_main)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            solvers.solve(hard_problem(), solver, time_limit=30)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, inherited)


def test_the_memory_limit_keeps_the_bound_true(monkeypatch):
    monkeypatch.setattr(dp, "WIDTHS", (4,))
    statuses = set()
    for seed in range(60):
        problem = random_problem(seed, 60)
        solution = solvers.solve(Problem(*problem))
        assert solution.value - 1e-9 <= table_by_budget(*problem) <= solution.bound + 1e-9
        statuses.add(solution.status)
    assert statuses == {"optimal", "feasible"}


def test_cbc_is_killed_if_it_overruns(monkeypatch, tmp_path):
    monkeypatch.setattr(milp, "GRACE_SECONDS", -29.5)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert solvers.solve(hard_problem(), "milp", presolve=False, time_limit=30).status == "feasible"
    assert not left_behind(tmp_path)


def test_nobody_waits_for_a_cpsat_that_will_not_stop(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(cpsat, "GRACE_SECONDS", 0.05)
    monkeypatch.setattr(cpsat.cp_model.CpSolver, "solve", lambda *_: released.wait())
    try:
        assert solvers.solve(hard_problem(), "cpsat", presolve=False, time_limit=0.3).status == "feasible"
    finally:
        released.set()


@pytest.mark.parametrize("solver", ["auto", "cpsat"])
@pytest.mark.parametrize("seconds", [0, 0.3])
def test_several_limits_give_a_plan_and_a_bound_when_time_is_up(solver, seconds):
    instance = limited(3000, groups=3, kind="costs by person")
    solution = solvers.solve(Problem(*instance), solver, presolve=False, time_limit=seconds)
    assert solution.status == "feasible"
    assert solution.value <= solvers.solve(Problem(*instance), "lp").bound <= solution.bound + 1e-6


def processes_in(folder):
    """The names of the processes that work under this folder, or were given a path in it."""
    names = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if str(folder) in os.readlink(process / "cwd") + (process / "cmdline").read_text(errors="ignore"):
                names.append((process / "comm").read_text().strip())
    return names


def left_behind(folder):
    return [*folder.iterdir(), *processes_in(folder)]


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


@pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_leaves_neither_cbc_nor_its_files_behind(name, tmp_path):
    code = """
import signal, numpy as np, solvers
signal.signal(signal.SIGINT, signal.default_int_handler)
costs = np.c_[np.zeros(80), np.random.default_rng(0).integers(9 * 10**13, 10**14, 80)]
solvers.solve(solvers.Problem(costs + [0, 1e12], costs, 3.86e15), "milp", presolve=False, time_limit=300)
"""
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, stderr=subprocess.DEVNULL) as parent:
        try:
            assert eventually(lambda: "cbc" in processes_in(tmp_path))
            parent.send_signal(getattr(signal, name))
            assert parent.wait(120) == -getattr(signal, name)
        finally:
            parent.kill()
    assert eventually(lambda: not left_behind(tmp_path))


SMALL = Problem([[0, 3, np.nan], [0, 2, 1], [0, 2, 1]], [[0, 3, 0], [0, 2, 9], [0, 2, 9]], 4)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (Answer([1, 1, 1], 0), "over the budget"),
        (Answer([2, 0, 0], 0), "may not get"),
        (Answer([-1, 0, 7], 0), "may not get"),
        (Answer([0, 0], 0), "each of 3 people"),
        (Answer([0.5, 0, 0], 0), "whole number"),
        (Answer([0, 1, 1], math.nan), "headroom"),
    ],
)
def test_a_bad_answer_fails_the_final_check(answer, complaint):
    with pytest.raises(solvers.BackendError, match=complaint):
        solvers.solve(SMALL, Fixed(answer), presolve=False)


@pytest.mark.parametrize("answer", [Answer(None), Answer([0, 0, 0]), Answer([0, 0, 0], 0)])
def test_no_plan_or_a_poor_one_falls_back_on_the_relaxation(answer):
    solution = solvers.solve(SMALL, Fixed(answer), presolve=False)
    assert (solution.status, solution.value, solution.bound, solution.solver) == ("feasible", 3, 4, "Fixed")


def test_a_fresh_process_runs_compiled_code_and_loads_nothing_else():
    solvers.warm_up()
    code = """
import sys, numpy, solvers
assert "numba" not in sys.modules
solvers.solve(solvers.Problem(numpy.sin(numpy.arange(4e6)).reshape(-1, 20), range(20), 1e5))  # in threads
solvers.warm_up()
assert solvers.backends.dp.states._advance._dispatcher.signatures
print(sorted({"pandas", "ortools", "pulp", "scipy.linalg"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
