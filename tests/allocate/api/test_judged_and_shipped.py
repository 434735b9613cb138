"""Ways in which the evidence was for one plan, and another was written or described."""

import html
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import allocate
import effects
from effects import EffectsWarning
from tests.allocate.evaluation.test_evaluate import ByX, line
from tests.allocate.evaluation.test_measured import trial
from tests.allocate.render.test_report import read, rows, words

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

NAMES = {"outcome": "y", "treatment": "arm", "folds": 2}
TRIAL = trial(800)[["x", "g", "y", "arm"]]


def headline(result):
    return words(re.search("<h1>.*</h1>", result._page())[0])


def test_the_stroke_trials_plan_is_the_one_that_its_evidence_favours(shared_data):
    path, after = (
        shared_data / "trials/ist/ist.csv",
        "heparin_dose,outcome_6m,dead_14d,stroke_14d,major_bleed_14d",
    )
    how = {"outcome": "independent_6m", "treatment": "aspirin,heparin", "ignore": after, "folds": 2}
    result = allocate.run(
        path,
        path,
        {"aspirin": 1, "heparin": 20},
        budget_per_person=5,
        model=effects.L1PLS(penalty=0.002),
        **how,
    )
    assert result.evaluation.gain_over_uniform.estimate < 0
    assert headline(result) == 'Spend 19,435 to give "aspirin" to all 19,435 people'


def test_every_count_on_the_page_is_of_the_plan_that_was_written():
    people = TRIAL[:333].assign(x=TRIAL["x"] ** 2)
    result = allocate.run(
        TRIAL, people, {"a": 1}, budget=1000, model=ByX(level=-0.3), choose="targeted", **NAMES
    )
    page, treated = result._page(), result.assignment == "a"
    assert {row[0]: read(row[1]) for row in rows(page, "treatments")} == result.counts | {"Everyone": 333}
    counts, means = rows(page, "groups")[:2]
    assert list(map(read, counts[1:])) == [333, treated.sum(), 333 - treated.sum()]
    assert read(means[2]) == pytest.approx(people["x"][treated].mean(), abs=1e-3)
    assert result.summary()["groups"]["people"] == result.counts


def test_with_no_control_the_summary_says_what_the_plan_is_worth_and_against_what():
    trial = TRIAL.assign(arm=TRIAL["arm"].replace("none", "b"))
    result = allocate.run(trial, trial, {"a": 2, "b": 1}, budget_per_person=1.5, model=ByX(), **NAMES)
    shown = re.search(r"Mean outcome +(\S+) under this plan", str(result))[1]
    assert read(shown) == pytest.approx(result.summary()["written"]["value"]["estimate"], abs=0.01)
    assert "effect over the mean arm" in str(result)


def never_tried(size=1500):
    """Nobody with g = 1 had a, which is predicted to help them most."""
    table = trial(size)[["x", "g", "y", "arm"]]
    return table[(table["g"] == 0) | (table["arm"] == "none")].assign(
        x=lambda t: t["x"].round(1) + t["g"] / 2, g=lambda t: t["g"].map("uv".__getitem__)
    )


@pytest.mark.parametrize("shape", [{}, {"depth": 1}])
def test_a_warning_counts_people_only_if_the_written_plan_gives_them_the_arm(shape):
    table = never_tried()
    how = {"budget_per_person": 0.3, "model": ByX(level=1), "choose": "targeted", **NAMES, **shape}
    said = " ".join(allocate.run(table, table[table["g"] == "u"], {"a": 1}, **how).summary()["warnings"])
    assert "% of the trial" in said
    assert not re.search(r'\d on "', said)
    result = allocate.run(table, table, {"a": 1}, **how)
    assert f"{(result.assignment == 'a')[table['g'] == 'v'].sum()} on " in " ".join(
        result.summary()["warnings"]
    )
    assert "Their ids" not in result._page()


