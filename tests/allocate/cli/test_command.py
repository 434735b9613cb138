"""The command: its summary, its output and its exit statuses."""

import csv
import os
import pty
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
import solvers
from allocate.cli import main

EFFECTS = "id,none,email,call\np,0,0.5,9\nq,0,1.5,\nr,0,-2,3\n"
COSTS = "treatment,cost\nemail,1.5\ncall,4\n"
PLAN = "id,treatment,effect,cost\np,call,9,4\nq,email,1.5,1.5\nr,none,0,0\n"
COMMAND = [sys.executable, "-m", "allocate", "--budget", "6", "effects.csv", "costs.csv"]


def files():
    return sorted(path.name for path in Path().iterdir())


def test_the_plan_and_both_summaries(run):
    result = run(EFFECTS, COSTS)
    assert result.out == PLAN
    assert result.summary.pop("seconds") > 0
    assert result.summary == {
        "status": "optimal",
        "total_effect": 10.5,
        "mean_effect": 3.5,
        "total_cost": 5.5,
        "budget": 6,
        "bound": 10.5,
        "gap": 0,
        "shadow_price": pytest.approx(3 / 4),  # the next money goes towards a call for r
        "people": 3,
        "counts": {"none": 1, "call": 1, "email": 1},
        "solver": "dp",
        "minimize": False,
        "ineligible_cells": 1,
        "no_budget": {"total_effect": 13.5, "total_cost": 9.5},
    }
    for phrase in (
        "proven optimal",
        "5.50 of 6 (0.50 left)",
        "buys about 0.75",
        "costs 3 of effect",
        "1 of 9 cells",
    ):
        assert phrase in result.err
    assert "no free treatment" not in result.err


def test_the_summary_with_plenty_of_budget_and_nothing_free(run):
    result = run("id,email\np,1\n", COSTS)
    assert "buys nothing" in result.err
    assert "no free treatment" in result.err
    assert run(EFFECTS, COSTS, budget="inf").summary["budget"] is None


@pytest.mark.parametrize("solver", ["dp", "cpsat", "milp"])
@pytest.mark.parametrize("presolve", [[], ["--no-presolve"]])
def test_the_tumour_data(run, shared_data, solver, presolve):
    pdx = shared_data / "pdx"
    summary = run(pdx / "effects.csv", pdx / "costs.csv", "--solver", solver, *presolve, budget=5000).summary
    assert (round(summary["mean_effect"], 6), summary["status"], summary["solver"]) == (
        0.374586,
        "optimal",
        solver,
    )


@pytest.mark.parametrize("family", ["discounted", "pisinger", "scheduling"])
def test_long_files_with_known_optima(run, shared_data, family):
    folder = shared_data / "knapsack" / family
    for case in list(csv.DictReader((folder / "index.csv").read_text().splitlines()))[:4]:
        result = run(folder / case["file"], None, budget=case["budget"])
        if case["optimum"] == "infeasible":
            assert result.refuses("least possible spend", status=3)
        else:
            assert sum(row[2] for row in result.rows) == float(case["optimum"])


def test_usage(run):
    assert run(EFFECTS, COSTS, "--budget-per-person", "2", budget=None).out == PLAN
    assert run(EFFECTS, COSTS, budget=None).refuses("--budget")
    assert run(EFFECTS, COSTS, budget="5,000").refuses("plain number")
    assert run(EFFECTS, COSTS, "--id", "id", "--no-id").refuses("not both")
    assert run(EFFECTS, COSTS, "--bugdet", "1").refuses("--budget")
    for arguments in ("solve effects.csv costs.csv --budget 6", "effects.csv --budget=6 costs.csv"):
        assert CliRunner().invoke(main, arguments).stdout == PLAN
    assert CliRunner().invoke(main, "--version").stdout == f"allocate {allocate.__version__}\n"
    assert "--budget-per-person" in CliRunner().invoke(main, "--help").stdout


def test_too_small_a_budget(run):
    assert run("id,call\np,1\nq,1\n", COSTS).refuses("budget of 6", "is 8.", "--allow-none", status=3)


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (solvers.TimeLimitError(), 4),
        (solvers.BackendError("x"), 1),
        (KeyboardInterrupt(), 130),
        (MemoryError(), 2),
    ],
)
def test_a_solve_that_stops_leaves_no_output(run, monkeypatch, error, status):
    def stop(*_, **__):
        raise error

    monkeypatch.setattr(solvers, "solve", stop)
    assert run(EFFECTS, COSTS, "-o", "plan.csv").status == status
    assert files() == ["costs.csv", "effects.csv"]


