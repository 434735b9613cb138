"""The methods that the paper compares with: their accuracy, their losses, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import check_grad
from sklearn.linear_model import LogisticRegression

import effects
from effects import TrialError
from effects.catalog import create
from effects.models.owl.classifier import fit_classifier, scores
from effects.models.owl.mowl import _logistic
from effects.models.owl.owl_md import _deviance

NAMES = ["tarnet", "dragonnet", "owl-md", "mowl", "mowl-kernel", "owl-dl"]
SMALL = effects.simulate(1, 100, random_state=0)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::effects.EffectsWarning")


def fitted(name, trial, **settings):
    model = create(name).set_params(random_state=0, **settings)
    return model.fit(trial.X, trial.y, treatment=trial.treatment)


@pytest.mark.parametrize(("seed", "confounded"), [(20, False), (21, True)])
@pytest.mark.parametrize("name", NAMES)
def test_regret_on_the_first_setting(name, seed, confounded):
    model = fitted(name, effects.simulate(1, 2000, confounded=confounded, random_state=seed))
    people = effects.simulate(1, 20_000, random_state=99)
    assert people.regret(model.recommend(people.X)) < 0.5


@pytest.mark.parametrize("name", NAMES)
def test_few_people_with_many_covariates_and_arms_get_the_best_arm_when_covariates_tell_nothing(name):
    rng = np.random.default_rng(0)
    labels = np.array([*"abcdefg", "a+b", "a+c", "b+d", "c+e", "d+f", "e+g"])
    gain = np.array([("a" in label) + ("b" in label) - 0.3 * len(label) for label in labels])
    person, arm = np.divmod(np.arange(481), 13)
    genes = rng.normal(size=(237, 93))
    y = gain[arm] + rng.normal(size=37)[person] + rng.normal(0, 0.5, 481)
    model = create(name).set_params(random_state=0)
    model.fit(genes[person], y, treatment=labels[arm], groups=person)
    assert (model.recommend(genes[37:]) == "a+b").mean() > 0.9


def test_only_the_kernel_finds_a_ring():
    rng = np.random.default_rng(0)
    X, treated = rng.uniform(-1, 1, (1600, 2)), rng.random(1600) < 0.5
    gain = 0.6 - np.square(X).sum(axis=1)
    y, arm = gain * treated + rng.normal(0, 0.2, 1600), np.where(treated, "a", "none")
    right = {}
    for kernel in ("linear", "rbf"):
        model = effects.MOWL(kernel, random_state=0).fit(X[:600], y[:600], treatment=arm[:600])
        right[kernel] = ((model.recommend(X[600:]) == "a") == (gain[600:] > 0)).mean()
    assert right["linear"] < 0.65 < 0.9 < right["rbf"]


@pytest.mark.parametrize("loss", [_deviance, _logistic])
def test_gradients_match_differences(loss):
    start, weights = np.random.default_rng(0).random((2, 5, 3))
    error = check_grad(
        lambda flat: loss(flat.reshape(5, 3), weights)[0],
        lambda flat: loss(flat.reshape(5, 3), weights)[1].ravel(),
        start.ravel(),
    )
    assert error < 1e-5


def test_the_deviance_fit_is_scikit_learns_weighted_logit():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3)) * [1, 2, 3] + 4
    weights = rng.random((200, 3)) * (1 + (X > 4)) / 2
    ours = fit_classifier(X, weights, _deviance, np.arange(200) % 2, 1e-9)
    theirs = LogisticRegression(C=1e9, tol=1e-8, max_iter=1000)
    theirs.fit(X.repeat(3, axis=0), np.tile(range(3), 200), sample_weight=weights.ravel())
    np.testing.assert_allclose(scores(ours.coefficients, X), theirs.decision_function(X), atol=0.01)


def test_owl_dl_never_recommends_a_combination_that_the_trial_lacks():
    x = np.linspace(-1, 1, 300)
    arm = pd.Series(["none", "a", "b"] * 100)
    y = (arm == "a") * (2 + x) + (arm == "b") * (2 - x)
    model = effects.OWLDL(random_state=0).fit(x[:, None], y, treatment=arm)
    assert model.recommend([[-0.7], [0.7]]).tolist() == ["b", "a"]


@pytest.mark.parametrize(
    "model", [effects.OWLMD(), effects.MOWL(), effects.OWLDL(), effects.Outside(effects.MOWL())], ids=repr
)
def test_an_ensemble_refuses_a_member_without_effects(model):
    with pytest.raises(TrialError, match=f"Ensemble: .* gives {model.gives}.*Leave it out"):
        effects.Ensemble([effects.L1PLS(), model]).fit(SMALL.X, SMALL.y, treatment=SMALL.treatment)


def test_an_ensemble_takes_the_networks():
    model = fitted("ensemble", SMALL, models=[effects.TARNet(steps=10), effects.Dragonnet(steps=10)], folds=2)
    assert list(model.weights_.index) == ["TARNet", "Dragonnet"]
    assert np.isfinite(model.predict_outcomes(SMALL.X)).all(axis=None)


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("mowl", "kernel", "poly"),
        ("mowl", "penalty", 0),
        ("owl-md", "penalty", "high"),
        ("owl-md", "folds", 1),
        ("tarnet", "width", 0),
        ("dragonnet", "steps", 1.5),
        ("owl-dl", "folds", None),
    ],
)
def test_a_wrong_setting_is_named(name, setting, value):
    with pytest.raises(TrialError, match=f"{setting} must be"):
        fitted(name, SMALL, **{setting: value})
