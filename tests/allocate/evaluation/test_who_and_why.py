"""Who is treated, who gains and why, against a known truth."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from allocate.inputs.bands import Bands
from effects import L1PLS

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")


def world(rows=3000, seed=0, size=1.0):
    """The effect is 1 + x, and 1 more in the north. `level` moves only the outcome, and sex goes with x."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["x", "level", "noise"])
    table["region"] = rng.choice(["north", "south", "east"], rows)
    table["sex"] = np.where(table["x"] + rng.normal(size=rows) > 0, "boy", "girl")
    table["effect"] = 1 + size * (table["x"] + (table["region"] == "north"))
    table["arm"] = rng.choice(["none", "a"], rows)
    return table.assign(
        y=3 * table["level"] + (table["arm"] == "a") * table["effect"] + rng.normal(size=rows)
    )


TRIAL, PEOPLE = world(), world(500, 1)
HOW = {"outcome": "y", "treatment": "arm", "ignore": "effect,sex", "model": L1PLS(0.01), "folds": 4}


@pytest.fixture(scope="module")
def result():
    return allocate.run(TRIAL, PEOPLE, {"a": 2}, budget=300, by=["sex", "X"], **HOW)


def test_a_run_counts_its_own_people_and_takes_the_gains_from_the_trial(result):
    treated, table = (result.assignment == "a").to_numpy(), result.by.loc["sex"]
    assert "sex" not in result.model.covariates_
    assert "x" in result.model.covariates_
    for sex, row in table.iterrows():
        own, judged = (PEOPLE["sex"] == sex).to_numpy(), TRIAL[TRIAL["sex"] == sex]
        assert (row["people"], row["spend"]) == (own.sum(), 2 * treated[own].sum())
        assert row["share_treated"] == pytest.approx(treated[own].mean())
        assert row["effect_a_low"] < judged["effect"].mean() < row["effect_a_high"]
        gain = (judged["effect"] * (judged["effect"] > TRIAL["effect"].quantile(0.7))).mean()
        assert row["gain_low"] < gain < row["gain_high"]
    assert (table["gain_high"] - table["gain"] > 2.5 * table["gain_se"]).all()  # for twelve intervals
    assert result.by.loc["x"].index.tolist() == [
        "under -0.5",
        "-0.5 to under 0",
        "0 to under 0.5",
        "0.5 or more",
    ]


def test_with_no_flag_the_page_names_the_groups_that_differ_most():
    found = allocate.run(TRIAL, PEOPLE, {"a": 2}, budget=300, **HOW | {"ignore": "effect,x"})
    treated = (found.assignment == "a").groupby(PEOPLE["sex"]).mean()
    gaps = {one["column"]: one for one in found.summary()["disparities"]}
    assert (gaps["sex"]["least"], gaps["sex"]["most_share"]) == ("girl", treated["boy"])
    assert "The share treated differs most by" in str(found)


def test_a_plan_by_lot_has_the_lotterys_gains():
    found = allocate.run(TRIAL, PEOPLE, {"a": 2}, budget=300, by="sex", choose="untargeted", **HOW).by
    assert found["gain"].tolist() == pytest.approx((0.3 * found["effect_a"]).tolist())


def test_importance_finds_the_drivers_and_not_the_baseline(result):
    shares = result.evaluation.importance
    assert shares.sum() == pytest.approx(1)
    assert shares.to_dict() == pytest.approx(
        {"x": 9 / 11, "region": 2 / 11, "level": 0, "noise": 0}, abs=0.06
    )
    assert [one["covariate"] for one in result.evaluation.summary()["drivers"]] == ["x", "region"]


def test_a_trial_whose_effects_do_not_differ_gets_no_story():
    found = allocate.evaluate(world(size=0), {"a": 2}, budget_per_person=1, **HOW | {"model": L1PLS(1e-4)})
    assert found.importance.empty
    assert "mostly noise" in found._page()
    assert found.plot(kind="importance").texts


def test_calibration_rises_with_a_good_model_and_falls_with_reversed_scores(result):
    fifths = result.evaluation.calibration
    truth = TRIAL["effect"].groupby(pd.qcut(TRIAL["effect"], 5)).mean().tolist()
    assert fifths["measured"].tolist() == pytest.approx(truth, abs=0.35)
    assert fifths["predicted"].tolist() == pytest.approx(truth, abs=0.35)
    scored = TRIAL.assign(score=-TRIAL["effect"])
    found = allocate.evaluate(scored, {"a": 2}, budget_per_person=1, scores={"a": "score"}, **HOW).calibration
    assert found["predicted"].tolist() == pytest.approx([-own for own in truth[::-1]])
    assert found["measured"].tolist() == pytest.approx(truth[::-1], abs=0.3)


def test_leaves_are_measured_on_rows_that_did_not_choose_the_tree():
    errors = []
    for seed in range(6):
        how = HOW | {"model": L1PLS(1e-4), "depth": 1, "folds": 2}
        found = allocate.evaluate(world(400, seed, size=0), {"a": 2}, budget_per_person=1, **how)
        tree = found.summary()["honest_tree"]
        assert sum(one["people"] for one in tree["leaves"]) == 400 * (1 - tree["share_learned"]) == 200
        errors += [
            (x["measured"]["estimate"] - 1) / x["measured"]["se"] for x in tree["leaves"] if x["measured"]
        ]
    assert np.mean(np.square(errors)) < 2
    assert "is measured on the rest" in found._page()


