"""What a notebook's user does: look at results, search over settings, and bring other libraries' objects."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from sklearn import config_context
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, TweedieRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import allocate
from effects import L1PLS, SklearnLearner, TrialError
from tests.allocate.evaluation.test_who_and_why import HOW, world

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

TRIAL = world(800)
X, Y, ARM = TRIAL[["x", "level", "region"]], TRIAL["y"], TRIAL["arm"]
EFFECTS = pd.DataFrame({"none": 0.0, "a": TRIAL["effect"][:40]})


def test_results_show_as_html_and_plots_come_as_figures(tmp_path):
    result = allocate.run(TRIAL, TRIAL[:40], {"a": 1}, budget=10, **HOW)
    tree = allocate.tree(EFFECTS, {"a": 1}, 10, people=X[:40].rename(columns={"x": "<b>"}), depth=1)
    for shown in (result, result.plan, result.evaluation, result.curve(), tree, tree.rule()):
        assert shown._repr_html_().startswith("<iframe sandbox")
    assert "&amp;lt;b&amp;gt;" in tree.rule()._repr_html_()
    for figure in (result.plot(), result.evaluation.plot(kind="calibration"), result.curve().plot()):
        assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert result.plot(tmp_path / "drivers.svg", kind="importance") is None
    assert "Effect of a, by x" in (tmp_path / "drivers.svg").read_text("utf-8")


def test_score_is_the_squared_error_in_effects_that_a_model_saves():
    new, model = world(20_000, 1), L1PLS(0.01).fit(X, Y, ARM)
    saved = (new["effect"] ** 2 - (new["effect"] - model.predict(new)["a"]) ** 2).mean() / 4
    assert model.score(new[list(X)], new["y"], new["arm"]) == pytest.approx(saved, rel=0.05)
    with pytest.raises(TrialError, match="keep it as a column of X"):
        model.score(X, Y)


@pytest.mark.parametrize("routed", [False, True])
def test_a_search_picks_by_effects_and_not_by_outcomes(routed):
    def reading(column):
        return make_pipeline(make_column_transformer(("passthrough", [column])), LinearRegression())

    trial, grid = world(6000), {"regressor": [reading("level"), reading("x")]}
    table, treatment = (trial[list(X)], trial["arm"]) if routed else (trial[[*X, "arm"]], "arm")
    with config_context(enable_metadata_routing=routed):
        search = GridSearchCV(SklearnLearner(None), grid, cv=2, error_score="raise")
        assert search.fit(table, trial["y"], treatment=treatment).best_index_ == 1


@pytest.mark.parametrize("kind", ["T", "S"])
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(
    "estimator",
    [LogisticRegression(), PoissonRegressor(alpha=0), TweedieRegressor(power=1.5, alpha=0),
     HistGradientBoostingRegressor(loss="poisson", max_depth=2, max_iter=40)],
    ids=lambda own: type(own).__name__,
)  # fmt: skip
def test_a_classifier_or_a_loss_for_counts_gets_the_outcome_as_it_is(estimator, kind, minimize):
    rng = np.random.default_rng(0)
    x, arm = rng.random((3000, 1)), rng.integers(2, size=3000)
    y = rng.random(3000) < 0.1 * np.exp(x[:, 0]) * (1 + arm)
    model = SklearnLearner(estimator, kind, 0).fit(x, y, pd.DataFrame({"a": arm}), minimize=minimize)
    assert model.predict_outcomes([[0.5]]).iloc[0].tolist() == pytest.approx([0.165, 0.33], abs=0.05)
    with pytest.raises(TrialError, match=r"needs an outcome of 0 and 1|needs outcomes of 0 or more"):
        model.fit(x, y - x[:, 0], pd.DataFrame({"a": arm}))


@pytest.mark.parametrize("kind", ["T", "S"])
def test_a_column_transformer_selects_by_name_also_with_weights_and_routing(kind):
    columns = make_column_transformer(
        (OneHotEncoder(), ["region"]),
        (StandardScaler(), make_column_selector(dtype_include="number", pattern="^x|^level")),
    )
    model = SklearnLearner(make_pipeline(columns, LinearRegression()), kind)
    with config_context(enable_metadata_routing=True):
        model.fit(X, Y, ARM, weights=np.resize([0.5, 1.5], len(X)))
    truth = TRIAL["effect"] if kind == "T" else 0 * Y + TRIAL["effect"].mean()
    assert np.abs(model.predict(X)["a"] - truth).mean() < 0.25


def test_polars_series_and_lazy_frames_give_what_pandas_gives():
    trial = TRIAL.assign(d=np.resize([0, 1, 2], 800), paid=np.resize([1.0, 2], 800), p=0.5)
    frame, lazy = pl.from_pandas(trial), pl.from_pandas(trial[list(X)]).lazy()

    def fitted(table, given):
        columns = {"cluster": "noise", "strata": "region", "dose": "d", "measured": "paid", "groups": "noise"}
        return L1PLS(0.01, random_state=0).fit(
            table, given["y"], given["arm"], **{key: given[name] for key, name in columns.items()}
        )

    ours, theirs = fitted(lazy, frame), fitted(X, trial)
    assert ours.predict(lazy).equals(theirs.predict(X))
    assert ours.predict_measured(lazy, "paid").equals(theirs.predict_measured(X, "paid"))
    assert allocate.predict(ours, lazy).equals(allocate.predict(theirs, X))

    def judged(table, given):
        more = {"propensity": given["p"], "by": "region", "folds": 2}
        more["scores"] = (
            given.select(a="effect") if given is frame else given[["effect"]].set_axis(["a"], axis=1)
        )
        return allocate.evaluate(
            "l1pls", table, given["y"], given["arm"], costs={"a": 1}, budget_per_person=0.3, **more
        )

    assert judged(lazy, frame).by.equals(judged(X, trial).by)
    how = HOW | {"ignore": None, "covariates": list(X), "budget": 9}
    assert allocate.run(frame.lazy(), lazy, {"a": 1}, **how).assignment.equals(
        allocate.run(trial, X, {"a": 1}, **how).assignment
    )
    policies = [
        allocate.Policy({"a": 1}, L1PLS(0.01)).fit(*own)
        for own in ((lazy, frame["y"], frame["arm"]), (X, Y, ARM))
    ]
    assert (
        policies[0].allocate(lazy, 9, by="region").summary()["by"]
        == policies[1].allocate(X, 9, by="region").summary()["by"]
    )

    def solved(effects, costs, groups):
        return allocate.solve(
            effects, costs, 9, groups=groups, group_at_most={"a": 3}, allow_none=True
        ).total_effect

    prices, regions = pl.LazyFrame({"treatment": ["a"], "cost": [1]}), frame["region"][:40]
    best = solved(EFFECTS, {"a": 1}, X["region"][:40])
    assert (
        solved(pl.from_pandas(EFFECTS).lazy(), prices, regions)
        == solved(pl.Series("a", EFFECTS["a"]), prices, regions)
        == best
    )
    assert (
        allocate.solve(EFFECTS, prices, 20, together=regions).sites
        == allocate.solve(EFFECTS, prices, 20, together=X["region"][:40]).sites
    )
