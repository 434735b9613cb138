"""A plan's page and its curve under several limits."""

import itertools

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from allocate.planning import curves
from allocate.reports import plan_page
from tests.allocate.render.test_report import COSTS, EFFECTS, EXAMPLES, read, rows, words


@pytest.mark.parametrize("minimize", [False, True])
def test_the_curve_holds_the_other_limits_at_every_budget(minimize):
    effects, prices = np.random.default_rng(0).integers(0, 20, (6, 3)), np.array([0, 1, 4])
    sign, limits = -1 if minimize else 1, {"at_most": {2: 2}, "at_least": {1: 2}}
    curve = allocate.solve(sign * effects, prices, 5, minimize=minimize, **limits).curve()
    plans = np.array(list(itertools.product(range(3), repeat=6)))
    plans = plans[((plans == 2).sum(axis=1) <= 2) & ((plans == 1).sum(axis=1) >= 2)]
    spends, gains = prices[plans].sum(axis=1), effects[np.arange(6), plans].sum(axis=1)
    assert (curve.limited, curve.least_spend, curve.saturation) == (
        True,
        2,
        spends[gains == gains.max()].min(),
    )
    assert (sign * curve.total_effect).tolist() == [gains[spends <= budget].max() for budget in curve.budget]
    again = allocate.curve(sign * effects, prices, minimize=minimize, **limits)
    pd.testing.assert_frame_equal(again.to_frame(), curve.to_frame())


def test_the_curve_command_takes_limits_and_names_a_budget_that_they_rule_out():
    files = ["curve", str(EXAMPLES / "effects.csv"), str(EXAMPLES / "costs.csv"), "--at-least", "call=100"]
    done = CliRunner().invoke(main, [*files, "--points", "3"])
    assert "with the other limits held" in done.stderr
    assert "Least spend   1,800" in done.stderr
    refused = CliRunner().invoke(main, [*files, "--budget", "1000"])
    assert (refused.exit_code, "raise it to 1,800" in refused.stderr) == (3, True)


def test_the_page_shows_each_limit_and_claims_nothing_of_the_budget_alone():
    limits = {"limit": {"hours": 25}, "at_least": {"voucher": 30}}
    plan = allocate.solve(EXAMPLES / "effects.csv", EXAMPLES / "costs.csv", 50_000, **limits)
    page = plan_page(plan)
    found = rows(page, "limits")
    assert [(row[0], row[1]) for row in found] == [
        ("hours", "at most 25"),
        ("people on voucher", "at least 30"),
    ]
    for row, limit in zip(found, plan.limits, strict=True):
        assert (read(row[2]), read(row[3])) == pytest.approx((limit.use, limit.price), rel=0.01)
    assert "within the budget and the limits" in words(page)
    assert "covers everyone" not in words(page)
    assert "The other limits are held" in words(page)
    assert max(read(row[1]) for row in rows(page, "curve")) == pytest.approx(plan.total_effect, rel=1e-3)


def test_with_no_costs_the_page_does_not_speak_of_a_budget():
    text = words(plan_page(allocate.solve(EFFECTS, at_most={"call": 1})))
    assert "Treat all 3 people within the limits" in text
    assert "budget" not in text.lower()


def test_many_groups_make_a_short_table_whose_labels_stay_text():
    groups = [f"<b>{row % 300}" for row in range(900)]
    effects = {"none": np.zeros(900), "call": np.random.default_rng(0).normal(1, 1, 900)}
    plan = allocate.solve(effects, groups=groups, group_at_most="call=1", at_least="call=5", solver="lp")
    page = plan_page(plan)
    first, *others = rows(page, "limits")
    assert (first[0], len(others), "<b>" in page) == ("people on call", 19, False)
    dearest = max(plan.limits, key=lambda limit: limit.price)
    assert f"people on call in {dearest.group}" in [row[0] for row in others]
    assert "The summary file has 281 more" in words(page)


def test_a_curve_that_runs_out_of_time_is_an_error_and_the_page_says_so(monkeypatch):
    monkeypatch.setattr(curves, "_PLAN_SECONDS", 0)
    plan = allocate.solve(EFFECTS, COSTS, 6, at_most={"email": 1})
    with pytest.raises(allocate.TimeLimitError, match="allocate curve"):
        plan.curve()
    assert "There is no curve" in words(plan_page(plan))
