"""What every estimator must do. A new one joins by a line in ESTIMATORS.

What a model `gives` decides how it is judged: effects by their size, and the others by the arm they choose.
"""

import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

import effects
from effects import EffectsWarning, TrialError

# Short of their defaults where that saves time: this suite is about conduct, not accuracy.
ESTIMATORS = {
    "dem": effects.DoubleEncoder(members=2, epochs=150),
    "l1pls": effects.L1PLS(),
    "xgboost": effects.XGBTLearner(depths=(2,), learning_rate=0.3, folds=2),
    "xgboost-s": effects.XGBSLearner(depths=(3,), learning_rate=0.3, folds=2),
    "ensemble": effects.Ensemble([effects.L1PLS(), effects.XGBSLearner((3,), 0.3, folds=2)], folds=2),
    "tarnet": effects.TARNet(steps=120, folds=3),
    "dragonnet": effects.Dragonnet(steps=120, folds=3),
    "owl-md": effects.OWLMD(folds=3),
    "mowl": effects.MOWL(folds=3),
    "mowl-kernel": effects.MOWL("rbf", folds=2),
    "owl-dl": effects.OWLDL(steps=80, folds=3),
    "sklearn": effects.SklearnLearner(Ridge()),
    "outside": effects.Outside(effects.L1PLS()),
}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::effects.EffectsWarning")


@pytest.fixture(params=ESTIMATORS)
def name(request):
    return request.param


def new(name, seed=0):
    return clone(ESTIMATORS[name]).set_params(random_state=seed)


