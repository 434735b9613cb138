"""`run` on people in batches gives what it gives on the same people in memory."""

import gc
import tempfile

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from effects import EffectsWarning, report_progress
from tests.allocate.evaluation.test_features import FEATURES, LEARNERS, TRIAL, arguments

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

PEOPLE = TRIAL[["x", "g", "score"]].assign(id=[f"p{number}" for number in range(len(TRIAL))])


@pytest.fixture(autouse=True)
def people(tmp_path, monkeypatch):
    monkeypatch.setattr("allocate.api.crowd.BATCH_ROWS", 500)
    monkeypatch.setattr("allocate.api.crowd._SAMPLED", 400)
    monkeypatch.setattr("allocate.evaluation.evaluating.curve_budgets", lambda _, __, asked: asked)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    PEOPLE.to_parquet("people.parquet")


def both(keywords, trial=TRIAL):
    return (allocate.run(trial, "people.parquet", **keywords, stream=stream) for stream in (True, False))


@pytest.mark.parametrize("choose", ["targeted", "untargeted"])
@pytest.mark.parametrize(
    "more",
    [
        {},
        LEARNERS["scores"],
        {"id_column": False},
        FEATURES["limits"],
        FEATURES["limits by group"] | {"group_at_most": {"a": {"0": 100, "1": 400}}},
        FEATURES["measured cost"],
        {"measured": "harm", "limit": "harm=0.5/person"},
    ],
)
def test_the_plan_is_the_one_made_in_memory(more, choose):
    streamed, held = both(arguments(LEARNERS["prices"], more, {"choose": choose}))
    assert (streamed.chosen, streamed.counts, streamed.budget) == (choose, held.counts, held.budget)
    assert streamed.total_effect == pytest.approx(held.total_effect, rel=1e-9)
    assert streamed.evaluation.summary()["budgets"] == held.evaluation.summary()["budgets"]
    pd.testing.assert_frame_equal(streamed.to_frame(), held.to_frame(), check_dtype=False)
    assert [one.use for one in streamed.limits] == pytest.approx([one.use for one in held.limits])


def test_the_command_writes_every_output_and_leaves_nothing_behind(tmp_path):
    TRIAL.to_csv("trial.csv", index=False)
    pd.DataFrame({"treatment": ["a"], "cost": [2]}).to_csv("costs.csv", index=False)
    line = "run trial.csv people.parquet costs.csv --outcome y --treatment arm --covariates x,g --model l1pls"
    line += " --budget 1200 --stream -o plan.parquet --report report.html --save-rule rule.json"
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    plan = pd.read_parquet("plan.parquet")
    assert (plan["id"].tolist(), plan["cost"].sum()) == (PEOPLE["id"].tolist(), 1200)
    assert PEOPLE["x"][plan["treatment"] == "a"].mean() == pytest.approx(0.75, abs=0.03)
    gc.collect()
    assert not list(tmp_path.glob("allocate-*"))


def test_those_given_an_untried_arm_are_counted_in_every_batch():
    trial = TRIAL[(TRIAL["g"] == 0) | (TRIAL["arm"] == "none")]
    with pytest.warns(EffectsWarning, match="nobody like them"):
        streamed, held = both(arguments(LEARNERS["prices"], {"choose": "targeted"}), trial)
    assert streamed.summary()["untried"] == held.summary()["untried"]
    assert (
        held.summary()["untried"]["people"]
        == ((held.assignment.to_numpy() == "a") & (PEOPLE["g"] == 1)).sum()
    )


def test_people_who_would_not_fit_are_streamed_unasked_and_progress_only_rises(monkeypatch):
    monkeypatch.setattr("allocate.streaming.placement._memory", lambda: 1000)
    with report_progress((shares := []).append):
        result = allocate.run(TRIAL, "people.parquet", **arguments(LEARNERS["prices"]))
    assert not result._in_memory
    assert shares == pytest.approx(sorted(shares))


@pytest.mark.parametrize(
    ("table", "more", "phrase"),
    [
        (PEOPLE.assign(x=np.where(PEOPLE.index == 1100, np.inf, 1)), {}, 'row 1101, column "x"'),
        (PEOPLE.replace("p1100", "p3"), {}, 'row 1101: the id "p3" is repeated'),
        (PEOPLE.drop(columns="g"), {}, 'lacks "g"'),
        (PEOPLE, {"group_at_most": "7:a=1", "group_column": "g"}, '"7", which nobody is in'),
        (PEOPLE, {"depth": 1}, "A tree needs the people in memory"),
        (PEOPLE, {"groups": PEOPLE["g"], "group_at_most": "a=1", "group_column": "g"}, "their own groups"),
        (PEOPLE, {"scores": (PEOPLE[["x"]], PEOPLE[["x"]])}, "their own scores"),
    ],
)
def test_every_batch_is_checked_before_any_fit(table, more, phrase, monkeypatch):
    monkeypatch.setattr("allocate.api.running.evaluate_plans", pytest.fail)
    table.to_parquet("people.parquet")
    with pytest.raises(allocate.InputError, match=phrase):
        allocate.run(TRIAL, "people.parquet", **arguments(LEARNERS["prices"], more), stream=True)
