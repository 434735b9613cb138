"""`allocate.Policy`."""

import itertools

import numpy as np
import pandas as pd
import pytest

import allocate
import effects

TRIAL = effects.simulate("yes_or_no", 400, random_state=0)
COSTS = {"a": 2, "b": 3}


class Means:
    """An estimator from outside, which knows only labels."""

    def fit(self, X, y, treatment):
        self.means = y.groupby(treatment).mean()

    def predict(self, X):
        return pd.DataFrame((self.means - self.means["none"]).to_dict(), X.index)


class NeverFitted(Means):
    def fit(self, X, y, treatment):
        pytest.fail("The costs should have been refused first.")


def test_the_plan_is_the_best_for_the_models_effects():
    model = effects.L1PLS(random_state=0)
    policy = allocate.Policy(COSTS, model).fit(TRIAL.X, TRIAL.y, treatment=TRIAL.treatment)
    people = TRIAL.X[10:16]
    table, prices = policy.model_.predict(people).to_numpy(), np.array([0, 2, 3])
    choices = np.array(list(itertools.product(range(3), repeat=6)))
    best = table[np.arange(6), choices].sum(axis=1)[prices[choices].sum(axis=1) <= 7].max()
    plan = policy.allocate(people, budget=7, solver="milp")
    assert plan.total_effect == pytest.approx(best)
    assert plan.assignment.index.equals(people.index)
    assert not hasattr(model, "state_")
    assert allocate.Policy(COSTS, policy.model_).allocate(people, 7).total_effect == pytest.approx(best)


def test_the_default_is_the_double_encoder():
    policy = allocate.Policy(COSTS).fit(TRIAL.X, TRIAL.y, treatment=TRIAL.treatment)
    assert isinstance(policy.model_, effects.DoubleEncoder)
    assert policy.allocate(TRIAL.X, budget_per_person=0.5).total_cost <= 200


@pytest.mark.parametrize("treatment", [TRIAL.treatment, pd.get_dummies(TRIAL.treatment)[["a", "b"]]])
def test_an_estimator_from_outside_with_costs_by_person(treatment):
    costs = pd.DataFrame({"a": [1, 9], "b": 9}, [5, 6])
    plan = allocate.Policy(costs, Means()).fit(TRIAL.X, TRIAL.y, treatment).allocate(TRIAL.X[5:7], 1)
    means = TRIAL.y.groupby(TRIAL.treatment).mean()
    assert plan.total_effect == pytest.approx(max(means["a"] - means["none"], 0))


@pytest.mark.parametrize(
    ("costs", "phrase"),
    [
        ({"a": 1, "bee": 2}, 'no cost for "b", which the trial names'),
        ({"a": 1, "b": np.nan}, '"b" is blank'),
        ([1, 2], "shape"),
        ("absent.csv", "no such file"),
        (None, "costs is None"),
    ],
)
def test_costs_are_checked_before_the_fit(costs, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        allocate.Policy(costs, NeverFitted()).fit(TRIAL.X, TRIAL.y, TRIAL.treatment)


def test_misuse_is_an_input_error():
    policy = allocate.Policy(COSTS, effects.L1PLS())
    for unfitted in (policy, allocate.Policy(COSTS)):
        with pytest.raises(allocate.InputError, match="not fitted"):
            unfitted.allocate(TRIAL.X, 5)
    with pytest.raises(allocate.InputError, match="different indexes"):
        policy.fit(TRIAL.X, TRIAL.y[:9], TRIAL.treatment)
    with pytest.raises(allocate.InputError, match="must be an estimator"):
        allocate.Policy(COSTS, effects.L1PLS).fit(TRIAL.X, TRIAL.y, TRIAL.treatment)
    policy.fit(TRIAL.X, TRIAL.y, TRIAL.treatment, minimize=True)
    with pytest.raises(allocate.InputError, match="Leave out minimize"):
        policy.allocate(TRIAL.X, 5, minimize=True)
    with pytest.raises(allocate.InputError, match='lacks "x1"'):
        policy.allocate(TRIAL.X.drop(columns="x1"), 5)


@pytest.mark.parametrize("model", ["owl-md", effects.Outside(effects.MOWL())])
def test_a_plan_on_scores_says_that_it_has_no_units(model):
    plan = allocate.Policy(COSTS, model).fit(TRIAL.X, TRIAL.y, TRIAL.treatment).allocate(TRIAL.X, 100)
    phrase = "totals, bound and shadow price are not in outcome units"
    assert phrase in str(plan)
    assert phrase in plan.summary()["units"]
    assert plan.total_cost <= 100


def test_a_plan_on_effects_has_no_note_on_units():
    plan = allocate.Policy(COSTS, Means()).fit(TRIAL.X, TRIAL.y, TRIAL.treatment).allocate(TRIAL.X, 100)
    assert "units" not in plan.summary()
    assert "outcome units" not in str(plan)


def test_a_model_that_only_recommends_is_refused_before_the_fit(monkeypatch):
    model = effects.OWLDL(steps=1).fit(TRIAL.X, TRIAL.y, TRIAL.treatment)
    with pytest.raises(allocate.InputError, match="OWLDL only recommends"):
        allocate.Policy(COSTS, model).allocate(TRIAL.X, 5)
    monkeypatch.setattr(effects.OWLDL, "fit", NeverFitted.fit)
    with pytest.raises(allocate.InputError, match="OWLDL only recommends"):
        allocate.Policy(COSTS, "owl-dl").fit(TRIAL.X, TRIAL.y, TRIAL.treatment)
