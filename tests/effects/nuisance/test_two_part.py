"""Expected costs and harms, against the truth that made them."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import effects
from effects import L1PLS, EffectsWarning, TrialError

LABELS = np.array(["none", "a", "b"])


def world(kind, rows, rng):
    """Covariates, and by arm the chance of an amount, its mean, and the deviation of its logarithm."""
    X = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["u", "v", "w"])
    u, v = X[["u"]].to_numpy(), X[["v"]].to_numpy()
    parts = {
        "voucher": (expit(1.5 * u) * [0, 1, 1], [0, 5, 10], 0),
        "heavy tail": (expit(u + [0, 0.5, 1]), np.exp(0.6 * v) * [1, 1.5, 2], 1.3),
        "spread varies": (1, 1 + (u > 0) * [1, 1, 1], 0.3 + (v > 0)),
        "interaction": (expit(2 * u * v) * [0, 1, 1], [0, 3, 3], 0.3),
        "savings": (1, u * [0, 2, 2] + [1, 0, -1], 0.2),
    }[kind]
    return X, *(np.broadcast_to(part, (rows, 3)) for part in parts)


def fitted(kind, rows=6000, **keywords):
    rng = np.random.default_rng(0)
    X, chance, amount, spread = world(kind, rows, rng)
    own = np.arange(rows), rng.integers(3, size=rows)
    paid = (
        (rng.random(rows) < chance[own]) * amount[own] * rng.lognormal(-(spread[own] ** 2) / 2, spread[own])
    )
    keywords = {"measured_cost": paid} | {name: make(X, paid) for name, make in keywords.items()}
    return L1PLS(penalty=0.1).fit(X, rng.normal(size=rows), LABELS[own[1]], **keywords)


def error(model, kind):
    """As a share of that of the true means by arm."""
    X, chance, amount, _ = world(kind, 2000, np.random.default_rng(1))
    true = chance * amount
    return np.sqrt(np.square(model.predict_measured(X).to_numpy() - true).mean() / true.var(axis=0).mean())


@pytest.mark.parametrize("kind", ["voucher", "heavy tail", "spread varies", "interaction", "savings"])
def test_expected_costs_come_near_the_truth(kind):
    assert error(fitted(kind), kind) < 0.4


def test_a_free_arm_costs_exactly_nothing_and_a_voucher_never_more_than_its_face():
    costs = fitted("voucher", 900).predict_measured(pd.DataFrame({"u": [-1e9, 0, 1e9], "v": 0, "w": np.nan}))
    assert costs["none"].tolist() == [0, 0, 0]
    assert 0 < costs["a"].min() < 0.5
    assert 4.5 < costs["a"].max() <= 5


def test_blank_costs_are_unknown_and_not_zero():
    def with_blanks(X, paid):
        return np.where(np.random.default_rng(2).random(len(X)) < expit(X["u"] - 1), np.nan, paid)

    with pytest.warns(EffectsWarning, match="If it means none, write 0"):
        assert error(fitted("voucher", measured_cost=with_blanks), "voucher") < 0.15


def test_one_amount_that_sets_its_arms_mean_is_pointed_out():
    with pytest.warns(EffectsWarning, match='One person makes up 9.% of all "cost" on'):
        fitted("voucher", 600, measured_cost=lambda X, paid: paid + 2e4 * (X.index == paid.argmax()))


def test_a_model_file_keeps_every_measured_column():
    model = fitted("heavy tail", 1500, measured=lambda X, paid: {"Bleed": paid > 3})
    model.save(file := io.BytesIO())
    again, X = effects.load(io.BytesIO(file.getvalue())), world("voucher", 20, np.random.default_rng(3))[0]
    for column in (None, "bleed"):
        assert again.predict_measured(X, column).equals(model.predict_measured(X, column))
    assert (
        0
        < model.predict_measured(X, "bleed").min(axis=None)
        < model.predict_measured(X, "bleed").max(axis=None)
        < 1
    )
    with pytest.raises(TrialError, match='no measured outcome "rash"'):
        model.predict_measured(X, "rash")


def test_measuring_costs_leaves_the_effects_alone():
    trial = effects.simulate("yes_or_no", 200, random_state=0)
    X = trial.X.assign(paid=trial.y * 3)
    plain = L1PLS(random_state=0).fit(trial.X, trial.y, trial.treatment)
    measured = L1PLS(random_state=0).fit(X, trial.y, trial.treatment, measured_cost="paid")
    assert measured.predict(trial.X).equals(plain.predict(trial.X))
