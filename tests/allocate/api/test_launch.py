"""Holdouts and exploration: the lots, the plan around them, and the log that they leave."""

import itertools
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from benchmarks.launch import COSTS, NAMED, crowd, gained, log_of, randomised
from effects.nuisance import balancing

LOTS = {"holdout": 0.2, "explore": 0.2}
ARMS = pd.Index(list(COSTS))


def people(size, seed=0):
    return crowd(size, np.random.default_rng(seed))


def drawn_of(effects, seed, **terms):
    """What each person drew, or −1, seen where a dear and useless arm can come from the lots alone."""
    found = []
    for favoured in ("email", "call"):
        table = (0 * effects).assign(**{favoured: 0 * effects[favoured] + 1})
        plan = allocate.solve(table, COSTS, np.inf, seed=seed, **LOTS, **terms)
        found.append(ARMS.get_indexer(plan.assignment))
    return np.where(found[0] == found[1], found[0], -1)


def best_by_brute_force(effects, drawn, budget, calls):
    plans = np.array(list(itertools.product(*([arm] if arm >= 0 else range(3) for arm in drawn))))
    fits = (np.array(list(COSTS.values()))[plans].sum(axis=1) <= budget) & ((plans == 2).sum(axis=1) <= calls)
    return plans[
        np.where(fits, effects.to_numpy()[np.arange(len(drawn)), plans].sum(axis=1), -np.inf).argmax()
    ]


