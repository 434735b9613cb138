"""`allocate curve`, on people few enough to work out by hand."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main

# Upgrades by effect per cost: ann's email 2, cy's email 1.5, bo's call 1.2, ann's call 1, cy's call 1/6.
EFFECTS = "id,none,email,call\nann,0,4,7\nbo,0,1,6\ncy,0,3,3.5\n"
COSTS = "treatment,cost\nemail,2\ncall,5\n"


@pytest.fixture
def curve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def curve(*options, effects=EFFECTS, costs=COSTS):
        Path("effects.csv").write_text(effects, "utf-8")
        Path("costs.csv").write_text(costs, "utf-8")
        arguments = ["curve", "effects.csv", "costs.csv", *options]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return curve


def test_the_table_runs_from_the_least_spend_to_saturation(curve):
    result = curve("--points", "16", "-o", "curve.csv", "--summary", "summary.json")
    table = pd.read_csv("curve.csv", index_col="budget")
    assert table.total_effect[[0, 2, 4, 8, 9, 12, 15]].tolist() == [0, 4, 7, 11.8, 13, 16, 16.5]
    assert table.shadow_price[[0, 8, 15]].tolist() == [2, 1.2, 0]
    assert (3 * table.loc[8, ["share_none", "share_email", "share_call"]]).tolist() == pytest.approx(
        [0.2, 2, 0.8]
    )
    summary = json.loads(Path("summary.json").read_text())
    assert (summary["saturation"], summary["most_above"]) == (15, 6)
    assert "15: a larger budget buys nothing" in result.stderr


def test_minimizing_keeps_the_signs_and_a_plan_has_the_same_curve():
    effects, costs = {"call": [-4, -1]}, {"call": 2}
    traced = allocate.curve(effects, costs, allow_none=True, minimize=True)
    assert traced.total_effect[[0, 50, 100]].tolist() == [0, -4, -5]
    plan = allocate.solve(effects, costs, 2, allow_none=True, minimize=True)
    assert plan.curve().to_frame().equals(traced.to_frame())


def test_labels_stay_text_in_the_plot(curve):
    labels = ["$a_$", "_<b>", "薬"]
    effects = f"id,{','.join(labels)}\nx,1,2,2.5\ny,1,3,4\n"
    costs = "treatment,cost\n" + "".join(f"{label},{cost}\n" for cost, label in enumerate(labels))
    result = curve("--plot", "curve.svg", effects=effects, costs=costs)
    assert result.exit_code == 0
    assert "Warning" not in result.stderr
    assert set(labels) <= set(ElementTree.parse("curve.svg").getroot().itertext())


def test_where_nothing_is_worth_buying_the_curve_is_one_point(curve):
    result = curve("--plot", "curve.png", effects="id,none,email,call\nann,0,-1,0\n")
    assert result.stdout.splitlines()[1:] == ["0,0,0,0,0,1,0,0"]
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "status", "phrase"),
    [
        (["--plot", "curve.doc"], 2, ".png, .svg or .pdf"),
        (["--plot", "absent/curve.png"], 2, "folder does not exist"),
        (["--points", "1"], 2, "from 2 to"),
        (["--points", "5", "--budget", "3"], 2, "not both"),
        (["--budget", "inf"], 2, "finite"),
        (["--budget", "-1"], 3, "least possible spend"),
    ],
)
def test_wrong_usage_writes_nothing(curve, options, status, phrase):
    result = curve("-o", "curve.csv", *options)
    assert (result.exit_code, Path("curve.csv").exists()) == (status, False)
    assert phrase in result.stderr
