"""What a rule decides, against docs/reference/rule-file.md, brute force and the newcomers' optimum."""

import itertools
import json
import math
import re
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate
from allocate.rules.draws import draws_of
from benchmarks import instances
from benchmarks.rules import trial

PRICES = {"email": 1, "call": 4}
# The manual's own code, in whole numbers and plain Python: `draw` and `decide`.
MANUAL: dict = {}
_PAGE = (Path(__file__).parents[3] / "docs" / "reference" / "rule-file.md").read_text("utf-8")
exec(next(code for code in re.findall(r"```python\n(.*?)```", _PAGE, re.S) if "def draw" in code), MANUAL)


def frame(values, start=0):
    ids = pd.Index([f"p{start + row}" for row in range(len(values))], name="id")
    return pd.DataFrame(values, ids).add_prefix("t")


def alike(people, **effects):
    return pd.DataFrame(effects, pd.RangeIndex(1, people + 1, name="id"))


@given(st.lists(st.text("0123456789/:a é\n\0漢😀", max_size=30), min_size=1))
def test_draws_are_those_of_the_manual(ids):
    assert draws_of(pa.array(["cut off", *ids])[1:]).tolist() == [MANUAL["draw"](id) for id in ids]


def test_the_mixer_is_splitmix64():
    """The generator's first output from the seed 0 is well known, and an empty stem is mixed just once."""
    assert draws_of(pa.array([0]))[0] == (0xE220A8397B1DCDAF >> 11) / 2**53


@pytest.mark.parametrize("pattern", ["{}", "c{:07}", "{}0", "{}00", "{}000", "{}@example.org", "{:x}"])
def test_every_kind_of_id_is_split_by_the_share(pattern):
    draws = draws_of(pa.array([pattern.format(number) for number in range(1, 20_001)]))
    for share in (0.01, 0.3, 0.5):
        assert abs(np.mean(draws < share) - share) < 4 * math.sqrt(share * (1 - share) / len(draws))


@pytest.mark.parametrize("kind", ["noisy", "costs by person", "a dozen rows", "rounded effects", "one row"])
@pytest.mark.parametrize("seed", range(2))
def test_50000_newcomers_cost_the_budget_and_keep_their_optimum(kind, seed):
    outcome = trial(kind, seed, planned=200_000, treatments=8)
    assert abs(outcome.spend) <= 0.02
    assert outcome.kept >= 0.99
    assert outcome.kept_at_spend >= 0.999
    assert not outcome.drifted


@pytest.mark.parametrize("kind", ["a dozen rows", "costs by person", "effect = cost", "loose budget"])
@pytest.mark.parametrize("minimize", [False, True])
def test_a_decision_is_the_manuals_whatever_the_other_rows(kind, minimize):
    effects, costs, budget = instances.KINDS[kind](200, 6, seed=3)
    effects[:, 1:][np.random.default_rng(0).random((200, 5)) < 0.1] = np.nan
    table, own = frame(-effects if minimize else effects), frame(np.broadcast_to(costs, effects.shape))
    rule = allocate.solve(table, own if costs.ndim == 2 else costs, budget, minimize=minimize).rule()
    given_costs, written = own if costs.ndim == 2 else None, json.loads(rule.to_json())
    expected = {
        id: MANUAL["decide"](written, id, row.dropna().to_dict(), own.loc[id].to_dict())
        for id, row in table.iterrows()
    }
    assert rule.apply(table, given_costs).assignment.to_dict() == expected
    some = table.sample(50, random_state=0).iloc[:, ::-1]
    some_costs = None if given_costs is None else own.loc[some.index.sort_values()]
    assert rule.apply(some, some_costs).assignment.to_dict() == {id: expected[id] for id in some.index}
    for id, row in some[:20].iterrows():
        assert rule.decide(row, costs=None if given_costs is None else own.loc[id]).treatment == expected[id]


@pytest.mark.parametrize(
    "change", [lambda table: table, lambda table: table.astype("float32"), lambda table: table.round(6)]
)
def test_a_tie_survives_rounding(change):
    table = alike(1000, none=0.0, call=0.1 + 1 / 7)
    rule = allocate.solve(table, {"call": 0.3}, budget_per_person=0.09).rule()
    assert abs(rule.apply(change(table)).counts["call"] - 300) <= 3


