"""Arms that follow bends and interactions. The true effect is 0 throughout."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import allocate
import effects
from benchmarks.confounding import WORLDS, draw
from effects import EffectsWarning
from effects.intake import read_trial
from effects.nuisance.propensity import depends_on_covariates

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

FAST = effects.L1PLS(penalty=0.01)


@pytest.mark.parametrize("world", [name for name in WORLDS if name not in ("randomised", "a line")])
def test_a_confounder_that_is_no_line_is_adjusted_for(world):
    found = FAST.fit(*draw(WORLDS[world], 0)).averages_.loc["treated"]
    assert abs(found["estimate"]) < 3 * found["se"] < 0.13


def test_so_it_is_in_an_evaluation_with_three_arms_and_many_columns():
    rng = np.random.default_rng(0)
    trial = pd.DataFrame(rng.normal(size=(4000, 25))).add_prefix("x")
    trial["age"], trial["sex"] = rng.normal(45, 15, 4000), rng.choice(["F", "M"], 4000)
    trial["y"] = np.where(trial["sex"] == "F", 1, -1) * (trial["age"] - 45) / 15
    trial["arm"] = np.where(rng.random(4000) < expit(trial["y"]), rng.choice(["a", "b"], 4000), "none")
    result = allocate.evaluate(
        trial, {"a": 1, "b": 1}, outcome="y", treatment="arm", model=FAST, budget_per_person=0.5, folds=2
    )
    assert all(abs(found["estimate"]) < 0.02 for found in result.summary()["average_effects"].values())


def test_randomised_rows_and_clusters_keep_the_arms_frequencies():
    flagged = 0
    for seed in range(10):
        X, y, arm = draw(WORLDS["randomised"], seed, 1000)
        village = np.arange(1000) // 25
        flagged += depends_on_covariates(read_trial(X, y, arm))
        flagged += depends_on_covariates(read_trial(X.iloc[village], y, arm[village], cluster=village))
    assert flagged <= 1


def test_what_weighting_cannot_balance_is_named():
    X, y, arm = draw(WORLDS["a line"]._replace(sway=5), 0)
    with pytest.warns(EffectsWarning, match='Even once weighted, the arms differ in "a"'):
        FAST.fit(X, y, arm)


def test_what_it_can_is_not(recwarn):
    FAST.fit(*draw(WORLDS["a slope whose sign goes by sex"], 1))
    assert not [warning for warning in recwarn if "once weighted" in str(warning.message)]
