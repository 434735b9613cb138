"""Rules under several limits: against the newcomers' own optimum, the limits, and the manual's code."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from benchmarks.rules import LIMITED, limited_trial
from tests.allocate.rules.test_rules import MANUAL, alike

COSTS = pd.DataFrame({"treatment": ["email", "call"], "cost": [1, 4], "hours": [0.1, 0.5]})
LIMITS = {
    "budget_per_person": 1.6,
    "limit": {"hours": "0.18/person"},
    "at_least": {"email": "45%"},
    "group_at_most": {"call": {"north": "10%"}},
    "group_budget": {"south": "1.9/person"},
}


def people(count, seed=0, scale=1.0):
    rng = np.random.default_rng(seed)
    table = {"none": 0.0, "email": rng.normal(0.3, 1, count), "call": scale * rng.normal(2, 2, count)}
    ids = pd.Index([f"s{seed}-{row}" for row in range(count)], name="id")
    return pd.DataFrame(table | {"region": rng.choice(["north", "south"], count)}, ids)


def long_form(table, seed=0):
    rows = table.reset_index().melt(["id", "region"], var_name="treatment", value_name="effect")
    prices = COSTS.set_index("treatment").reindex(rows["treatment"]).fillna(0).reset_index(drop=True)
    factor = np.random.default_rng(seed).integers(5, 16, len(rows)) / 10
    return rows.assign(cost=prices["cost"], hours=(prices["hours"] * factor).round(2))


@pytest.fixture(scope="module")
def rule():
    return allocate.solve(people(4000), COSTS, group_column="region", solver="lp", **LIMITS).rule()


@pytest.mark.parametrize("kind", LIMITED)
def test_50000_newcomers_keep_to_the_limits_and_keep_their_optimum(kind):
    outcome = limited_trial(kind, seed=0, planned=100_000, treatments=6)
    assert outcome.binding >= 2
    assert outcome.overuse <= 0.04
    assert outcome.kept >= 0.99
    assert outcome.kept_at_use >= 0.999
    assert not outcome.drifted


@pytest.mark.parametrize("minimize", [False, True])
def test_a_decision_is_the_manuals_with_groups_and_hours_by_person(minimize):
    sign = -1 if minimize else 1
    old, new = (long_form(people(300, seed), seed).eval(f"effect = {sign} * effect") for seed in (0, 1))
    made = allocate.solve(old, group_column="region", minimize=minimize, solver="lp", **LIMITS).rule()
    rule, written = allocate.Rule.from_json(made.to_json()), json.loads(made.to_json())
    assert rule == made
    decisions = rule.apply(new, group_column="region")
    for id, rows in list(new.set_index("treatment").groupby("id"))[:60]:
        effects, costs, hours = (rows[name].to_dict() for name in ("effect", "cost", "hours"))
        own = {"group": rows["region"].iloc[0], "resources": {"hours": hours}}
        one = rule.decide(effects, id, costs=costs, **own)
        assert (
            one.treatment == decisions.assignment[id] == MANUAL["decide"](written, id, effects, costs, **own)
        )
        assert one.limits[0].use == hours[one.treatment]
    with pytest.raises(allocate.InputError, match='what each treatment uses of "hours"'):
        rule.apply(new.drop(columns="hours"), group_column="region")
    with pytest.raises(allocate.InputError, match=r'row "400".*use of "hours" for "email".* is missing'):
        rule.apply(new.assign(hours=new["hours"].mask(new.index == 400)), group_column="region")


def test_each_use_is_that_of_the_decisions(rule):
    new = people(3000, seed=1)
    decisions = rule.apply(new.drop(columns="region"), groups=new["region"].str.upper())
    given, north = decisions.assignment, new["region"] == "north"
    spend = given.map({"none": 0, "email": 1, "call": 4})
    expected = {
        ("hours", None): (0.18 * 3000, given.map({"none": 0, "email": 0.1, "call": 0.5}).sum()),
        ("email", None): (0.45 * 3000, (given == "email").sum()),
        ("budget", "south"): (1.9 * (~north).sum(), spend[~north].sum()),
        ("call", "north"): (0.1 * north.sum(), (given[north] == "call").sum()),
    }
    assert [(one.name, one.group) for one in decisions.limits] == list(expected)
    for one, (amount, use) in zip(decisions.limits, expected.values(), strict=True):
        assert (one.amount, one.use) == (pytest.approx(amount, rel=0.01), pytest.approx(use))
    assert not decisions.drifted
    assert "people on call in north" in str(decisions)


def test_identical_people_are_split_to_meet_every_limit():
    table = alike(2000, none=0.0, email=1.0, call=3.0)
    rule = allocate.solve(table, at_most={"call": "20%"}, at_least={"none": "30%"}).rule()
    counts = rule.apply(table.astype("float32")).counts
    assert counts == pytest.approx({"none": 600, "email": 1000, "call": 400}, abs=6)


@pytest.mark.parametrize(
    ("limits", "treatment"),
    [
        ({"at_most": {"call": 0}}, "email"),
        ({"at_least": {"email": "100%"}}, "email"),
        ({"limit": {"hours": 0}}, "none"),
        ({"budget": 0, "at_most": {"call": 5}}, "none"),
    ],
)
def test_a_limit_with_no_room_holds_for_every_newcomer(limits, treatment):
    rule = allocate.solve(people(50).drop(columns="region"), COSTS, **limits).rule()
    rule = allocate.Rule.from_json(rule.to_json())
    assert rule.decide({"none": 0, "email": 1, "call": 1e9}, "keen").treatment == treatment


def test_a_limit_can_drift_while_the_spend_does_not(caplog):
    rule = allocate.solve(people(2000).drop(columns="region"), at_most={"call": "20%"}, solver="lp").rule()
    decisions = rule.apply(people(2000, seed=1, scale=1.3).drop(columns="region"))
    assert (decisions.drifted, decisions.limits[0].drifted) == (True, True)
    assert "limits has drifted on effects, by more than chance explains: people on call" in caplog.text
    assert "spend has drifted" not in caplog.text


def test_many_groups_do_not_raise_false_alarms():
    old, new = (people(6000, seed).assign(region=np.arange(6000) % 100) for seed in (0, 1))
    rule = allocate.solve(old, group_at_most="call=30%", group_column="region", solver="lp").rule()
    decisions = rule.apply(new, group_column="region")
    assert (len(decisions.limits), decisions.drifted) == (100, False)
    assert "and 80 more" in str(decisions)


def test_a_cap_cuts_at_the_prices_of_the_limits_and_warns_of_one_that_it_breaks(caplog):
    """Email is worth least, so a cut that went by effects alone would start with the floor's people."""
    table = people(2000).drop(columns="region").eval("email = email / 10 - 1")
    rule = allocate.solve(table, COSTS, budget_per_person=2, at_least={"email": "30%"}, solver="lp").rule()
    mild = rule.apply(table, cap=3800)
    assert mild.total_cost <= 3800
    assert mild.counts["email"] > 300
    harsh = rule.apply(table, cap=100)
    assert harsh.limits[0].use <= 100 < harsh.limits[0].uncapped_use
    assert not harsh.drifted
    assert "its cuts go against other limits: people on email" in caplog.text


