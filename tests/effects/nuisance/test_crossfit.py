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


def test_a_folds_outcomes_reach_only_the_choices_of_later_folds():
    trial = trial_of(simulate("yes_or_no", 800, random_state=0))
    before = cross_fit(MODEL, trial, 4)
    fold = before.split.fold
    after = cross_fit(MODEL, replace(trial, y=trial.y + 5 * trial.arm * (fold == 2)), before.split)
    so_far = (fold == 1) | (fold == 2)
    np.testing.assert_array_equal(after.predictions[so_far], before.predictions[so_far])
    np.testing.assert_allclose(after.arm_values[2], before.arm_values[2], atol=0.01)
    assert np.abs(after.predictions[fold == 3] - before.predictions[fold == 3]).max() > 1
    assert np.ptp(after.arm_values[3] - before.arm_values[3]) > 1


def test_scores_follow_the_formula_with_known_probabilities():
    world = simulate("yes_or_no", 90, random_state=0)
    propensities = {"b": 0.2, "none": 0.5, "a": 0.3}
    fit = cross_fit(MODEL, trial := trial_of(world, propensity=propensities), 3)
    chance = np.array([propensities[label] for label in trial.treatments.labels])[trial.arm]
    own, predicted = fit.scores[np.arange(90), trial.arm], trial.y - fit.residual
    assert own == pytest.approx(predicted + (trial.y - predicted) / chance)


def test_a_persons_rows_stay_in_one_fold():
    trial = trial_of(simulate("yes_or_no", 120, random_state=0), groups=np.arange(120) // 4)
    assert len(set(zip(cross_fit(MODEL, trial, 5).split.fold, trial.group, strict=True))) == 30


@pytest.mark.parametrize(
    ("rows", "count", "first"), [(12_000, 5, 1), (2000, 10, 1), (400, 10, 3), (60, 10, 5)]
)
def test_the_size_of_a_trial_sets_its_folds_and_their_weights(rows, count, first):
    fit = cross_fit(MODEL, trial_of(simulate("yes_or_no", rows, random_state=0)))
    assert (fit.split.count, (fit.emphasis == 0).sum()) == (count, rows * first // count)
    weights = np.unique(fit.emphasis)[1:]
    assert weights / weights[0] == pytest.approx(np.sqrt(np.arange(first, count) / first))


def test_a_poor_model_does_not_add_noise_to_the_scores():
    class Wild(L1PLS):
        def _outcomes(self, X, frame):
            return super()._outcomes(X, frame) + 5 * np.sin(50 * X[:, :1])

    trial = trial_of(simulate(1, 1500, random_state=0))
    wild, plain = (
        cross_fit(kind(penalty=0.02, random_state=0), trial).residual.std() for kind in (Wild, L1PLS)
    )
    assert wild < 1.2 * plain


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


def test_an_arm_that_the_first_folds_lack_is_named_and_gives_no_nan():
    world = simulate("yes_or_no", 60, random_state=0)
    world.treatment.iloc[0] = "lone"
    with pytest.warns(EffectsWarning, match="Rare arms"):
        trial = trial_of(world)
    with pytest.warns(EffectsWarning, match='first folds have no row of "lone"'):
        fits = [cross_fit(L1PLS(penalty=0.02, random_state=seed), trial, 2) for seed in range(6)]
    assert all(np.isfinite(fit.scores).all() for fit in fits)


@pytest.mark.parametrize(("folds", "phrase"), [(1, "2 or more"), (2.5, "whole"), (16, "at most 15 folds")])
def test_wrong_folds_are_refused(folds, phrase):
    with pytest.raises(TrialError, match=phrase):
        cross_fit(MODEL, trial_of(simulate("yes_or_no", 30, random_state=0)), folds)