@pytest.mark.parametrize("calls", [None, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_rest_is_the_best_plan_and_planned_is_what_a_release_from_the_lot_gives(seed, calls):
    effects, budget = people(9, seed)[1], 13
    limit = {} if calls is None else {"at_most": {"call": calls}}
    plan, drawn = allocate.solve(effects, COSTS, budget, seed=seed, **LOTS, **limit), drawn_of(effects, seed)
    frame = plan.to_frame()
    assert plan.status == "optimal"
    assert list(frame["treatment"]) == list(ARMS[best_by_brute_force(effects, drawn, budget, calls or 9)])
    for person in range(9):
        released = np.where(np.arange(9) == person, -1, drawn)
        assert (
            frame["planned"][person]
            == ARMS[best_by_brute_force(effects, released, budget, calls or 9)[person]]
        )
    chance = 0.2 / 3 + 0.2 * (frame["treatment"] == "none") + 0.6 * (frame["treatment"] == frame["planned"])
    assert list(frame["propensity"]) == pytest.approx(list(chance))
    whole = allocate.solve(effects, COSTS, budget, **limit).total_effect
    assert plan.summary()["launch"]["effect_cost"] == pytest.approx(whole - plan.total_effect)


@pytest.mark.parametrize("ties", [False, True])
def test_the_logged_chances_are_the_frequencies(ties):
    effects = people(30_000)[1].round(0 if ties else 9)
    plan = allocate.solve(effects, COSTS, budget_per_person=1, seed=1, **LOTS)
    frame = plan.to_frame()
    assert plan.total_cost <= 30_000
    for _, rows in frame.groupby(["planned", "treatment"]):
        count, chance = (frame["planned"] == rows["planned"].iloc[0]).sum(), rows["propensity"].iloc[0]
        assert abs(len(rows) - count * chance) < 4 * np.sqrt(count * chance * (1 - chance))


def test_the_lot_goes_by_id_and_seed_alone():
    effects = people(300)[1]
    drawn = drawn_of(effects, 5)
    assert (drawn_of(effects[::-1], 5)[::-1] == drawn).all()
    assert (drawn_of(effects[100:], 5) == drawn[100:]).all()
    assert (drawn_of(effects, 6) != drawn).mean() > 0.4
    rule = allocate.solve(effects, COSTS, 400).rule()
    decided = rule.apply(effects, seed=5, **LOTS).to_frame()
    assert (ARMS.get_indexer(decided["treatment"]) == drawn)[drawn >= 0].all()
    assert list(decided["planned"]) == list(rule.apply(effects).assignment)
    for id in range(20):
        one = rule.decide(effects.loc[id], seed=5, **LOTS)
        assert (one.treatment, one.planned, one.propensity) == tuple(
            decided.loc[id, ["treatment", "planned", "propensity"]]
        )


def test_nobody_draws_what_they_may_not_get():
    X, effects = people(900)
    effects.loc[:299, "call"], effects.loc[300:399, "none"] = np.nan, np.nan
    terms = {"groups": np.where(X.index < 700, "n", "s"), "group_at_most": {"email": {"s": 0, "*": 900}}}
    plan = allocate.solve(effects, COSTS, 1500, **LOTS, **terms)
    for frame in (plan.to_frame(), plan.rule().apply(effects, groups=terms["groups"]).to_frame()):
        for column in ("treatment", "planned"):
            assert np.isfinite(gained(effects, frame[column])).all()
            assert "email" not in set(frame[column][700:])
        assert set(frame["propensity"][:300]) == {0.1, 0.3, 0.7, 0.9}
        assert set(frame["propensity"][300:400]) == {0.1, 0.9}


def test_whole_units_are_drawn_together_and_pay_their_fixed_costs():
    effects, unit = people(600)[1], np.arange(600) // 5
    costs = pd.DataFrame({"treatment": ARMS, "cost": COSTS.values(), "setup": [0, 2, 3]})
    plan = allocate.solve(effects, costs, 900, together=unit, fixed_cost="setup", **LOTS)
    frame = plan.to_frame()
    assert (frame.groupby(unit)[["treatment", "planned", "propensity"]].nunique() == 1).all(axis=None)
    assert frame["cost"].sum() + frame["treatment"][::5].map({"none": 0, "email": 2, "call": 3}).sum() <= 900
    assert 0.1 < (frame["treatment"] != frame["planned"]).mean() < 0.4


@pytest.mark.parametrize("terms", [{}, {"worth": 3}, {"at_most": {"call": "12%"}}])
def test_a_launched_plans_rule_leaves_room_for_its_lots(terms):
    rule = allocate.solve(people(20_000)[1], COSTS, budget_per_person=0.7, explore="30%", **terms).rule()
    again = allocate.Rule.from_json(rule.to_json())
    decisions = again.apply(people(20_000, 1)[1])
    assert again == rule
    assert decisions.cost_per_person == pytest.approx(0.7, abs=0.03)
    assert not decisions.drifted
    assert decisions.summary()["launch"]["explored"] == pytest.approx(6000, abs=250)


def test_a_cap_cuts_back_nobody_who_was_drawn_and_lots_with_no_room_are_named(caplog):
    effects = people(500)[1]
    rule, drawn = allocate.solve(effects, COSTS, 150).rule(), drawn_of(effects, 0)
    rule.apply(effects, **LOTS)
    assert "leave no room for these lots" in caplog.text
    capped = rule.apply(effects, cap=220, **LOTS)
    assert capped.cut_back > 0
    assert capped.total_cost <= 220
    assert (ARMS.get_indexer(capped.assignment) == drawn)[drawn >= 0].all()


@pytest.mark.parametrize(
    ("options", "words", "status"),
    [
        ("--holdout 10", "such as 0.1 or 10%", 2),
        ("--holdout 0.6 --explore 60%", "more than everyone", 2),
        ("--holdout 0.1 --budget 500", "there is none to give", 2),
        ("--explore 1 --allow-none", "Lower --explore", 3),
        ("--explore 0.1 --stream", "--explore needs everyone in memory", 2),
        ("--holdout 0.1 --allow-none --fixed-cost setup", "whole sites with --together", 2),
    ],
)
def test_what_cannot_be_launched_is_refused(run, options, words, status):
    effects = "id,call\n" + "".join(f"p{id},1\n" for id in range(30))
    assert run(effects, "treatment,cost,setup\ncall,4,1\n", *options.split()).refuses(words, status=status)


def test_the_command_writes_the_two_columns_and_its_page_says_what_was_drawn(run):
    found = run(
        people(200)[1].to_csv(),
        "treatment,cost\nemail,1\ncall,4\n",
        "--holdout",
        "10%",
        "--seed",
        "3",
        "--report",
        "r.html",
    )
    assert found.out.startswith("id,treatment,effect,cost,planned,propensity\n")
    assert f'{found.summary["launch"]["held_out"]} people held out on "none", with the seed 3' in found.err
    assert "Left to chance" in Path("r.html").read_text("utf-8")


def judged(log):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = allocate.evaluate(log, assignment="planned", propensity="propensity", model="l1pls", **NAMED)
    return found, " ".join(str(one.message) for one in said)


@pytest.mark.parametrize("lots", [{"holdout": 0.02}, {"holdout": 0.1, "explore": 0.02}])
def test_a_log_gives_the_real_gain_and_claims_no_more_than_it_compared(lots):
    (X, effects), rng = people(20_000), np.random.default_rng(1)
    plan = allocate.solve(2 * effects, COSTS, budget_per_person=1, **lots).to_frame()
    found, said = judged(log := log_of(plan, X, effects, rng))
    gain = found.summary()["gain_over_none"]
    assert abs(gain["estimate"] - gained(effects, plan["planned"]).mean()) < 3 * gain["se"] < 0.6
    assert abs(found.gain_as_launched.estimate - gained(effects, plan["treatment"]).mean()) < 3 * gain["se"]
    assert found.gain_as_launched.estimate == pytest.approx(
        (1 - lots["holdout"]) * gain["estimate"], rel=0.02
    )
    assert "The launch as it ran" in str(found)
    assert set(found.summary()["covariates"]) == set(X)
    if "explore" in lots:
        assert "clipped" not in said
        assert "never had an arm" not in said
    else:
        assert found.conclusion == "cannot_tell"
        assert "Against no treatment for all, the assignment raises the outcome" in str(found)
        kept = (log["treatment"] == log["planned"]) | (log.index % 4 == 0)
        assert "Keep every row of the plan" in judged(log[kept])[1]


def test_a_log_stacked_on_its_first_trial_is_learned_from():
    rng, (X, effects) = np.random.default_rng(0), people(12_000)
    first = randomised(*crowd(600, rng, 10**6), rng).drop(columns="propensity")
    plan = allocate.solve(-effects, COSTS, budget_per_person=1, explore=0.3).to_frame()
    with pytest.warns(UserWarning, match="600 rows have no plan and no propensity"):
        model = allocate.fit(pd.concat([first, log_of(plan, X, effects, rng)]), model="l1pls", **NAMED)
    assert list(model.predict(X).mean()[ARMS]) == pytest.approx(list(effects.mean()), abs=0.4)
    assert model.predict(X)["call"].corr(effects["call"]) > 0.7


def stacked(seed, first=1000, size=12_000):
    """A trial and a later log, in a better season, of a plan that knew the true effects."""
    rng, (X, effects) = np.random.default_rng(seed), people(size, seed)
    plan = allocate.solve(effects, COSTS, budget_per_person=1, explore=0.05, seed=seed).to_frame()
    log = log_of(plan, X, effects, rng).eval("y = y + 3")
    return pd.concat([randomised(*crowd(first, rng, 10**6), rng), log], ignore_index=True), X, effects


def test_only_a_log_alone_says_what_a_launch_gained():
    table = stacked(0, size=3000)[0].assign(mine=lambda rows: np.where(rows["b"] > 0, "call", "none"))
    judge = partial(allocate.evaluate, assignment="mine", model="l1pls", **NAMED)
    log, first = (table[table["planned"].isna() == earlier] for earlier in (False, True))
    assert judge(log).gain_as_launched is not None
    assert judge(table).gain_as_launched is None
    namesake = first[[*"abcdef", "treatment", "y", "mine"]].assign(planned=first["a"] > 0)
    assert judge(namesake, strata="planned").gain_as_launched is None


def test_a_few_explorers_do_not_outweigh_everyone_else(monkeypatch):
    def gains():
        for table, X, effects in map(stacked, range(4)):
            predicted = allocate.fit(table, model="l1pls", **NAMED).predict(X)
            yield gained(effects, allocate.solve(predicted, COSTS, budget_per_person=1).assignment).mean()

    tempered = np.mean(list(gains()))
    monkeypatch.setattr(balancing, "_LEAST_EFFECTIVE_SHARE", 0.0)
    assert tempered > np.mean(list(gains()))


@pytest.mark.parametrize("strata", [None, "side"])
def test_neither_the_season_nor_what_only_the_plan_knew_passes_for_an_effect(strata):
    table, X, effects = stacked(0, size=30_000)
    table = table.assign(side=table["f"] > 0).drop(columns="a")
    assert table.groupby("treatment")["y"].mean().diff()["none"] < -1.5  # the email's effect is 0.4
    model = allocate.fit(table, strata=strata, propensity="propensity", model="l1pls", **NAMED)
    assert model.predict(X.assign(side=X["f"] > 0))["email"].mean() == pytest.approx(
        effects["email"].mean(), abs=0.45
    )


@pytest.mark.parametrize("choose", ["targeted", "untargeted"])
def test_run_foretells_how_well_the_launch_will_measure(choose):
    rng, (X, effects) = np.random.default_rng(2), people(8000)
    trial = randomised(*crowd(3000, rng, 10**6), rng).drop(columns="propensity")
    result = allocate.run(
        trial, X, COSTS, budget=6000, model="l1pls", choose=choose, holdout=0.1, explore=0.1, **NAMED
    )
    plan = result.to_frame()
    found = judged(log_of(plan, X, effects, rng))[0].summary()["gain_over_none"]
    assert result.total_cost <= 6000
    assert result.summary()["launch"]["se"] == pytest.approx(found["se"], rel=0.15)
    assert (plan["treatment"] == plan["planned"]).mean() == pytest.approx(
        plan.eval("(planned == 'none') * 0.1").mean() + 0.8 + 0.1 / 3, abs=0.015
    )
    assert "Will measure" in str(result)
    assert "These gains are before the lots" in str(result)
