"""Campaign logs: a rule on a mix of covariates gave the arms, and a tenth were held out."""

import numpy as np
import pandas as pd
import pytest

import allocate
import effects
from effects import EffectsWarning

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

ARMS = ("none", "small", "big")
HOW = {"outcome": "y", "treatment": "arm", "covariates": list("abcd"), "folds": 2}
CHANCES = {"every arm's": {arm: f"p_{arm}" for arm in ARMS}, "one column": "p", "estimated": None}


def logs(arms=ARMS, size=4000):
    """Each arm seems ever better towards the edge of the people who get it, and harms those beyond."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(size, 4)), columns=list("abcd"))
    mix = (rows["a"] + rows["b"] - rows["c"]) / 1.7
    rows["rule"] = np.select([mix > 0.5, mix > -0.5], [arms[-1], arms[1]], "none")
    rows["arm"] = rows["rule"].where(rng.random(size) > 0.1, "none")
    rows["effect"] = np.select([mix > 0.5, mix > -0.5], [3 * mix, 2 - 3 * mix])
    rows["y"] = rows["d"] + mix + rows["effect"] * (rows["arm"] != "none") + rng.normal(size=size)
    for arm in arms:
        rows[f"p_{arm}"] = 0.9 * (rows["rule"] == arm) + 0.1 * (arm == "none")
    return rows.assign(p=sum(rows[f"p_{arm}"] * (rows["arm"] == arm) for arm in arms))


def judged(rows, **keywords):
    costs = {arm: ARMS.index(arm) for arm in rows["arm"].unique()}
    return allocate.evaluate(rows, costs, model=effects.L1PLS(penalty=0.01), **HOW, **keywords).summary()


@pytest.mark.parametrize("chances", CHANCES)
def test_no_gain_is_claimed_on_arms_that_had_no_chance(chances):
    found = judged(logs(), propensity=CHANCES[chances], against="rule", budget_per_person=1.5)
    assert found["gain_over_current"]["low"] > 0  # by extrapolation alone
    assert found["conclusion"] == found["current_conclusion"] == "cannot_tell"
    assert "can compare only treatments that a person had a real chance of" in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("chances", "arms"), [("every arm's", ARMS), ("one column", ARMS), ("one column", ARMS[:2])]
)
def test_the_rule_itself_can_be_compared_with_its_holdout(chances, arms):
    rows = logs(arms)
    found = judged(rows, propensity=CHANCES[chances], assignment="rule")
    assert found["gain_over_none"]["low"] < rows["effect"].mean() < found["gain_over_none"]["high"]
    assert not [text for text in found["warnings"] if "do not fit" in text or "after treatment" in text]


@pytest.mark.parametrize("kept", [0.3, 0.5, 0.7])
def test_rows_that_were_dropped_by_arm_do_not_pass_for_a_rule(kept):
    rng, rows = np.random.default_rng(1), logs()
    rows = rows.assign(arm=rng.choice(ARMS, len(rows)), p=1 / 3)
    rows = rows[(rows["arm"] != "big") | (rng.random(len(rows)) < kept)]
    with pytest.warns(EffectsWarning, match="do not fit"):
        effects.L1PLS(penalty=0.01).fit(rows[list("abcdp")], rows["y"], rows["arm"], propensity="p")


def test_a_few_people_with_no_chance_cannot_carry_a_claim():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(4000, 4)), columns=list("abcd"))
    mix = (rows["a"] + rows["b"] + rows["c"]) / 1.73
    rows["p_small"] = np.where(mix > 1.9, 0, 0.5)
    rows["arm"] = np.where(rng.random(4000) < rows["p_small"], "small", "none")
    rows["y"] = (rows["arm"] == "small") * 3 * mix + rng.normal(size=4000)
    rows = rows.assign(p_none=1 - rows["p_small"], today=np.where(mix.between(0, 1.9), "small", "none"))
    found = judged(
        rows, propensity={"none": "p_none", "small": "p_small"}, against="today", budget_per_person=1
    )
    assert (mix > 1.9).mean() < 0.05
    assert found["gain_over_current"]["low"] > 0
    assert found["current_conclusion"] == "cannot_tell"