def test_a_cap_keeps_a_limit_with_no_room_if_it_can():
    table = alike(10, none=0.0, email=2.0, call=3.0)
    rule = allocate.solve(table, COSTS, math.inf, at_most={"email": 0}).rule()
    assert rule.apply(table, cap=22).counts == {"none": 5, "email": 0, "call": 5}


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({}, 'needs each person\'s: one of "north", "south". Pass group='),
        ({"group": "west"}, 'person "ann" is in the group "west", for which the rule has no prices'),
        ({"group": "north", "resources": {"beds": {}}}, 'names "beds", but the rule\'s are "hours"'),
        ({"group": "north", "resources": {"hours": 1}}, "must be a dict or a Series"),
        ({"group": "north", "resources": [1]}, "must be a dict by name"),
    ],
)
def test_one_persons_faults_are_named(rule, keywords, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        rule.decide({"none": 0, "email": 1, "call": 2}, "ann", **keywords)


def test_the_commands_save_and_apply_limits(run):
    flags = ["--limit", "hours=30", "--group", "region", "--group-at-most", "call=20%"]
    assert run(
        people(200).to_csv(), COSTS.to_csv(index=False), *flags, "--save-rule", "r.json", budget=None
    ).rows

    def apply(table, *options):
        table.to_csv("new.csv")
        return CliRunner().invoke(main, ["apply", "r.json", "new.csv", "--summary", "s.json", *options])

    new = people(100, seed=1)
    assert apply(new, "costs.csv", "--group", "region").exit_code == 0
    limits = json.loads(Path("s.json").read_text(), parse_constant=pytest.fail)["limits"]
    assert [(one["name"], one["group"]) for one in limits] == [
        ("hours", None),
        ("call", "north"),
        ("call", "south"),
    ]
    assert "--group-column" in apply(new).stderr
    strange = apply(new.assign(region=["north", "west"] * 50), "--group", "region")
    assert strange.exit_code == 2
    assert 'new.csv, line 3: person "s1-1" is in the group "west"' in strange.stderr


def test_a_drift_in_millions_is_written_without_an_exponent(caplog):
    effects, costs = people(2000).drop(columns="region"), COSTS.assign(hours=[0, 10_000])
    rule = allocate.solve(effects, costs, limit={"hours": 4_000_000}, solver="lp").rule()
    rule.apply(people(2000, seed=1, scale=1.3).drop(columns="region"))
    assert re.search(r"against [34],\d{3},\d{3} expected", caplog.text)
