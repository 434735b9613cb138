"""Cross-fitting: nothing said about a row may come from its own outcome."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from effects import L1PLS, EffectsWarning, Ensemble, Outside, TrialError, simulate
from effects.intake import read_trial
from effects.nuisance.crossfit import cross_fit
from effects.nuisance.propensity import fit_propensities

MODEL = L1PLS(penalty=0.02, random_state=0)


class Means:
    def fit(self, X, y, treatment):
        self.means = y.groupby(treatment).mean()

    def predict(self, X):
        return pd.DataFrame(self.means.to_dict(), X.index)


def trial_of(world, **keywords):
    return read_trial(world.X, world.y, world.treatment, **keywords)


def test_a_folds_outcomes_do_not_reach_its_own_models():
    trial = trial_of(simulate(1, 300, confounded=True, random_state=0))
    before = cross_fit(MODEL, trial, 3)
    own, other = before.folds[:2]
    y = trial.y.copy()
    y[own] += 5 * trial.arm[own]
    after = cross_fit(MODEL, replace(trial, y=y), 3)
    np.testing.assert_array_equal(after.predictions[own], before.predictions[own])
    np.testing.assert_array_equal(after.arm_values[0], before.arm_values[0])
    assert np.abs(after.predictions[other] - before.predictions[other]).max() > 1


def test_scores_follow_the_formula_with_known_probabilities():
    world = simulate("yes_or_no", 90, random_state=0)
    propensities = {"b": 0.2, "none": 0.5, "a": 0.3}
    fit = cross_fit(MODEL, trial := trial_of(world, propensity=propensities), 3)
    for row in range(len(trial)):
        expected, arm = fit.predictions[row].copy(), trial.arm[row]
        expected[arm] += (trial.y[row] - expected[arm]) / propensities[trial.treatments.labels[arm]]
        assert fit.scores[row] == pytest.approx(expected)


def test_a_persons_rows_stay_in_one_fold():
    trial = trial_of(simulate(1, 120, random_state=0), groups=np.arange(120) // 4)
    fit = cross_fit(MODEL, trial, 5)
    assert sorted(np.concatenate(fit.folds)) == list(range(120))
    assert sum(len(set(trial.group[rows])) for rows in fit.folds) == 30


@pytest.mark.parametrize(
    "model",
    [Outside(Means(), random_state=0), Ensemble([Means()], folds=2, random_state=0)],
    ids=["outside", "ensemble-of-outside"],
)
@pytest.mark.filterwarnings("ignore:.*looks like a copy of the outcome")
def test_a_model_that_gives_only_differences_is_judged_with_an_outcome_model(model):
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=200), rng.choice(["none", "a"], 200)
    fit = cross_fit(model, read_trial(x[:, None], 10 * x + (arm == "a"), arm), 2)
    gains = fit.trial.scale * (fit.scores[:, 1] - fit.scores[:, 0])
    assert gains.mean() == pytest.approx(1, abs=0.1)
    assert gains.std() < 1  # 20 without a model of the outcome


def test_relaxed_propensities_leave_less_confounding():
    trial = trial_of(simulate(1, 1000, confounded=True, random_state=0))
    new = simulate(1, 20_000, confounded=True, random_state=1)
    X = trial.covariates.encode(trial.covariates.select(new.X))
    true = new.propensity[trial.treatments.labels].to_numpy()

    def imbalance(relaxed):
        predict = fit_propensities(trial, np.random.default_rng(0), relaxed)
        weights = true / predict(replace(trial, X=X)).clipped
        return np.abs(X.T @ weights / weights.sum(axis=0) - X.mean(axis=0)[:, None]).max()

    assert imbalance(True) < imbalance(False)


def test_an_arm_in_one_fold_alone_is_named_and_gives_no_nan():
    world = simulate("yes_or_no", 60, random_state=0)
    world.treatment.iloc[0] = "lone"
    with pytest.warns(EffectsWarning, match="Rare arms"):
        trial = trial_of(world)
    with pytest.warns(EffectsWarning, match='"lone" fall in one fold'):
        assert np.isfinite(cross_fit(MODEL, trial, 3).scores).all()


@pytest.mark.parametrize(("folds", "phrase"), [(1, "2 or more"), (2.5, "whole"), (16, "at most 15 folds")])
def test_wrong_folds_are_refused(folds, phrase):
    with pytest.raises(TrialError, match=phrase):
        cross_fit(MODEL, trial_of(simulate("yes_or_no", 30, random_state=0)), folds)
