"""The Double Encoder Model against known truths."""

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

import effects
from allocate.render.text.models import describe_model
from benchmarks.whole import covariates, large_trial
from effects import DoubleEncoder, EffectsWarning, TrialError, simulate
from effects.models.dem.backpropagation import Encoder
from effects.models.dem.network import encode_covariates, initial_weights
from effects.models.dem.ridge import ridge
from effects.models.dem.settings import Settings
from effects.models.stacking import Judge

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


def fit_world(setting, n, seed=0, **settings):
    trial = simulate(setting, n, random_state=seed)
    model = DoubleEncoder(**settings, random_state=0).fit(trial.X, trial.y, trial.treatment)
    return model, simulate(setting, 5000, random_state=[seed, 1])


def test_with_no_signal_differences_are_small_but_keep_an_order_and_are_called_noise():
    fits = [fit_world("no_effect", 300, seed, epochs=150) for seed in range(4)]
    spreads = [model.predict(new.X).iloc[:, 1:].std().mean() for model, new in fits]
    assert 1e-3 < min(spreads) <= np.median(spreads) < 0.15
    assert all("mostly noise" in " ".join(describe_model(model).split()) for model, _ in fits)


def test_clear_differences_are_not_called_noise(fitted):
    assert fitted[0].signal_ > 10
    assert "noise" not in describe_model(fitted[0])


@pytest.mark.parametrize(("setting", "n"), [("rare", 6000), ("spending", 4000), ("weak", 4000)])
def test_weak_effects_come_in_the_right_order_and_size(setting, n):
    model, new = fit_world(setting, n, seed=500)
    found, true = ((table - table.mean()).stack() for table in (model.predict(new.X), new.effects))
    assert found.corr(true) > 0.5
    assert 0.5 < found @ true / (found @ found) < 2


def test_a_subgroups_edges_are_found_where_they_are():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(size=(2000, 4)), columns=list("uvwx"))
    treated, inside = rng.random(2000) < 0.5, (X.u > 0.37) & (X.v < 0.71)
    y = X.w + treated * (2 * inside - 1) + rng.normal(0, 0.5, 2000)
    model = DoubleEncoder(epochs=40, random_state=0).fit(X, y, np.where(treated, "a", "none"))
    assert ((model.predict(X)["a"] > 0) != inside).mean() < 0.005


def test_smooth_effects_yield_no_subgroups(fitted):
    assert "rules" not in fitted[0].state_["basis"]


def test_the_ridge_equals_scikit_learns_on_the_written_out_products():
    rng = np.random.default_rng(0)
    features, codes, arm = rng.normal(size=(300, 4)), rng.normal(size=(3, 2)), rng.integers(3, size=300)
    products = (features[:, :, None] * codes[arm][:, None]).reshape(300, -1)
    y, weight = products @ rng.normal(0, 0.2, 8) + rng.normal(size=300), rng.uniform(0.5, 1.5, 300)
    held_out = np.arange(300) % 3 == np.arange(3)[:, None]
    theta, unseen = ridge(features, codes, arm, y, y, Judge(weight, np.arange(300)), held_out, 0.1, rng)
    penalty = np.median(products.T @ (weight * (y - products @ theta.ravel())) / theta.ravel())
    assert 5 < penalty < 125  # the best is 1 / 0.2²
    for out in held_out:
        other = Ridge(penalty, fit_intercept=False).fit(products[~out], y[~out], weight[~out])
        assert unseen[out] == pytest.approx(other.predict(products[out]), abs=0.01)


@pytest.mark.parametrize("rows", [3, 3000])
def test_a_weight_is_the_mean_of_its_posterior(rows):
    rng = np.random.default_rng(0)
    x, judge = rng.normal(size=(rows, 1)), Judge(np.ones(rows), np.arange(rows))
    y = 0.1 * x[:, 0] + rng.normal(size=rows)
    [found] = judge.weigh(x, y, np.array([0.5]), np.array([[4.0]]))
    grid = np.linspace(0, 4, 4001)
    logs = (
        -np.square(y[:, None] - x * grid).sum(0) / judge.noise(x, y - found * x[:, 0]) - 4 * (grid - 0.5) ** 2
    )
    assert found == pytest.approx(np.average(grid, weights=np.exp((logs - logs.max()) / 2)), rel=0.02)


def test_regret_on_the_papers_second_setting():
    trial, new = simulate(2, 2000, random_state=500), simulate(2, 20_000, random_state=501)
    model = DoubleEncoder(random_state=0).fit(trial.X, trial.y, trial.treatment)
    assert new.regret(model.recommend(new.X)) < 0.12


