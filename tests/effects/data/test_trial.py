"""The door: screening, propensities, folds, and the simulations that judge them."""

import numpy as np
import pandas as pd
import pytest

from effects import L1PLS, SETTINGS, EffectsWarning, TrialError, simulate
from effects.intake import read_trial
from effects.nuisance.propensity import find_propensities

TRIAL = simulate("yes_or_no", 120, random_state=0)
Y = TRIAL.X["x1"] + np.random.default_rng(0).normal(size=120)


@pytest.mark.parametrize(
    ("setting", "best", "uniform"), [(1, 5.76, 5.02), (2, 5.74, 5.14), (3, 6.20, 5.19), (4, 9.22, 7.51)]
)
def test_the_papers_settings_have_their_known_values(setting, best, uniform):
    outcomes = simulate(setting, 100_000, random_state=0).outcomes
    assert (outcomes.max(axis=1).mean(), outcomes.mean().max()) == pytest.approx((best, uniform), abs=0.06)


@pytest.mark.parametrize("setting", SETTINGS)
def test_draws_follow_the_stated_truth(setting):
    trial = simulate(setting, 20_000, confounded=True, random_state=0)
    arm, rows = trial.outcomes.columns.get_indexer(trial.treatment), np.arange(20_000)
    noise = trial.y - trial.outcomes.to_numpy()[rows, arm]
    assert abs(noise.mean()) < 4 * noise.sem()
    shares = trial.treatment.value_counts(normalize=True).to_dict()
    assert shares == pytest.approx(trial.propensity.mean().to_dict(), abs=0.012)


@pytest.mark.parametrize(("confounded", "most"), [(False, 0.015), (True, 0.03)])
def test_estimated_propensities_are_near_the_true_ones(confounded, most):
    world = simulate(1, 4000, confounded=confounded, random_state=0)
    trial = read_trial(world.X, world.y, world.treatment)
    truth = world.propensity.loc[trial.frame.index, trial.treatments.labels].to_numpy()
    propensities = find_propensities(trial, np.random.default_rng(0))
    assert np.abs(propensities.raw - truth).mean() < most
    assert propensities.weights(trial.arm).mean() == pytest.approx(1, abs=0.1)
    assert not confounded or np.abs(truth.mean(axis=0) - truth).mean() > 2 * most


def test_a_persons_rows_share_a_fold():
    trial = read_trial(TRIAL.X, Y, TRIAL.treatment, groups=np.arange(120) // 4)
    folds = pd.Series(trial.folds(5, np.random.default_rng(0))).groupby(trial.frame.index // 4)
    assert (folds.nunique() == 1).all()
    assert folds.first().value_counts().tolist() == [6] * 5


@pytest.mark.parametrize(
    ("values", "phrase"),
    [
        (np.arange(1000, 1120), "looks like an id"),
        ([f"p{number}" for number in range(120)], "left out: it looks like an id"),
        (np.exp(Y), "copy of the outcome"),
        (Y - TRIAL.X["x2"], "worked out from"),
        (["web."] + ["web"] * 59 + ["shop"] * 60, '"web.", rare or absent'),
        (TRIAL.treatment == "a", "restates the treatment"),
    ],
)
def test_suspect_columns_are_named(values, phrase):
    with pytest.warns(EffectsWarning, match=phrase) as caught:
        read_trial(TRIAL.X.assign(extra=values), Y, TRIAL.treatment)
    assert '"extra"' in str(caught[0].message)


@pytest.mark.filterwarnings("error")
def test_a_clean_trial_gets_no_warning():
    assert len(read_trial(TRIAL.X, Y, TRIAL.treatment)) == 120


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"y": Y.to_numpy()[:5]}, "y has 5 rows"),
        ({"y": "spent"}, "a value for each row"),
        ({"y": Y.mask(Y.index == 3, np.inf)}, 'row "3"'),
        ({"y": Y * np.nan}, "0 of 120 rows"),
        ({"treatment": ["a"] * 120}, "at least two arms"),
        ({"treatment": Y}, "120 arms"),
        ({"treatment": TRIAL.treatment.mask(Y.index == 3)}, 'row "3": there is no treatment'),
        ({"treatment": pd.DataFrame({"a": [0, 2] * 60, "b": 1})}, 'column "a": "2" is not 0 or 1'),
        ({"control": "placebo"}, '"placebo", which the trial never gave'),
        ({"propensity": [0.3, 0.3, 0.4]}, "must name its arms"),
        ({"propensity": {"a": 0.5, "b": 0.5}}, '"none"'),
        ({"propensity": {"a": 0.5, "b": 0.5, "none": 0.5}}, "add up to 1"),
        ({"groups": [1] * 120}, "one person"),
        ({"X": pd.concat([TRIAL.X, TRIAL.X["x1"]], axis=1)}, 'more than one column named "x1"'),
    ],
)
def test_bad_input_is_named(change, phrase):
    with pytest.raises(TrialError, match=phrase):
        L1PLS().fit(**{"X": TRIAL.X, "y": Y, "treatment": TRIAL.treatment} | change)
