"""Scores and assignments that are judged as they are, against maq's formulas and sums by hand."""

import numpy as np
import pandas as pd
import pytest

import allocate
from effects import EffectsWarning
from effects.base import EffectModel
from tests.allocate.commands import command
from tests.allocate.evaluation.test_evaluate import numbers

COSTS, SIZE = {"a": 1.0, "b": 2.5}, 900
RNG = np.random.default_rng(0)
TRIAL = pd.DataFrame(
    {"id": [f"p{n}" for n in range(SIZE)], "x": RNG.random(SIZE), "z": RNG.random(SIZE)}
).assign(
    arm=np.resize(["none", "a", "b"], SIZE),
    sa=lambda t: 2 * t["x"] - 0.3,
    sb=lambda t: 4 * t["z"] - 0.5,
    y=lambda t: t["sa"] * (t["arm"] == "a") + t["sb"] * (t["arm"] == "b") + RNG.normal(size=SIZE),
    plan=lambda t: np.select([t["z"] > 0.8, t["x"] > 0.6], ["b", "a"], "none"),
)
NAMES = {
    "outcome": "y",
    "treatment": "arm",
    "covariates": "x,z",
    "propensity": dict.fromkeys(["none", "a", "b"], 1 / 3),
}
SCORES = {"a": "sa", "b": "sb"}
# With no model of the outcome, a doubly robust score is the inverse-probability-weighted one.
IPW = (
    (TRIAL["y"] - TRIAL["y"].mean()).to_numpy()[:, None]
    * pd.get_dummies(TRIAL["arm"])[["none", "a", "b"]].to_numpy()
    * 3
)


class Flat(EffectModel):
    def __init__(self, random_state=0):
        self.random_state = random_state

    def _fit(self, trial, propensities, rng):
        return {"arms": len(trial.treatments)}

    def _outcomes(self, X, frame):
        return np.zeros((len(X), self.state_["arms"]))


@pytest.fixture
def no_outcome_model(monkeypatch):
    """`Flat` is stacked with a ridge regression, which must then know nothing either."""
    monkeypatch.setattr(
        "effects.nuisance.crossfit.ridge_outcomes", lambda *_: lambda _, rows: np.zeros((len(rows), 3))
    )


def evaluate(table=TRIAL, costs=COSTS, **keywords):
    return allocate.evaluate(table, costs, **NAMES | keywords)


def qini(effects, costs, budget):
    """Sverdrup, Wu, Athey and Wager's algorithm: climb each convex hull, the steepest step of all first."""
    steps = []
    for person, own in enumerate(effects):
        at = 0
        while dearer := [j for j in range(len(costs)) if costs[j] > costs[at] and own[j] > own[at]]:
            slope, to = max(((own[j] - own[at]) / (costs[j] - costs[at]), j) for j in dearer)
            steps.append((slope, person, at, to))
            at = to
    plan, left = np.eye(len(costs))[np.zeros(len(effects), int)], budget * len(effects)
    for _, person, at, to in sorted(steps, reverse=True):
        share = np.clip(left / (costs[to] - costs[at]), 0, 1)
        plan[person, [at, to]] += -share, share
        left -= share * (costs[to] - costs[at])
    return plan


@pytest.mark.usefixtures("no_outcome_model")
def test_scores_give_maqs_curve_on_all_rows_at_once():
    result, costs = evaluate(scores=SCORES, model=Flat(), budget_per_person=[0.1, 0.7, 1.5]), [0, 1.0, 2.5]
    effects, rewards = TRIAL.assign(none=0.0)[["none", "sa", "sb"]].to_numpy(), IPW - IPW[:, :1]
    for found in result.summary()["budgets"]:
        plan = qini(effects, costs, found["budget_per_person"])
        blind = qini(rewards.mean(axis=0)[None], costs, found["budget_per_person"])
        assert found["gain_over_none"]["estimate"] == pytest.approx(
            (plan * rewards).sum(axis=1).mean(), abs=1e-9
        )
        assert found["untargeted"]["gain_over_none"]["estimate"] == pytest.approx(
            (blind * rewards).sum(axis=1).mean(), abs=1e-9
        )
    assert result.average_effects["effect"].tolist() == pytest.approx(rewards.mean(axis=0))


def test_good_and_backward_scores_are_told_apart_with_no_model_named():
    good = evaluate(scores=SCORES, budget_per_person=0.7)
    backward = evaluate(
        TRIAL.assign(sa=2 - TRIAL["sa"], sb=4 - TRIAL["sb"]), scores=SCORES, budget_per_person=0.7
    )
    assert (good.conclusion, backward.conclusion) == ("helps", "worse")
    assert (good.summary()["judged"], good.summary()["model"]) == ("scores", "L1PLS")


