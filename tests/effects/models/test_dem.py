"""The Double Encoder Model against known truths."""

import numpy as np
import pandas as pd
import pytest
import torch

import effects
from effects import DoubleEncoder, EffectsWarning, TrialError, simulate

QUICK = {"epochs": 60, "members": 2}


def linear_trial(n, arms, seed=0, confounded=False):
    """a adds x, b adds 1 − z, c adds 0.5, and a with b adds a further 2."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (n, 2)), columns=["x", "z"])
    parts = {"a": X.x, "b": 1 - X.z, "c": 0.5 + 0 * X.x, "none": 0 * X.x}
    truth = pd.DataFrame({arm: sum(parts[p] for p in arm.split("+")) + 2 * (arm == "a+b") for arm in arms})
    propensities = np.exp(np.outer(X.z * confounded, np.linspace(0, 1.5, len(arms))))
    propensities /= propensities.sum(axis=1, keepdims=True)
    arm = (propensities.cumsum(axis=1)[:, :-1] < rng.random((n, 1))).sum(axis=1)
    y = 3 * X.z + truth.to_numpy()[np.arange(n), arm] + rng.normal(0, 0.3, n)
    return X, y, np.array(arms)[arm], truth, pd.DataFrame(propensities, columns=arms)


def error(predicted, truth):
    return float(np.sqrt(np.square(predicted - truth).to_numpy().mean()))


ARMS = ["none", "a", "b", "c", "a+b", "b+c"]


@pytest.fixture(scope="module")
def fitted():
    X, y, arm, truth, _ = linear_trial(1500, ARMS)
    return DoubleEncoder(random_state=0).fit(X, y, arm), X, truth


def test_it_splits_an_effect_into_the_true_parts(fitted):
    model, X, truth = fitted
    parts = model.decompose(X, "B + a")
    assert error(parts, pd.DataFrame({"a": truth.a, "b": truth.b, "interaction": 2.0})) < 0.1
    assert np.allclose(parts.sum(axis=1), model.predict(X)["a+b"])
    assert (model.decompose(X, "a")["interaction"] == 0).all()


def test_it_predicts_a_combination_never_given_and_says_so(fitted):
    model, X, truth = fitted
    with pytest.warns(EffectsWarning, match='never gave "c\\+a"'):
        table = model.predict(X, treatments=["c+a", "b"])
    assert error(table["c+a"], truth.a + truth.c) < 0.1
    assert np.allclose(table["b"], model.predict(X)["b"])
    with pytest.raises(TrialError, match='"a\\+d" is not an arm'):
        model.predict(X, treatments=["a+d"])


def test_with_no_untreated_arm_the_parts_still_add_up():
    X, y, arm, *_ = linear_trial(300, ["a", "b", "b+c"])
    model = DoubleEncoder(**QUICK, random_state=0).fit(X, y, arm)
    with pytest.warns(EffectsWarning, match='never gave "c" alone'):
        parts = model.decompose(X, "b+c")
    assert np.allclose(parts.sum(axis=1), model.predict(X)["b+c"])


@pytest.mark.parametrize(
    "settings",
    [
        {"encoder": "network", "depth": 2},
        {"encoder": "polynomial", "interactions": "network"},
        {"encoder": "spline", "rank": 3},
        {"baseline": "network", "training": "alternating", "batch_size": 64, "epochs": 25, "depth": 2},
    ],
)
def test_every_variant_learns_the_truth_and_survives_a_file(settings, tmp_path):
    X, y, arm, truth, _ = linear_trial(1000, ARMS)
    model = DoubleEncoder(**{"epochs": 120, "members": 2} | settings, random_state=0).fit(X, y, arm)
    assert error(model.predict(X), truth) < 0.2
    assert (model.decompose(X, "b")["interaction"] == 0).all()
    model.save(tmp_path / "model.zip")
    assert effects.load(tmp_path / "model.zip").predict(X).equals(model.predict(X))


@pytest.mark.parametrize("settings", [{"interactions": "none"}, {"interaction_penalty": 1000}])
def test_interactions_can_be_left_out_or_penalised_away(settings):
    X, y, arm, *_ = linear_trial(400, ARMS)
    table = DoubleEncoder(**settings, epochs=200, members=2, random_state=0).fit(X, y, arm).predict(X)
    assert error(table["a+b"], table.a + table.b) < 0.02


def test_the_additive_penalty_shrinks_the_additive_encoder():
    X, y, arm, *_ = linear_trial(400, ["none", "a"])

    def size(penalty):
        model = DoubleEncoder(encoder="polynomial", rank=1, members=1, epochs=300, random_state=0)
        model.set_params(additive_penalty=penalty).fit(X, y, arm)
        return abs(model.state_["weights"]["additive"][0, 0, 0])

    assert size(1e5) < size(0) / 10


def test_the_papers_recipe_searches_only_what_was_left_open():
    X, y, arm, truth, _ = linear_trial(600, ARMS)
    model = DoubleEncoder.paper(search=4, epochs=12, batch_size=32, learning_rate=0.01, random_state=0).fit(
        X, y, arm
    )
    assert set(model.searched_) == {
        "rank",
        "depth",
        "width",
        "weight_decay",
        "additive_penalty",
        "interaction_penalty",
    }
    assert 2 <= model.searched_["rank"] <= 4
    assert error(model.predict(X), truth) < error(0 * truth, truth) / 2


def test_either_a_right_baseline_or_right_propensities_is_enough():
    X, y, arm, truth, right = linear_trial(8000, ["none", "a"], confounded=True)
    wrong = {"none": 0.5, "a": 0.5}

    def fit(baseline, propensities):
        model = DoubleEncoder(baseline=baseline, weighting=1, epochs=20, members=2, random_state=0)
        return error(model.fit(X, y, arm, propensity=propensities).predict(X).a, truth.a)

    assert max(fit("constant", right), fit("joint", wrong)) < 0.2
    assert fit("constant", wrong) > 0.8


def test_with_no_signal_it_mostly_falls_back_on_the_average_effects():
    trials = [simulate("no_effect", 300, random_state=seed) for seed in range(7)]
    models = [DoubleEncoder(epochs=150, random_state=0).fit(t.X, t.y, t.treatment) for t in trials]
    assert np.median([model.predict(trials[0].X).std().max() for model in models]) < 1e-12


def test_regret_on_the_papers_second_setting():
    trial, new = simulate(2, 2000, random_state=500), simulate(2, 20_000, random_state=501)
    model = DoubleEncoder(random_state=0).fit(trial.X, trial.y, trial.treatment)
    assert new.regret(model.recommend(new.X)) < 0.12


def test_a_fit_leaves_torch_as_it_found_it():
    X, y, arm, *_ = linear_trial(50, ["none", "a"])
    before = torch.get_num_threads(), torch.get_rng_state()
    with torch.no_grad():
        DoubleEncoder(**QUICK, device=torch.device("cpu")).fit(X, y, arm)
    assert torch.get_num_threads() == before[0]
    assert torch.equal(torch.get_rng_state(), before[1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"encoder": "tree"}, "encoder must be one of"),
        ({"rank": 0}, "rank must be a whole number"),
        ({"sparsity": -1}, "sparsity must be a number"),
        ({"members": None}, "members must be"),
        ({"device": "abacus"}, "device 'abacus' cannot be used"),
        ({"learning_rate": 1e12}, "diverged"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    X, y, arm, *_ = linear_trial(50, ["none", "a"])
    with pytest.raises(TrialError, match=message):
        DoubleEncoder(**settings).fit(X, y, arm)