def test_a_seed_gives_the_same_model_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("effects.models.dem.fitting._PILOT_STEPS", 5)
    trial = large_trial(20_000, 0, numbers=12)[0]

    def state(threads):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        with threadpool_limits(threads):
            model = DoubleEncoder(epochs=1, batch_size=4096, random_state=0)
            return model.fit(covariates(trial), trial["y"], trial["arm"]).state_

    np.testing.assert_equal(state(1), state(3))


def test_a_large_trial_shows_faint_products_and_keeps_to_the_covariates_that_matter(tmp_path):
    trial, rng = large_trial(30_000, 0, numbers=25)[0], np.random.default_rng(0)
    X, treated = covariates(trial), trial["arm"] == "a"
    # Neither part shows in any one covariate's mean, and the second is no product of lines either.
    faint, strong = 0.1 * X["x3"] * X["x4"], X["x6"] * (X["x7"].abs() - 0.8)
    y = X["x0"] + treated * (faint + strong) + rng.normal(size=len(X))
    model = DoubleEncoder(random_state=0).fit(X, y, np.where(treated, "a", "none"))
    slopes = np.linalg.lstsq(np.column_stack([faint, strong]), model.predict(X)["a"])[0]
    assert slopes == pytest.approx([1, 1], abs=0.3)
    widths = [spline["table"].shape[1] for spline in model.state_["basis"]["splines"]]
    read = {model._encoding.columns[j].name for j in model._encoding.source[np.flatnonzero(widths)]}
    assert read >= {"x0", "x3", "x4", "x6", "x7"}
    assert np.count_nonzero(widths) < len(widths) / 2
    model.save(tmp_path / "model.zip")
    assert effects.load(tmp_path / "model.zip").predict(X[:500]).equals(model.predict(X[:500]))


@pytest.mark.parametrize("has_onednn", [True, False])
@pytest.mark.parametrize(("encoder", "depth"), [("sparse", 1), ("sparse", 2), ("network", 3), ("spline", 1)])
def test_written_out_gradients_are_the_slopes_of_the_predictions(encoder, depth, has_onednn, monkeypatch):
    if not has_onednn:
        monkeypatch.setattr("effects.models.dem.backpropagation._has_onednn", lambda: False)
    rng, settings = np.random.default_rng(0), Settings(encoder, "none", "joint", "joint", 1, 2, 2, depth, 6)
    start = initial_weights(settings, np.arange(5), np.eye(2), rng)
    start = {name: rng.normal(0, 0.5, own.shape) for name, own in start.items() if name != "additive"}
    features, pull = rng.normal(size=(5, 9)), rng.normal(size=(2, 3, 9))

    def total(weights):
        baseline, alpha = encode_covariates(weights, features)
        return (baseline * pull[:, 0]).sum() + (alpha[..., :-1] * pull[:, 1:].mT).sum()

    ours = Encoder(start, torch.device("cpu"))
    code = ours.forward(torch.tensor(np.vstack([features, np.ones(9)]), dtype=torch.float32))
    assert (code.numpy() * pull).sum() == pytest.approx(total(start), rel=1e-4)
    ours.weights = ours.backward(torch.tensor(pull, dtype=torch.float32))
    for name, slopes in ours.stored().items():
        step = 1e-6 * rng.normal(size=slopes.shape)
        assert total(start | {name: start[name] + step}) - total(start) == pytest.approx(
            (slopes * step).sum(), rel=1e-2
        )
    assert set(ours.stored()) == set(start)


@pytest.mark.parametrize("follows", [True, False])
def test_the_ridge_takes_the_prior_that_the_trial_bears_out(follows):
    rng = np.random.default_rng(0)
    features, favoured = rng.normal(size=(1000, 60)), np.where(np.arange(60) < 6, 9.1, 0.1)
    truth = rng.normal(0, 0.05, 60) * np.sqrt(favoured if follows else 1)
    y, held_out = features @ truth + rng.normal(size=1000), np.arange(1000) % 2 == np.arange(2)[:, None]
    given = (
        features,
        np.ones((1, 1)),
        np.zeros(1000, int),
        y,
        y,
        Judge(np.ones(1000), np.arange(1000)),
        held_out,
        0.1,
    )
    even, uneven, either = (ridge(*given, rng, priors)[0] for priors in ([1.0], [favoured], [1.0, favoured]))
    assert np.abs(either - (uneven if follows else even)).max() < 0.1 * np.abs(even - uneven).max()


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