def test_reasons_add_up_and_are_a_linear_models_own_terms(result):
    table = result.reasons()
    parts = table[["average", "price", "contribution_1", "contribution_2", "contribution_3", "other"]]
    assert parts.sum(axis=1).tolist() == pytest.approx(table["margin"].tolist())
    assert table["treatment"].equals(result.assignment.rename("treatment").astype(table["treatment"].dtype))
    assert (table["treatment"] != table["runner_up"]).all()
    assert table["margin"].min() > -1e-6
    by_x, sign = table["reason_1"] == "x", np.where(table["treatment"] == "a", 1, -1)
    assert by_x.mean() > 0.6
    assert table["value_1"][by_x].astype(float).tolist() == pytest.approx(PEOPLE["x"][by_x].tolist())
    assert table["contribution_1"][by_x].tolist() == pytest.approx(
        (sign * PEOPLE["x"])[by_x].tolist(), rel=0.15, abs=0.1
    )
    assert pickle.loads(pickle.dumps(result)).reasons().equals(table)


def test_the_command_writes_reasons_for_people_in_any_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL[:600].to_csv("trial.csv", index=False)
    people = PEOPLE[:60].assign(id=[f"p{n}" for n in range(60)][::-1]).replace("north", "=north")
    people.to_csv("people.csv", index=False)
    line = "run trial.csv people.csv --outcome y --treatment arm --ignore effect --model l1pls --folds 2"
    line = f"{line} --at-most a=20 --reasons why.csv --summary summary.json --by region -o plan.csv".split()
    assert CliRunner().invoke(main, line, catch_exceptions=False).exit_code == 0
    why, plan = pd.read_csv("why.csv"), pd.read_csv("plan.csv")
    assert why[["id", "treatment"]].equals(plan[["id", "treatment"]])
    assert why["margin"].min() > -1e-6
    assert ",=north" not in Path("why.csv").read_text()
    assert [row["group"] for row in json.loads(Path("summary.json").read_text())["by"]] == [
        "east",
        "south",
        "(other)",
    ]
    assert "questions are its reasons" in CliRunner().invoke(main, [*line, "--tree"]).stderr


def test_a_limit_by_group_has_its_cost_in_effect():
    effects = {"none": [0] * 4, "a": [5, 4, 1, 2], "sex": list("mmff"), "age": [20, 30, 20, None]}
    how = {"group_column": "sex", "by": "sex,age"}
    plan = allocate.solve(effects, {"a": 1}, 2, group_at_least={"a": 1}, **how)
    assert plan.summary()["group_limits_cost"] == 9 - 7
    assert "The limits by group cost 2 of the predicted effect" in str(plan)
    assert [(row["group"], row["spend"]) for row in plan.summary()["by"]] == [
        ("f", 1), ("m", 1), ("20", 1), ("30", 0), ("(blank)", 1)
    ]  # fmt: skip
    assert allocate.solve(effects, {"a": 1}, group_budget=1, **how).summary()["group_limits_cost"] == 2

    how = {"group_column": "sex", "group_at_least": "a=30%", "budget_per_person": 0.6}
    cost = allocate.evaluate(TRIAL, {"a": 2}, **HOW, **how).summary()["group_limits_cost"]
    free, fair = (
        (TRIAL["effect"] * (ranks > 0.7)).mean()
        for ranks in (TRIAL["effect"].rank(pct=True), TRIAL.groupby("sex")["effect"].rank(pct=True))
    )
    assert 0 < cost["low"] < free - fair < cost["high"]


def test_solve_finds_the_columns_in_a_long_table_or_beside_the_effects():
    long = {"id": list("ppqq"), "treatment": ["none", "a"] * 2, "effect": [0, 1, 0, 2], "sex": list("ffmm")}
    wide, beside = (
        {"id": ["p", "q"], "none": [0, 0], "a": [1, 2]},
        {"id": ["q", "p"], "sex": ["m", "f"], "n": [1, 2]},
    )
    for plan in (
        allocate.solve(long, {"a": 1}, 1, by="sex"),
        allocate.solve(wide, {"a": 1}, 1, by="sex", groups=beside),
    ):
        assert [(row["group"], row["share_treated"]) for row in plan.summary()["by"]] == [("f", 0), ("m", 1)]


@pytest.mark.parametrize(
    ("by", "phrase"),
    [("y", "settled by the treatment or after"), ("nope", "nope"), (TRIAL["sex"], "not their values")],
)
def test_a_wrong_column_is_refused(by, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        allocate.evaluate(TRIAL, {"a": 2}, budget_per_person=1, by=by, **HOW)


def test_a_group_that_lacks_an_arm_has_no_estimate():
    trial = TRIAL.assign(ward=np.where((TRIAL.index < 60) & (TRIAL["arm"] == "a"), "small", "large"))
    found = allocate.evaluate(
        trial, {"a": 2}, budget_per_person=1, by="ward", **HOW | {"ignore": "effect,ward"}
    )
    assert found.summary()["by"][1]["effects"] == {"a": None}
    assert "too few" in found._page()


@pytest.mark.parametrize(
    ("kind", "values", "labels"),
    [
        ("number", np.arange(18, 81.0), ["under 30", "30 to under 50", "50 to under 60", "60 or more"]),
        ("number", np.r_[np.zeros(90), np.arange(10) * 7 + 12.5], ["under 10", "10 or more"]),
        ("number", [10, 2.5, 2.5, np.nan], ["2.5", "10"]),
        ("category", ["b", "B ", "b", "a", None], ["a", "b"]),
        (
            "date",
            pd.date_range("2020-01-01", "2023-12-31"),
            [
                "before 2021-01-01",
                "2021-01-01 to before 2022-01-01",
                "2022-01-01 to before 2023-01-01",
                "2023-01-01 or later",
            ],
        ),
    ],
)
def test_bands_are_few_and_round(kind, values, labels):
    bands = Bands.of("x", kind, pd.Series(values))
    assert bands.labels == labels
    assert all(list(bands.groups(pd.Series(values)).sizes.values())[: len(labels)])
