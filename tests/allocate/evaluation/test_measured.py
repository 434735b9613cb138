"""Measured costs and harms, today's rule, the rivals and several models, against truths worked by hand."""

import math
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest

import allocate
from benchmarks import decisions
from effects import L1PLS, EffectsWarning
from tests.allocate.evaluation.test_evaluate import ByX, NeverFitted, line, numbers

SAME = ByX(slope=0, level=1)


def trial(rows=4000, seed=0):
    """a adds 1 + x. It costs 2 if g is 0, or else 8, half of the time; and harms 20% where x is over 1/2."""
    X, y, arm = line(rows, seed, level=1)
    rng, given = np.random.default_rng(seed + 100), arm == "a"
    g = rng.integers(2, size=rows)
    return X.assign(
        g=g,
        y=y,
        arm=arm,
        paid=given * np.where(g, 8.0, 2.0) * (rng.random(rows) < 0.5),
        harm=1 * (given & (X["x"] > 0.5) & (rng.random(rows) < 0.2)),
        today=np.where(X["x"] < 0.25, "a", "none"),
    )


def evaluate(model, table, **keywords):
    keywords = {"folds": 2, "covariates": "x,g", "budget_per_person": 0.5} | keywords
    return allocate.evaluate(model, table, "y", "arm", **keywords)


def holds(estimate, true, within):
    return estimate.low <= true <= estimate.high and estimate.high - estimate.low < 2 * within


def test_the_cheap_half_is_treated_and_the_gain_is_taken_at_the_same_real_spend():
    """0.5 treats all with g = 0, for 0.75. Blind, it buys 0.5 / 2.5 of the people, for 0.3."""
    result = evaluate(SAME, trial(), measured_cost="paid")
    summary = result.summary()
    assert holds(result.spend, 0.5, 0.08)
    assert result.value.estimate == pytest.approx(0.75, abs=0.04)  # the plan rests on estimated costs
    assert result.gain_over_uniform.estimate == pytest.approx(0.45, abs=0.04)
    assert summary["uniform_spend"]["estimate"] == pytest.approx(0.5)
    bought = (result.spend.estimate - 0.5) * result.uniform_value.estimate / 0.5  # nobody treated is worth 0
    gain = result.value.estimate - result.uniform_value.estimate - bought
    assert result.gain_over_uniform.estimate == pytest.approx(gain, abs=1e-3)
    assert summary["spend_per_person"] == pytest.approx(0.5)
    assert result.verdict.startswith("Targeting helps")
    assert "holds in expectation" in str(result)
    wanted = np.minimum(result.curve["budget_per_person"], 2.5)  # which treats everyone
    assert result.curve["spend"].tolist() == pytest.approx(wanted.tolist(), abs=0.1)
    assert result.arms.loc["none"].filter(like="spend").tolist() == [0] * 4


def test_a_price_list_adds_to_the_measured_cost():
    result = evaluate(SAME, trial(), measured_cost="paid", costs={"a": 10}, budget_per_person=math.inf)
    assert holds(result.spend, 12.5, 0.2)


def test_a_measured_cost_that_never_varies_gives_the_results_of_a_price_list():
    table = trial(600).assign(paid=lambda table: 2.2 * (table["arm"] == "a"))
    listed, measured = (
        evaluate(ByX(), table, **how) for how in ({"costs": {"a": 2.2}}, {"measured_cost": "paid"})
    )
    for name in ("value", "uniform_value", "gain_over_uniform", "spend"):
        assert numbers(getattr(measured, name)) == pytest.approx(numbers(getattr(listed, name)))


def test_a_limit_on_a_harm_steers_the_plan_and_its_real_use_is_reported():
    """The safe half is worth 5/8. A harm of 2% allows a tenth more, the top, which is worth 0.195."""
    result = evaluate(
        ByX(level=1), trial(), budget_per_person=None, measured="harm", limit="harm=0.02/person"
    )
    (use,) = result.summary()["limits"]
    assert (use["name"], use["amount"]) == ("harm", 0.02)
    assert use["use"]["low"] < 0.02 < use["use"]["high"] < 0.04
    assert use["uniform_use"]["estimate"] == pytest.approx(0.02)
    assert result.value.estimate == pytest.approx(0.82, abs=0.08)
    assert result.limits.loc[0, "use_high"] == use["use"]["high"]


def test_limits_by_group_take_measured_costs_and_harms():
    limits = {"group_column": "g", "group_budget": "0.5/person", "group_limit": "harm=0.05/person"}
    result = evaluate(
        ByX(level=1), trial(2000), measured_cost="paid", measured="harm", budget_per_person=None, **limits
    )
    spends = result.limits.query("kind == 'budget'")
    assert spends["group"].tolist() == ["0", "1"]
    assert (spends["use_low"] < 0.5).all()
    assert (spends["use_high"] > 0.5).all()
    assert result.summary()["shares"]["a"] == pytest.approx((0.5 + 0.125) / 2, abs=0.04)


def test_a_harm_that_nobody_had_is_not_called_impossible():
    result = evaluate(SAME, trial(400).assign(harm=0), measured="harm", costs={"a": 0.5})
    (use,) = result.summary()["limits"]
    assert (use["amount"], use["use"]["estimate"]) == (None, 0)
    assert use["use"]["high"] == pytest.approx(1.96**2 / (100 + 1.96**2), rel=0.1)  # Wilson's, for one arm


