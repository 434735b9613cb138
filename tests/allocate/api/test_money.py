"""Net benefit and a least return in plans, curves, rules and trees, against brute force."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import allocate

COSTS = {"none": 0, "mail": 1, "call": 4}
PRICES = np.array([*COSTS.values()])


def people(count, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.normal([0, 0.1, 0.3], [0, 0.1, 0.3], (count, 3)), columns=list(COSTS))


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_equals_brute_force(seed):
    effects, sign = people(6, seed).round(2), (-1) ** seed
    worth, ratio = [(10, None), (None, 0.12), (10, 1.6)][seed % 3]
    budget = None if seed % 4 < 2 else 7
    plans = np.array(list(itertools.product(range(3), repeat=6)))
    gain, cost = effects.to_numpy()[np.arange(6), plans].sum(axis=1), PRICES[plans].sum(axis=1)
    fits = (cost <= (budget or np.inf)) & ((worth or 1) * gain >= (ratio or 0) * cost - 1e-9)
    found = allocate.solve(sign * effects, COSTS, budget, worth=worth, min_return=ratio, minimize=sign < 0)
    assert found.status == "optimal"
    assert found.total_effect == pytest.approx(found.to_frame()["effect"].sum())
    if worth:
        assert found.net_benefit == found.bound == pytest.approx((worth * gain - cost)[fits].max())
        assert found.net_benefit == pytest.approx(sign * worth * found.total_effect - found.total_cost)
    else:
        assert sign * found.total_effect == pytest.approx(gain[fits].max())
    if ratio:
        (limit,) = json.loads(json.dumps(found.summary(), allow_nan=False))["limits"]
        earned = sign * (worth or 1) * found.total_effect / found.total_cost
        assert (limit["kind"], limit["amount"], limit["use"]) == ("min_return", ratio, pytest.approx(earned))


def test_breaking_even_is_no_reason_to_treat_but_meets_a_return_of_one():
    effects = {"none": [0, 0], "call": [0.1, 0.2]}
    plan = allocate.solve(effects, {"call": 3}, worth=30)
    assert (plan.assignment.tolist(), plan.net_benefit) == (["none", "call"], 3)
    assert plan.rule().apply(effects).assignment.tolist() == ["none", "call"]
    assert allocate.solve({"none": [0], "call": [0.3]}, {"call": 3}, min_return=0.1).total_effect == 0.3


def test_a_fixed_cost_comes_off_the_net_benefit():
    effects = pd.DataFrame({"none": 0, "call": [2, 2, 3.5], "town": ["a", "a", "b"]})
    costs = pd.DataFrame({"treatment": ["call"], "cost": [1], "van": [5.5]})
    for how in ({"site": "town"}, {"together": "town"}):
        found = allocate.solve(effects, costs, worth=2, fixed_cost="van", **how)
        assert (found.net_benefit, found.total_effect, found.total_cost) == (1, 7.5, 14)
        found = allocate.solve(effects, costs, worth=2, min_return=1.075, fixed_cost="van", **how)
        assert (found.net_benefit, found.assignment.tolist()) == (0.5, ["none", "none", "call"])


def test_the_curve_ends_where_more_would_not_pay():
    effects = people(200)
    curve, best = allocate.curve(effects, COSTS, worth=10), allocate.solve(effects, COSTS, worth=10)
    assert (curve.saturation, curve.net_benefit[-1]) == (best.total_cost, pytest.approx(best.net_benefit))
    assert curve.to_frame()["net_benefit"].tolist() == pytest.approx(10 * curve.total_effect - curve.budget)
    assert "net benefit" in str(curve)


@pytest.mark.parametrize(
    "terms",
    [
        {"worth": 10},
        {"worth": 10, "budget": 900},
        {"min_return": 0.15},
        {"worth": 10, "min_return": 1.8, "at_most": {"call": "5%"}},
    ],
)
def test_a_saved_rule_decides_as_the_plan_did(terms):
    effects = people(2000)
    plan = allocate.solve(effects, COSTS, gap=1e-4, **terms)
    found = allocate.Rule.from_json(plan.rule().to_json()).apply(effects)
    assert (found.assignment == plan.assignment).mean() > 0.99
    assert found.net_benefit == (plan.net_benefit and pytest.approx(plan.net_benefit, rel=0.01))


def test_a_cap_cuts_back_by_net_benefit():
    rule = allocate.solve(people(50), COSTS, worth=10).rule()
    newcomers = {"id": [1, 2], "none": [0, 0], "mail": [0, 0.3], "call": [0.5, 0]}
    assert rule.apply(newcomers, cap=4).assignment.tolist() == ["none", "mail"]


def test_a_tree_leaves_out_those_who_do_not_pay():
    plan = allocate.tree({"call": [1, 5]}, {"call": 4}, people={"age": [30, 70]}, worth=2, allow_none=True)
    assert (plan.assignment.tolist(), plan.net_benefit, plan.total_effect) == (["none", "call"], 6, 5)
    assert plan.summary()["by_depth"][0]["net_benefit"] == 4


@pytest.mark.parametrize("terms", [{"worth": 10, "budget": 300}, {"worth": 10, "min_return": 1.8}])
def test_streaming_gives_the_same_plan(terms, tmp_path):
    people(500).round(4).to_parquet(path := tmp_path / "effects.parquet")
    streamed, held = (allocate.solve(path, COSTS, stream=stream, **terms) for stream in (True, False))
    assert streamed.net_benefit == pytest.approx(held.net_benefit)
    assert streamed.total_effect == pytest.approx(held.total_effect)
    assert streamed.to_frame()["effect"].tolist() == held.to_frame()["effect"].tolist()


@pytest.mark.parametrize(
    ("options", "words", "status"),
    [
        ("--worth 0", "a plain number above 0", 2),
        ("--worth -5", "pass --minimize", 2),
        ("--min-return $2", "no currency sign", 2),
        ("--min-return 3 --at-least call=1", "return on the spend, at least 3 (--min-return)", 3),
    ],
)
def test_what_makes_no_sense_is_refused(run, options, words, status):
    found = run("id,none,call\n1,0,2\n", "treatment,cost\ncall,1\n", *options.split(), budget=None)
    assert found.refuses(words, status=status)


def test_a_missing_cost_is_no_blank_effect():
    with pytest.raises(allocate.InputError, match="is missing"):
        allocate.solve([[0, 1], [0, 1]], [[0, 1], [0, np.nan]], worth=5)
