from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.rules.pacer_file import PACER
from benchmarks.launch import COSTS, PERIODS, crowd, paced

SAMPLES = Path(__file__).parents[1] / "samples"
EFFECTS = crowd(400, np.random.default_rng(0))[1]
ARRIVALS = [(own, id, id / 400) for id, own in enumerate(EFFECTS.to_dict("records"))]


def decided(pacer, arrivals=ARRIVALS):
    return [pacer.decide(own, id, elapsed=time) for own, id, time in arrivals]


@pytest.mark.parametrize("period", ["0.7 times the arrivals", "1.5 times, and better later"])
def test_it_comes_close_to_the_best_plan_in_hindsight(period):
    gain, unpaced, spent, _ = paced(PERIODS[period], 0, expected=1500)
    assert unpaced < 0.96 < gain <= 1
    assert 0.98 < spent <= 1


@pytest.mark.parametrize("made_for", [0, 300, np.inf])
@pytest.mark.parametrize("terms", [{}, {"holdout": 0.1, "explore": 0.2}])
def test_any_rule_is_paced_to_any_budget_in_exact_money(made_for, terms):
    costs = {"none": 0, "email": 0.1, "call": 0.7}
    pacer = allocate.solve(EFFECTS, costs, made_for).rule().paced("30.3", people=400, **terms)
    decisions = decided(pacer)
    spent = sum(Decimal(str(one.cost)) for one in decisions)
    assert spent + pacer.left == Decimal("30.3")
    assert 0 <= pacer.left < 1.5
    assert 0.3 < sum(one.cost for one in decisions[:200]) / 30.3 < 0.7
    assert all((one.propensity > 0.5) == (one.treatment == one.planned) for one in decisions)


def test_with_a_worth_money_is_left_rather_than_spent_at_a_loss():
    pacer = allocate.solve(EFFECTS, COSTS, 100, worth=2).rule().paced(5000, people=400)
    assert all(2 * one.effect >= one.cost for one in decided(pacer))
    assert float(5000 - pacer.left) == allocate.solve(EFFECTS, COSTS, worth=2).total_cost


def test_it_learns_that_less_is_paid_than_was_booked_and_gives_what_is_free_once_nothing_is_left():
    pacer, paid = allocate.solve(EFFECTS, COSTS, 200).rule().paced(200, people=400), []
    for own, id, time in ARRIVALS:
        cost = pacer.decide(own, id, elapsed=time).cost
        pacer.paid(cost / 2, instead_of=cost)
        paid.append(cost / 2)
    assert 190 < sum(paid) <= 200
    assert sum(paid[:200]) == pytest.approx(100, rel=0.2)
    pacer.paid(50, instead_of=0)
    last = pacer.decide({"none": 0, "email": 9, "call": 99}, "late", elapsed=1)
    assert (last.treatment, last.left, pacer.left) == ("none", 0, 150 - sum(paid))


def test_a_restart_changes_no_decision_and_an_edit_is_refused(tmp_path):
    rule = allocate.solve(EFFECTS, COSTS, 300, explore=0.1, at_most={"call": 40}).rule()
    first, whole = rule.paced(300, people=350), decided(rule.paced(300, people=350))
    decided(first, ARRIVALS[:150])
    first.save(path := tmp_path / "pacer.json")
    assert decided(allocate.Pacer.load(path), ARRIVALS[150:]) == whole[150:]
    assert path.stat().st_size < 10_000
    for old, new, words in (
        ('"budget": "300"', '"budget": "900"', "checksum"),
        ('"format": 1', '"format": 9', "Upgrade"),
    ):
        with pytest.raises(allocate.InputError, match=words):
            allocate.Pacer.from_json(first.to_json().replace(old, new))


@pytest.mark.parametrize("version", range(1, PACER.format + 1))
def test_a_pacer_of_every_format_goes_on_as_it_did(version):
    pacer = allocate.Pacer.load(SAMPLES / f"pacer-format-{version}.json")
    for row in pd.read_csv(SAMPLES / f"pacer-format-{version}.csv").to_dict("records"):
        one = pacer.decide({"a": row["a"], "b": row["b"]}, row["id"], elapsed=row["elapsed"])
        assert (one.treatment, one.propensity) == (row["treatment"], pytest.approx(row["propensity"]))


def test_bad_input_is_named_and_books_nothing():
    rule = allocate.solve(EFFECTS, COSTS, 300).rule()
    with pytest.raises(allocate.InputError, match="1 or more"):
        rule.paced(300, people=0)
    with pytest.raises(allocate.InputError, match="from 0 to 1"):
        (pacer := rule.paced(0.5, people=10)).decide(ARRIVALS[0][0], 1, elapsed=37)
    with pytest.raises(allocate.InfeasibleError, match="cheapest treatment costs 1"):
        pacer.decide({"none": None, "email": 1, "call": 2}, 1)
    assert (pacer.people, pacer.left) == (0, Decimal("0.5"))