def test_the_gain_over_todays_rule_is_paired_and_its_spend_stands_beside_ours():
    """The top quarter is worth 15/32, and today's bottom quarter 9/32."""
    result = evaluate(ByX(level=1), trial(), costs={"a": 2}, against="today")
    assert holds(result.gain_over_current, 6 / 32, 0.04)
    assert result.current_spend.estimate == pytest.approx(0.5, abs=0.03)
    assert result.summary()["current_verdict"].startswith("The plan beats today's rule")
    flags = trial().assign(today=lambda table: np.where(table["today"] == "a", "yes", "No"))
    assert evaluate(ByX(level=1), flags, costs={"a": 2}, against="today").summary() == result.summary()


def test_every_form_and_order_of_input_gives_the_same_results():
    table, named = trial(400), {"measured_cost": "paid", "measured": "harm", "against": "today"}
    whole = evaluate(ByX(), table, covariates=None, **named).summary()
    assert list(whole["covariates"]) == ["x", "g"]
    assert evaluate(ByX(), table.sample(frac=1, random_state=0), **named).summary() == whole
    whole["design"] = ANY  # which lists the columns that it was given
    values = {"measured_cost": table["paid"], "measured": table[["harm"]], "against": table["today"]}
    for X, how in ((table[["x", "g"]], values), (table.drop(columns=["y", "arm"]), named)):
        parts = allocate.evaluate(ByX(), X, table["y"], table["arm"], budget_per_person=0.5, folds=2, **how)
        assert parts.summary() == whole


def test_a_rule_that_copies_the_trials_arms_cannot_be_beaten():
    table = trial(400).assign(today=lambda table: table["arm"])
    with pytest.warns(EffectsWarning, match="than chance allows"):
        result = evaluate(ByX(level=1), table, costs={"a": 0.1}, against="today")
    assert result.summary()["current_verdict"].startswith("No evidence")


def test_the_arms_listed_are_those_that_everyone_could_get():
    X, y, _ = line(300, noise=3)
    arm, costs = np.resize(["none", "a", "b", "c"], 300), {"a": 1, "b": 1, "c": 5}
    result = allocate.evaluate(L1PLS(penalty=0.05), X, y, arm, costs=costs, budget_per_person=1)
    assert sorted(result.arms.index) == ["a", "b", "none"]
    assert (result.arms["value"] + result.arms["gain"]).tolist() == pytest.approx([result.value.estimate] * 3)


def test_models_are_compared_on_the_same_folds_whatever_their_order():
    models, table = {"backwards": ByX(slope=-1, level=2), "right": ByX(), "blind": SAME}, trial(2000)
    result = evaluate(models, table, costs={"a": 1})
    assert result.models["picked"].tolist() == [False, True, False]
    assert (
        result.models.loc["backwards", "behind_picked_low"]
        < 1 / 4
        < result.models.loc["backwards", "behind_picked_high"]
    )
    assert result.models.loc["blind", "behind_picked_low"] > 0
    assert result.gain_over_uniform == evaluate(ByX(), table, costs={"a": 1}).gain_over_uniform
    assert evaluate(dict(reversed(models.items())), table, costs={"a": 1}).value == result.value


def test_the_best_of_many_useless_models_gains_nothing_once_picking_is_allowed_for():
    class ByNoise(ByX):
        def predict(self, X):
            return pd.DataFrame({"none": 0.0, "a": 2 + np.sin(self.slope * X["x"])})

    raw, allowed = [], []
    for seed in range(6):
        X, y, arm = line(300, seed, level=1, noise=1)
        models = [ByNoise(slope=1000 * k) for k in range(1, 6)]
        result = allocate.evaluate(models, X, y, arm, costs={"a": 1}, budget_per_person=0.5, folds=2)
        raw.append(result.models["gain_over_uniform"].max())
        allowed.append(result.gain_over_uniform.estimate)
    assert np.mean(raw) > 0.04
    assert abs(np.mean(allowed)) < 0.03


@pytest.mark.parametrize(
    ("change", "keywords", "phrase"),
    [
        ({}, {"measured_cost": "bill"}, 'no column "bill", which `measured_cost` names'),
        ({}, {"measured_cost": "paid", "covariates": "x,paid"}, "both `measured_cost` and `covariates`"),
        ({}, {"measured": "y"}, "both `outcome` and `measured`"),
        ({}, {"against": "arm"}, "both `treatment` and `against`"),
        ({}, {"measured": "harm", "costs": None}, "needs the costs"),
        ({"cost": 1}, {"measured": "cost"}, "A cost goes in `measured_cost`"),
        ({"paid": ["free", *"1" * 99]}, {"measured_cost": "paid"}, 'row "0", column "paid": "free"'),
        (
            {"paid": lambda t: t["paid"].where(t["arm"] == "a")},
            {"measured_cost": "paid"},
            'everyone on "none"',
        ),
        ({"today": ["b", *"a" * 99]}, {"against": "today"}, 'row "0", column "today": "b" is no arm'),
        ({"today": [None, *"a" * 99]}, {"against": "today"}, "a blank is no arm"),
    ],
)
def test_wrong_columns_are_refused_before_any_fit(change, keywords, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        evaluate(NeverFitted(), trial(100).assign(**change), **{"costs": {"a": 1}} | keywords)


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"measured_cost": "paid"}, "is expected to cost 3"),
        (
            {"measured": "paid", "limit": "paid=1/person", "costs": {"a": 0}},
            r'`limit` for "paid" \(at least 3 is',
        ),
    ],
)
def test_a_measured_limit_out_of_reach_is_named_before_any_fit(keywords, phrase):
    with pytest.raises(allocate.InfeasibleError, match=phrase):
        evaluate(NeverFitted(), trial(200).assign(paid=lambda table: table["paid"] + 3), **keywords)


def test_a_small_run_of_the_benchmark_covers_the_truth():
    runs = pd.DataFrame([decisions.run("voucher", seed) for seed in range(8)])
    assert (runs[["Spend", "Harm", "Gain over today", "Gain over uniform"]].mean() >= 0.75).all()