def test_effect_equal_to_cost_spends_the_budget():
    table = alike(2000, none=0.0, email=1.0, call=4.0)
    decisions = allocate.solve(table, PRICES, 1001).rule().apply(table)
    assert decisions.total_cost == pytest.approx(1001, rel=0.02)


@pytest.mark.parametrize("options", [{"solver": "lp"}, {"gap": 0.5}, {"time_limit": 0}, {"solver": "milp"}])
def test_the_rule_does_not_depend_on_how_well_the_plan_was_solved(options):
    problem = instances.noisy(30, 5)
    assert allocate.solve(*problem, **options).rule() == allocate.solve(*problem).rule()


@pytest.mark.parametrize("budget", [math.inf, 100, 5])
def test_with_money_to_spare_everyone_gets_their_best_and_the_cheaper_of_equals(budget):
    rule = allocate.solve({"email": [2, 1], "call": [1, 3]}, PRICES, budget, allow_none=True).rule()
    newcomers = {"id": list("abc"), "email": [1, 1, 0], "call": [1.001, 1, -1]}
    assert rule.apply(newcomers).assignment.tolist() == ["call", "email", "none"]
    assert rule.expected_cost_per_person == 2.5


@pytest.mark.parametrize("effects", [[5, 6, 7], [-5, -6, -7]])
def test_at_the_least_spend_nobody_gets_more_than_their_cheapest(effects):
    prices = {"email": 0.1, "text": 0.1, "call": 4}
    rule = allocate.solve({"email": [1] * 3, "text": [0] * 3, "call": effects}, prices, 0.3).rule()
    rule = allocate.Rule.from_json(rule.to_json())
    assert rule.decide({"email": 1, "text": 2, "call": 1e9}, 1).treatment == "text"
    assert rule.decide({"email": None, "text": np.nan, "call": -1}, 1).treatment == "call"


def test_a_prohibitive_price_does_not_hold_back_the_other_treatments():
    table = alike(50, none=0.0, email=1.0, moon=2.0)
    decisions = allocate.solve(table, {"email": 1, "moon": 1e18}, 60).rule().apply(table)
    assert decisions.counts == {"none": 0, "email": 50, "moon": 0}


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e14)])
def test_units_and_offsets_do_not_matter(unit, offset):
    table = alike(1000, none=offset, call=offset + 3 * unit)
    assert abs(allocate.solve(table, {"call": 7}, 1400).rule().apply(table).counts["call"] - 200) <= 3


def test_an_id_draws_the_same_however_it_is_typed():
    table = alike(30, none=0, call=1)
    rule = allocate.solve(table, {"call": 1}, 15).rule()
    expected, row = rule.apply(table).assignment.tolist(), {"Control": 0, "CALL": 1}
    for kind in (str, float, np.int32, " {} ".format):
        ids = [kind(id) for id in table.index]
        assert rule.apply(table.set_axis(pd.Index(ids, name="id"))).assignment.tolist() == expected
        called = [rule.decide({**row, "id": id}).treatment == "CALL" for id in ids]
        assert called == [label == "call" for label in expected]


def test_rows_with_no_ids_are_split_by_number_with_a_warning(caplog):
    table = np.tile([0.0, 1.0], (100, 1))
    rule = allocate.solve(table, [0, 1], 50).rule()
    assert rule.apply(table * 2).counts == {0: 0, 1: 100}
    assert "no ids" not in caplog.text
    assert abs(rule.apply(table).counts[1] - 50) <= 2
    assert "no ids, so row numbers settle the draw for 100 people" in caplog.text


@pytest.mark.parametrize("seed", range(15))
def test_a_cap_gives_up_the_least_that_it_can(seed):
    rng = np.random.default_rng(seed)
    effects, cents = rng.integers(-2, 9, (5, 3)), rng.integers(-10, 100, (5, 3))
    table, costs = frame(effects), frame(cents / 100)
    rule = allocate.solve(table, costs, cents.mean() / 20).rule()
    free = rule.apply(table, costs)
    ceilings, least = np.rint(free.to_frame()["cost"].to_numpy() * 100), cents.min(axis=1).sum()
    cap = int(rng.integers(least, ceilings.sum() + 1))
    choices = np.array(list(itertools.product(range(3), repeat=5)))
    spends, gains = cents[np.arange(5), choices], effects[np.arange(5), choices]
    allowed = (spends.sum(axis=1) <= cap) & (spends <= ceilings).all(axis=1)
    capped = rule.apply(table, costs, cap=cap / 100)
    assert capped.total_effect == gains.sum(axis=1)[allowed].max()
    assert capped.left == Decimal(cap) / 100 - sum(Decimal(str(cost)) for cost in capped.to_frame()["cost"])
    assert capped.cut_back == (capped.assignment != free.assignment).sum()
    with pytest.raises(allocate.InfeasibleError) as error:
        rule.apply(table, costs, cap=Fraction(int(least) - 1, 100))
    assert error.value.least_spend == least / 100


