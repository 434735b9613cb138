"""`allocate.evaluate`, against known truth, hand computation and HiGHS."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.verdicts import verdict
from allocate.inputs.models import seeded_model
from allocate.results.estimate import Estimate
from benchmarks.plans import with_prices
from effects import L1PLS, OWLDL, OWLMD, EffectsWarning, simulate
from effects.intake import read_trial
from effects.nuisance.crossfit import cross_fit

FAST = L1PLS(penalty=0.01)
COSTS = {"a": 1, "b": 2, "c": 3}


class ByX:
    """Learns nothing, so that its plan is known: the effect of a is x."""

    def __init__(self, slope=1.0, level=0.0, gives="effects"):
        self.slope, self.level, self.gives = slope, level, gives

    def fit(self, X, y, treatment):
        pass

    def predict(self, X):
        return pd.DataFrame({"none": 0.0, "a": self.level + self.slope * X["x"]})


class NeverFitted(ByX):
    def fit(self, X, y, treatment):
        pytest.fail("a model was fitted before the input was checked")


def line(n, seed=0, level=0.0, noise=0.3):
    """x is uniform on (0, 1), and a adds level + x. Treating the top half is worth level / 2 + 3/8."""
    rng = np.random.default_rng(seed)
    x, arm = rng.random(n), rng.choice(["none", "a"], n)
    y = (arm == "a") * (level + x) + rng.normal(0, noise, n)
    return pd.DataFrame({"x": x}), pd.Series(y, name="y"), pd.Series(arm)


def evaluate(model=None, data=None, **keywords):
    keywords = {"costs": {"a": 2}, "budget_per_person": 1, "folds": 2} | keywords
    return allocate.evaluate(model or FAST, *(data or line(400)), **keywords)


def numbers(estimate):
    return [estimate.estimate, estimate.se, estimate.low, estimate.high]


def test_values_match_the_truth_worked_by_hand():
    result = evaluate(ByX(), line(6000), budget_per_person=[1, 0, math.inf])
    assert result.value.estimate == pytest.approx(3 / 8, abs=0.02)
    assert result.uniform_value.estimate == pytest.approx(1 / 4, abs=0.02)
    assert result.gain_over_uniform.low < 1 / 8 < result.gain_over_uniform.high < 0.15
    assert result.verdict.startswith("Targeting helps")
    assert result.budgets["value"].tolist() == pytest.approx([3 / 8, 0, 1 / 2], abs=0.02)
    assert result.budgets["spend_per_person"].tolist() == [1, 0, 2]
    share = result.curve["budget_per_person"] / 2
    assert share.tolist() == pytest.approx(np.linspace(0, 1, 21))
    assert result.curve["value"].tolist() == pytest.approx(share - share**2 / 2, abs=0.025)
    groups = result.summary()["groups"]
    assert groups["people"] == {"none": 3000, "a": 3000}
    assert groups["covariates"][0]["by_treatment"] == pytest.approx({"none": 0.25, "a": 0.75}, abs=0.02)


def test_the_papers_estimator_is_the_mean_of_those_who_got_what_the_plan_gives():
    X, y, arm = data = line(400)
    result = evaluate(data=data, scores=X.assign(a=X["x"] - 0.5)[["a"]], budget_per_person=math.inf)
    agreeing = y[(X["x"] > 0.5) == (arm == "a")]
    assert result.paper_value.estimate == pytest.approx(agreeing.mean())
    assert result.paper_value.se == pytest.approx(agreeing.sem(), rel=0.01)


@pytest.mark.parametrize("model", [ByX(level=20), ByX(slope=1e3, gives="scores")], ids=["effects", "scores"])
def test_the_standard_error_allows_for_the_budget(model):
    """Who is treated adds 10 to the spread of the scores, but the budget fixes how many are."""
    trial = read_trial(*line(4000, level=20, noise=0.1))
    fit = cross_fit(seeded_model(model, 0), trial, 2)
    se = trial.scale * PolicyValue(with_prices(fit, np.array([0.0, 2.0])), 1).value().se
    # The variance of max(x − 1/2, 0) is 5/192, and the noise is weighted by 1 / (1/2). Half is judged.
    assert se == pytest.approx(math.sqrt((5 / 192 + 2 * 0.1**2) / 2000), rel=0.15)


def test_tied_predictions_are_the_lottery_whatever_the_order_of_rows():
    result = evaluate(ByX(slope=0, level=1))
    assert numbers(result.gain_over_uniform)[:2] == [0, 0]
    assert result.summary()["shares"] == pytest.approx({"none": 0.5, "a": 0.5})
    assert result.verdict.startswith("No evidence that targeting helps")


def test_a_plan_that_targets_the_wrong_people_is_called_worse():
    result = evaluate(ByX(slope=-1, level=2), line(1000))
    assert result.gain_over_uniform.low < -1 / 8 < result.gain_over_uniform.high
    assert "does worse" in result.verdict


def test_a_few_people_whom_the_trial_did_not_test_cannot_confirm_a_predicted_gain():
    """The plan and the lottery part for ten people alone, who all got a third arm."""
    X, y, _ = line(300)
    trial = read_trial(X, y, np.tile(["none", "a", "b"], 100))
    fit = cross_fit(L1PLS(penalty=1.0, random_state=0), trial, 2)
    few = np.flatnonzero(trial.arm == 2)[:10]
    predictions, scores = np.tile([0.0, -1, -1], (300, 1)), fit.scores.copy()
    predictions[few, 1], scores[few, :2] = 0.2, [0, 0.2]
    fit = replace(fit, predictions=predictions, scores=scores, arm_values=np.tile([0.0, -1, -1], (2, 1)))
    gain = PolicyValue(with_prices(fit, np.array([0.0, 1, 1])), 1).gain_over_uniform()
    assert gain.estimate == pytest.approx(10 * 0.2 / 300)
    assert gain.low < 0


def test_a_better_mix_of_treatments_is_not_called_targeting():
    clear, unclear = Estimate(3, 1, 1, 5), Estimate(1, 1, -1, 3)
    assert verdict(clear, clear, [], False)[0] == "helps"
    conclusion, sentence = verdict(clear, unclear, [], False)
    assert (conclusion, "mix of treatments" in sentence) == ("unclear", True)


def test_shuffling_rows_changes_nothing_and_the_seed_does():
    X, y, arm = data = line(400)
    shuffled = X.sample(frac=1, random_state=1), y.sample(frac=1, random_state=2), arm
    assert evaluate(data=shuffled).summary() == evaluate(data=data).summary()
    assert evaluate(data=data, seed=1).value != evaluate(data=data).value


def test_minimize_keeps_the_outcomes_units_and_a_positive_gain():
    X, y, arm = line(400)
    more, less = evaluate(data=(X, y, arm)), evaluate(data=(X, 7 - 100 * y, arm), minimize=True)
    assert numbers(less.gain_over_uniform) == pytest.approx(100 * np.array(numbers(more.gain_over_uniform)))
    assert less.value.low == pytest.approx(7 - 100 * more.value.high)
    assert less.paper_value.estimate == pytest.approx(7 - 100 * more.paper_value.estimate)
    assert "lowers the outcome" in less.verdict


def test_copies_of_a_persons_row_add_no_certainty():
    data = line(400)
    copies = [pd.concat([part] * 4, ignore_index=True) for part in data]
    once, repeated = evaluate(ByX(), data), evaluate(ByX(), copies, groups=np.tile(np.arange(400), 4))
    assert repeated.value.se == pytest.approx(once.value.se, rel=0.1)
    assert (repeated.summary()["people"], repeated.summary()["rows"]) == (400, 1600)


@pytest.mark.parametrize("known", [False, True])
def test_confounding_misleads_the_papers_estimator_but_not_the_value(known):
    rng = np.random.default_rng(0)
    x = rng.random(4000)
    chance = 1 / (1 + np.exp(2 - 4 * x))
    treated = rng.random(4000) < chance
    data = pd.DataFrame({"x": x}), 4 * x**3 + treated + rng.normal(size=4000), np.where(treated, "a", "none")
    propensity = pd.DataFrame({"a": chance, "none": 1 - chance}) if known else None
    result = evaluate(data=data, budget_per_person=2, propensity=propensity)
    assert result.value.low < 2 < result.value.high < result.paper_value.low
    assert result.overlap.loc["a", "effective_rows"] < 0.8 * result.overlap.loc["a", "rows"]


def test_a_model_that_gives_scores_is_valued_in_the_outcomes_units():
    assert evaluate(OWLMD(), line(1000)).value.estimate == pytest.approx(3 / 8, abs=0.13)


def test_groups_name_levels_as_typed_and_skip_blanks():
    X, y, arm = line(400)
    X["zone"] = np.select([X["x"] > 0.5, X["x"] > 0.2], ["North", "South"], "West")
    X["age"] = np.where(X.index % 4 == 0, np.nan, np.where(X.index % 4 == 1, 10.0, 40.0))
    result = evaluate(ByX(level=-0.5), (X, y, arm), budget_per_person=math.inf)
    found = {entry["name"]: entry for entry in result.summary()["groups"]["covariates"]}
    assert next(iter(found)) == "zone = North"
    assert found["zone = North"]["by_treatment"] == {"none": 0, "a": 1}
    assert (found["age"]["overall"], found["age = (blank)"]["overall"]) == pytest.approx((30, 0.25))


def test_a_rare_arm_that_the_plan_leans_on_is_named_and_no_gain_is_claimed():
    X, y, arm = line(400)
    arm[:2], y[:2] = "b", 50
    with pytest.warns(EffectsWarning) as caught:
        result = evaluate(data=(X, y, arm), costs={"a": 2, "b": 2})
    assert 'too few rows of "b"' in result.verdict
    assert result.summary()["warnings"] == [str(warning.message) for warning in caught]
    assert (
        'fewer than 30 rows each: "b"'
        in json.loads(json.dumps(result.summary(), allow_nan=False))["warnings"][-1]
    )


def test_a_plan_that_the_trial_never_tried_is_flagged():
    X, y, _ = line(400)
    treated = X["x"] < 0.5
    propensity = pd.DataFrame({"a": treated * 1.0, "none": ~treated * 1.0})
    with pytest.warns(EffectsWarning) as caught:
        result = evaluate(ByX(), (X, y, np.where(treated, "a", "none")), propensity=propensity)
    assert any("the targeted plan gives 9" in str(warning.message) for warning in caught)
    assert result.overlap["share_clipped"].sum() == pytest.approx(1)


def test_an_outcome_that_never_varies_and_equal_costs_give_plain_answers():
    X, y, arm = line(200)
    with pytest.warns(EffectsWarning, match="same in every row"):
        result = evaluate(data=(X, 0 * y + 3, arm), costs={"none": 1, "a": 1})
    assert numbers(result.value) == [3, 0, 3, 3]
    assert result.curve["budget_per_person"].tolist() == [1]
    assert "No evidence" in str(result)


def test_combinations_cost_their_parts_and_the_model_given_is_left_alone():
    world, model = simulate(1, 600, random_state=0), L1PLS(penalty=0.02)
    summary = evaluate(model, (world.X, world.y, world.treatment), costs=COSTS, budget_per_person=4).summary()
    spend = sum(
        share * COSTS.get(x, 0) for label, share in summary["shares"].items() for x in label.split("+")
    )
    assert summary["spend_per_person"] == pytest.approx(spend)
    assert not hasattr(model, "state_")


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"costs": {"b": 1}}, 'no cost for "a"'),
        ({"costs": {"a": math.nan}}, "blank"),
        ({"costs": [0, 1]}, "must name the treatments"),
        ({"costs": None}, "needs the costs"),
        ({"costs": pd.DataFrame({"a": np.ones(400)})}, "costs by person"),
        ({"cost_column": "price"}, "`cost_column`"),
        ({"budget_per_person": []}, "Give `budget_per_person`"),
        ({"budget_per_person": None}, "Give `budget_per_person`"),
        ({"budget_per_person": [1, "$2"]}, "plain number"),
        ({"budget_per_person": math.nan}, "plain number"),
        ({"folds": 1}, "2 or more"),
        ({"seed": -1}, "whole number"),
        ({"ignore": ["x"]}, "X is the whole trial"),
        ({"propensity": {"a": 1}}, "one probability for each"),
    ],
)
def test_wrong_input_is_refused_before_any_fit(keywords, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        evaluate(NeverFitted(), **keywords)


def test_too_small_a_budget_gives_the_least_spend_before_any_fit():
    with pytest.raises(allocate.InfeasibleError, match=r'"none", costs 0\.50') as error:
        evaluate(NeverFitted(), costs={"none": 0.5, "a": 2}, budget_per_person=[1, 0.25])
    assert error.value.least_spend == 0.5


def test_a_model_that_only_recommends_is_refused():
    with pytest.raises(allocate.InputError, match="OWLDL only recommends"):
        evaluate(OWLDL())


def test_an_estimate_in_millions_with_no_error_is_written_without_an_exponent():
    assert Estimate(2.5e6, 0, 2.5e6, 2.5e6).show(2.5e6) == "2,500,000"
