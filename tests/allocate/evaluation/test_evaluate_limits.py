"""`allocate.evaluate` under several limits, against truths worked by hand and HiGHS."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from tests.allocate.evaluation.test_evaluate import ByX, NeverFitted, line, numbers
from tests.allocate.render.test_report import EXAMPLES, rows, words

HOURS = pd.DataFrame({"treatment": ["a"], "cost": [2], "hours": [0.5]})


def evaluate(model, data, **keywords):
    return allocate.evaluate(model, *data, **{"folds": 2} | keywords)


def regional(n, **keywords):
    """`line`, with alternate rows in the north and the south."""
    X, y, arm = line(n, **keywords)
    return X.assign(region=np.resize(["north", "south"], n)), y, arm


@pytest.mark.parametrize(
    "keywords",
    [
        {"at_most": {"a": "50%"}},
        {"at_least": "none=50%", "costs": {"a": 2}, "budget_per_person": 5},
        {"limit": {"hours": "0.25/person"}, "costs": HOURS.drop(columns="cost")},
    ],
)
def test_a_limit_that_says_what_a_budget_says_gives_its_results(keywords):
    """The effect is mostly a constant, so the standard error is right only if it allows for the limit."""
    data, model = line(2000, level=20, noise=0.1), ByX(level=20)
    budgeted, limited = (
        evaluate(model, data, **k) for k in ({"costs": {"a": 2}, "budget_per_person": 1}, keywords)
    )
    for name in ("value", "uniform_value", "gain_over_uniform"):
        found, expected = getattr(limited, name), getattr(budgeted, name)
        assert numbers(found) == pytest.approx(numbers(expected), rel=1e-8)
    assert "keep to the same limits" in limited.verdict


def test_values_by_group_match_the_truth_worked_by_hand():
    """Treating a share s of a group is worth s − s²/2 if it is the top, and s/2 if it is drawn blind."""
    limits = {"group_at_most": {"a": {"north": "20%"}}, "group_column": "region"}
    result = evaluate(ByX(), regional(6000), costs={"a": 2}, budget_per_person=0.8, **limits)
    value, uniform = (0.2 - 0.02 + 0.6 - 0.18) / 2, 0.2
    assert result.value.low < value < result.value.high
    assert result.uniform_value.low < uniform < result.uniform_value.high
    assert result.gain_over_uniform.low < value - uniform < result.gain_over_uniform.high < 0.12
    assert result.limits.to_numpy().tolist() == [["a", "at_most", "north", 0.2, 0.2, 0.2]]
    assert result.curve["budget_per_person"].iloc[[0, -1]].tolist() == pytest.approx([0, 1.2], abs=0.03)
    assert result.curve["value"].iloc[-1] == pytest.approx((0.18 + 0.5) / 2, abs=0.02)


def test_the_uniform_spend_treats_groups_alike_where_their_limits_let_it():
    limits = {"at_most": "a=40%", "group_at_least": "a=10%", "group_column": "region"}
    result = evaluate(ByX(), regional(400), **limits)
    assert result.limits["uniform_use"].tolist() == pytest.approx([0.4] * 3)


def test_what_the_limits_force_on_a_group_is_no_gain_from_targeting():
    X, y, arm = regional(400)
    y = y + 5 * (arm == "a") * (X["region"] == "north")
    limits = {"group_at_most": "south:a=0", "group_at_least": "north:a=100%", "group_column": "region"}
    result = evaluate(ByX(), (X, y, arm), **limits)
    assert numbers(result.gain_over_uniform) == [0, 0, 0, 0]
    assert result.summary()["gain_over_shuffled"]["estimate"] == 0


@pytest.mark.filterwarnings("ignore:.*have no outcome")
def test_groups_follow_their_rows_in_every_form_of_input():
    X, y, arm = regional(300)
    y = (y + 5 * (arm == "a") * (X["region"] == "north")).mask(y.index % 7 == 0)
    limits = {"group_at_most": "south:a=0", "group_column": "region"}
    whole = evaluate(ByX(), (X.assign(y=y, arm=arm), "y", "arm"), ignore="region", **limits)
    assert whole.value.estimate == pytest.approx(5.5 / 2, abs=0.6)
    assert whole.summary()["shares"]["a"] == pytest.approx(0.5, abs=0.01)
    for index in (X.index[::-1], X.index // 3):
        parts = evaluate(ByX(), [part.set_axis(index) for part in (X, y, arm)], **limits)
        assert parts.value.estimate == pytest.approx(whole.value.estimate, abs=2 * whole.value.se)


def test_small_groups_get_a_warning():
    X, y, arm = line(200)
    with pytest.warns(match="100% of the rows are in groups with under 10 rows in a fold"):
        evaluate(ByX(), (X.assign(g=X.index % 20), y, arm), group_at_most="a=50%", group_column="g")


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"at_most": {"a": 100}}, '`at_most` gives a total.*at_most="a=20%"'),
        ({"group_budget": 5, "group_column": "region"}, 'group_budget="0.5/person"'),
        ({"group_at_most": "a=5%"}, "column of the trial with `group_column`"),
        ({"group_at_most": "a=5%", "group_column": "shire"}, 'no column "shire"'),
        ({"group_at_most": "west:a=5%", "group_column": "region"}, '"west", which nobody is in'),
        ({"budget_per_person": 1, "group_column": "region"}, "no limit is by group"),
        ({"at_most": "b=5%"}, '"b", which is no treatment'),
        ({"limit": "beds=1/person"}, 'resource "beds"'),
        ({"limit": "hours=1/person", "costs": None}, "needs the costs"),
        ({}, "Give `budget_per_person`"),
    ],
)
def test_wrong_limits_are_refused_before_any_fit(keywords, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        evaluate(NeverFitted(), regional(100), **{"costs": HOURS} | keywords)


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"budget_per_person": [math.inf, 0.5]}, "the least spend is 1.20 per person"),
        (
            {"limit": "hours=0.1/person", "at_most": "a=90%"},
            'keeps to `limit` for "hours" and `at_least` for "a" at once',
        ),
    ],
)
def test_limits_that_conflict_are_named_before_any_fit(keywords, phrase):
    with pytest.raises(allocate.InfeasibleError, match=phrase):
        evaluate(NeverFitted(), line(100), costs=HOURS, at_least="a=60%", **keywords)


def test_the_command_takes_limits_without_a_budget_and_its_page_shows_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ["evaluate", str(EXAMPLES / "trial.csv"), str(EXAMPLES / "costs.csv"), "--outcome", "spent"]
    arguments += ["--treatment", "offer", "--model", "l1pls", "--folds", "2", "--limit", "hours=0.05/person"]
    arguments += [
        "--group",
        "region",
        "--group-budget",
        "5/person",
        "--summary",
        "s.json",
        "--report",
        "r.html",
    ]
    done = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    assert "spend in " in done.stderr
    limits = json.loads(Path("s.json").read_text(), parse_constant=pytest.fail)["limits"]
    assert all(max(one["use"], one["uniform_use"]) <= one["amount"] for one in limits)
    page = Path("r.html").read_text("utf-8")
    assert len(rows(page, "limits")) == len(limits)
    assert rows(page, "limits")[0][:2] == ["hours", "at most 0.05"]
    assert "same budget" not in words(page)


def test_the_command_takes_each_limit_in_the_form_that_its_help_shows():
    arguments = ["evaluate", str(EXAMPLES / "trial.csv"), str(EXAMPLES / "costs.csv"), "--outcome", "spent"]
    arguments += ["--treatment", "offer", "--model", "l1pls", "--folds", "2", "--group", "region"]
    shown = CliRunner().invoke(main, ["evaluate", "--help"]).stdout
    forms = re.findall(r"^  (--[a-z-]+) (?:\[GROUP.\]|(?=NAME=))(\S+)", shown, re.MULTILINE)
    assert len(forms) == 7
    for flag, form in forms:
        name = "hours" if "limit" in flag else "email"
        arguments += [flag, form.replace("NAME", name).replace("X", "5").replace("P", "20")]
    done = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
