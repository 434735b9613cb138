"""Every way to decide with every feature: the pair works and finds a known truth, or is refused by name."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.options.refusals import REFUSED
from tests.allocate.evaluation.test_evaluate import ByX, numbers
from tests.allocate.evaluation.test_measured import trial

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

TRIAL = trial(1200).assign(
    score=lambda table: 1 + table["x"],
    top=lambda table: np.where(table["x"] > 0.5, "a", "none"),
    own=1.5,
    unit=np.arange(1200) // 4,
    weight=np.resize([0.5, 1.5], 1200),
    price=lambda table: 2.0 * (table["arm"] == "a"),
)
COSTS = pd.DataFrame({"treatment": ["a"], "cost": [2], "hours": [0.5]})
MODEL = {"model": ByX(level=1)}
# Each treats the top half by x, which is worth 7/8 against the lottery's 3/4.
LEARNERS = {
    "prices": MODEL,
    "tree": MODEL | {"depth": 1, "thresholds": 200},
    "scores": {"scores": {"a": "score"}},
    "tree on scores": {"scores": {"a": "score"}, "depth": 1, "thresholds": 200},
    "assignment": {"assignment": "top"},
}
FEATURES = {
    "limits": {"limit": "hours=0.25/person", "budget_per_person": 5},
    "limits by group": {"group_at_most": "a=50%", "group_column": "g", "budget_per_person": 5},
    "measured cost": {"measured_cost": "price", "costs": None},
    "measured harm": {"measured": "harm"},
    "today's rule": {"against": "today"},
    "design": {"cluster": "unit", "weights": "weight", "strata": "g"},
    "costs by person": {"costs_by_person": {"a": "own"}, "costs": {"a": 0.5}},
    "blank_untried": {"blank_untried": True},
    "several models": {"model": [ByX(level=1), ByX(slope=-1, level=2)]},
}


def refusal(learner, feature):
    asked = {*learner.split(" on "), feature.removesuffix(" by group")}
    return next((message for pair, message in REFUSED.items() if asked.issuperset(pair)), None)


def arguments(*parts):
    keywords = {"outcome": "y", "treatment": "arm", "covariates": "x,g", "folds": 2, "costs": COSTS}
    return (
        keywords | {"budget_per_person": 1} | {name: value for part in parts for name, value in part.items()}
    )


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("learner", LEARNERS)
def test_each_learner_with_each_feature(learner, feature):
    keywords = arguments(LEARNERS[learner], FEATURES[feature])
    if message := refusal(learner, feature):
        with pytest.raises(allocate.InputError, match=max(re.split(r"--\S+|\{limit}", message), key=len)):
            allocate.evaluate(TRIAL, **keywords)
        return
    if learner == "assignment":
        found = allocate.evaluate(TRIAL, **keywords)
    else:
        result = allocate.run(
            TRIAL, TRIAL, **keywords, choose="untargeted" if learner == "scores" else "estimate"
        )
        found, treated = result.evaluation, result.assignment == "a"
        assert treated.mean() == pytest.approx(0.5, abs=0.02)
        assert TRIAL["x"][treated].mean() == pytest.approx(0.5 if learner == "scores" else 0.75, abs=0.03)
    assert found.value.estimate == pytest.approx(7 / 8, abs=0.07)
    assert found.gain_over_uniform.estimate == pytest.approx(1 / 8, abs=0.06)


@pytest.mark.parametrize("learner", ["prices", "scores", "assignment"])
@pytest.mark.parametrize(
    ("binding", "slack"),
    [
        ({}, {"limit": "hours=9/person", "at_least": "a=1%"}),
        ({}, {"group_at_most": "a=99%", "group_column": "g"}),
        ({"measured": "harm"}, {"limit": "harm=0.5/person"}),
        ({"group_at_most": "0:a=20%", "group_column": "g"}, {"at_most": "a=90%", "group_at_least": "1:a=5%"}),
    ],
)
def test_a_limit_that_does_not_bind_changes_neither_estimate_nor_error(learner, binding, slack, monkeypatch):
    monkeypatch.setattr("allocate.evaluation.evaluating.curve_budgets", lambda _, __, asked: asked)
    without, limited = (
        allocate.evaluate(TRIAL, **arguments(LEARNERS[learner], binding, more)).summary()
        for more in ({}, slack)
    )
    for name in (
        "value",
        "uniform_value",
        "gain_over_uniform",
        "gain_over_shuffled",
        "gain_over_none",
        "spend",
    ):
        assert limited[name] == pytest.approx(without[name], rel=1e-9)
    assert limited["conclusion"] == without["conclusion"]


def test_a_budget_that_does_not_bind_changes_nothing_either():
    limited, both = (
        allocate.evaluate(TRIAL, **arguments(MODEL, {"at_most": "a=30%", "budget_per_person": budget}))
        for budget in (None, 1.5)
    )
    assert numbers(both.gain_over_uniform) == pytest.approx(numbers(limited.gain_over_uniform), rel=1e-9)


def test_the_manual_lists_all_that_is_refused():
    page = (Path(__file__).parents[3] / "docs/reference/command.md").read_text("utf-8")
    table = page.partition("## What does not go together")[2].partition("\n## ")[0]
    rows = [
        tuple(cell.strip(" `-").replace("-", "_") for cell in line.split("|")[1:3])
        for line in table.splitlines()
        if line[:2] == "| "
    ]
    assert rows[1:] == list(REFUSED)
