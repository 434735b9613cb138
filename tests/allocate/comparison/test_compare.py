"""`allocate compare`. Every run starts an interpreter, so each test asks for as few as it can."""

import csv
import io
import itertools
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
import solvers
from allocate.cli import main
from allocate.comparison import comparing, isolation
from allocate.comparison.agreement import contradiction, tolerance
from allocate.comparison.baselines import Greedy, Uniform
from allocate.comparison.methods import Arrays, Outcome, Solver

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# Greedy takes both emails and can then afford no call. The best plan is the second person's call.
TRAP = {"none": [0, 0], "email": [3, 1], "call": [2, 8]}
PRICES = {"email": 1, "call": 4}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(effects, costs, *options):
        Path("effects.csv").write_text(effects)
        Path("costs.csv").write_text(costs)
        return CliRunner().invoke(
            main, ["compare", "effects.csv", "costs.csv", *options], catch_exceptions=False
        )

    return command


@pytest.fixture
def in_process(monkeypatch):
    """For what does not depend on the separate processes."""
    monkeypatch.setattr(
        comparing, "run_apart", lambda method, arrays, seconds: method.run(arrays.problem(), seconds)
    )


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files, here and in the processes started from here."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def running(process):
    try:
        return "VmRSS" in Path(f"/proc/{process}/status").read_text()
    except OSError:
        return False


def eventually(condition):
    for _ in range(6000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def test_every_run_against_brute_force_when_minimizing_with_blank_cells(command):
    rng = np.random.default_rng(3)
    risk, prices = rng.integers(1, 30, (6, 3)) + np.array([40.0, 20, 0]), np.array([0, 2, 5])
    risk[1, 1] = risk[4, 2] = np.nan
    plans = [p for p in itertools.product(range(3), repeat=6) if prices[list(p)].sum() <= 13]
    least = np.nanmin([risk[range(6), plan].sum() for plan in plans])
    table = pd.DataFrame(risk, columns=["none", "007", "$x$"]).to_csv(index_label="id")
    options = ["--budget", "13", "--minimize", "-o", "out.csv", "--plot", "out.svg"]
    result = command(table, "treatment,cost\n007,2\n$x$,5\n", *options)
    assert (result.exit_code, result.stdout) == (0, ""), result.stderr

    rows = pd.read_csv("out.csv").set_index("solver")
    exact = rows.loc[["dp", "cpsat", "milp"]]
    assert exact["presolve"].tolist() == [True, False] * 3
    assert set(exact["status"]) == {"optimal"}
    assert {*exact["total_effect"], *exact["bound"]} == {least}
    assert rows.loc["lp", "bound"] <= least <= rows["total_effect"].min()
    assert rows["total_cost"].max(skipna=False) <= 13
    assert rows["behind"].tolist() == pytest.approx((1 - least / rows["total_effect"]).tolist())
    assert (rows["seconds"] > 0).all()
    assert sys.platform != "linux" or (rows["peak_mb"] > 10).all()
    uniform = rows.loc["uniform"]
    assert uniform["total_effect"] == np.nansum(risk[:, 1]) + risk[1, 0]
    assert uniform["note"] == 'Everyone who may gets "007".'
    assert f"The best effect, {least:g}, is proven" in result.stderr
    assert "milp, no presolve" in Path("out.svg").read_text()


def test_under_limits_a_back_end_that_does_not_apply_is_a_row(command, in_process):
    effects = "id,region,none,email,call\na,n,0,3,4\nb,n,0,1,8\nc,s,0,2,3\n"
    limits = ["--budget", "6", "--group", "region", "--group-at-least", "s:call=1"]
    result = command(effects, "treatment,cost\nemail,1\ncall,4\n", *limits)
    rows = {(row["solver"], row["presolve"]): row for row in csv.DictReader(io.StringIO(result.stdout))}
    assert {rows[name, "false"]["total_effect"] for name in ("auto", "cpsat", "milp")} == {"7"}
    assert (rows["dp", "true"]["status"], rows["dp", "true"]["total_effect"]) == ("not applicable", "")
    assert (rows["greedy", ""]["total_effect"], rows["uniform", ""]["status"]) == ("7", "no plan")


def test_the_result_in_python(in_process, tmp_path):
    result = allocate.compare(TRAP, PRICES, budget_per_person=2, solvers=["dp, greedy", "uniform", "dp"])
    assert [(run.solver, run.total_effect, run.behind) for run in result.runs] == [
        ("dp", 8, 0),
        ("dp", 8, 0),
        ("greedy", 4, 0.5),
        ("uniform", 4, 0.5),
    ]
    assert "It beats greedy by 4 and uniform by 4." in str(result)
    result.write(tmp_path / "out.parquet")
    result.plot(tmp_path / "out.png")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), result.to_frame())
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_no_plan_exits_with_3_and_names_the_conflict(command):
    options = ["--budget", "5", "--at-least", "call=2", "-o", "out.csv"]
    result = command("id,none,call\na,0,1\nb,0,2\n", "treatment,cost\ncall,4\n", *options)
    assert (result.exit_code, Path("out.csv").exists()) == (3, False)
    assert "raise it to 8" in result.stderr