@pytest.mark.parametrize("choose", ["targeted", "untargeted"])
def test_blank_untried_reaches_the_evidence_too(choose):
    table, how = never_tried(), {"budget_per_person": 9, "model": ByX(level=1), "choose": choose, **NAMES}
    free, barred = (allocate.run(table, table, {"a": 1}, blank_untried=flag, **how) for flag in (False, True))
    for result in (free, barred):
        judged = result.evaluation.summary()["shares" if choose == "targeted" else "uniform_shares"]
        assert judged["a"] == pytest.approx(result.counts["a"] / len(table), abs=0.02)
    assert barred.counts["a"] == (table["g"] == "u").sum() < free.counts["a"]
    assert barred.evaluation.gain_over_none.estimate == pytest.approx(
        1.5 * barred.counts["a"] / len(table), abs=0.1
    )


def test_a_run_leaves_it_to_the_trial_to_say_what_more_money_buys():
    """The predictions promise much from a treatment that does harm."""
    X, y, arm = line(800, level=-2)
    how = {"budget": 100, "at_most": "a=50%", "model": ByX(level=5), "choose": "targeted", **NAMES}
    result = allocate.run(X.assign(y=y, arm=arm), X, {"a": 1}, **how)
    assert result.shadow_price > 0 > np.diff(result.evaluation.curve["value"]).mean()
    for text in (str(result), words(result._page())):
        assert not re.search("holds the plan back|further unit|More budget|[Pp]rice", text)


def test_the_headline_has_the_bill_that_the_trial_expects_and_the_rival_keeps_to_the_budget(shared_data):
    path = shared_data / "trials/rand_hie/data.csv"
    how = {"cluster": "cluster", "measured_cost": "cost", "budget_per_person": 140, "model": "l1pls", **NAMES}
    result = allocate.run(path, path, choose="targeted", **how)
    bill = 5267 * result.evaluation.spend.estimate
    assert abs(bill - result.total_cost) > 10_000
    assert headline(result).endswith(f"for an estimated bill of {bill:,.0f}")
    assert f"{result.total_cost:,.2f}" not in words(result._page())
    assert result.evaluation.summary()["uniform_spend"]["estimate"] == pytest.approx(140)


@pytest.mark.parametrize("control", ["usual", None])
def test_an_active_control_is_never_taken_for_no_treatment(control, caplog, tmp_path):
    table, costs = TRIAL.replace({"arm": {"none": "usual"}}), {"usual": 2, "a": 3}
    result = allocate.run(table, table, costs, budget_per_person=2.5, model="l1pls", control=control, **NAMES)
    predicted = allocate.predict(result.model, table)
    for text in (str(result), words(result._page()), str(allocate.solve(predicted, costs, 2000))):
        assert not re.search("no treatment|allow.none", text)
    assert ('Gain over "usual"' in str(result)) == bool(control)
    with pytest.raises(allocate.InfeasibleError, match=r"Raise the budget\.$"):
        allocate.solve(predicted, costs, 800)
    predicted.to_parquet(tmp_path / "effects.parquet")
    for stream in (False, True):
        caplog.clear()
        plan = allocate.solve(tmp_path / "effects.parquet", costs, 800, allow_none=True, stream=stream)
        assert f"leaves {plan.counts['none']} untreated as if that were as good" in caplog.text
    with pytest.raises(allocate.InputError, match="no arm with no treatment"):
        allocate.Policy(costs, result.model).allocate(table, 800, allow_none=True)


class ByPosition:
    """A user's class around models that were fitted elsewhere on bare arrays."""

    def __init__(self, model):
        self.model = model

    def fit(self, X, y, treatment):
        pass

    def predict(self, X):
        return pd.DataFrame({"none": 0.0, "a": self.model.predict(X.values)}, X.index)


class Means:
    def fit(self, X, y, treatment):
        self.means = y.groupby(treatment).mean()
        return self

    def predict(self, X):
        return pd.DataFrame(self.means.to_dict(), X.index)


