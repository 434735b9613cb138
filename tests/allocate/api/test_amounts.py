"""Amounts and untried combinations, from the price list to the page."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from benchmarks.amounts import DESIGNS, covered
from effects import DoubleEncoder

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

_rng = np.random.default_rng(0)
TRIAL = pd.DataFrame(
    {"x": _rng.random(900), "off": _rng.choice([0, 5, 10, 20], 900), "mail": _rng.integers(2, size=900)}
)
TRIAL["y"] = TRIAL["x"] * np.sqrt(TRIAL["off"]) + 0.2 * TRIAL["mail"] + _rng.normal(0, 0.2, 900)
HOW = {"outcome": "y", "dose": "off", "treatment": "mail", "model": "l1pls"}
COSTS = {"off": 0.1, "mail": 0.5}
PARTS = pd.DataFrame({"x": _rng.random(240), "arm": ["none", "a", "b"] * 80})
PARTS["y"] = (PARTS["arm"] != "none") * (1 + PARTS["x"]) + _rng.normal(0, 0.1, 240)
QUICK = DoubleEncoder(members=1, epochs=100)
EFFECTS = {"none": [0, 0], "off@3": [1, 1], "off@10": [2, 5], "off@3+mail": [3, 1], "mail": [0, 0]}


def command(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture(scope="module")
def composing():
    return allocate.fit(PARTS, outcome="y", treatment="arm", model=QUICK)


def test_a_price_is_for_one_unit_unless_the_amount_has_its_own():
    assert allocate.solve(EFFECTS, COSTS, 1.8).to_frame()["cost"].tolist() == [0.8, 1.0]
    assert allocate.solve(EFFECTS, COSTS | {"OFF@10.0": 0.2}, 9).to_frame()["cost"].tolist() == [0.8, 0.2]
    by_person = pd.DataFrame({"off": [0.1, 0.3], "mail": [0.5, 0.5]})
    assert allocate.solve(EFFECTS, by_person, 3.8).to_frame()["cost"].tolist() == [0.8, 3.0]
    beside = allocate.solve(
        EFFECTS | {"unit": [0.1, 0.3]}, {"mail": 0.5}, 3.8, costs_by_person={"off": "unit"}
    )
    assert beside.to_frame()["cost"].tolist() == [0.8, 3.0]
    with pytest.raises(allocate.InputError, match='no cost for "off", which'):
        allocate.solve(EFFECTS, {"mail": 1}, 9)


def test_a_limit_or_a_fixed_cost_on_the_component_counts_any_amount():
    assert allocate.solve(EFFECTS, COSTS, 9, at_most={"off": 1}).assignment.tolist() == ["none", "off@10"]
    assert allocate.solve(EFFECTS, COSTS, 9, at_most={"off@10": 0}).total_effect == 4
    prices = pd.DataFrame({"treatment": ["off", "mail"], "cost": [0.1, 0.5], "setup": [7, 0]})
    assert allocate.solve(EFFECTS, prices, 9, fixed_cost="setup").total_cost == 8.8


def test_a_run_offers_the_trials_amounts_in_order_and_draws_their_response(tmp_path):
    result = allocate.run(TRIAL, TRIAL, COSTS, budget_per_person=0.7, folds=3, **HOW)
    alone = ["off@5", "off@10", "off@20"]
    assert list(result.counts) == ["none", "mail", *alone, *(f"{own}+mail" for own in alone)]
    assert result.summary()["written"]["gain_over_none"]["low"] > 0
    assert "untried" not in result.summary()
    assert str(result).index("off@5 ") < str(result).index("off@10 ")
    result.report(page := tmp_path / "page.html")
    assert "What each amount does" in page.read_text("utf-8")


@pytest.mark.parametrize("choose", ["targeted", "untargeted"])
@pytest.mark.parametrize("stream", [False, True])
def test_the_evidence_is_not_passed_off_as_that_of_an_untried_amount(tmp_path, choose, stream):
    TRIAL.to_parquet(people := tmp_path / "people.parquet")
    how = HOW | {"treatments": "none,off", "doses": [0, 7.5], "folds": 2, "choose": choose, "stream": stream}
    result = allocate.run(TRIAL, people, {"off": 0.1}, budget=300, **how)
    summary = result.summary()
    assert result.counts == {"none": 500, "off@7.5": 400}
    assert (summary["untried"]["people"], summary["untried"]["treatments"]) == (400, {"off@7.5": 400})
    assert summary["written"] is None
    assert summary["groups"]["people"] == result.counts
    assert summary["held_to_trial"]["gain_over_none"]["low"] > 0
    assert {arm for arm, share in summary["evaluation"]["shares"].items() if share} <= {
        "none",
        "off@5",
        "off@10",
    }
    assert "The trial cannot judge this plan. 400 of 900 people" in str(result)
    assert "together, the gain" not in result._page()


def test_a_plan_among_some_arms_is_judged_among_those():
    result = allocate.run(TRIAL, TRIAL, {"mail": 1}, treatments="none,mail", budget=900, folds=2, **HOW)
    assert result.counts == {"none": 0, "mail": 900}
    assert result.summary()["written"]["gain_over_none"]["estimate"] == pytest.approx(0.2, abs=0.08)


def test_a_continuous_dose_is_judged_at_the_amounts_offered():
    rng = np.random.default_rng(1)
    trial = pd.DataFrame({"x": rng.random(2000), "off": rng.uniform(0, 20, 2000)})
    trial["y"] = trial["off"] / 10 + rng.normal(0, 0.1, 2000)
    how = {"outcome": "y", "dose": "off", "model": "l1pls", "folds": 2}
    result = allocate.run(trial, trial, {"off": 1}, doses="0,20", budget_per_person=20, **how)
    # The rows near 0 and 20 had less than 20 between them, which the fitted lines make up for.
    assert result.summary()["written"]["gain_over_none"]["estimate"] == pytest.approx(2, abs=0.06)
    assert "smoothed" in str(result)
    assert "every estimate on this page is smoothed" in result._page()


def test_a_known_density_undoes_confounding_that_no_covariate_shows():
    rng = np.random.default_rng(2)
    low = rng.random(6000) < 0.5
    amount = 10 * np.where(rng.random(6000) < 0.8, ~low, low) + rng.uniform(0, 10, 6000)
    density = np.where((amount < 10) == low, 0.08, 0.02)
    trial = pd.DataFrame({"off": amount, "f": density, "y": amount / 10 + 2 * low})
    model = allocate.fit(trial, outcome="y", dose="off", propensity="f", model="l1pls")
    assert model.averages_["estimate"].tolist() == pytest.approx(model._arms.amounts / 10, abs=0.35)


def test_a_small_run_of_the_benchmark_covers_the_truth():
    assert np.mean([covered("Turns down", DESIGNS["Any"], seed) for seed in range(3)]) > 0.7


def test_todays_rule_may_be_a_column_of_amounts():
    trial = TRIAL[TRIAL["mail"] == 0].assign(today=5)
    found = allocate.evaluate(trial, {"off": 0.1}, outcome="y", dose="off", assignment="today")
    assert found.value.estimate == pytest.approx(5**0.5 / 2, abs=0.1)


def test_the_mark_goes_with_a_frame(composing):
    effects = allocate.predict(composing, PARTS[:5], treatments="all")
    assert list(effects) == ["none", "a", "b", "a+b"]
    plan = allocate.solve(effects[1:], {"a": 1, "b": 1}, 8)
    assert plan.summary()["untried"]["treatments"] == {"a+b": 4}
    assert "Proven best" not in plan._page()
    assert "Best on guesses" in plan._page()
    assert "Proven best" in allocate.solve(effects, {"a": 1, "b": 1}, 2, at_most={"a+b": 0})._page()
    tree = allocate.tree(effects, {"a": 1, "b": 1}, 10, people=PARTS[:5][["x"]], depth=1)
    assert tree.summary()["untried"]["people"] == 5


@pytest.mark.parametrize(("name", "more"), [("effects.csv", ""), ("effects.parquet", "--stream")])
def test_the_mark_goes_with_a_file(composing, tmp_path, monkeypatch, name, more):
    monkeypatch.chdir(tmp_path)
    composing.save("model.zip")
    PARTS[:5].to_csv("people.csv", index=False)
    Path("costs.csv").write_text("treatment,cost\na,1\nb,1\n")
    solve = f"{name} costs.csv --budget 10 --summary summary.json --save-rule rule.json {more}"
    assert (
        f"Keep {name}.untried.json"
        in command(f"predict model.zip people.csv --treatments all -o {name}").stderr
    )
    assert "5 of 5 people get a treatment that the trial never gave" in command(solve).stderr
    assert json.loads(Path("summary.json").read_text())["untried"]["people"] == 5
    assert "never gave" in command(f"apply rule.json {name}").stderr
    assert "never gave" in command(f"curve {name} costs.csv").stderr
    assert "will not say who gets those" in command("predict model.zip people.csv --treatments all").stderr
    command(f"predict model.zip people.csv -o {name}")
    assert not Path(f"{name}.untried.json").exists()
    allocate.write_effects(composing, "people.csv", name, treatments="none,a+b")
    assert allocate.solve(name, "costs.csv", 4).summary()["untried"]["people"] == 2


@pytest.mark.parametrize(
    ("mark", "phrase"),
    [
        ('{"kind": "allocate untried", "format": 1, "treatments": ["B + a"]}', None),
        ('{"kind": "allocate untried", "format": 2}', "It has format 2, and this release reads 1"),
        ("[1", "Run allocate predict again"),
    ],
)
def test_a_marks_format_1_is_read_and_another_is_refused(run, mark, phrase):
    Path("effects.csv.untried.json").write_text(mark)
    found = run("id,none,a+b\nann,0,1\n", "treatment,cost\na,1\nb,1\n")
    assert found.refuses(phrase) if phrase else found.summary["untried"]["people"] == 1


def test_a_run_on_every_combination_counts_the_untried():
    how = {"outcome": "y", "treatment": "arm", "model": QUICK, "folds": 2, "treatments": "all", "budget": 480}
    result = allocate.run(PARTS, PARTS, {"a": 1, "b": 1}, choose="targeted", **how)
    assert (result.summary()["untried"]["people"], result.summary()["written"]) == (240, None)
    drawn = allocate.run(PARTS, PARTS, {"a": 1, "b": 1}, choose="untargeted", **how)
    assert drawn.counts["a+b"] == 0
    assert drawn.summary()["written"]


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"model": "l1pls"}, "Only `model` dem predicts new combinations"),
        ({"measured_cost": "x"}, 'never gave "a\\+b", so it measured no cost'),
        ({"scores": {"a": "x"}}, "what has a score is what is offered"),
        ({"doses": 5}, "needs a model of amounts"),
    ],
)
def test_what_cannot_be_offered_is_refused_before_any_fit(keywords, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        allocate.run(
            PARTS,
            PARTS,
            {"a": 1, "b": 1},
            outcome="y",
            treatment="arm",
            budget=9,
            treatments="all",
            **keywords,
        )


def test_all_has_a_limit():
    trial = pd.DataFrame({"arm": list("abcdefghijk") * 5, "y": range(55)})
    with pytest.raises(allocate.InputError, match="would be 2,048 treatments, and the limit is 1,024"):
        allocate.run(trial, trial, {}, outcome="y", treatment="arm", budget=9, treatments="all")