def test_no_plan_is_told_even_if_only_a_rule_of_thumb_is_asked_for(in_process):
    with pytest.raises(allocate.InfeasibleError) as caught:
        allocate.compare({"call": [1, 2]}, {"call": 4}, budget=5, solvers="greedy")
    assert caught.value.least_spend == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--solvers", "dp,gurobi"], '--solvers names "gurobi"'),
        (["--time-limit", "-1"], "--time-limit"),
        (["--plot", "out.gif"], ".png, .svg or .pdf"),
        (["-o", "costs.csv"], "never overwritten"),
        (["--at-most", "visit=1"], '"visit"'),
    ],
)
def test_wrong_usage_is_refused_before_any_run(command, options, message):
    result = command("id,none,call\na,0,1\n", "treatment,cost\ncall,4\n", "--budget", "5", *options)
    assert (result.exit_code, message in result.stderr, "Running" in result.stderr) == (2, True, False)
    assert sorted(os.listdir()) == ["costs.csv", "effects.csv"]


def test_a_back_end_that_cannot_travel_is_refused():
    class Locked:
        lock = threading.Lock()

        def solve(self, problem, search): ...

    with pytest.raises(allocate.InputError, match='"Locked" cannot be sent'):
        allocate.compare(TRAP, PRICES, 4, solvers=Locked())


def test_a_crash_and_an_exception_are_rows(scratch):
    class Fragile:
        def solve(self, problem, search):
            if not (marker := scratch.parent / "called").exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            raise RuntimeError("no licence")

    killed, raised, greedy = allocate.compare(TRAP, PRICES, 4, solvers=[Fragile(), "greedy"]).runs
    assert (killed.status, raised.status, greedy.status) == ("failed", "failed", "feasible")
    assert "signal 9" in killed.note
    assert raised.note == "RuntimeError: no licence"
    assert not list(scratch.iterdir())


def test_a_false_proof_is_an_error():
    class Boastful:
        def solve(self, problem, search):
            return solvers.Answer(search.start, headroom=0)

    with pytest.raises(
        allocate.AllocateError, match=r'"Boastful.*" proved that no plan beats 3, but "greedy'
    ):
        allocate.compare(TRAP, PRICES, 4, solvers=[Boastful(), "greedy"])


@pytest.mark.parametrize(
    ("effects", "one", "other", "agree"),
    [
        ([[0, 1e12]], 1e12, 1e12 - 1, False),
        ([[0, 0.3]], 0.3, 0.1 + 0.2, True),
        ([[-1e18, 0.5]], 0.5, 0.4999, False),
        ([[0, -0.3]], -0.3, -0.1 - 0.2, True),
    ],
)
def test_two_optima_may_differ_only_by_rounding(effects, one, other, agree):
    results = [(Solver("a", True, "dp"), Outcome("optimal", total, 0, total)) for total in (one, other)]
    assert (contradiction(results, tolerance(np.array(effects, float))) is None) == agree


def test_a_plan_contradicts_a_proof_that_there_is_none():
    denial = Outcome("infeasible", infeasible=solvers.InfeasibleError(2, 1))
    results = [(Greedy(), Outcome("feasible", 1.0)), (Solver("milp", False, "milp"), denial)]
    assert '"milp, no presolve" proved that there is no plan' in contradiction(results, 0.0)


@linux
def test_a_stall_is_stopped_with_its_program_whose_memory_counts(scratch, monkeypatch):
    record = scratch.parent / "processes"

    class Stalls:
        name = "stalls"

        def rehearse(self, problem):
            fill = "import time; held = b'x' * 400_000_000; print(flush=True); time.sleep(600)"
            self.program = subprocess.Popen([sys.executable, "-c", fill], stdout=subprocess.PIPE)
            self.program.stdout.readline()
            record.write_text(f"{os.getpid()} {self.program.pid}")
            tempfile.mkdtemp()

        def run(self, problem, seconds):
            time.sleep(600)

    monkeypatch.setattr(isolation, "GRACE_SECONDS", 0.5)
    outcome = isolation.run_apart(comparing._portable(Stalls()), Arrays(np.ones((1, 1)), np.ones(1), 1), 0.1)
    assert (outcome.status, outcome.has_plan) == ("timed out", False)
    assert 400e6 < outcome.peak_bytes < 800e6
    assert eventually(lambda: not any(map(running, record.read_text().split())))
    assert not list(scratch.iterdir())


@linux
def test_the_memory_of_the_caller_does_not_count():
    held = b"x" * 500_000_000
    (run,) = allocate.compare(TRAP, PRICES, 4, solvers="uniform").runs
    assert 1e6 * run.peak_mb < len(held)


