"""Fit, predict and allocate on public trials, whose published average effects must come through."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner

from allocate.cli import main


@pytest.fixture
def through(tmp_path, monkeypatch):
    """Run the three commands with the default model, and return the effects."""
    monkeypatch.chdir(tmp_path)

    def through(trial, options, costs, budget, people=None):
        pd.Series(costs, name="cost").rename_axis("treatment").to_csv("costs.csv")
        for arguments in (
            ["fit", str(trial), *options.split(), "-o", "model.zip"],
            ["predict", "model.zip", str(people or trial), "-o", "effects.csv"],
            f"effects.csv costs.csv --budget-per-person {budget} -o plan.csv --summary plan.json".split(),
        ):
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.stderr
        summary = json.loads((tmp_path / "plan.json").read_text())
        assert summary["status"] == "optimal"
        assert summary["total_cost"] <= budget * summary["people"]
        table = pd.read_csv("effects.csv", index_col="id")
        print(table.describe().T[["mean", "std"]])
        return table

    return through


# The trials have no costs; these are made up. Tolerances are about one standard error.


def test_actg175(shared_data, through):
    options = "--outcome cd4_change --treatment arm --ignore zdv,ddi,ddc,cd420,cd820,cd496,offtrt,cens,days"
    means = through(
        shared_data / "trials/actg175/actg175.csv", options, {"ZDV": 2, "ddI": 3, "ddC": 2}, 3
    ).mean()
    expected = {"ZDV": 0, "ZDV+ddI": 71.52, "ZDV+ddC": 36.33, "ddI": 43.93}
    assert (means - means["ZDV"]).to_dict() == pytest.approx(expected, abs=7)


def test_hillstrom(shared_data, through):
    options = "--outcome visit --treatment arm --ignore mens_email,womens_email,conversion,spend"
    costs = {"mens_email": 0.1, "womens_email": 0.1}
    table = through(shared_data / "trials/hillstrom/hillstrom.csv.gz", options, costs, 0.03)
    expected = {"none": 0, "mens_email": 0.0766, "womens_email": 0.0452}
    assert table.mean().to_dict() == pytest.approx(expected, abs=0.004)


def test_get_out_the_vote(shared_data, through):
    options = (
        "--outcome voted_98 --treatment canvass,phone,mail --covariates age,major_party,voted_96,abstained_96"
    )
    path, costs = (
        shared_data / "trials/gotv_new_haven/gotv_new_haven.csv",
        {"canvass": 8, "phone": 1, "mail": 1},
    )
    means = through(path, options, costs, 1).mean()
    assert len(means) == 8
    canvassed = means.index.str.contains("canvass")
    assert means[canvassed].mean() - means[~canvassed].mean() == pytest.approx(0.027, abs=0.015)
    assert means["phone"] < 0


def test_stroke_trial_with_its_small_effects(shared_data, through):
    after = "heparin_dose,outcome_6m,dead_14d,stroke_14d,major_bleed_14d"
    options = f"--outcome independent_6m --treatment aspirin,heparin --ignore {after}"
    table = through(shared_data / "trials/ist/ist.csv", options, {"aspirin": 1, "heparin": 20}, 2)
    none, aspirin, heparin, both = table.mean()[["none", "aspirin", "heparin", "aspirin+heparin"]]
    assert (aspirin + both - none - heparin) / 2 == pytest.approx(0.0125, abs=0.007)
    assert (heparin + both - none - aspirin) / 2 == pytest.approx(-0.0003, abs=0.007)
    assert table.max(axis=1).mean() < 0.04


def test_tumour_lines(shared_data, through):
    folder = shared_data / "pdx"
    outcomes = pd.read_csv(folder / "crc_outcomes.csv")[["line", "treatment", "y"]]
    outcomes.merge(pd.read_csv(folder / "crc_features.csv")).to_csv("trial.csv", index=False)
    costs = pd.read_csv(folder / "costs.csv", index_col=0).iloc[:, 0]
    table = through("trial.csv", "--outcome y --treatment treatment", costs, 135, folder / "crc_features.csv")
    means = outcomes.groupby("treatment")["y"].mean()
    assert set(table.index) == set(outcomes["line"])
    assert table.mean().to_dict() == pytest.approx((means - means.mean()).to_dict(), abs=0.15)
