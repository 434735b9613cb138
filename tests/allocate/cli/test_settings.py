"""Settings files, the grouped help, and messages in the caller's own words."""

import html
import json
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
from allocate.cli import main
from allocate.options.settings import settings_text
from effects.flags import for_the_caller
from tests.allocate.commands import command
from tests.allocate.evaluation.test_measured import trial

SETTINGS = """outcome = "y"
treatment = "arm"
covariates = ["x", "g"]
model = "l1pls"
folds = 2
budget = 40
group-column = "g"

[group_at_most.a]
1 = "10%"
"""
FLAGS = (
    "--outcome y --treatment arm --covariates x,g --model l1pls --folds 2 --group g --group-at-most 1:a=10%"
)
FILES = "trial.csv trial.csv costs.csv"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("allocate.evaluation.evaluating.curve_budgets", lambda _, __, asked: asked)
    trial(200).to_csv("trial.csv", index=False)
    Path("costs.csv").write_text("treatment,cost\na,1\n")
    Path("s.toml").write_text(SETTINGS)


def summary(text):
    command(f"{text} -o out.csv --summary s.json")
    return json.loads(Path("s.json").read_text()) | {"seconds": 0}


def test_a_file_gives_what_the_flags_give_and_the_command_line_wins():
    wanted = summary(f"run {FILES} {FLAGS} --budget 40")
    assert summary(f"run {FILES} --settings s.toml") == wanted
    assert allocate.run(*FILES.split(), settings="s.toml").summary() | {"seconds": 0} == wanted
    Path("s.toml").write_bytes(SETTINGS.replace("\n", "\r\n").encode("utf-16"))
    changed = summary(f"run {FILES} --settings s.toml --budget-per-person 0.1 --group-at-most 0:a=5")
    assert (changed["budget"], [(one["group"], one["amount"]) for one in changed["limits"]]) == (
        20,
        [("0", 5)],
    )
    assert allocate.run(*FILES.split(), settings="s.toml", budget_per_person=0.1).budget == 20


@pytest.mark.parametrize(
    "call",
    [
        lambda: command(
            f"run {Path('trial.csv').absolute()} trial.csv costs.csv {FLAGS} --budget 40.10 --no-id "
            "--no-presolve --seed 3 --choose untargeted -o out.csv --summary first.json --report r.html"
        ),
        lambda: command(
            "evaluate trial.csv --outcome y --treatment arm --assignment today --measured-cost paid "
            "--minimize --propensity a=1/2,none=0.5 -o out.csv --summary first.json --report r.html"
        ),
        lambda: allocate.evaluate(
            "l1pls",
            "trial.csv",
            "y",
            "arm",
            costs=Path("costs.csv"),
            budget_per_person=[0.5, float("inf")],
            covariates=["x", "g"],
            at_most={"a": "40%"},
            folds=2,
        ),
    ],
)
def test_the_settings_on_a_report_repeat_it(call):
    if isinstance(result := call(), allocate.Evaluation):
        result.report("r.html")
        Path("first.json").write_text(json.dumps(result.summary()))
    page = Path("r.html").read_text("utf-8")
    assert str(Path.cwd()) not in page
    Path("settings.toml").write_text(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), "utf-8")
    again = summary(re.search(r"run: allocate (.*?)</p>", page)[1])
    assert again == json.loads(Path("first.json").read_text()) | {"seconds": 0}


def test_a_users_text_stays_text_in_the_settings_and_a_table_is_owned_up_to():
    odd = 'é "b"\\\n[x] = 1\x7f'
    given = {"outcome": odd, "ignore": [odd, "a,b"], "group_at_most": {odd: {"a.b": 2}}, "seed": 1}
    text = settings_text(given | {"trial": pd.DataFrame(), "costs": {"a": 1}})
    assert tomllib.loads(text) == given
    assert "# trial was given in Python" in text


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("budjet = 5", 's.toml: "budjet" is no setting of this command. Did you mean "budget"?'),
        ("[run]\nbudget = 5", "stands under no [heading]"),
        ("outcome = y", "s.toml is not TOML: Invalid value (at line 1, column 11)"),
        ("min-leaf = 5\nmin_leaf = 6", "given twice"),
        ('minimize = "no"', "Write true or false"),
        ("budget = [1, 2]", "takes one number"),
    ],
)
def test_a_wrong_setting_is_named(text, phrase):
    Path("s.toml").write_text(text)
    assert phrase in command(f"run {FILES} --settings s.toml", 2)
    assert "missing.toml cannot be read" in command("--settings missing.toml", 2)


@pytest.mark.parametrize("name", list(main.commands))
def test_the_help_has_every_flag_once_in_small_groups_with_the_usual_first(name):
    shown = CliRunner().invoke(main, [name, "--help"]).stdout
    groups = re.findall(r"^(\w.*):\n((?:  .*\n)+)", shown, re.MULTILINE)
    flags = [re.findall(r"^  (?:-\w, )?(?:--\w+, )?(--[\w-]+)", lines, re.MULTILINE) for _, lines in groups]
    assert (groups[0][0], max(map(len, flags)) <= 14) == ("Usual options", True)
    assert sum(map(len, flags)) == sum(one.opts[0][0] == "-" for one in main.commands[name].params) + 2
    if name == "run":
        assert flags[0][:3] == ["--outcome", "--treatment", "--budget"]


def test_evaluate_takes_a_trial_as_fit_does():
    names, how = (
        {"outcome": "y", "treatment": "arm"},
        {"budget_per_person": 0.5, "folds": 2, "covariates": "x"},
    )
    released = allocate.evaluate("l1pls", "trial.csv", "y", "arm", costs="costs.csv", **how).summary()
    assert allocate.evaluate("trial.csv", "costs.csv", model="l1pls", **names, **how).summary() == released
    assert allocate.evaluate("l1pls", "trial.csv", costs="costs.csv", **names, **how).summary() == released
    with pytest.raises(allocate.InputError, match="evaluate needs treatment"):
        allocate.evaluate("trial.csv", outcome="y")
    with pytest.raises(allocate.InputError, match='Did you mean "budget_per_person"'):
        allocate.evaluate("trial.csv", budget_person=1, **names)


def test_python_is_told_keywords_and_the_command_flags(caplog):
    with pytest.raises(allocate.InputError, match=r'no column "--z", which `cluster` names'):
        allocate.fit("trial.csv", outcome="y", treatment="arm", cluster="--z", model="l1pls")
    assert "which --cluster names" in command(
        "fit trial.csv --outcome y --treatment arm --cluster z -o m.zip", 2
    )
    allocate.solve({"a": [1, 2], "g": ["n", "s"]}, {"a": 1}, group_column="g", group_budget="n=1")
    assert "`group_budget` gives no budget" in caplog.text


def test_every_flag_in_a_message_becomes_a_keyword_that_exists():
    import inspect

    functions = [own for name in allocate.__all__ if inspect.isfunction(own := getattr(allocate, name))]
    known = {name for function in functions for name in inspect.signature(function).parameters}
    known |= {"predict_costs", "Plan", "summary"}
    root = Path(allocate.__file__).parents[1]
    for path in (path for package in ("allocate", "effects") for path in (root / package).rglob("*.py")):
        if "cli" not in path.parts and path.name != "refusals.py":
            code = re.sub(r'(?s)""".*?"""', "", path.read_text("utf-8"))
            for flag in re.findall(r"--[a-z]+(?:-[a-z]+)*(?![-\w])", code):
                assert re.search(r"\w+", for_the_caller(flag))[0] in known, (path, flag)
