"""Trials as they are really run, through `fit`, `evaluate`, `predict` and `Policy`, against known truth."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
import effects
from tests.allocate.commands import command

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning", "error::RuntimeWarning")


def table(t, y, **columns):
    return pd.DataFrame({"arm": np.where(t, "a", "none"), "y": y, **columns})


def fit(trial, **keywords):
    return allocate.fit(trial, **{"outcome": "y", "treatment": "arm", "model": "l1pls"} | keywords)


def evaluate(trial, budget=0.5, outcome="y", costs=None, **keywords):
    return allocate.evaluate(
        "l1pls", trial, outcome, "arm", costs=costs or {"a": 1}, budget_per_person=budget, **keywords
    )


@contextmanager
def warns(*phrases):
    """One warning holds all of the phrases."""
    with pytest.warns(effects.EffectsWarning) as caught:
        yield
    said = [str(warning.message) for warning in caught]
    assert any(all(phrase in message for phrase in phrases) for message in said), said


def assert_effect(model, trial, true, near):
    found = model.averages_.loc["a"]
    assert (found["estimate"], found["average_effect"]) == pytest.approx((true, true), abs=near)
    assert abs(found["estimate"] - true) < 3.5 * found["se"] < 2 * near
    assert model.predict(trial)["a"].mean() == pytest.approx(true, abs=near)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def late(rng):
    is_late = rng.random(4000) < 0.5
    p = np.where(is_late, 0.8, 0.2)
    t = rng.random(4000) < p
    return table(t, 10 - 4 * is_late + t + rng.normal(size=4000), x=rng.normal(size=4000)), t, p


def schools(rng, count=100, size=20):
    school = np.repeat(np.arange(count), size)
    y = rng.normal(size=count)[school] + rng.normal(size=len(school))
    columns = {"size": rng.integers(200, 900, count)[school], "age": rng.uniform(6, 12, len(school))}
    return table(rng.permutation(count)[school] % 2, y, school=[f"school {n}" for n in school], **columns)


def test_known_probabilities_by_arm_or_in_one_column(rng):
    trial, t, p = late(rng)
    by_arm = fit(trial.assign(p1=p, p0=1 - p), propensity={"a": "p1", "none": "p0"})
    assert_effect(by_arm, trial, 1, 0.12)
    trial.assign(p=np.where(t, p, 1 - p)).to_csv("trial.csv", index=False)
    assert "known probabilities" in command(
        "fit trial.csv --outcome y --treatment arm --model l1pls --propensity p -o m.zip"
    )
    assert effects.load("m.zip").covariates_ == ["x"]
    assert_effect(effects.load("m.zip"), trial, 1, 0.12)
    values = evaluate("trial.csv", [0, 1], propensity="p").budgets["value"]
    assert values[1] - values[0] == pytest.approx(1, abs=0.12)


def test_the_treated_arms_probability_in_every_row_is_refused(rng):
    trial, _, p = late(rng)
    with pytest.raises(allocate.InputError, match='every row\'s probability of "a"'):
        fit(trial.assign(p=p), propensity="p")


def test_one_column_still_serves_when_an_arm_was_left_out_of_the_file(rng):
    trial, t, p = late(rng)
    assert_effect(fit(trial.assign(p=np.where(t, p, 1 - p) * 2 / 3), propensity="p"), trial, 1, 0.12)


@pytest.mark.parametrize("sites", [300, 2000])
def test_many_strata(rng, sites):
    site = np.arange(6000) % sites
    share = rng.uniform(0.1, 0.9, sites)[site]
    t = rng.random(6000) < share
    trial = table(t, t - 10 * share + rng.normal(size=6000), site=[f"s{n}" for n in site])
    model = fit(trial, strata="site")
    assert model.covariates_ == ["site"]
    assert_effect(model, trial, 1, 0.12)
    with warns('"site"', "pooled", 'strata="site"'):
        fit(trial, model=effects.L1PLS(penalty=0.1))


def test_strata_that_are_numbers_or_several_columns(rng):
    site = np.arange(3000) % 100
    share = rng.uniform(0.1, 0.9, 100)[site]
    t = rng.random(3000) < share
    trial = table(t, t - 10 * share + rng.normal(size=3000), site=site)
    with warns("read as a number", 'strata="site"'):
        fit(trial)
    split = trial.assign(tens=site // 10, ones=site % 10)
    assert_effect(fit(split, strata="tens,ones", ignore="site"), split, 1, 0.15)


@pytest.mark.parametrize("keywords", [{"cluster": "school"}, {}, {"ignore": "school,size"}], ids=str)
def test_a_school_trial_with_no_effect_gets_no_claim(keywords):
    for seed in range(4):
        result = evaluate(schools(np.random.default_rng(seed)), **keywords)
        summary = result.summary()
        assert result.verdict.startswith("No evidence")
        assert (summary["design"]["cluster"], summary["design"]["clusters"]) == ("school", 100)
        assert "school" not in summary["covariates"]
        assert any('cluster="school"' in text for text in summary["warnings"]) == ("cluster" not in keywords)


def test_errors_by_cluster_match_those_of_the_clusters_means(rng):
    trial = schools(rng, 40).drop(columns=["size", "age"])
    means = trial.groupby(["arm", "school"])["y"].mean().groupby("arm")
    found = fit(trial, cluster="school").averages_.loc["a"]
    assert found["estimate"] == pytest.approx(means.mean()["a"] - means.mean()["none"], abs=0.01)
    assert found["se"] == pytest.approx(np.sqrt((means.sem() ** 2).sum()), rel=0.1)


def test_few_clusters_get_fewer_folds_and_one_an_arm_gets_no_interval(rng):
    summary = evaluate(schools(rng, 6), cluster="school").summary()
    assert (summary["folds"], summary["verdict"][:11]) == (3, "No evidence")
    schools(rng, 2).to_csv("trial.csv", index=False)
    said = command("fit trial.csv --outcome y --treatment arm --model l1pls --cluster school -o m.zip")
    assert "not known" in said
    assert "Fewer than 3 clusters" in said


def test_a_column_from_after_treatment(rng):
    t = rng.random(4000) < 0.5
    clicked = rng.random(4000) < 0.1 + 0.6 * t
    trial = table(t, 5 * clicked + rng.normal(size=4000), clicked=clicked, x=rng.normal(size=4000))
    with warns('"clicked"', "`ignore`", "confounder"):
        fit(trial)
    with warns('"clicked"', "`ignore`", "probably measured after treatment"):
        fit(trial, propensity={"a": 0.5, "none": 0.5})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_effect(fit(trial, ignore="clicked"), trial, 3, 0.2)


def test_no_gain_is_claimed_from_a_column_that_the_design_shows_to_be_late(rng):
    t = rng.random(2000) < 0.5
    clicked = rng.random(2000) < 0.3 + 0.4 * t
    trial = table(t, t * (2 * clicked - 1) + rng.normal(size=2000), clicked=clicked)
    result = evaluate(trial, propensity={"a": 0.5, "none": 0.5})
    assert result.gain_over_uniform.low > 0
    assert '"clicked" seems to have been measured after treatment' in result.verdict


def test_missing_outcomes(rng):
    x, t = rng.normal(size=4000), rng.random(4000) < 0.5
    lost = t & (x > 0) & (rng.random(4000) < 0.8)
    trial = table(t, np.where(lost, np.nan, 2 * x + t + rng.normal(size=4000)), x=x)
    with warns("Attrition differs by arm", '0% in "none"'):
        result = evaluate(trial, 1)
    assert result.value.estimate == pytest.approx(1 + 2 * x.mean(), abs=0.1)
    assert result.overlap["share_missing"].to_dict() == pytest.approx({"none": 0, "a": lost[t].mean()})
    assert f"{lost[t].mean():.1%} of a" in str(result)
    assert_effect(fit(trial), trial, 1, 0.15)


@pytest.mark.parametrize("each", [1000, 100_000_000])
def test_rows_that_are_counts(each):
    cells = [
        (s, arm, y, n * each // 10)
        for s in "uv"
        for arm, yes in (("none", 1), ("a", 2))
        for y, n in ((1, yes), (0, 10 - yes))
    ]
    trial = pd.DataFrame(cells, columns=["segment", "arm", "y", "n"])
    model = fit(trial, weights="n")
    assert_effect(model, trial, 0.1, 0.02)
    assert model.averages_.loc["a", "se"] == pytest.approx(np.sqrt((0.09 + 0.16) / (2 * each)), rel=0.05)
    assert model.overlap_["rows"].tolist() == [2 * each, 2 * each]
    if each == 1000:
        people = trial.loc[trial.index.repeat(trial["n"])].drop(columns="n")
        assert evaluate(trial, weights="n").value == evaluate(people).value
        assert fit(trial, weights="n", weights_kind="sampling").averages_.loc["a", "se"] > 0.1


def test_stated_counts_equal_their_rows_written_out(rng):
    trial = late(rng)[0][:400].assign(n=rng.integers(0, 4, 400))
    found = fit(trial, weights="n", weights_kind="counts")
    assert found.design_["people"] == trial["n"].sum() == found.overlap_["units"].sum()
    written = fit(
        trial.loc[trial.index.repeat(trial["n"])]
        .drop(columns="n")
        .reset_index(drop=True)
        .assign(id=lambda t: t.index),
        cluster="id",
    )
    pd.testing.assert_frame_equal(found.averages_, written.averages_, atol=0.02)


def test_sampling_weights_set_the_population_and_add_no_certainty(rng):
    big, t = np.arange(3000) % 2 == 0, rng.random(3000) < 0.5
    trial = table(
        t, t * 2 * big + rng.normal(size=3000), big=big, x=rng.normal(size=3000), w=np.where(big, 100, 900)
    )
    with warns("read as sampling weights", 'weights_kind="counts"'):
        found = fit(trial, weights="w").averages_.loc["a"]
    assert (found["estimate"], found["average_effect"]) == pytest.approx((0.2, 0.2), abs=0.12)
    assert fit(trial.assign(w=trial["w"] / 7), weights="w").averages_.loc["a", "se"] == pytest.approx(
        found["se"]
    )
    # A tenth of the population gains 2, and the budget or the cap covers just them.
    for limit in ({"budget": 0.1}, {"budget": 1, "at_most": "a=10%"}):
        result = evaluate(trial, weights="w", **limit)
        assert result.summary()["shares"]["a"] == pytest.approx(0.1, abs=1e-3)
        assert result.gain_over_uniform.estimate == pytest.approx(0.2 - 0.02, abs=0.05)


def kaplan_meier_area(time, event, horizon):
    alive, area, last = 1.0, 0.0, 0.0
    for moment in np.unique(time[(event == 1) & (time < horizon)]):
        area, last = area + alive * (moment - last), moment
        alive *= 1 - ((time == moment) & (event == 1)).sum() / (time >= moment).sum()
    return area + alive * (horizon - last)


def test_with_no_covariates_censored_means_are_kaplan_meiers(rng):
    t = rng.random(800) < 0.5
    time, leaves = rng.exponential(10 + 8 * t).round(), rng.exponential(25 - 15 * t).round()
    trial = table(t, np.minimum(time, leaves), event=(time <= leaves) * 1)
    areas = {arm: kaplan_meier_area(part["y"], part["event"], 20) for arm, part in trial.groupby("arm")}
    assert fit(trial, event="event", horizon=20).averages_["mean_outcome"].to_dict() == pytest.approx(areas)
    with warns('"event"', "event=", "`horizon`"):
        fit(trial)
    with pytest.raises(allocate.InputError, match=r'nobody in "a" was followed beyond 12\. '):
        fit(
            trial.assign(event=trial["event"] * (trial["y"] < 12), y=trial["y"].clip(upper=12 + ~t)),
            event="event",
            horizon=20,
        )


def test_censoring_that_depends_on_a_covariate_and_the_arm(rng):
    frail, t = rng.random(8000) < 0.5, rng.random(8000) < 0.5
    time, leaves = rng.exponential(np.where(frail, 0.5, 4)), rng.exponential(np.where(frail & t, 0.7, 20))
    trial = table(t, np.minimum(time, leaves), event=time <= leaves, frail=frail)
    areas = [kaplan_meier_area(part["y"], part["event"], 2) for _, part in trial.groupby("arm")]
    assert areas[0] - areas[1] > 0.12  # though the treatment does nothing
    assert_effect(fit(trial, event="event", horizon=2), trial, 0, 0.06)


def test_a_yes_or_no_outcome_gets_no_impossible_mean(rng):
    t, price = rng.random(2000) < 0.5, rng.uniform(0.5, 1.5, 2000)
    y = (rng.random(2000) < 0.3 + 0.5 * t) * 1
    arm = np.where(t, np.where(price > 1, "b", "a"), "none")
    trial = table(t, y, cost=t * y * np.where(price > 1, 10 * price, price / 5)).assign(arm=arm)
    outcomes = fit(trial).predict_outcomes(trial)
    assert 0 <= outcomes.min(axis=None) <= outcomes.max(axis=None) <= 1
    pd.testing.assert_frame_equal(fit(trial).predict(trial), outcomes.sub(outcomes["none"], axis=0))
    result = evaluate(trial, 2, costs={"a": 1, "b": 2})
    assert 0 <= result.curve["value_low"].min() <= result.curve["value_high"].max() <= 1
    assert result.verdict.startswith("No evidence")


def quarters(rng):
    quarter = rng.integers(1, 5, 2000)
    arm = np.where(quarter == 4, rng.choice(["none", "a"], 2000), rng.choice(["none", "a", "b"], 2000))
    return table(
        0, 2 * (arm == "b") + quarter + rng.normal(size=2000), quarter=[f"q{n}" for n in quarter]
    ).assign(arm=arm)


def test_people_given_an_arm_that_nobody_like_them_had_are_counted_and_named(rng):
    trial, costs = quarters(rng), {"a": 1, "b": 1}
    words = f'{(trial["quarter"] == "q4").sum()} on "b" (where "quarter" is "q4")'
    policy = allocate.Policy(costs, "l1pls").fit(
        trial[["quarter"]], trial["y"], trial["arm"], strata="quarter"
    )
    assert policy.model_.averages_.loc["b", "estimate"] == pytest.approx(2, abs=0.2)
    policy.save("policy.zip")
    with warns(words):
        plan = allocate.Policy.load("policy.zip").allocate(trial, budget_per_person=1)
    assert words in " ".join(str(plan).split())
    assert plan.summary()["untried"]["people"] == (trial["quarter"] == "q4").sum()
    plan.report("plan.html")
    assert "nobody like them" in Path("plan.html").read_text()
    careful = policy.allocate(trial, budget_per_person=1, blank_untried=True)
    assert ((careful.assignment == "b") == (trial["quarter"] != "q4")).all()
    assert "untried" not in careful.summary()
    with warns("the evidence for the targeted plan", '"b" (where "quarter" is "q4": 2'):
        evaluate(trial, 1, costs=costs)
    with warns(words, "blank_untried=True"):
        allocate.predict(policy.model_, trial)
    policy.model_.save("m.zip"), trial.to_csv("people.csv", index=False)
    command("predict m.zip people.csv --blank-untried -o effects.csv")
    assert pd.read_csv("effects.csv").isna().sum().to_dict() == {
        "id": 0,
        "none": 0,
        "a": 0,
        "b": plan.summary()["untried"]["people"],
    }


def test_so_are_those_beyond_the_range_of_a_number(rng):
    age = rng.uniform(20, 80, 1000)
    t = (rng.random(1000) < 0.5) & (age < 65)
    model = fit(table(t, t + rng.normal(size=1000), age=age))
    assert model.untried(pd.DataFrame({"age": [30, 64, 70]}))["a"].tolist() == [False, False, True]


def test_both_commands_state_the_design_and_the_covariates(rng):
    schools(rng, 30, 10).to_csv("trial.csv", index=False)
    Path("costs.csv").write_text("treatment,cost\na,1\n")
    options = "--outcome y --treatment arm --model l1pls --cluster school"
    fitted = command(f"fit trial.csv {options} -o m.zip")
    judged = command(
        f"evaluate trial.csv costs.csv {options} --budget-per-person 0.5 --summary s.json --report r.html"
    )
    for said in (fitted, judged):
        assert 'Design 30 clusters by "school"' in said
        assert "Covariates size, age" in said
    found = effects.load("m.zip").averages_.loc["a"]
    assert f"{found['low']:.2f} to {found['high']:.2f}" in fitted
    assert json.loads(Path("s.json").read_text())["covariates"] == {"size": "number", "age": "number"}
    assert "size, age" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("cell", "options", "phrase"),
    [
        ("", "--cluster c", 'line 5, column "c": a blank'),
        ("", "--strata c", 'line 5, column "c": a blank'),
        ("-1", "--weights c", 'line 5, column "c": "-1.0" is not a weight'),
        ("", "--weights c", 'line 5, column "c": a blank is not a weight'),
        ("1.5", "--weights c --weights-kind counts", "is not a count"),
        ("1", "--weights c --weights-kind people", "Choose counts or sampling"),
        ("1", "--weights-kind counts", "Name that column too"),
        ("2", "--event c --horizon 3", 'line 5, column "c": "2.0" is not 0 or 1'),
        ("1", "--event c", "--event and --horizon go together"),
        ("1", "--event c --horizon 0", "Give a time above 0"),
        ("0", "--propensity c", 'line 5, column "c": "0.0" cannot be right'),
        ("1", "--cluster c", "every row is in one cluster"),
        ("1", "--cluster nothing", 'no column "nothing", which --cluster names'),
        ("1", "--cluster y", "named by both --outcome and --cluster"),
        ("1", "--strata k", "name them in --cluster"),
    ],
)
def test_a_wrong_design_is_refused_with_its_place(cell, options, phrase):
    rows = [f"{'a' if n % 2 else 'none'},{n % 5},{cell if n == 3 else 1},{n % 4}" for n in range(40)]
    Path("trial.csv").write_text("\n".join(["arm,y,c,k", *rows]))
    assert phrase in command(f"fit trial.csv --outcome y --treatment arm --model l1pls -o m.zip {options}", 2)
    assert not Path("m.zip").exists()


def test_the_order_of_rows_changes_nothing(rng):
    trial = schools(rng, 40, 10).assign(w=rng.uniform(1, 3, 400), region=lambda t: t.index // 100)
    trial.loc[::7, "y"] = np.nan
    keywords = {"cluster": "school", "weights": "w", "strata": "region"}
    assert (
        evaluate(trial.sample(frac=1, random_state=0), **keywords).summary()
        == evaluate(trial, **keywords).summary()
    )


def test_thorntons_cost_is_named_and_the_mean_stays_possible(shared_data):
    costs = {"low": 0.2, "mid": 0.8, "high": 1.9}
    with warns('"cost"', "`ignore`"):
        result = evaluate(shared_data / "trials/thornton_hiv/data.csv", 1, costs=costs)
    assert 0 <= result.value.low <= result.value.estimate <= result.value.high <= 1
    assert result.verdict.startswith("No evidence")


def test_colon_needs_its_event_and_then_agrees_with_kaplan_meier(shared_data):
    path, keywords = shared_data / "trials/colon/data.csv", {"outcome": "time", "ignore": "y,propensity"}
    with warns('event="event"'):
        fit(path, **keywords)
    averages = fit(path, event="event", horizon=1826, **keywords).averages_
    assert averages["mean_outcome"]["lev+5fu"] - averages["mean_outcome"]["none"] == pytest.approx(111, abs=3)
    assert averages.loc["lev+5fu", "estimate"] == pytest.approx(111, abs=25)


@pytest.mark.parametrize(
    "keywords", [{"strata": "quarter", "ignore": "propensity"}, {"propensity": "propensity"}]
)
def test_the_bonus_that_two_quarters_never_had(shared_data, keywords):
    with pytest.warns(effects.EffectsWarning) as caught:
        fit(shared_data / "trials/penn_bonus/data.csv", **keywords)
    said = " ".join(str(warning.message) for warning in caught)
    assert '"high_long_noworkshop" (where "quarter" is "q' in said
    assert "31.0% of the trial" in said
    assert "after treatment" not in said