def make_trial(n=400, seed=0):
    """A table as people keep them, and its true effects. No treatment sorts in the middle."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "score": rng.uniform(-1, 1, n),
            "region": rng.choice(["north", "south", "NA", None], n),
            "income": np.where(rng.random(n) < 0.2, np.nan, rng.lognormal(10, 1.5, n)),
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D"),
            "constant": 1,
        },
        pd.Index([f"p{number}" for number in range(n)], name="person"),
    )
    call, visit = 1 + 2 * X["score"], 2.0 * (X["region"] == "north") - 1
    truth = pd.DataFrame({"none": 0.0, "call": call, "visit": visit, "call+visit": call + visit})
    arm = rng.integers(4, size=n)
    y = 5 + X["score"] + truth.to_numpy()[np.arange(n), arm] + rng.normal(0, 0.3, n)
    return X, y.rename("y"), pd.Series(truth.columns[arm], X.index), truth


X, Y, A, TRUTH = make_trial()


@cache
def fitted(name):
    return new(name).fit(X, Y, treatment=A)


def error(table, truth):
    return float(np.sqrt(np.square(table - truth).to_numpy().mean()))


def answers(model, people):
    """The table from `predict`; or, from a model that only recommends, 1 for that arm and 0 for the rest."""
    if model.gives != "recommendations":
        return model.predict(people)
    chosen = model.recommend(people)
    return pd.DataFrame({arm: chosen == arm for arm in model.treatments_}, dtype=float)


def assert_same(model, name):
    pd.testing.assert_frame_equal(answers(model, X), answers(fitted(name), X), atol=1e-5)


def assert_near_the_truth(model, people, truth, scale=1):
    """Far nearer than the average effects are, or than the best single arm is."""
    if model.gives == "effects":
        assert error(model.predict(people) / scale, truth) < 0.4 * error(truth.mean(), truth)
        return
    best, chosen = truth.max(axis=1).mean(), model.recommend(people)
    value = np.mean([truth.at[person, arm] for person, arm in chosen.items()])
    assert best - value < 0.4 * (best - truth.mean().max())


def assert_effects(model, found, expected, tolerance):
    """The same effects; or scores in their order; or their best arm."""
    if model.gives == "effects":
        assert found.to_dict() == pytest.approx(expected, abs=tolerance)
        return
    assert set(found.index) == set(expected)
    order = sorted(expected, key=expected.get, reverse=True)
    assert found.idxmax() == order[0]
    assert model.gives == "recommendations" or (np.diff(found.loc[order]) < 0).all()


def test_every_model_in_the_catalog_is_here():
    assert {name: type(ESTIMATORS[name]).__name__ for name in effects.MODELS} == dict(effects.MODELS)


def test_effects_of_new_people_are_near_the_truth(name):
    people, _, _, truth = make_trial(seed=1)
    table = answers(fitted(name), people)
    assert list(table) == ["none", "call", "visit", "call+visit"]
    assert table.index.equals(people.index)
    assert fitted(name).gives == "recommendations" or (table["none"] == 0).all()
    assert_near_the_truth(fitted(name), people, truth)
    assert fitted(name).recommend(people).tolist() == table.idxmax(axis=1).tolist()


def test_the_fit_says_what_it_used(name):
    model = fitted(name)
    kinds = {"score": "number", "region": "category", "income": "number", "joined": "date"}
    assert (model.covariate_kinds_, model.ignored_) == (kinds, {"constant": "it is constant"})
    assert (model.rows_, model.control_, model.id_column_) == (400, "none", "person")
    assert model.overlap_["rows"].to_dict() == A.value_counts().to_dict()
    assert model.averages_["mean_outcome"].to_dict() == pytest.approx(Y.groupby(A).mean().to_dict())
    if model.gives == "effects":
        assert model.averages_["average_effect"].to_dict() == pytest.approx(TRUTH.mean().to_dict(), abs=0.25)
    else:
        assert model.averages_["average_effect"].isna().all()
        with pytest.raises(TrialError, match=f"gives {model.gives}, and has no model of the outcome"):
            model.predict_outcomes(X)


def test_scikit_learn_conventions(name):
    model = fitted(name)
    copy = clone(model)
    assert repr(copy) == repr(model) == repr(new(name))
    assert set(vars(copy)) == set(copy.get_params(deep=False))
    for use in (lambda people: answers(copy, people), copy.recommend, lambda _: copy.save(io.BytesIO())):
        with pytest.raises(NotFittedError):
            use(X)
    assert_same(pickle.loads(pickle.dumps(model)), name)


def test_order_of_rows_and_columns_changes_nothing_and_inputs_stay_untouched(name):
    shuffled = X.sample(frac=1, random_state=1).iloc[:, ::-1]
    before, state = shuffled.copy(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    model = new(name)
    assert model.fit(shuffled, Y.sample(frac=1, random_state=2), treatment=A[::-1]) is model
    assert_same(model, name)
    pd.testing.assert_frame_equal(shuffled, before)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_components_as_columns_are_the_same_trial(name):
    flags = pd.DataFrame({"visit": A.str.contains("visit"), "call": A.str.contains("call").astype(int)})
    assert_same(new(name).fit(X, Y, treatment=flags), name)


def test_a_prediction_does_not_depend_on_the_other_rows(name):
    model = fitted(name)
    alone = pd.concat([answers(model, X.iloc[[row], ::-1]) for row in range(8)])
    pd.testing.assert_frame_equal(alone, answers(model, X)[:8], atol=1e-5)
    assert answers(model, X[:0]).shape == (0, 4)


def test_blanks_unseen_categories_and_extremes_at_predict(name):
    people = X[:3].assign(region=["moon", None, "North "], score=[np.nan, 1e12, 0], joined="2021-05-01")
    with pytest.warns(EffectsWarning, match='"region" has "moon"'):
        assert np.isfinite(answers(fitted(name), people)).all(axis=None)
    with pytest.raises(TrialError, match='lacks "score"'):
        answers(fitted(name), X.drop(columns="score"))
    with pytest.raises(TrialError, match='row "p0", column "score": "high"'):
        answers(fitted(name), X.assign(score="high"))


def test_treatments_are_picked_by_label(name):
    if fitted(name).gives == "recommendations":
        for treatments in (None, ["call"]):
            with pytest.raises(TrialError, match="Use recommend"):
                fitted(name).predict(X, treatments)
        return
    table = fitted(name).predict(X, treatments=["Visit + call", "control"])
    np.testing.assert_allclose(table, fitted(name).predict(X)[["call+visit", "none"]], atol=1e-5)
    with pytest.raises(TrialError, match='"letter"'):
        fitted(name).predict(X, treatments=["letter"])


@pytest.mark.parametrize("scale", [1e-9, -1e12])
def test_outcomes_of_any_scale_and_lower_is_better(name, scale):
    model = new(name).fit(X, scale * (Y + 1000), treatment=A, minimize=scale < 0)
    assert_near_the_truth(model, X, TRUTH, abs(scale))
    if model.gives == "scores":
        pd.testing.assert_frame_equal(model.predict(X), fitted(name).predict(X), atol=0.05)


def test_a_yes_or_no_outcome(name):
    model, rates = new(name).fit(X, Y > 5.5, treatment=A), (Y > 5.5).groupby(A).mean()
    if model.gives != "effects":
        propensities = pd.DataFrame(
            norm.cdf(TRUTH.add(X["score"] - 0.5, axis=0) / 0.3), X.index, TRUTH.columns
        )
        given = pd.get_dummies(model.recommend(X)).reindex(columns=TRUTH.columns, fill_value=False)
        assert (propensities * given).sum(axis=1).mean() > propensities.mean().max()
        return
    table = model.predict(X)
    assert table.mean().to_dict() == pytest.approx((rates - rates["none"]).to_dict(), abs=0.12)


def test_labels_that_look_alike_stay_apart_and_without_a_control_effects_are_centred(name):
    gains = {"A": 0, "AB": 3, "A+B": 6, "B + A": 6, "1": 9, "10": 12}
    labels = pd.Series(list(gains) * 20)
    model = new(name).fit(np.zeros((120, 0)), labels.map(gains), treatment=labels)
    found = answers(model, np.zeros((1, 0))).iloc[0].rename({"B + A": "A+B"})
    assert_effects(model, found, {"1": 3, "10": 6, "A": -6, "AB": -3, "A+B": 0}, 0.5)
    assert model.gives == "recommendations" or found.sum() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("control", [0, 1, 2])
def test_the_control_is_never_taken_from_the_sort_order(name, control):
    arm = np.arange(90) % 3
    model = new(name).fit(X[["score"]][:90].to_numpy(), 2.0 * arm, treatment=arm, control=control)
    found = answers(model, [[0.0]]).iloc[0]
    assert_effects(model, found, {a: 2.0 * (a - control) for a in range(3)}, 0.3)
    assert model.gives == "recommendations" or found[control] == 0


def test_rare_arms_and_rows_without_outcome_are_named(name):
    labels, y = A.copy(), Y.copy()
    labels.iloc[:4], y.iloc[-7:] = ["letter", "gift", "gift", "gift"], np.nan
    with pytest.warns(EffectsWarning) as caught:
        model = new(name).fit(X, y, treatment=labels)
    messages = " ".join(str(warning.message) for warning in caught)
    assert '"gift", "letter"' in messages
    assert "7 of 400 rows have no outcome" in messages
    assert (model.rows_, model.rows_without_outcome_) == (393, 7)
    assert np.isfinite(answers(model, X)).all(axis=None)


def test_the_smallest_trial_and_a_constant_outcome(name):
    labels = ["none", "a", "b", "a"]
    assert np.isfinite(answers(new(name).fit(X[:4], Y[:4], treatment=labels), X)).all(axis=None)
    model = new(name).fit(X[:40], [3] * 40, treatment=labels * 10)
    assert (model.recommend(X) == "none").all()
    assert model.gives == "recommendations" or (model.predict(X) == 0).all(axis=None)


def test_more_covariates_than_rows_with_every_arm_for_each_person(name):
    rng = np.random.default_rng(0)
    person, arm = np.divmod(np.arange(60), 3)
    genes = rng.normal(size=(20, 80))
    y = 2.0 * arm + rng.normal(size=20)[person] + rng.normal(0, 0.3, 60)
    model = new(name).fit(genes[person], y, treatment=np.array(["none", "a", "b"])[arm], groups=person)
    assert_effects(model, answers(model, genes).mean(), {"none": 0, "a": 2, "b": 4}, 0.5)


def test_known_probabilities_by_label_with_those_near_zero_reported(name):
    chance = np.where((X["score"] < -0.5) & (A != "call"), 1e-6, 0.25)
    rest = (1 - chance) / 3
    known = pd.DataFrame({"visit+call": rest, "visit": rest, "Call": chance, "control": rest}, X.index)
    with pytest.warns(EffectsWarning, match='clipped.*"call"'):
        model = new(name).fit(X, Y, treatment=A, propensity=known[::-1])
    assert model.overlap_["share_clipped"].tolist() == pytest.approx([0, (chance < 0.1).mean(), 0, 0])
    assert_near_the_truth(model, X, TRUTH)


def test_a_series_with_another_index_is_refused(name):
    with pytest.raises(TrialError, match="different indexes"):
        new(name).fit(X, Y.reset_index(drop=True), treatment=A)
    with pytest.raises(TrialError, match="random_state"):
        new(name, seed="one").fit(X, Y, treatment=A)


def test_progress_only_rises(name):
    shares = []
    with effects.report_progress(shares.append):
        new(name).fit(X[:100], Y[:100], treatment=A[:100])
    assert (np.diff(shares) > -1e-9).all()
    assert shares[-1] == pytest.approx(1)


def test_a_saved_model_is_the_same_model(name):
    file, again = io.BytesIO(), io.BytesIO()
    if name not in effects.MODELS:
        with pytest.raises(effects.ModelFileError, match="cannot be saved"):
            fitted(name).save(file)
        assert not file.getvalue()
        return
    fitted(name).save(file)
    model = effects.load(io.BytesIO(file.getvalue()))
    pd.testing.assert_frame_equal(answers(model, X), answers(fitted(name), X), check_exact=True)
    pd.testing.assert_frame_equal(model.overlap_, fitted(name).overlap_)
    assert repr(model) == repr(fitted(name))
    model.save(again)
    assert again.getvalue() == file.getvalue()
