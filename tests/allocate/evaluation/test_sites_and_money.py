"""Net benefit, whole units and fixed costs on a trial, against truths worked by hand."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.evaluation.economics import Increments
from allocate.results.estimate import Estimate, Z
from effects import L1PLS, EffectsWarning
from tests.allocate.evaluation.test_evaluate import ByX, NeverFitted
from tests.allocate.evaluation.test_measured import holds

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

COSTS = pd.DataFrame({"treatment": ["a"], "cost": [1.0], "van": [10.0]})


def trial(sites=400, size=10, by_site=False, seed=0):
    """a adds x, which is uniform on (0, 1). Half of the sites have only people with x over 1/2."""
    rng, site = np.random.default_rng(seed), np.arange(sites * size) // size
    x = (site % 2 + rng.random(len(site))) / 2
    given = rng.random(sites)[site] < 0.5 if by_site else rng.random(len(site)) < 0.5
    y = given * x + rng.normal(0, 0.2, len(site))
    return pd.DataFrame({"x": x, "school": site, "y": y, "arm": np.where(given, "a", "none"), "today": "a"})


def evaluate(table, costs=COSTS[["treatment", "cost"]], **keywords):
    keywords = {"model": ByX(), "covariates": "x", "folds": 2} | keywords
    return allocate.evaluate(table, costs, outcome="y", treatment="arm", **keywords)


@pytest.fixture(autouse=True)
def no_curve(monkeypatch):
    monkeypatch.setattr("allocate.evaluation.evaluating._POINTS", 3)
    monkeypatch.setattr("allocate.evaluation.evaluating._LIMITED_POINTS", 3)


@pytest.mark.parametrize("how", [{}, {"model": None, "scores": {"a": "score"}}, {"depth": 1}])
def test_net_benefit_goes_by_those_who_pay(how):
    """At a worth of 4, those with x over 1/4 pay: 4 × 15/32 − 3/4. Treating all nets 1."""
    found = evaluate(trial().eval("score = x"), worth=4, against="today", **how)
    assert holds(found.net_benefit, 9 / 8, 0.08)
    assert holds(found.gain_over_none, 15 / 32, 0.03)
    assert holds(found.gain_over_uniform, 1 / 8, 0.04)
    assert holds(found.gain_over_current, 1 / 8, 0.04)
    assert holds(found.cost_per_effect, 1.6, 0.1)
    assert "raises the net benefit" in found.verdict
    if "depth" not in how:
        assert found.net_benefit.estimate == pytest.approx(
            4 * found.gain_over_none.estimate - found.spend.estimate
        )
    chances = found.acceptability.set_index("worth")["chance"]
    assert chances[1.2] < 0.01 < 0.99 < chances[2.0]
    assert "Does it pay?" in found._page()
    json.dumps(found.summary(), allow_nan=False)


def test_more_effect_is_no_gain_over_today_if_it_does_not_pay():
    table = trial().assign(today="none", all="a")
    found = evaluate(table, model=None, assignment="all", against="today", worth=1)
    assert holds(found.gain_over_current, -0.5, 0.03)
    assert (found.summary()["current_conclusion"], found.conclusion) == ("worse", "worse")


def test_a_least_return_is_planned_on_predictions_and_judged_on_outcomes():
    """Those with x over 1/2 return 3/4. A model that promises twice as much is caught."""
    found = evaluate(trial(), min_return=0.75)
    assert found.spend.estimate == pytest.approx(0.5, abs=0.03)
    assert holds(found._findings[0].limits[0].use, 0.75, 0.04)
    with pytest.warns(EffectsWarning, match="under the `min_return`"):
        evaluate(trial(), min_return=0.75, model=ByX(slope=2))


@pytest.mark.parametrize("by_site", [False, True])
@pytest.mark.parametrize(
    ("how", "budget", "value", "lottery"),
    [
        # Half of the good sites, whose means are a little above 3/4, against a quarter of all by lot.
        ({"together": "school"}, 0.25, (0.75 + 0.8 * 0.5 / 120**0.5) / 4, 1 / 8),
        # A whole site costs 2 a person, so this buys all the good ones.
        ({"together": "school", "fixed_cost": "van"}, 1, 3 / 8, 1 / 4),
        # One by one, a person costs 1 and a site 10. Nobody at a good site is worth leaving out.
        ({"site": "school", "fixed_cost": "van"}, 1, 3 / 8, 1 / 4),
    ],
)
def test_whole_sites_are_judged_against_a_lottery_of_them(how, budget, value, lottery, by_site):
    costs = COSTS if "fixed_cost" in how else COSTS[["treatment", "cost"]]
    found = evaluate(trial(by_site=by_site), costs, budget_per_person=budget, **how)
    assert found.gain_over_none.estimate == pytest.approx(value, abs=0.025)
    assert found.gain_over_uniform.estimate == pytest.approx(value - lottery, abs=0.025)
    assert (
        found.spend.estimate == pytest.approx(budget, rel=1e-3) == found._findings[0].uniform_spend.estimate
    )
    assert found.summary()["design"]["clusters"] == 400
    assert found.summary()["sites"]["a"] == pytest.approx(400 * lottery * 2, rel=0.05)


def test_a_cost_paid_once_is_paid_in_full_or_not_at_all():
    """It takes 1/4 a person of the trial's 4,000."""
    costs = COSTS.assign(van=1000)
    found = evaluate(trial(), costs, fixed_cost="van", budget_per_person=[0.75, 0.2])
    paid, unpaid = found.summary()["budgets"]
    assert (paid["shares"]["a"], paid["uniform_shares"]["a"]) == pytest.approx((0.5, 0.5), abs=1e-3)
    assert (paid["fixed_cost"], paid["spend"]["estimate"]) == pytest.approx((0.25, 0.75), abs=1e-3)
    assert (unpaid["shares"]["a"], unpaid["uniform_shares"]["a"], unpaid["spend"]["estimate"]) == (0, 0, 0)


