"""Sequential validation: the manual's example, all budgets at once, the next step, and repeated splits."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import allocate
from allocate.evaluation.inference import Inference, sup_t
from allocate.evaluation.next_step import next_step
from allocate.evaluation.policy_value import PolicyValue
from allocate.results.estimate import Estimate
from benchmarks import verdicts
from benchmarks.plans import with_prices
from effects import L1PLS
from effects.intake import read_trial
from effects.nuisance.crossfit import cross_fit
from tests.allocate.commands import command
from tests.allocate.evaluation.test_evaluate import ByX, evaluate, line, numbers

MODEL = L1PLS(penalty=0.01, random_state=0)


def test_the_manuals_worked_example():
    page = (Path(__file__).parents[3] / "docs/method/evaluation.md").read_text("utf-8").replace("−", "-")
    example = page.partition("## A worked example")[2].partition("\n## ")[0]
    rows = [row.split("|")[2:-1] for row in example.splitlines() if row.startswith("| ")]
    fold, effect, score, plan, term = (np.array(row, float) for row in rows)
    weight = np.sqrt(4 * fold)
    gain, se = map(float, re.search(r"gain is (\S+), with a standard error of (\S+)\.", example).groups())

    # By the formulas as they are displayed.
    assert term == pytest.approx((plan - 0.5) * (score - score.mean()))
    assert np.average((plan - 0.5) * score, weights=weight) == pytest.approx(gain, abs=0.005)
    share = weight / weight.sum()
    assert np.sqrt((share**2 * (term - share @ term) ** 2 / (1 - share)).sum()) == pytest.approx(
        se, abs=0.005
    )

    # And by the evaluator, with four rows in front that are only learned from.
    trial = read_trial(np.arange(12.0)[:, None], np.arange(12.0) % 5, ["none", "a"] * 6)
    fit, first = cross_fit(MODEL, trial, 2), np.zeros(4)
    fit = replace(
        fit,
        split=replace(fit.split, fold=np.append(first, fold).astype(int)),
        predictions=np.outer(np.append(first, effect), [0, 1]),
        scores=np.outer(np.append(first, score), [0, 1]),
        arm_values=np.tile([0, 1.0], (3, 1)),
        emphasis=np.append(first, 12 * share),
    )
    valued = PolicyValue(with_prices(fit, np.array([0, 1.0])), 0.5)
    assert valued.plan[4:, 1] == pytest.approx(plan)
    assert numbers(valued.gain_over_uniform())[:2] == pytest.approx([gain, se], abs=0.005)


def test_the_standard_error_is_plain_however_large_the_gain():
    for noise in (0.3, 2, 5):
        gain = evaluate(MODEL, line(2000, level=1, noise=noise), folds=None).gain_over_uniform
        assert numbers(gain)[2:] == pytest.approx(
            gain.estimate + np.array([-1.96, 1.96]) * gain.se, abs=0.01 * gain.se
        )


@pytest.mark.filterwarnings("ignore::effects.EffectsWarning")
def test_with_many_equal_arms_the_gain_is_neither_claimed_nor_understated():
    """The best of five arms in hindsight would take about 0.07 off it."""
    runs = pd.DataFrame([verdicts.run(verdicts.World(600, 6, 0, 1), seed) for seed in range(24)], dtype=float)
    assert runs["claim"].sum() <= 2
    assert (runs["estimate"] - runs["truth"]).mean() == pytest.approx(0, abs=0.035)
    assert min(runs["gain covers"].mean(), runs["value covers"].mean()) > 0.8


def test_a_trees_estimate_is_near_its_truth_on_new_people():
    row = verdicts.run(verdicts.World(2000, 2, 0.6, 1, "tree"), 0)
    assert (row["claim"], row["estimate"]) == (True, pytest.approx(row["truth"], abs=0.05))


def test_heterogeneity_is_the_area_between_the_curves_whatever_the_budget():
    """Treating the top q gains q(1 − q)/2 over a lottery, which comes to 1/12 over all q."""
    data = line(4000, level=1)
    some, everyone = (evaluate(ByX(level=1), data, budget_per_person=budget) for budget in (1, 2))
    assert some.heterogeneity == everyone.heterogeneity
    assert some.heterogeneity.estimate == pytest.approx(1 / 12, abs=3 * some.heterogeneity.se)
    assert everyone.conclusion == "unclear"
    said = everyone.summary()["heterogeneity_verdict"]
    assert re.search(
        r"it matters who is treated.* shown at 0\.\d+ to 1\.\d+ per person, and not at other", said
    )
    assert said in " ".join(str(everyone).split())


def test_an_order_that_is_noise_does_not_matter():
    X, y, arm = line(2000, level=1)
    result = evaluate(ByX(level=1), (X.assign(x=np.random.default_rng(5).random(2000)), y, arm))
    assert result.heterogeneity.low < 0 < result.heterogeneity.high
    assert "no evidence that it matters" in result.summary()["heterogeneity_verdict"]
    assert not any(point["helps"] for point in result.summary()["curve"])


def test_the_band_is_wider_than_one_budgets_interval_and_narrower_than_bonferronis():
    curve = evaluate(ByX(level=1), line(2000, level=1)).curve[1:-1]
    reach = (curve["band_high"] - curve["band_low"]) / 2 / curve["gain_over_uniform_se"]
    assert reach.between(2.3, norm.isf(0.025 / 19)).all()


def test_the_bands_factor_is_sidaks_for_independent_errors_and_plain_for_equal_ones():
    assert sup_t(np.eye(8), 1) == pytest.approx(norm.isf((1 - 0.95 ** (1 / 8)) / 2), abs=0.03)
    assert sup_t(np.ones((8, 3)), 1) == pytest.approx(1.96, abs=0.03)


def test_no_budget_is_said_to_help_where_the_verdict_is_in_doubt():
    X, y, _ = line(600, level=1)
    treated = X["x"] < 0.5
    with warnings.catch_warnings(action="ignore"):
        result = evaluate(
            ByX(level=1),
            (X, y + treated * X["x"], np.where(treated, "a", "none")),
            propensity=pd.DataFrame({"a": treated * 1.0, "none": ~treated * 1.0}),
        )
    assert (result.conclusion, result.rows_needed) == ("cannot_tell", None)
    assert "cannot be relied on" in result.summary()["heterogeneity_verdict"]
    assert not any(point["helps"] for point in result.summary()["curve"])
    assert "but in doubt" in result._page()


def test_heterogeneity_is_not_claimed_where_larger_budgets_rest_on_arms_that_had_no_chance():
    """Both plans can afford only a at this budget. Nobody with a high x could get b."""
    X, y, arm = line(3000, level=1)
    chance = np.where(X["x"] < 0.5, 1 / 3, 0)
    arm[np.random.default_rng(1).random(3000) < chance] = "b"
    propensity = pd.DataFrame({"none": (1 - chance) / 2, "a": (1 - chance) / 2, "b": chance})
    with warnings.catch_warnings(action="ignore"):
        result = evaluate(
            data=(X, np.where(arm == "b", 3.0, y), arm),
            scores=pd.DataFrame({"a": 1 + X["x"], "b": 3 + 4 * X["x"]}),
            costs={"a": 2, "b": 20},
            propensity=propensity,
        )
    summary = result.summary()
    assert result.conclusion == "helps"
    assert "cannot be relied on" in summary["heterogeneity_verdict"]
    assert not any(point["helps"] for point in summary["curve"] if point["budget_per_person"] > 5)


def test_the_next_step_follows_the_formula_for_a_sample_size():
    gain = Estimate(0.04, 0.05, 0.04 - 0.098, 0.04 + 0.098)
    step = next_step("unclear", gain, gain, 1000, False)
    assert step.detectable_gain == pytest.approx((1.96 + 0.8416) * 0.05, rel=1e-3)
    assert step.rows_needed == pytest.approx(1000 * (0.14008 / 0.069) ** 2, rel=0.02)
    assert re.search(r"up to 0\.138 .* one of 0\.140\. .* 0\.069 would take about 4,100 rows", step.sentence)
    assert next_step("helps", gain, gain, 1000, False)[1:] == (None, None)


def test_the_detectable_gain_halves_with_four_times_the_rows():
    small, large = (evaluate(ByX(level=1), line(rows, level=1, noise=8)) for rows in (1000, 4000))
    assert small.detectable_gain == pytest.approx(2 * large.detectable_gain, rel=0.1)
    assert (small.conclusion, small.rows_needed > 1000) == ("unclear", True)
    assert small.summary()["next_step"] in " ".join(str(small).split())


@pytest.mark.parametrize("budget", [1, 2], ids=["a lottery", "one arm for all"])
def test_a_plan_that_is_its_rival_leaves_open_what_a_real_plan_would(budget):
    data = line(1000, level=1, noise=1)
    flat = evaluate(ByX(slope=0, level=1), data, budget_per_person=budget)
    gain, picking = flat.gain_over_uniform, evaluate(ByX(level=1), data).gain_over_uniform
    assert (gain.estimate, gain.se) == (0, 0)
    assert gain.high == -gain.low == pytest.approx(1.96 * picking.se, rel=0.1)
    assert f"cannot rule out {gain.span()}" in flat.verdict
    assert min(flat.heterogeneity.high, flat.detectable_gain, flat.rows_needed) > 0


def test_with_no_money_there_is_nothing_to_leave_open():
    result = evaluate(ByX(level=1), line(400, level=1), budget_per_person=0)
    assert (numbers(result.gain_over_uniform), result.rows_needed) == ([0, 0, 0, 0], None)


def test_a_group_that_was_never_judged_is_named_and_gets_no_figure():
    X, y, arm = line(200, level=1)
    how = {"data": (X.assign(g=np.where(X.index == 0, "lone", "rest")), y, arm), "group_column": "g"}
    with warnings.catch_warnings(action="ignore"):
        found = [evaluate(ByX(), **how, group_at_least="a=20%", seed=seed).summary() for seed in range(6)]
    named = ['"lone" is only in the first folds' in " ".join(one["warnings"]) for one in found]
    assert [len(one["limits"]) == 1 for one in found] == named
    assert any(named)
    assert min(limit["use"] for one in found for limit in one["limits"]) > 0.199


def test_a_skewed_means_interval_is_halls():
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(0, 1.2, 300)
    fit = cross_fit(MODEL, read_trial(*line(300)), 2)
    inference = Inference(fit.deciding_by(fit.predictions))
    found = inference.skewed(inference.mean(np.tile([1.0, 0], (300, 1)), np.outer(amounts, [1, 0])))
    centred = amounts - amounts.mean()
    skew, u = (centred**3).mean() / centred.std() ** 3, (amounts.mean() - found.high) / centred.std()
    assert 300**0.5 * (u + skew * u**2 / 3 + skew**2 * u**3 / 27 + skew / 1800) == pytest.approx(
        -1.96, abs=0.02
    )


def test_repeats_report_the_middle_split(monkeypatch):
    gains, start = [], PolicyValue.__init__

    def noted(self, evaluator, budget):
        start(self, evaluator, budget)
        gains.append(self.gain.estimate * evaluator.fit.trial.unit)

    monkeypatch.setattr(PolicyValue, "__init__", noted)
    result = evaluate(MODEL, line(600, level=1), repeats=5)
    assert len(set(gains[:5])) == 5
    assert result.gain_over_uniform.estimate == pytest.approx(np.median(gains[:5]))
    assert "the median of 5 splits" in result._page()
    with pytest.raises(allocate.InputError, match="1 or more"):
        evaluate(repeats=0)


def test_repeats_change_the_evidence_and_not_the_plan():
    X, y, arm = line(600, level=1)
    how = {
        "outcome": "y",
        "treatment": "arm",
        "model": MODEL,
        "budget": 300,
        "folds": 2,
        "choose": "targeted",
    }
    once, thrice = (allocate.run(X.assign(y=y, arm=arm), X, {"a": 1}, repeats=n, **how) for n in (1, 3))
    assert thrice.assignment.equals(once.assignment)
    assert thrice.summary()["evaluation"]["repeats"] == 3


def test_the_command_takes_repeats_and_chooses_the_folds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y, arm = line(400, level=1)
    X.assign(y=y, arm=arm).to_csv("trial.csv", index=False)
    Path("costs.csv").write_text("treatment,cost\na,2\n")
    Path("s.toml").write_text("repeats = 2\n")
    how = "--outcome y --treatment arm --model l1pls --budget-per-person 1 --settings s.toml --summary s.json"
    command(f"evaluate trial.csv costs.csv {how}")
    summary = pd.read_json("s.json", typ="series")
    assert summary[["folds", "repeats", "share_judged"]].tolist() == [10, 2, pytest.approx(0.7)]
