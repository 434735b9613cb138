"""`allocate run`, and measured costs through fit, predict and solve."""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.cli import main
from effects import L1PLS, EffectsWarning, report_progress
from tests.allocate.commands import command
from tests.allocate.evaluation.test_evaluate import ByX, NeverFitted
from tests.allocate.evaluation.test_measured import trial
from tests.allocate.render.test_report import rows, words

TRIAL = trial(800)
PEOPLE = trial(200, seed=1)[["x", "g"]].set_axis(pd.Index([f"p{n}" for n in range(200)], name="id"))
NAMES = "--outcome y --treatment arm --model l1pls --covariates x,g"
MEASURED = "--measured-cost paid --measured harm"

pytestmark = pytest.mark.filterwarnings("error::effects.EffectsWarning")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)
    PEOPLE.to_csv("people.csv")
    Path("costs.csv").write_text("treatment,cost,hours\na,0.25,2\n")


def run(table=TRIAL, people=PEOPLE, **keywords):
    defaults = {"costs": {"a": 1}, "budget": 100, "model": ByX(level=1), "covariates": "x,g", "folds": 2}
    return allocate.run(table, people, outcome="y", treatment="arm", **defaults | keywords)


def test_one_command_gives_what_the_four_give(files):
    limits = "--budget 100 --limit harm=0.03/person --limit hours=150"
    said = command(
        f"run trial.csv people.csv costs.csv {NAMES} {MEASURED} {limits} --against today --folds 2 "
        "-o plan.csv --summary run.json --report run.html --save-model saved.zip --unit euros"
    )
    assert "holds in expectation" in said
    assert not re.search(r"\d\.\d{7}", said)
    command(f"fit trial.csv {NAMES} {MEASURED} -o model.zip")
    assert "--costs-output" in command("predict model.zip people.csv -o effects.csv")
    assert "in expectation" in command(
        "predict model.zip people.csv costs.csv -o effects.csv --costs-output c.csv"
    )
    command(f"effects.csv c.csv {limits} -o steps.csv")
    assert Path("plan.csv").read_text() == Path("steps.csv").read_text()
    assert allocate.predict_costs("saved.zip", PEOPLE).equals(allocate.predict_costs("model.zip", PEOPLE))
    each = "--budget-per-person 0.5 --limit harm=0.03/person --limit hours=0.75/person --unit euros"
    command(
        f"evaluate trial.csv costs.csv {NAMES} {MEASURED} {each} --against today --folds 2 --summary e.json"
    )
    summary, alone = (json.loads(Path(name).read_text()) for name in ("run.json", "e.json"))
    assert (summary["evaluation"], summary["chosen"]) == (alone, "targeted")
    assert (summary["spend"], summary["in_expectation"]) == (alone["spend"], ["cost", "harm"])

    page = Path("run.html").read_text("utf-8")
    opening, gain = words(page[: page.index("</header>")]), alone["gain_over_uniform"]
    assert f"for an estimated bill of {200 * alone['spend']['estimate']:.0f} " in opening
    for phrase in (alone["verdict"], alone["current_verdict"], f"{gain['low']:+.3f} to {gain['high']:+.3f}"):
        assert phrase in opening
    made = f"allocate {allocate.__version__} on {date.today()}"
    for phrase in (
        "y, in euros; higher",
        "trial.csv, people.csv, costs.csv",
        "Covariates: x, g",
        "Design:",
        made,
    ):
        assert phrase in re.sub(r" (?=[,;.])", "", words(page))
    assert [row[0] for row in rows(page, "rivals")] == [
        "The targeted plan",
        "The untargeted plan",
        "Today's rule",
        "none for all",
    ]
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))


def test_expected_costs_alone_are_laid_out_like_the_effects_and_keep_the_real_spend_near_the_budget(tmp_path):
    model = allocate.fit(
        trial(), outcome="y", treatment="arm", covariates="x,g", measured_cost="paid", model="l1pls"
    )
    costs = allocate.predict_costs(model, PEOPLE)
    assert costs["a"].tolist() == pytest.approx(np.where(PEOPLE["g"], 4, 1), rel=0.1)
    plan = allocate.solve(allocate.predict(model, PEOPLE), costs, budget=150)
    assert np.where(PEOPLE["g"], 4, 1)[plan.assignment == "a"].sum() == pytest.approx(150, rel=0.1)
    allocate.Policy(None, model).save(tmp_path / "policy.zip")
    assert (
        allocate.Policy.load(tmp_path / "policy.zip").allocate(PEOPLE, 150).assignment.equals(plan.assignment)
    )


def test_a_plan_with_no_evidence_says_so_first(tmp_path):
    for result in (run(model=ByX(slope=-1, level=2), choose="targeted"), run().plan):
        result.report(tmp_path / "page.html")
        assert "No evidence stands behind this plan" in words(
            (tmp_path / "page.html").read_text("utf-8").split("</header>")[0]
        )
    assert "No evidence" not in words(run()._page())