@pytest.mark.parametrize("choose", ["targeted", "untargeted"])
@pytest.mark.parametrize("how", [{"together": "school"}, {"site": "school"}, {}])
def test_a_run_pays_the_peoples_own_fixed_costs(how, choose):
    """Their sites are twice the size of the trial's, so a fixed cost is half as much for each."""
    people = trial(40, 20, seed=1).assign(km=0.5)
    keywords = {"outcome": "y", "treatment": "arm", "model": ByX(), "covariates": "x", "folds": 2, **how}
    result = allocate.run(
        trial(100).assign(km=0.5), people, COSTS.assign(cost=0.5), budget=600, worth=10, fixed_cost="van",
        costs_by_person={"a": "km"}, choose=choose, **keywords,
    )  # fmt: skip
    treated = (result.assignment == "a").groupby(people["school"].to_numpy()).sum()
    assert result.total_cost == treated.sum() + 10 * ((treated > 0).sum() if how else 1) <= 600
    assert result.total_cost >= 570
    assert result.summary()["written"]["fixed_cost"] == pytest.approx(result.fixed_cost / 800, rel=0.1)
    if "together" in how:
        assert set(treated) == {0, 20}
    if how:
        assert (treated[1::2] > 0).mean() > 0.9 if choose == "targeted" else (treated[::2] > 0).mean() > 0.2
    assert "Does it pay?" in result._page()


def test_a_plan_that_splits_the_trials_clusters_is_warned_of():
    def said(table, **how):
        with warnings.catch_warnings(action="ignore"):
            return " ".join(
                evaluate(table, cluster="school", budget_per_person=0.25, **how).summary()["warnings"]
            )

    assert 'pass together="school"' in said(trial(60, by_site=True))
    assert "splits" not in said(trial(60, by_site=True), together="school") + said(trial(60))


def test_a_policy_takes_its_sites_and_costs_from_the_people():
    table = trial(60, by_site=True).assign(km=0.5)
    policy = allocate.Policy({"a": 0.5}, L1PLS(penalty=0.01))
    policy.fit(table[["x"]], table["y"], table["arm"], cluster=table["school"])
    with pytest.warns(EffectsWarning, match='pass together="school"'):
        policy.allocate(table, 100)
    plan = policy.allocate(table, 100, together="school", costs_by_person={"a": "km"})
    assert plan.sites == {"none": 50, "a": 10}


def test_a_few_large_sites_are_shared_among_the_folds():
    with pytest.warns(EffectsWarning, match="4 large sites"):
        found = evaluate(trial(4, 500), COSTS.assign(van=100), site="school", fixed_cost="van", worth=2)
    assert found.summary()["fixed_cost"] == pytest.approx(0.1, abs=0.01)
    assert found.net_benefit.estimate == pytest.approx(0.15, abs=0.06)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"together": "school", "tree": True}, "A tree asks one person at a time"),
        ({"together": "school", "group_column": "g", "group_at_most": "a=10%"}, "lie in one group"),
        ({"worth": 3, "model": NeverFitted(gives="scores")}, "needs effects in the outcome's units"),
        ({"costs_by_person": {"a": "km"}}, "is blank or infinite"),
        ({"site": "nowhere"}, 'no column "nowhere"'),
    ],
)
def test_what_cannot_be_judged_is_refused_before_any_fit(how, words):
    table = trial(20).assign(g=np.arange(200) % 2, km=[np.nan] + [1] * 199)
    with pytest.raises(allocate.InputError, match=words):
        evaluate(table, **{"model": NeverFitted(), "budget_per_person": 1} | how)


@pytest.mark.parametrize(
    ("effect", "cost"), [(3, 5), (0.5, 5), (-0.5, 5), (3, -5), (0.5, -5), (-3, -5), (1, 1)]
)
def test_fiellers_interval_holds_the_ratios_that_no_test_rejects(effect, cost):
    found = Increments(
        Estimate(effect, 1, effect - Z, effect + Z), Estimate(cost, 2, cost - 2 * Z, cost + 2 * Z), 0.3
    )
    ratio, tried = found.cost_per_effect(), np.linspace(-60, 60, 120_001)
    kept = np.abs(tried * effect - cost) <= Z * np.sqrt(tried**2 + 4 - 2 * 0.3 * 2 * tried)
    if abs(effect) < Z and not kept.all():  # of two rays, the one on which the effect is a gain
        middle = tried[~kept].mean()
        kept &= tried > middle if cost > 0 else tried < middle
    ends = [None if abs(end) == 60 else pytest.approx(end, abs=0.002) for end in tried[kept][[0, -1]]]
    assert [ratio.low, ratio.high] == ends
