"""A quick run of `benchmarks.designs`. The bounds allow for its size."""

import warnings

import numpy as np
import pandas as pd
import pytest

from benchmarks import designs
from benchmarks.trials import PLANS
from effects import SETTINGS, simulate
from effects.intake import read_trial


@pytest.fixture(autouse=True)
def small_population(monkeypatch):
    monkeypatch.setattr(designs, "POPULATION", 100_000)
    monkeypatch.setattr(designs, "PEOPLE", 3000)


@pytest.mark.parametrize("varying", [False, True])
def test_every_design_gives_estimates_whose_intervals_hold(varying):
    names = [name for name in PLANS if not (varying and "lacking" in name)]  # which the manual owns up to
    runs = pd.DataFrame([designs.run(name, varying, "l1pls", 2 * k) for k, name in enumerate(names)])
    for key in ("effect", "value", "gain"):
        z = (runs[key] / runs[f"{key} se"].replace(0, np.nan)).dropna()
        assert z.abs().max() < 4
        assert abs(z.mean()) < 4 / len(z) ** 0.5
        assert 0.6 < z.std() < 1.35
        assert runs[f"{key} covered"].mean() >= 0.85
    assert runs["claim"].mean() > 0.6 if varying else runs["claim"].sum() <= 2


def test_clean_trials_get_no_warning_about_their_design():
    warned = 0
    for seed in range(60):
        trial = simulate(SETTINGS[seed % len(SETTINGS)], 1500, random_state=seed)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            read_trial(trial.X, trial.y, trial.treatment)
        warned += bool(said)
    assert warned <= 3
