"""Every estimator honours a design that no covariate shows."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import effects
from effects import CausalMLAdapter, EconMLAdapter, EffectsWarning, Outside, SklearnLearner
from effects.catalog import create

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

RNG, ROWS = np.random.default_rng(0), 2400
LATE = RNG.random(ROWS) < 0.5
P = np.where(LATE, 0.8, 0.2)
T = RNG.random(ROWS) < P
X, ARM = pd.DataFrame({"x": RNG.normal(size=ROWS)}), np.where(T, "a", "none")
# Those who are late do worse, and gain more: the effect is 1 on average, and −1.4 by the arms' plain means.
Y = 10 - 4 * LATE + T * 2 * LATE + 0.5 * RNG.normal(size=ROWS)
OWN = np.where(T, P, 1 - P)
QUICK = {
    "tarnet": {"steps": 100},
    "dragonnet": {"steps": 100},
    "owl-dl": {"steps": 100},
    "dem": {"epochs": 20},
}


class Means:
    def fit(self, X, y, treatment):
        self.means = y.groupby(treatment).mean()

    def predict(self, X):
        return pd.DataFrame(self.means.to_dict(), X.index)


@pytest.mark.parametrize("name", effects.MODELS)
def test_known_probabilities_correct_every_model(name):
    model = create(name).set_params(random_state=0, **QUICK.get(name, {}))
    if name == "ensemble":
        model.set_params(models=[effects.L1PLS(), effects.XGBSLearner()], folds=2)
    model.fit(X, Y, ARM, propensity=OWN)
    model.save(file := io.BytesIO())
    model = effects.load(io.BytesIO(file.getvalue()))
    assert model.averages_.loc["a", "estimate"] == pytest.approx(1, abs=0.15)
    assert (model.recommend(X) == "a").mean() > 0.95
    if model.gives == "effects":
        assert model.predict(X)["a"].mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("design", [{"strata": LATE}, {"weights": 1 / OWN}], ids=["strata", "weights"])
@pytest.mark.parametrize(
    "model",
    [
        SklearnLearner(Ridge()),
        SklearnLearner(make_pipeline(StandardScaler(), Ridge()), "S"),
        effects.XGBTLearner(),
        effects.DoubleEncoder(epochs=20),
    ],
    ids=["T", "pipeline", "xgboost", "dem"],
)
@pytest.mark.filterwarnings("error:.*takes no")
def test_so_do_strata_and_weights(model, design):
    assert model.set_params(random_state=0).fit(X, Y, ARM, **design).predict(X)["a"].mean() == pytest.approx(
        1, abs=0.25
    )


@pytest.mark.parametrize(
    "model", [SklearnLearner(KNeighborsRegressor(50)), Outside(Means())], ids=["knn", "outside"]
)
def test_a_model_that_takes_no_weights_is_named_and_its_averages_are_corrected(model):
    with pytest.warns(EffectsWarning, match="(KNeighborsRegressor|Means) takes no sample_weight"):
        model.fit(X, Y, ARM, propensity=OWN)
    assert model.predict(X)["a"].mean() == pytest.approx(1, abs=0.15)


def test_econml_gets_the_weights_and_the_clusters(monkeypatch):
    from econml.dml import LinearDML

    dml, passed, fit = LinearDML(model_y=Ridge(), discrete_treatment=True, random_state=0), {}, LinearDML.fit

    def watched(self, Y, T, *, X=None, sample_weight=None, groups=None):
        passed.update(weights=len(set(sample_weight)), groups=len(set(groups)))
        return fit(self, Y, T, X=X, sample_weight=sample_weight, groups=groups)

    monkeypatch.setattr(LinearDML, "fit", watched)
    model = EconMLAdapter(dml, labels={0: "none", 1: "a"}).fit(
        X, Y, T * 1, propensity=OWN, cluster=np.arange(ROWS) // 4
    )
    assert passed == {"weights": 4, "groups": ROWS // 4}
    assert model.predict(X).mean().to_dict() == pytest.approx({"none": 0, "a": 1}, abs=0.15)


def test_causalml_names_what_it_cannot_be_told():
    BaseTRegressor = pytest.importorskip("causalml.inference.meta").BaseTRegressor
    adapter = CausalMLAdapter(BaseTRegressor(LinearRegression(), control_name="none"))
    with pytest.warns(EffectsWarning) as caught:
        adapter.fit(X, Y, ARM, propensity=OWN, cluster=np.arange(ROWS) // 4)
    said = " ".join(str(warning.message) for warning in caught)
    assert "BaseTRegressor takes no sample_weight" in said
    assert "BaseTRegressor takes no groups" in said
    assert adapter.predict(X)["a"].mean() == pytest.approx(1, abs=0.15)


def test_a_design_may_name_columns_of_x():
    table = X.assign(p=OWN, late=LATE, school=np.arange(ROWS) // 4)
    model = effects.L1PLS(random_state=0).fit(table, Y, ARM, propensity="p", strata="late", cluster="school")
    assert model.covariates_ == ["x", "late"]
    assert model.predict(table[["x", "late"]])["a"].groupby(LATE).mean().tolist() == pytest.approx(
        [0, 2], abs=0.2
    )
    with pytest.raises(effects.TrialError, match='cluster names "class", which is no column'):
        effects.L1PLS().fit(table, Y, ARM, cluster="class")


@pytest.mark.parametrize("typed", ["Ore\u0301", " ORÉ "])
def test_how_a_name_is_typed_does_not_move_the_folds(typed):
    def averages(name):
        table = pd.DataFrame(
            {"site": np.where(LATE, name, "Port"), "school": [f"{name}{i % 300}" for i in range(ROWS)]}
        )
        model = effects.L1PLS(random_state=0).fit(table, Y.round(), ARM, cluster="school", strata="site")
        return model.averages_.loc["a", ["estimate", "se"]].tolist()

    assert averages(typed) == pytest.approx(averages("Oré"), rel=1e-9)
