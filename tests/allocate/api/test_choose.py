"""Which plan `run` writes, and the untargeted plan and its rule."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from tests.allocate.commands import command
from tests.allocate.evaluation.test_evaluate import ByX, line
from tests.allocate.evaluation.test_measured import trial

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

RNG = np.random.default_rng(0)
# On average a adds 1, b adds 3 and c does harm.
TRIAL = pd.DataFrame(
    {
        "x": RNG.random(800),
        "region": RNG.choice(["n", "s", "w"], 800),
        "arm": np.resize(["none", "a", "b", "c"], 800),
    }
)
TRIAL = TRIAL.assign(
    y=TRIAL["arm"].map({"none": 0, "a": 1, "b": 3, "c": -1}) + RNG.normal(0, 0.3, 800), sa=1.0, sb=3.0, sc=9.0
)
PEOPLE = (
    TRIAL[:301]
    .drop(columns=["arm", "y"])
    .sort_values("x")
    .assign(id=[f"p{n:03}" for n in range(301)])
    .set_index("id")
)
COSTS = pd.DataFrame({"treatment": ["a", "b", "c"], "cost": [1, 4, 0.1], "hours": [0, 0.7, 0]})


@pytest.fixture(autouse=True)
def _no_curve(monkeypatch):
    monkeypatch.setattr("allocate.evaluation.evaluating.curve_budgets", lambda _, __, asked: asked)


def untargeted(people=PEOPLE, **keywords):
    how = {"scores": "a=sa,b=sb,c=sc", "choose": "untargeted", "budget": 450, "folds": 2} | keywords
    return allocate.run(TRIAL, people, COSTS, outcome="y", treatment="arm", **how)


@pytest.mark.parametrize(
    ("model", "noise", "conclusion", "chosen"),
    [
        (ByX(), 0.3, "helps", ["targeted", "targeted"]),
        (ByX(), 3, "unclear", ["targeted", "untargeted"]),
        (ByX(slope=-1, level=2), 0.3, "worse", ["untargeted", "untargeted"]),
        (ByX(slope=0, level=1), 0.3, "unclear", ["untargeted", "untargeted"]),
    ],
)
def test_the_choice_follows_the_estimate_or_the_evidence_or_the_user(model, noise, conclusion, chosen):
    X, y, arm = line(600, level=1, noise=noise)
    how = {"outcome": "y", "treatment": "arm", "model": model, "budget": 300, "folds": 2}
    for choose, wanted in zip(
        ("estimate", "evidence", "targeted", "untargeted"), [*chosen, "targeted", "untargeted"], strict=True
    ):
        summary = (
            result := allocate.run(X.assign(y=y, arm=arm), X, {"a": 1}, choose=choose, **how)
        ).summary()
        assert (summary["chosen"], summary["conclusion"], result.counts["a"]) == (wanted, conclusion, 300)
        written = summary if wanted == "targeted" else summary["evaluation"]["untargeted"]
        assert summary["written"]["value"] == written["value"]
        assert f"The plan is {wanted} because" in str(result)
        is_aimed = abs(X["x"][result.assignment == "a"].mean() - 0.5) > 0.2
        assert is_aimed == (wanted == "targeted" and model.slope != 0)


def test_the_lot_goes_by_ids_and_seed_and_by_nothing_else():
    first = untargeted()
    assert first.counts == {"none": 0, "a": 252, "b": 49, "c": 0}
    assert untargeted(PEOPLE[::-1].assign(x=0.5)).assignment.to_dict() == first.assignment.to_dict()
    drawn = np.array([untargeted(seed=seed).assignment == "b" for seed in range(1, 13)])
    assert abs(np.corrcoef(drawn.mean(axis=0), PEOPLE["x"])[0, 1]) < 0.15
    assert drawn.mean(axis=0).var() == pytest.approx(49 / 301 * 252 / 301 / 12, rel=0.3)


def test_money_is_left_rather_than_spent_on_harm():
    result = untargeted(budget=60.95)
    assert (result.counts, result.total_cost) == ({"none": 241, "a": 60, "b": 0, "c": 0}, 60)
    assert untargeted(at_least="c=7").counts["c"] == 7


@pytest.mark.parametrize(
    "limits",
    [
        {"limit": "hours=20", "at_least": "none=10%"},
        {
            "group_at_most": "n:b=3",
            "group_at_least": "c=5%",
            "group_budget": "s=77.7",
            "group_column": "region",
        },
    ],
)
def test_every_limit_holds_exactly_and_the_shares_are_those_that_were_judged(limits):
    result = untargeted(**limits)
    given = result.to_frame().assign(region=PEOPLE["region"].to_numpy())
    assert given["cost"].sum() <= 450
    for limit in result.limits:
        own = given if limit.group is None else given[given["region"] == limit.group]
        use = {"budget": own["cost"], "hours": 0.7 * (own["treatment"] == "b")}.get(
            limit.name, own["treatment"] == limit.name
        ).sum()
        assert use == pytest.approx(limit.use)
        assert use >= limit.amount if limit.kind == "at_least" else use <= limit.amount + 1e-9
    judged = result.evaluation.summary()["uniform_shares"]
    assert {arm: count / 301 for arm, count in result.counts.items()} == pytest.approx(judged, abs=0.04)


def test_nobody_gets_what_they_may_not():
    result = untargeted(people := PEOPLE.assign(sa=PEOPLE["sa"].where(PEOPLE["x"] > 0.5)), budget=100)
    assert (result.assignment == "a")[people["sa"].notna()].sum() == result.counts["a"] > 90
    with pytest.raises(allocate.InputError, match="rule does not know"):
        result.rule().apply(PEOPLE)


def test_the_rule_draws_the_same_lots_from_ids_alone(tmp_path):
    result = untargeted(seed=5)
    result.rule().save(tmp_path / "rule.json")
    rule = allocate.Rule.load(tmp_path / "rule.json")
    decided = rule.apply(PEOPLE).assignment
    assert (decided == result.assignment).mean() > 0.95
    effects = pd.DataFrame(RNG.normal(size=(301, 4)), PEOPLE.index, ["none", "a", "b", "c"])
    assert rule.apply(effects).assignment.equals(decided)
    assert [rule.decide({}, person).treatment for person in PEOPLE.index[:30]] == decided[:30].tolist()
    assert set(rule.apply(effects.assign(b=np.nan)).assignment[decided == "b"]) == {"none"}
    assert rule.apply(PEOPLE, cap=100).total_cost <= 100
    many = rule.apply({"id": np.arange(50_000)})
    assert (many.cost_per_person, many.drifted) == (pytest.approx(450 / 301, rel=0.01), False)

    names = {}
    for code in re.findall(
        r"```python\n(.*?)```",
        (Path(__file__).parents[3] / "docs/reference/rule-file.md").read_text("utf-8"),
        re.DOTALL,
    ):
        exec(code, names)
    stored = json.loads(rule.to_json())
    assert [
        names["decide_by_lot"](stored, person, rule.treatments) for person in PEOPLE.index
    ] == decided.tolist()


def test_where_no_lottery_keeps_a_limit_the_plan_is_targeted_and_says_why():
    """Each arm harms another kind of people, so only a plan that tells them apart is safe."""
    table = trial(1500).assign(harm=lambda t: 1 * ((t["arm"] == "a") == (t["g"] == 1)) * (t.index % 2))
    how = {
        "outcome": "y",
        "treatment": "arm",
        "model": ByX(level=1),
        "covariates": "x,g",
        "measured": "harm",
        "limit": "harm=0.1/person",
        "folds": 2,
    }
    result = allocate.run(table, table, choose="evidence", **how)
    assert (result.chosen, result.evaluation.summary()["untargeted"]) == ("targeted", None)
    with pytest.raises(allocate.InfeasibleError, match="no untargeted plan keeps to the limits"):
        allocate.run(table, table, choose="untargeted", **how)


def test_asking_for_a_trees_sql_asks_for_the_tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)
    COSTS.to_csv("costs.csv", index=False)
    start = (
        "run trial.csv trial.csv costs.csv --outcome y --treatment arm --budget 900 --depth 1 --scores "
        "a=sa,c=sc -o plan.csv"
    )
    assert "The plan is untargeted" in command(start)
    assert "targeted because that was asked for, although targeting is estimated to lose" in command(
        f"{start} --sql tree.sql"
    )
    assert "Pass --choose targeted" in command(f"{start} --sql tree.sql --choose estimate", 2)
    assert "Leave out --save-model" in command(f"{start} --save-model model.zip", 2)
    assert '--choose is "best"' in command(f"{start} --choose best", 2)