# As in a notebook, there is no __main__ guard and the back-end is in no module. It runs its program as milp
# runs CBC.
SCRIPT = """
import signal, sys, allocate
from solvers.backends.subprocesses import process_scope

signal.signal(signal.SIGINT, signal.default_int_handler)
record = sys.argv[1]

class Waits:
    def solve(self, problem, search):
        program = 'echo $PPID $$ > "$0.part"; mv "$0.part" "$0"; exec sleep 600'
        with process_scope() as scope:
            scope.run(["sh", "-c", program, record], 600)

effects = {"none": [0, 0], "email": [3, 1], "call": [2, 8]}
allocate.compare(effects, {"email": 1, "call": 4}, 4, solvers=Waits(), time_limit=600)
"""


@linux
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_a_script_that_is_stopped_leaves_nothing(scratch, stop):
    script, record = scratch.parent / "script.py", scratch.parent / "processes"
    script.write_text(SCRIPT)
    with subprocess.Popen([sys.executable, script, record], stderr=subprocess.PIPE) as caller:
        try:
            assert eventually(lambda: record.exists() or caller.poll() is not None)
            assert caller.poll() is None, caller.stderr.read()
            caller.send_signal(stop)
            assert caller.wait(120) == -stop
        finally:
            caller.kill()
    assert eventually(lambda: not any(map(running, record.read_text().split())))
    assert eventually(lambda: not list(scratch.iterdir()))


def small_problem(seed, limited):
    """Costs in tenths, which floats do not add up exactly, and blank cells."""
    rng = np.random.default_rng(seed)
    effects, tenths = rng.normal(1, 2, (5, 3)), rng.integers(0, 5, (5, 3))
    effects[rng.integers(5, size=2), 1 + rng.integers(2, size=2)] = np.nan
    budget, groups, cap, floor = int(rng.integers(5, 16)), np.array([0, 0, 1, 1, 1]), *rng.integers(3, size=2)
    limits = [solvers.Limit([0, 1, 0], at_most=[cap, 2]), solvers.Limit([0, 0, 1], at_least=floor)]

    def fits(plan):
        plan = np.array(plan)
        counts = (plan[:2] == 1).sum() <= cap and (plan[2:] == 1).sum() <= 2 and (plan == 2).sum() >= floor
        return tenths[range(5), plan].sum() <= budget and (counts or not limited)

    problem = solvers.Problem(effects, tenths / 10, Fraction(budget, 10), limits * limited, groups)
    eligible = [np.flatnonzero(~np.isnan(row)) for row in effects]
    start = [min(own, key=lambda j, i=i: (tenths[i, j], -effects[i, j])) for i, own in enumerate(eligible)]
    return problem, tenths, fits, eligible, start


@pytest.mark.parametrize("limited", [False, True])
def test_greedy_is_the_rule_as_one_would_follow_it_by_hand(limited):
    mended = 0
    for seed in range(60):
        problem, tenths, fits, eligible, start = small_problem(seed, limited)
        effects, plan, outcome = problem.effects, list(start), Greedy().run(problem, 1)
        if not fits(start):
            totals = [effects[range(5), p].sum() for p in itertools.product(*eligible) if fits(p)]
            assert outcome.status == "no plan" or np.isclose(totals, outcome.value).any()
            mended += outcome.has_plan
            continue
        gains = [(i, j, effects[i, j] - effects[i, start[i]]) for i in range(5) for j in eligible[i]]
        ranked = [(gain / (tenths[i, j] - tenths[i, start[i]]), i, j) for i, j, gain in gains if gain > 0]
        for _, i, j in sorted(ranked, reverse=True):
            if effects[i, j] > effects[i, plan[i]] and fits([*plan[:i], j, *plan[i + 1 :]]):
                plan[i] = j
        assert outcome.value == pytest.approx(effects[range(5), plan].sum())
        assert outcome.cost == tenths[range(5), plan].sum() / 10
    assert mended > 5 or not limited


@pytest.mark.parametrize("limited", [False, True])
def test_uniform_is_the_best_one_treatment_that_fits(limited):
    for seed in range(60):
        problem, _, fits, eligible, start = small_problem(seed, limited)
        plans = [[j if j in own else start[i] for i, own in enumerate(eligible)] for j in range(3)]
        best = max((problem.effects[range(5), plan].sum() for plan in plans if fits(plan)), default=math.nan)
        assert Uniform("abc").run(problem, 1).value == pytest.approx(best, nan_ok=True)


def test_greedy_over_many_blocks_takes_the_best_who_fit():
    gains = np.random.default_rng(0).random(10_000)
    problem = solvers.Problem(np.column_stack([0 * gains, gains]), [0, 0.1], 600)
    assert Greedy().run(problem, 1).value == pytest.approx(np.sort(gains)[-6000:].sum())


def test_a_rule_of_thumb_does_not_overspend_by_a_hair():
    problem = solvers.Problem([[0, 2], [0, 1]], [0, 10**13], 2 * 10**13 - 1)
    assert (Greedy().run(problem, 1).value, Uniform("ab").run(problem, 1).value) == (2, 0)
