import numpy as np
import pandas as pd
import pytest

from effects import L1PLS, Ensemble, TrialError, simulate

pytestmark = pytest.mark.filterwarnings("ignore:Propensities near zero")
TRIAL = simulate(1, 1500, confounded=True, random_state=0)


class Oracle:
    """From outside: the true effects, plus an error that depends on the person."""

    def __init__(self, error):
        self.error = error

    def fit(self, X, y, treatment):
        return self

    def predict(self, X):
        pattern = pd.DataFrame(np.sin(np.outer(X["x9"], 7 * np.arange(6))), X.index, TRIAL.effects.columns)
        return TRIAL.effects.set_axis(TRIAL.X["x1"]).loc[X["x1"]].set_axis(X.index) + self.error * pattern


def fit(models):
    return Ensemble(models, random_state=0).fit(TRIAL.X, TRIAL.y, TRIAL.treatment)


def test_the_weight_goes_to_the_model_that_is_right():
    model = fit([L1PLS(), Oracle(0), Oracle(2)])
    assert model.weights_.idxmax() == model.losses_.idxmin() == "Oracle 1"
    assert model.weights_["Oracle 1"] > 0.8


def test_opposite_errors_cancel():
    model = fit([Oracle(1), Oracle(-3), L1PLS()])
    assert model.weights_.sum() == pytest.approx(1)
    assert model.weights_["Oracle 1"] / model.weights_["Oracle 2"] == pytest.approx(3, rel=0.3)
    assert (model.predict(TRIAL.X) - TRIAL.effects).abs().to_numpy().mean() < 0.25


def test_a_lone_member_is_the_model_that_one_would_fit_alone():
    alone = L1PLS(random_state=0).fit(TRIAL.X, TRIAL.y, TRIAL.treatment)
    assert fit([L1PLS()]).predict(TRIAL.X).equals(alone.predict(TRIAL.X))


def test_where_the_trial_cannot_tell_models_apart_each_keeps_a_share():
    weights = fit([Oracle(0.01), Oracle(-0.01), Oracle(0.005)]).weights_
    assert weights.iloc[0] > weights.iloc[1:].max()
    assert weights.min() > 0.15


@pytest.mark.parametrize("models", [[], L1PLS(), [L1PLS], ["dem"]])
def test_models_must_be_a_list_of_estimators(models):
    with pytest.raises(TrialError, match="list of estimators"):
        fit(models)