@pytest.mark.parametrize("name", ["plan.csv", "plan.TSV", "plan.csv.gz", "plan.parquet"])
def test_output_formats(run, name):
    ids = ["007", 'say "hi", twice', "two\nlines", "tab\there; too"]
    effects = pd.DataFrame({"id": ids, "email": [0.3, 1e-7, 1e20, -0.0]})
    assert run(effects.to_csv(index=False), COSTS, "-o", name).out == ""
    separator = "\t" if name == "plan.TSV" else ","
    plan = pd.read_parquet(name) if "parquet" in name else pd.read_csv(name, sep=separator)
    assert plan.to_dict("list") == {
        "id": ids,
        "treatment": ["email"] * 4,
        "effect": list(effects.email),
        "cost": [1.5] * 4,
    }


def test_formulas_stay_text_and_numbers_stay_numbers(run):
    effects, costs = "id,@x\n=1+1,-5\n-5,1\n+a,1\n-2-3,1\n", "treatment,cost\n@x,1\n"
    result = run(effects, costs)
    assert result.ids == ["'=1+1", "-5", "'+a", "'-2-3"]
    assert result.out.splitlines()[1] == "'=1+1,'@x,-5,1"
    run(effects, costs, "-o", "plan.parquet")
    assert pd.read_parquet("plan.parquet").id[0] == "=1+1"


@pytest.mark.parametrize("flag", ["-o", "--summary"])
def test_output_never_replaces_an_input(run, flag):
    run(EFFECTS, COSTS)
    os.symlink("effects.csv", "soft.csv")
    os.link("costs.csv", "hard.csv")
    for name in ("./effects.csv", "soft.csv", "hard.csv"):
        assert run(EFFECTS, COSTS, flag, name).refuses("never overwritten")
    assert (Path("effects.csv").read_text(), Path("costs.csv").read_text()) == (EFFECTS, COSTS)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["-o", "plan.csv", "--summary", "absent/summary.json"], "folder does not exist"),
        (["-o", "./summary.json.txt", "--summary", "summary.json.txt"], "Two outputs"),
        (["--summary", "-"], "Two outputs"),
        (["-o", "."], "not the name of a file"),
        (["-o", "plan.xlsx"], ".parquet"),
    ],
)
def test_destinations_are_checked_before_the_inputs_are_read(run, options, phrase):
    assert run("", COSTS, *options).refuses(phrase)
    assert files() == ["costs.csv", "effects.csv"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_if_one_output_fails_none_is_written(run):
    Path("plan.csv").write_text("old")
    assert run(EFFECTS, COSTS, "-o", "plan.csv", "--summary", "/dev/full").refuses("No space")
    assert (Path("plan.csv").read_text(), files()) == ("old", ["costs.csv", "effects.csv", "plan.csv"])


def test_a_link_stays_a_link_and_a_private_file_private(run):
    Path("real.csv").touch(0o600)
    os.symlink("real.csv", "plan.csv")
    run(EFFECTS, COSTS, "-o", "plan.csv")
    assert Path("plan.csv").is_symlink()
    assert (Path("real.csv").read_text(), Path("real.csv").stat().st_mode & 0o777) == (PLAN, 0o600)


def test_dev_stdout_appends_to_the_shells_file(run):
    run(EFFECTS, COSTS)
    Path("log").write_text("before\n")
    with open("log", "a") as log:
        subprocess.run([*COMMAND, "-o", "/dev/stdout"], stdout=log, stderr=subprocess.DEVNULL, check=True)
    assert Path("log").read_text() == "before\n" + PLAN


def test_a_closed_pipe_is_no_error(run):
    run(EFFECTS, COSTS)
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run(COMMAND, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert result.returncode == 0
    assert "Broken" not in result.stderr


def test_a_terminal_shows_the_head_of_a_long_plan(run):
    run("id,none\n" + "".join(f"p{i},0\n" for i in range(100)), COSTS)
    screen, terminal = pty.openpty()
    subprocess.run(COMMAND, stdout=terminal, stderr=subprocess.DEVNULL, check=True)
    shown = os.read(screen, 4096).decode()
    os.close(screen), os.close(terminal)
    assert "p9 " in shown
    assert "p10" not in shown
    assert "90 more rows. Pass -o" in shown


def test_a_run_on_files_imports_no_heavy_library(run):
    Path("messy.csv").write_text("Title\n\nid;none;call\n=p;0;(1,5 %)\nq;0;;\nTotal;0;-1,5%\n")
    Path("long.csv").write_text("id,treatment,effect\nq,email+call,1\np,none,0\nq,none,0\n")
    Path("people.csv").write_text("id,call,email\nP,1,1\nQ,1,1\n")
    run(EFFECTS, COSTS)
    pd.read_csv("effects.csv", index_col="id").to_parquet("effects.parquet")
    script = """
import sys
from allocate.cli import main
for files in ("effects.csv costs.csv", "messy.csv costs.csv", "long.csv people.csv --allow-none",
              "effects.parquet costs.csv -o plan.parquet --summary s.json"):
    assert not main(["--budget", "6", *files.split()], standalone_mode=False)
heavy = "pandas torch sklearn xgboost ortools pulp rich charset_normalizer python_calamine".split()
sys.exit(" ".join(name for name in heavy if name in sys.modules) or 0)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-500:]
