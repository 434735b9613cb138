"""Amounts: their levels, what the models make of them, and an outcome that is mostly zero."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import isotonic_regression

import effects
from effects import L1PLS, DoubleEncoder, EffectsWarning, TrialError, XGBSLearner, XGBTLearner
from effects.data import response
from effects.data.doses import Dose

LEVELS = np.array([0, 2.5, 5, 10, 20])
PEOPLE = pd.DataFrame({"x": [-1.0, 0, 1]})


def trial(rows=1500, seed=0, levels=LEVELS, curve=lambda d: d / 10, noise=0.3):
    """The effect is the curve times 1 + x / 2."""
    rng = np.random.default_rng(seed)
    x, d = (
        rng.uniform(-1.5, 1.5, rows),
        rng.uniform(0, 20, rows) if levels is None else rng.choice(levels, rows),
    )
    return pd.DataFrame({"x": x, "d": d}), x + curve(d) * (1 + x / 2) + rng.normal(0, noise, rows)


@pytest.mark.parametrize("levels", [LEVELS, None], ids=["few", "any"])
@pytest.mark.parametrize("model", [DoubleEncoder(), L1PLS(), XGBSLearner((3,), max_rounds=150)], ids=repr)
def test_a_known_response_is_found_between_the_levels_too(model, levels):
    def curve(d):
        return d * (24 - d) / 100

    model = model.set_params(random_state=0).fit(*trial(levels=levels, curve=curve), dose="d")
    table = model._offered(PEOPLE, model._offers(None, "0,5,12.5,18"))
    assert list(table) == ["none", "d@5", "d@12.5", "d@18"]
    truth = np.outer(1 + PEOPLE["x"] / 2, curve(np.array([0, 5, 12.5, 18])))
    assert table.to_numpy() == pytest.approx(truth, abs=0.35)
    assert model.covariates_ == ["x"]


def test_levels_share_what_they_teach():
    levels, errors = np.arange(11) * 2.0, np.zeros(2)
    for seed in range(5):
        X, y = trial(1000, seed, levels, noise=2)
        as_amounts = L1PLS(random_state=0).fit(X, y, dose="d")
        as_labels = L1PLS(random_state=0).fit(X[["x"]], y, X["d"], control=0)
        for k, model in enumerate((as_amounts, as_labels)):
            errors[k] += (
                np.square(model.predict(PEOPLE) - np.outer(1 + PEOPLE["x"] / 2, levels / 10)).sum().sum()
            )
    assert errors[0] < 0.7 * errors[1]


def test_another_model_says_that_it_takes_levels_as_labels():
    with pytest.warns(EffectsWarning, match='XGBTLearner takes the levels of "d" as labels'):
        XGBTLearner((1,), max_rounds=2).fit(*trial(200), dose="d")


def test_an_amount_is_named_if_untried_and_refused_if_out_of_range():
    model = L1PLS().fit(*trial(), dose="d")
    assert model.treatments_ == ["none", "d@2.5", "d@5", "d@10", "d@20"]
    with pytest.warns(EffectsWarning, match='never gave "d@12"'):
        assert model.predict(PEOPLE, doses=[10.0, 12]).attrs == {"untried": ["d@12"]}
    assert (
        model.predict(PEOPLE, ["D @ 5.0", 5]).to_numpy().T.tolist()
        == [model.predict(PEOPLE)["d@5"].tolist()] * 2
    )
    for asked in ({"doses": 21}, {"treatments": ["d@21"]}):
        with pytest.raises(TrialError, match='gave "d" from 0 to 20, so it says nothing of 21'):
            model.predict(PEOPLE, **asked)
    with pytest.raises(TrialError, match="Give amounts of 0 or more"):
        model.predict(PEOPLE, doses="5,lots")


def test_a_hole_in_a_continuous_dose_is_untried():
    X, y = trial(levels=np.r_[np.zeros(100), np.linspace(10, 20, 300)])
    with pytest.warns(EffectsWarning, match='never gave "d@3"\\.'):
        assert L1PLS().fit(X, y, dose="d").predict(PEOPLE, doses=[3, 13.7]).attrs["untried"] == ["d@3"]


@pytest.mark.filterwarnings("ignore::effects.EffectsWarning")
@pytest.mark.parametrize("levels", [LEVELS, None], ids=["few", "any"])
def test_monotone_holds_for_everyone_at_any_amount_and_beside_anything(levels):
    X, y = trial(600, levels=levels, noise=3)
    others = pd.DataFrame({"a": (X["d"] > 4) & (X.index % 2 == 0), "b": X.index % 5 == 0}) * 1
    model = DoubleEncoder(members=2, random_state=0).fit(X, y, others, dose="d", monotone=True)
    table = model.predict(pd.DataFrame({"x": np.linspace(-2, 2, 30)}), "all", doses=np.arange(21))
    for rest in ("", "+a", "+b", "+a+b"):
        line = table[[rest[1:] or "none", *(f"d@{amount}{rest}" for amount in range(1, 21))]]
        assert (np.diff(line) >= -1e-9).all()
    model.save(file := io.BytesIO())
    assert (
        effects.load(io.BytesIO(file.getvalue())).predict(PEOPLE, "all").equals(model.predict(PEOPLE, "all"))
    )


def test_monotone_is_questioned_where_the_trial_says_otherwise():
    with pytest.warns(EffectsWarning, match='"d@20" clearly does less than "d@'):
        L1PLS().fit(*trial(curve=lambda d: d * (20 - d) / 50), dose="d", monotone=True)


def test_rising_is_isotonic_regression():
    table = np.random.default_rng(0).normal(size=(50, 7))
    assert response.rising(table) == pytest.approx(np.array([isotonic_regression(row).x for row in table]))


def test_smoothing_removes_noise_and_keeps_a_clear_bump():
    shares, rng, same = np.linspace(0, 1, 9), np.random.default_rng(0), (np.arange(9), np.zeros(9, int))
    noisy = shares + rng.normal(0, 0.2, (40, 9))
    smooth = np.array([response.smoothed(own, np.full(9, 0.04), shares, *same) for own in noisy])
    assert np.mean((smooth - shares) ** 2) < 0.55 * np.mean((noisy - shares) ** 2)
    bump = shares + (np.arange(9) == 3)
    assert response.smoothed(bump, np.full(9, 1e-4), shares, *same) == pytest.approx(bump, abs=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_any_amounts_get_round_levels_whose_kernel_is_exact_for_a_line(seed):
    rng = np.random.default_rng(seed)
    amounts = [rng.uniform(0, 1, 900), rng.lognormal(size=900), rng.poisson(20, 900)][seed % 3] * 10.0 ** (
        seed - 4
    )
    amounts = amounts * (rng.random(900) > 0.2 * (seed % 2))
    dose = Dose.of("d", amounts, [], False)
    level, levels = dose.level_of(amounts), np.array(dose.levels)
    assert (np.diff(levels) > 0).all()
    assert all(float(f"{own:.3g}") == own for own in levels)
    kernel = dose.kernel(amounts, level, np.ones(900))
    means = np.bincount(level, kernel * (3 + amounts / amounts.max())) / np.bincount(level)
    assert means == pytest.approx(3 + levels / amounts.max(), abs=1e-3)


def test_single_precision_gives_the_same_labels():
    X, y = trial(300, levels=[0, 0.1, 0.2])
    assert L1PLS().fit(X.astype("float32"), y, dose="d").treatments_ == ["none", "d@0.1", "d@0.2"]


@pytest.mark.parametrize(
    ("change", "keywords", "phrase"),
    [
        (lambda d: d.mask(d.index == 7, -1), {}, 'dose "d", row "7": "-1.0" is no amount'),
        (lambda d: d.mask(d.index == 7), {}, 'row "7": a blank is no amount'),
        (lambda d: 0 * d + 5, {}, "every row has the same"),
        (lambda d: d.rename("a+b"), {}, "cannot name a component"),
        (lambda d: d, {"treatment": ["d", "none"] * 100}, "both the `dose` and a component"),
        (lambda d: d + np.arange(200) / 99, {"propensity": {"none": 1}}, "the density of each row's own"),
        (lambda _: None, {}, "No treatment is named"),
        (lambda _: None, {"treatment": ["a", "b"] * 100, "monotone": True}, "is about amounts"),
    ],
)
def test_a_wrong_dose_is_refused(change, keywords, phrase):
    X, y = trial(200)
    with pytest.raises(TrialError, match=phrase):
        L1PLS().fit(X[["x"]], y, dose=change(X["d"]), **keywords)


def test_a_row_with_neither_amount_nor_outcome_is_left_out():
    X, y = trial(300, levels=None)
    whole = L1PLS(random_state=0).fit(X[1:], y[1:], dose="d")
    X.loc[0, "d"] = y[0] = np.nan
    with pytest.warns(EffectsWarning, match="no outcome"):
        assert L1PLS(random_state=0).fit(X, y, dose="d").predict(PEOPLE).equals(whole.predict(PEOPLE))


def test_numbers_with_a_0_suggest_a_dose(recwarn):
    X, y = trial(200)
    L1PLS().fit(X[["x"]], y, X["d"], control=0)
    L1PLS().fit(X[["x"]], y, (X["d"] > 4) * 1)
    assert not recwarn
    with pytest.warns(EffectsWarning, match='pass dose="d" in place of'):
        L1PLS().fit(X[["x"]], y, X["d"])


def test_a_measured_cost_follows_the_amount():
    X, y = trial(3000, levels=None)
    paid = X["d"] * np.exp(X["x"] / 2) * np.random.default_rng(1).gamma(20, 0.05, 3000)
    model = L1PLS().fit(X, y, dose="d", measured_cost=paid)
    table = model.predict_measured(PEOPLE, treatments=["none", "d@4", "d@12.5", "d@19"])
    assert table.to_numpy() == pytest.approx(
        np.outer(np.exp(PEOPLE["x"] / 2), [0, 4, 12.5, 19]), rel=0.08, abs=0.4
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_an_outcome_that_is_mostly_zero_is_a_chance_times_a_size(sign):
    """One component raises the chance from 0.2 to 0.35, and the other the size by half."""
    rng, rows = np.random.default_rng(0), 6000
    x, arms = rng.normal(size=rows), pd.DataFrame(rng.integers(2, size=(rows, 2)), columns=["a", "b"])
    arms["b"] *= 1 - arms["a"]
    size = np.exp(x) * (1 + arms["b"] / 2) * rng.gamma(10, 0.1, rows)
    y = sign * (rng.random(rows) < 0.2 + 0.15 * arms["a"]) * size
    model = DoubleEncoder(random_state=0).fit(pd.DataFrame({"x": x}), y, arms, minimize=sign < 0)
    assert model.hurdle_share_ == 1
    with pytest.warns(EffectsWarning, match="never gave"):
        table, parts = model.predict(PEOPLE, "all"), model.decompose(PEOPLE, "a+b")
    assert table.to_numpy() == pytest.approx(np.outer(np.exp(PEOPLE["x"]), [0, 0.15, 0.1, 0.325]), rel=0.3)
    assert parts.sum(axis=1).tolist() == pytest.approx(table["a+b"].tolist())
