"""`allocate evaluate`, on a small trial and on the public ones."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from effects import simulate

OPTIONS = "--outcome y --treatment arm --model l1pls --folds 2"


@pytest.fixture
def world(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    world = simulate("yes_or_no", 300, random_state=0)
    world.X.assign(y=world.y, arm=world.treatment).to_csv("trial.csv", index=False)
    Path("costs.csv").write_text("treatment,cost\na,1\nb,2\n")
    return world


def command(options, trial="trial.csv"):
    arguments = ["evaluate", str(trial), "costs.csv", "--summary", "summary.json", *options.split()]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def written():
    return json.loads(Path("summary.json").read_text("utf-8"), parse_constant=pytest.fail)


def test_the_command_writes_what_python_gives(world):
    files = "-o curve.csv --plot curve.png --report report.html"
    run = command(f"{OPTIONS} --budget-per-person 0.5 --budget-per-person inf {files}")
    assert (run.exit_code, run.stdout) == (0, ""), run.stderr
    keywords = {"costs": "costs.csv", "budget_per_person": [0.5, "inf"], "folds": 2}
    result = allocate.evaluate("l1pls", "trial.csv", "y", "arm", **keywords)
    assert written() == result.summary()
    assert [entry["budget_per_person"] for entry in written()["budgets"]] == [0.5, None]
    assert run.stderr.endswith(f"{result}\n")
    assert "Each 95% interval is for" in Path("report.html").read_text("utf-8")
    pd.testing.assert_frame_equal(pd.read_csv("curve.csv"), result.curve, check_dtype=False)
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")

    result.report("again.html")
    assert Path("again.html").read_text("utf-8") == Path("report.html").read_text("utf-8")
    result.plot("again.svg")
    assert "<svg" in Path("again.svg").read_text("utf-8")
    with pytest.raises(allocate.InputError, match=r"trial\.csv"):
        result.report("trial.csv")

    from_frames = allocate.evaluate("l1pls", world.X, world.y, world.treatment, **keywords)
    assert from_frames.value.estimate == pytest.approx(result.value.estimate)


def test_the_options_of_fit_reach_the_evaluation(world):
    trial = pd.read_csv("trial.csv").replace({"arm": {"none": "usual"}})
    trial.assign(who=trial.index // 2, after=trial["y"]).to_csv("trial.csv", index=False)
    Path("costs.csv").write_text("treatment,cost\nusual,0\na,1\nb,2\n")
    options = "--id who --ignore after --control usual --propensity usual=0.4,a=0.3,b=0.3 --minimize"
    run = command(f"{OPTIONS} --budget-per-person 1 {options}")
    assert run.exit_code == 0, run.stderr
    summary = written()
    assert (summary["people"], summary["rows"], summary["minimize"], summary["warnings"]) == (
        150,
        300,
        True,
        [],
    )
    propensities = {arm["treatment"]: arm["least_propensity"] for arm in summary["overlap"]}
    assert propensities == pytest.approx({"usual": 0.4, "a": 0.3, "b": 0.3})


@pytest.mark.parametrize(
    ("options", "status", "phrase"),
    [
        ("", 2, "--budget-per-person"),
        ("--budget-per-person lots", 2, "plain number"),
        ("--budget-per-person -1", 3, "cheapest arm"),
        ("--budget-per-person 1 --plot curve.txt", 2, "curve.txt"),
        ("--budget-per-person 1 --report trial.csv", 2, "trial.csv"),
        ("--budget-per-person 1 --outcome z", 2, "--outcome"),
        ("--budget-per-person 1 --folds 200", 2, "at most 150 folds"),
        ("--budget-per-person 1 --model owl-dl", 2, "only recommends"),
    ],
)
def test_wrong_input_writes_nothing(world, options, status, phrase):
    run = command(f"{OPTIONS} {options}")
    assert run.exit_code == status
    assert phrase in run.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["costs.csv", "trial.csv"]


# The trials have no costs; these are made up.


def test_the_stroke_trial_shows_no_large_gain(shared_data, world):
    Path("costs.csv").write_text("treatment,cost\naspirin,1\nheparin,20\n")
    after = "heparin_dose,outcome_6m,dead_14d,stroke_14d,major_bleed_14d"
    options = f"--outcome independent_6m --treatment aspirin,heparin --ignore {after} --model l1pls --folds 2"
    run = command(f"{options} --budget-per-person 2", shared_data / "trials/ist/ist.csv")
    assert run.exit_code == 0, run.stderr
    assert abs(written()["gain_over_uniform"]["estimate"]) < 0.015
    assert written()["verdict"].startswith("No evidence that targeting helps")


def test_one_arm_for_everyone_is_worth_that_arms_mean_in_actg175(shared_data, world):
    Path("costs.csv").write_text("treatment,cost\nZDV,2\nddI,3\nddC,2\n")
    path = shared_data / "trials/actg175/actg175.csv"
    after = "zdv,ddi,ddc,cd420,cd820,cd496,offtrt,cens,days"
    run = command(f"{OPTIONS} --outcome cd4_change --ignore {after} --budget-per-person 2", path)
    assert run.exit_code == 0, run.stderr
    alone, value = pd.read_csv(path).query("arm == 'ZDV'")["cd4_change"], written()["value"]
    on_all_rows = written()["untargeted"]["value"]
    assert on_all_rows["estimate"] == pytest.approx(alone.mean(), abs=alone.sem())
    assert on_all_rows["se"] == pytest.approx(alone.sem(), rel=0.15)
    assert value["low"] < alone.mean() < value["high"]