def test_the_plan_comes_from_the_model_that_was_picked_and_progress_only_rises():
    shares = []
    with report_progress(shares.append):
        result = run(model=[ByX(slope=-1, level=2), ByX(level=1)])
    assert result.evaluation.models["picked"].to_dict() == {"ByX": False, "ByX 2": True}
    assert (result.assignment == "a").tolist() == (PEOPLE["x"] > PEOPLE["x"].median()).tolist()
    assert shares == pytest.approx(sorted(shares))
    assert shares[-1] == pytest.approx(1)


def test_fit_says_which_of_two_models_it_takes(files):
    said = command(f"fit trial.csv --model owl-md {NAMES} -o model.zip")
    assert 'only the last, "l1pls", is fitted' in said


def test_totals_by_group_are_judged_for_each_person_of_the_group():
    sizes = PEOPLE["g"].value_counts()
    for groups in (None, PEOPLE["g"][::-1]):
        result = run(group_column="g", group_at_most={"a": {"0": 10, "1": 40}}, groups=groups)
        assert (result.assignment == "a").groupby(PEOPLE["g"]).sum().tolist() == [10, 40]
        assert result.evaluation.limits["amount"].tolist() == pytest.approx(
            [10 / sizes[0], 40 / sizes[1]], rel=1e-5
        )


def test_a_lower_outcome_is_sought_once():
    result = run(TRIAL.assign(y=-TRIAL["y"]), model=L1PLS(penalty=0.001), minimize=True)
    assert PEOPLE["x"][result.assignment == "a"].min() > 0.35
    assert result.evaluation.gain_over_uniform.low > 0


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"x": PEOPLE["x"] ** 3}, '"x" is above'),
        ({"x": PEOPLE["x"] * 100}, "outside the trial's range for 9"),
        ({"x": PEOPLE["x"].mask(PEOPLE["g"] == 1)}, '"x" is blank for'),
        ({"g": 1}, '"g" is "1" for 100%'),
    ],
)
def test_people_who_differ_from_the_trials_bring_a_warning(change, phrase):
    with pytest.warns(EffectsWarning, match=f"The people differ.*{phrase}"):
        result = run(people=PEOPLE.assign(**change), categorical="g", model=L1PLS(penalty=0.01))
    assert "The people differ" in words(result._page())


@pytest.mark.parametrize(
    ("keywords", "phrase"),
    [
        ({"people": PEOPLE[["x"]]}, 'lacks "g"'),
        ({"people": PEOPLE.assign(x="much")}, '"much"'),
        ({"people": PEOPLE.set_axis(pd.Index(["ann"] * 200, name="id"))}, "is repeated"),
        ({"costs": {"b": 1}}, 'no cost for "a"'),
        ({"costs": PEOPLE[["x"]].rename(columns={"x": "a"})}, "costs by person"),
        ({"budget": None}, "Give a budget"),
        ({"budget": -1}, "No plan fits a budget of -1: the least"),
        ({"at_least": "a=150"}, "No plan keeps to these limits"),
        ({"group_at_most": "7:a=1", "group_column": "g"}, '"7", which nobody is in'),
        ({"group_at_most": "a=1", "groups": PEOPLE["g"]}, "only if the trial has the groups too"),
        ({"model": [NeverFitted(), "forest"]}, 'no model "forest"'),
        ({"solver": "gurobi"}, 'no solver "gurobi"'),
        ({"id_column": "who"}, 'has a column "who"'),
        ({"stream": True}, "Only Parquet can be streamed"),
        ({"spark": "local"}, "run does not use Spark"),
    ],
)
def test_every_input_is_checked_before_any_fit(keywords, phrase):
    with pytest.raises(allocate.AllocateError, match=phrase):
        run(**{"model": NeverFitted()} | keywords)


def test_a_report_that_cannot_be_written_stops_the_run_at_once(files):
    said = command(
        f"run trial.csv people.csv costs.csv {NAMES} --budget 9 -o plan.csv --report people.csv", 2
    )
    assert "Judging" not in said
    assert not Path("plan.csv").exists()


def test_run_takes_the_flags_of_fit_and_solve():
    flags = {
        name: {flag for one in main.commands[name].params for flag in one.opts if flag[0] == "-"}
        for name in ("run", "fit", "solve")
    }
    assert (flags["fit"] | flags["solve"]) - flags["run"] == {"--effect-column"}


def test_money_has_sensible_decimals_in_the_terminal():
    costs = pd.DataFrame({"none": 0, "a": np.pi * np.arange(1, 4)})
    text = str(allocate.solve(pd.DataFrame({"none": 0, "a": [1, 1, 1]}), costs, budget=10))
    assert "9.42 of 10 (0.575 left)" in text
    assert "a spend of 18.85:" in text