def test_a_users_model_gets_the_columns_in_their_order_with_the_constant_ones():
    X = pd.DataFrame({"z": TRIAL["x"], "k": 7, "a": TRIAL["g"]})
    model = ByPosition(LinearRegression().fit(X.values, 1 + X["z"]))
    with warnings.catch_warnings():
        warnings.simplefilter("error", EffectsWarning)
        result = allocate.run(
            X.assign(y=TRIAL["y"], arm=TRIAL["arm"]),
            X[["a", "z"]],
            {"a": 1},
            budget=400,
            model=model,
            **NAMES,
        )
    assert result.evaluation.gain_over_uniform.estimate == pytest.approx(1 / 8, abs=0.04)
    assert (result.assignment == "a").equals(X["z"] > X["z"].median())


def fitted(kind):
    X, y, arm = TRIAL[["x", "g"]], 1 - TRIAL["y"], TRIAL["arm"]
    if kind == "causalml":
        meta = pytest.importorskip("causalml.inference.meta")
        learner = meta.BaseTRegressor(LinearRegression(), control_name="none")
        learner.fit(X.values, arm.to_numpy(str), y.values)
        return effects.CausalMLAdapter(learner)
    return {"ours": effects.L1PLS(), "users": Means()}[kind].fit(X, y, treatment=arm)


@pytest.mark.parametrize("kind", ["ours", "users", "causalml"])
def test_a_fitted_model_is_not_fitted_again_in_silence(kind):
    with pytest.warns(EffectsWarning, match="already fitted.*pass its predictions in `scores`"):
        allocate.evaluate(TRIAL, {"a": 1}, model=fitted(kind), budget_per_person=0.5, **NAMES)
    assert (
        allocate.evaluate(TRIAL, {"a": 1}, model=Means(), budget_per_person=0.5, **NAMES).summary()[
            "warnings"
        ]
        == []
    )


@pytest.mark.parametrize("model", [ByX(slope=0, level=1), effects.L1PLS(penalty=9)])
@pytest.mark.parametrize("choose", ["estimate", "targeted"])
def test_equal_effects_in_a_sorted_file_are_settled_by_lot(model, choose):
    people = TRIAL.sort_values("x").reset_index(drop=True)
    result = allocate.run(TRIAL, people, {"a": 1}, budget=240, model=model, choose=choose, **NAMES)
    assert people["x"][result.assignment == "a"].mean() == pytest.approx(0.5, abs=0.05)


def test_so_they_are_in_solve_which_says_where_it_has_too_many_people_for_that():
    for ids in ({}, {"id": np.arange(1000) + 5}):
        plan = allocate.solve({**ids, "a": np.ones(1000)}, {"a": 1}, 300, allow_none=True)
        assert np.flatnonzero(plan.assignment == "a").mean() == pytest.approx(500, abs=50)
        assert "Ties" not in str(plan)
    assert "their order settles" in str(
        allocate.solve({"a": np.ones(100_001)}, {"a": 1}, 300, allow_none=True)
    )


def test_the_terminal_page_and_notebook_show_one_document():
    table = trial(800)
    how = {"budget": 300, "measured": "harm", "against": "today", "covariates": "x,g", "model": ByX(level=1)}
    result = allocate.run(table, table, {"a": 1}, **how, **NAMES)
    text, page, verdict = str(result), result._page(), result.evaluation.verdict
    assert len(text.splitlines()) <= 26
    assert max(map(len, text.splitlines())) <= 110
    assert " ".join(text.split()).count(verdict) == words(page).count(verdict) == 1
    assert words(page).startswith(
        f"Decision and evidence {text.splitlines()[0]} The plan is targeted because"
    )
    effect = result.evaluation.average_effects.loc["a"]
    assert effect["effect"] == pytest.approx(
        table.groupby("arm")["y"].mean().diff(-1)["a"], abs=effect["effect_se"]
    )
    assert f"{effect['effect']:+.3f} ({effect['effect_low']:+.3f} to" in text
    assert f"{effect['effect']:+.3f} {effect['effect_low']:+.3f} to" in words(page)
    for shown in (result, result.plan, result.evaluation):
        assert html.unescape(re.search('srcdoc="(.*)"', shown._repr_html_(), re.DOTALL)[1]) == shown._page()
