"""The manual's commands and code, run as printed and judged by the true effects behind the samples."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.filterwarnings("ignore:.*have no outcome")


@pytest.fixture(autouse=True)
def _clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def share_of_the_best(assignment):
    people = pd.read_csv("examples/people.csv", index_col="id")
    truth = runpy.run_path("examples/make_samples.py")["true_effects"](people)
    gained = truth.to_numpy()[np.arange(len(truth)), truth.columns.get_indexer(assignment[truth.index])].sum()
    return gained / allocate.solve(truth, "examples/costs.csv", 3000).total_effect


@pytest.mark.parametrize("page", ["docs/tutorial.md", "README.md"])
def test_the_commands_make_a_good_plan(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        result = CliRunner().invoke(main, line.split()[1:], catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
    plan = pd.read_csv("plan.csv", index_col="id")
    assert plan["cost"].sum() <= 3000
    assert share_of_the_best(plan["treatment"]) > 0.9


def test_the_case_study_holds_and_draws_its_pictures():
    exec("".join(blocks("docs/case-study.md", "python")), {})
    assert "Approved by" in Path("report.html").read_text("utf-8")
    assert {"calibration.png", "drivers.png"} <= {path.name for path in Path().iterdir()}


def test_the_search_in_the_manual_picks_the_model_that_sees_differences():
    exec(*blocks("docs/how-to/explain.md", "python"), names := {})
    assert names["search"].best_params_ == {"penalty": 0.003}


def test_the_loop_in_the_manual_measures_its_launch_and_learns():
    exec("".join(blocks("docs/how-to/launch.md", "python")), names := {})
    log, truth = names["log"], names["true_effects"](names["people"])
    planned, given = (
        truth.to_numpy()[log.index, truth.columns.get_indexer(log[x])] for x in ("planned", "treatment")
    )
    # The estimate of someone who knew every mean outcome, and so had only the noise to put up with.
    noise = log["spent"] - (100 + 0.7 * log["last_year"] + 5 * log["visits"]) - given
    sides = (log["treatment"] == log["planned"]).astype(int) - (log["treatment"] == "none")
    ideal, gain = (
        (planned + noise * sides / log["propensity"]).mean(),
        names["judged"].summary()["gain_over_none"],
    )
    assert abs(gain["estimate"] - ideal) < gain["se"]
    assert gain["se"] == pytest.approx(names["first"].summary()["launch"]["se"], rel=0.15)
    assert 0 <= names["pacer"].left < 100


def test_the_python_makes_a_good_plan():
    names = {}
    exec(*blocks("docs/tutorial.md", "python"), names)
    assert share_of_the_best(names["plan"].assignment) > 0.9
    exec(*blocks("docs/how-to/fit.md", "python"), names)
    assert names["table"].shape == (400, 6)