@pytest.mark.parametrize(
    ("costs", "cap", "treated"),
    [
        ([0.1, 0.2], 0.3, 2),
        ([0.29, 0.72], 1, 1),
        ([0.1, 0.2], "0.29999999999999999999", 1),
        ([100000000000001, 1], 100000000000001, 1),
        ([math.pi, math.e], 5.859874482, 1),
        ([math.pi, math.e], 5.859874483, 2),
    ],
)
def test_a_cap_is_exact_in_decimal_money(costs, cap, treated):
    table, by_person = alike(2, none=0, call=1), alike(2, call=costs)
    rule = allocate.solve(table, by_person, math.inf).rule()
    assert rule.apply(table, by_person, cap=cap).counts["call"] == treated


def test_a_cap_cuts_the_same_people_in_any_order():
    table = alike(200, none=0, call=1)
    rule = allocate.solve(table, {"call": 1}, 100).rule()
    first, second = (rule.apply(rows, cap=40).assignment for rows in (table, table[::-1]))
    assert first.to_dict() == second.to_dict()
    assert 10 < (first[:100] == "call").sum() < 30


def test_arrivals_hand_on_what_is_left():
    person = {"email": 1, "call": 9}
    rule = allocate.solve([[1, 9]], [0.1, 0.3], math.inf).rule()
    assert rule.decide({0: 1, 1: 9}, "ann").left is None
    rule = allocate.solve(alike(1, **person), {"email": 0.1, "call": 0.3}, 1, allow_none=True).rule()
    left, treatments = 0.8, []
    for id in range(5):
        decision = rule.decide(person, id, cap=left)
        left, treatments = decision.left, [*treatments, decision.treatment]
    assert (treatments, left) == (["call", "call", "email", "email", "none"], 0)


def test_drift_is_told_from_chance(caplog):
    effects, prices, _ = instances.noisy(40_000, 6)
    rule = allocate.solve(effects[:10_000], prices, budget_per_person=10).rule()
    for size in (1, 10, 500):
        batches = effects[10_000:].reshape(-1, size, 6)[:60]
        assert sum(rule.apply(batch).drifted for batch in batches) <= 1
    caplog.clear()
    for factor in (0.8, 1.2):
        assert rule.apply(effects[10_000:] * factor, cap=300_000).drifted
    assert caplog.text.count("The rule's spend has drifted") == 2


@pytest.mark.parametrize(
    ("effects", "keywords", "phrase"),
    [
        ({"email": 1, "call": 2}, {"id": None}, "no id"),
        ({"email": 1, "call": 2}, {"id": " "}, "the id is blank"),
        ({"email": 1}, {}, 'lacks "call"'),
        ({}, {}, 'lacks "call", "email"'),
        ({"email": 1, "cal": 2}, {}, '"cal", which the rule does not know, and lacks "call"'),
        ({"email": 1, "call": 2, "Call": 3}, {}, "is repeated"),
        ({"email": 1, "call": "much"}, {}, '"much" is not a number'),
        ({"email": 1, "call": math.inf}, {}, 'effect of "call" for person "ann" is infinite'),
        ({"email": None, "call": None}, {}, "no treatment that they may get"),
        ({"email": 1, "call": 2}, {"costs": {"email": 1, "call": None}}, 'cost of "call" .* is missing'),
        ({"email": 1, "call": 2}, {"cap": "lots"}, '`cap` is "lots"'),
        ([1, 2], {}, "must be a dict or a Series"),
        (alike(1, email=1, call=2), {}, "use apply"),
    ],
)
def test_one_persons_faults_are_named(effects, keywords, phrase):
    rule = allocate.solve({"email": [2, 1], "call": [1, 3]}, PRICES, 4).rule()
    with pytest.raises(allocate.InputError, match=phrase):
        rule.decide(effects, **{"id": "ann", **keywords})
