"""Other libraries' models, against the real libraries and a known truth."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

import effects
from effects import CausalMLAdapter, EconMLAdapter, Outside, SklearnLearner, TrialError, label_effects

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.uniform(-1, 1, (1500, 2)), np.arange(1500)[::-1], ["age", "score"])
# "none" sorts between the others, so neither end is the control.
TRUTH = pd.DataFrame({"none": 0.0, "call": 2 + X["age"], "visit": -1 + X["score"]})
CODES = rng.integers(3, size=1500)
A = TRUTH.columns.to_numpy()[CODES]
Y = X["age"].to_numpy() + TRUTH.to_numpy()[np.arange(1500), CODES] + rng.normal(0, 0.05, 1500)


def assert_near(table, truth=TRUTH, tolerance=0.1):
    assert list(table) == list(truth)
    assert table.index.equals(truth.index)
    assert (table - truth).abs().mean().max() < tolerance


@pytest.fixture(params=["TLearner", "LinearDML", "LinearDRLearner", "CausalForestDML"])
def econml_model(request):
    pytest.importorskip("econml")
    from econml import dml, dr, metalearners

    if request.param == "TLearner":
        return metalearners.TLearner(models=LinearRegression())
    if request.param == "LinearDRLearner":
        return dr.LinearDRLearner(
            model_regression=LinearRegression(), model_propensity=LogisticRegression(), random_state=0
        )
    more = {"n_estimators": 20, "n_jobs": 1} if "Forest" in request.param else {}
    return getattr(dml, request.param)(
        model_y=LinearRegression(),
        model_t=LogisticRegression(),
        discrete_treatment=True,
        random_state=0,
        **more,
    )


def test_econml_is_measured_against_none_not_the_first_label(econml_model):
    with pytest.raises(TrialError, match="Fit it first"):
        EconMLAdapter(econml_model).predict(X)
    assert_near(
        EconMLAdapter(econml_model).fit(X, Y, treatment=A).predict(X[["score", "age"]]), tolerance=0.15
    )
    econml_model.fit(Y, (CODES + 1) % 3, X=X)
    adapter = EconMLAdapter(econml_model, labels={1: "none", 2: "call", 0: "visit"})
    assert_near(adapter.predict(X[["score", "age"]]), tolerance=0.15)
    assert adapter.recommend(X[:1]).tolist() == ["call"]
    assert EconMLAdapter(econml_model).predict(X).sum(axis=1).abs().max() < 1e-9
    assert (EconMLAdapter(econml_model, control=1).predict(X)[1] == 0).all()


@pytest.mark.parametrize("arms", [["none", "call"], ["none", "call", "visit"]])
def test_econml_with_two_outcomes(arms):
    learner = pytest.importorskip("econml.metalearners").TLearner(models=LinearRegression())
    rows = np.isin(A, arms)
    learner.fit(np.column_stack([Y, -3 * Y])[rows], A[rows].astype(str), X=X[rows])
    assert_near(EconMLAdapter(learner, outcome=1).predict(X), -3 * TRUTH[arms])
    with pytest.raises(TrialError, match="2 outcomes"):
        EconMLAdapter(learner).predict(X)


@pytest.mark.parametrize("name", ["BaseTRegressor", "BaseXRegressor", "BaseRRegressor", "BaseDRRegressor"])
def test_causalml_meta_learners(name):
    learner = getattr(pytest.importorskip("causalml.inference.meta"), name)(
        LinearRegression(), control_name="visit"
    )
    with pytest.raises(TrialError, match="Fit it first"):
        CausalMLAdapter(learner).predict(X)
    learner.fit(X=X.to_numpy(), treatment=A, y=Y, **{"seed": 0} if "DR" in name else {})
    assert_near(
        CausalMLAdapter(learner, covariates=["age", "score"]).predict(X[["score", "age"]]), tolerance=0.3
    )


@pytest.mark.parametrize("arms", [["none", "call"], ["none", "call", "visit"]])
@pytest.mark.parametrize(
    "name",
    [
        "UpliftTreeClassifier",
        "UpliftRandomForestClassifier",
        "CausalTreeRegressor",
        "CausalRandomForestRegressor",
    ],
)
def test_causalml_trees_give_differences_never_levels(name, arms):
    tree = getattr(pytest.importorskip("causalml.inference.tree"), name)
    more = {"n_estimators": 5} if "Forest" in name else {}
    rates, rows = pd.Series({"none": 0.5, "call": 0.8, "visit": 0.1}), np.isin(A, arms)
    y = (np.random.default_rng(1).random(1500) < rates[A].to_numpy()).astype(float)
    adapter = CausalMLAdapter(
        tree(control_name=1, max_depth=2, random_state=0, **more), labels={1: "none", 2: "call", 0: "visit"}
    )
    means = adapter.fit(X[rows], y[rows], treatment=(CODES[rows] + 1) % 3).predict(X).mean()
    assert means.to_dict() == pytest.approx(
        (rates[arms] - 0.5).to_dict(), abs=0.15
    )  # levels would be off by 0.5


def test_an_adapter_joins_an_ensemble():
    learner = pytest.importorskip("econml.metalearners").TLearner(models=LinearRegression())
    model = effects.Ensemble([EconMLAdapter(learner)], folds=2, random_state=0)
    assert_near(model.fit(X, Y, treatment=A).predict(X))


def test_an_array_with_the_outcome_axis_last():
    values = np.stack([TRUTH[["call", "visit"]] * factor for factor in (5, 1)], axis=2)
    assert_near(label_effects(values, ["call", "visit"], index=X.index, outcome=1), tolerance=1e-12)
    with pytest.raises(TrialError, match="no column for the control"):
        label_effects(TRUTH, ["call", "visit"])


def test_any_regressor_as_an_s_learner_is_seeded_and_left_untouched():
    forest = RandomForestRegressor(10)
    tables = [SklearnLearner(forest, "S", 0).fit(X, Y, treatment=A).predict(X) for _ in range(2)]
    assert_near(tables[0], tolerance=0.15)
    assert tables[0].equals(tables[1])
    assert forest.random_state is None
    with pytest.raises(TrialError, match="regressor"):
        SklearnLearner(LogisticRegression()).fit(X, Y, treatment=A)


def test_an_arm_too_small_for_the_regressor_keeps_its_mean():
    labels = np.where(np.arange(1500) < 4, "gift", A)
    with pytest.warns(effects.EffectsWarning, match='"gift" keeps its mean'):
        model = SklearnLearner(KNeighborsRegressor()).fit(X, Y, treatment=labels)
    assert model.predict_outcomes(X)["gift"].nunique() == 1


class Fixed:
    def __init__(self, answer):
        self.answer = answer

    def fit(self, X, y, treatment):
        pass

    def predict(self, X):
        return self.answer(X)


def test_outside_columns_are_matched_by_label_and_a_missing_arm_gets_the_mean():
    model = Outside(Fixed(lambda X: pd.DataFrame({"Visit": 3.0, "control": 1.0}, X.index)))
    effects_of_one = model.fit(X, Y, treatment=A).predict(X).iloc[0]
    assert effects_of_one.to_dict() == pytest.approx({"none": 0, "call": 1, "visit": 2})


@pytest.mark.parametrize(
    ("answer", "phrase"),
    [
        (lambda X: np.zeros((len(X), 3)), "must return a frame"),
        (lambda X: pd.DataFrame(0.0, X.index, range(3)), "Give one for each"),
        (lambda X: pd.DataFrame(np.nan, X.index, ["none"]), "blank or infinite"),
    ],
)
def test_a_bad_answer_from_outside_is_named(answer, phrase):
    with pytest.raises(TrialError, match=phrase):
        Outside(Fixed(answer)).fit(X, Y, treatment=A)