def test_every_form_of_scores_gives_the_same():
    how, table = {"budget_per_person": 0.7, "model": Flat(), "covariates": None}, TRIAL.drop(columns="plan")
    wanted = evaluate(table, scores=SCORES, **how)
    assert list(wanted.summary()["covariates"]) == ["x", "z"]
    frame, bare = table[["sa", "sb"]].set_axis(["a", "b"], axis=1), table.drop(columns=["sa", "sb"])
    for trial, scores in (
        (table.sample(frac=1, random_state=0), "b=sb,a=sa"),
        (bare, frame),
        (bare, frame[::-1].assign(none=0)),
        (bare, frame.set_index(table["id"])[::-1]),
        (bare, frame.assign(id=table["id"])[::-1].reset_index(drop=True)),
        (bare, {name: own.to_numpy() for name, own in frame.items()}),
    ):
        assert numbers(evaluate(trial, scores=scores, **how).value) == pytest.approx(numbers(wanted.value))
    parts = allocate.evaluate(
        Flat(),
        table[["x", "z"]],
        table["y"],
        table["arm"],
        scores=frame[::-1],
        costs=COSTS,
        budget_per_person=0.7,
        propensity=NAMES["propensity"],
    )
    assert parts.value.estimate == pytest.approx(wanted.value.estimate)


def test_a_blank_score_or_an_arm_with_none_is_given_by_neither_plan():
    with pytest.warns(EffectsWarning, match='no scores for "b"'):
        summary = evaluate(
            TRIAL.assign(sa=TRIAL["sa"].where(TRIAL["z"] < 0.5)), scores={"a": "sa"}, budget_per_person=9
        ).summary()
    assert summary["uniform_shares"] == pytest.approx(
        {"none": (TRIAL["z"] >= 0.5).mean(), "a": (TRIAL["z"] < 0.5).mean(), "b": 0}
    )
    assert summary["shares"]["a"] == pytest.approx(((TRIAL["z"] < 0.5) & (TRIAL["sa"] > 0)).mean())


@pytest.mark.usefixtures("no_outcome_model")
def test_an_assignment_is_worth_its_mean_score_and_its_rival_spends_as_much():
    result, given = (
        evaluate(assignment="plan", model=Flat()),
        pd.get_dummies(TRIAL["plan"])[["none", "a", "b"]].to_numpy(),
    )
    terms, summary = (given * IPW).sum(axis=1), result.summary()
    assert result.value.estimate == pytest.approx(TRIAL["y"].mean() + terms.mean())
    assert result.value.se == pytest.approx(terms.std(ddof=1) / SIZE**0.5, rel=0.01)
    assert (
        result.spend.estimate
        == summary["uniform_spend"]["estimate"]
        == pytest.approx(TRIAL["plan"].map(COSTS).sum() / SIZE)
    )
    assert summary["budget_per_person"] is None
    assert evaluate(costs=None, assignment="plan", model=Flat()).value == result.value


def test_no_gain_is_claimed_for_an_assignment_that_overspends_or_copies_the_trial():
    assert evaluate(assignment="plan").conclusion == "helps"
    with pytest.warns(EffectsWarning, match='does not keep to "budget"'):
        assert evaluate(assignment="plan", budget_per_person=0.1).conclusion == "cannot_tell"
    with pytest.warns(EffectsWarning, match="than chance allows"):
        assert evaluate(TRIAL.assign(plan=TRIAL["arm"]), assignment="plan").conclusion == "cannot_tell"


def test_run_plans_by_the_peoples_scores_and_needs_nothing_else_of_them():
    people = TRIAL[["id", "sa", "sb"]][:200]
    frames = [table.set_index("id")[["sa", "sb"]].set_axis(["a", "b"], axis=1) for table in (TRIAL, people)]
    best = allocate.solve(frames[1], COSTS, 140, allow_none=True)
    for scores in (SCORES, tuple(frames), frames[0]):
        result = allocate.run(TRIAL, people, COSTS, scores=scores, budget=140, **NAMES)
        assert (result.assignment.tolist(), result.model) == (best.assignment.tolist(), None)
    assert result.rule().apply(frames[1]).assignment.equals(best.rule().apply(frames[1]).assignment)
    with pytest.raises(allocate.InputError, match="for the trial and for the people"):
        allocate.run(TRIAL, people, COSTS, scores=frames[0].reset_index(drop=True), budget=140, **NAMES)


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--scores sa", "Give each arm once, as in --scores email="),
        ("--scores c=sa", '--scores names "c", which the trial never gave'),
        ("--scores a=sa,A=sb", "one treatment twice"),
        ("--scores a=sc", 'no column "sc", which --scores names'),
        ("--scores a=y", "named by both --outcome and --scores"),
        ("--scores a=plan", 'line 2, column "plan"'),
        ("--assignment id", 'line 2, column "id": "p0" is no arm'),
        ("--assignment plan --scores a=sa", "either --scores or --assignment"),
    ],
)
def test_wrong_columns_are_named(flags, phrase, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)
    (tmp_path / "costs.csv").write_text("treatment,cost\na,1\nb,2\n")
    assert phrase in command(
        f"evaluate trial.csv costs.csv --outcome y --treatment arm --budget-per-person 1 {flags}", 2
    )


@pytest.mark.parametrize("scores", [np.zeros((SIZE, 2)), TRIAL[["sa"]][:10].set_axis(["a"], axis=1)])
def test_scores_that_cannot_be_matched_are_refused(scores):
    with pytest.raises(allocate.InputError, match=r"must name the treatments|do not match"):
        evaluate(scores=scores, budget_per_person=1)
