"""`allocate fit` and `allocate predict`, and the files that they read."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import allocate
import effects
from allocate.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::effects.EffectsWarning")

rng = np.random.default_rng(0)
TRIAL = pd.DataFrame(
    {
        "id": [f"{number:03}" for number in range(120)],
        "income": rng.uniform(900, 3000, 120).round(2),
        "plan": rng.choice(["None", "NA", "gold"], 120),
        "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, 120), "D"),
        "arm": ["None", "call", "NA"] * 40,
    }
)
GAIN = TRIAL["income"] / 1000 + 2 * (TRIAL["plan"] == "NA") + (TRIAL["joined"].dt.year - 2021)
TRIAL["y"] = (10 + GAIN * (TRIAL["arm"] == "call") + rng.normal(0, 0.1, 120)).round(2)
FIT = "fit trial.csv --outcome y --treatment arm --model l1pls -o model.zip"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)


def command(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def predicted(people="trial.csv", options=""):
    text = command(f"predict model.zip {people} {options}").stdout
    return pd.read_csv(io.StringIO(text), dtype={"id": str}, keep_default_na=False).set_index("id") * 1.0


@pytest.fixture(scope="module")
def expected():
    """The same fit with no file in between."""
    X = TRIAL.set_index("id")[["income", "plan", "joined"]]
    y, arm = TRIAL["y"].to_numpy(), TRIAL["arm"].to_numpy()
    return effects.L1PLS(random_state=0).fit(X, y, treatment=arm, groups=X.index.to_numpy()).predict(X)


def test_the_commands_give_pythons_numbers_and_say_what_they_used(expected):
    report = command(FIT).stderr
    for phrase in ("120 rows", "income, plan (category), joined (date)", 'against "None"', "Ids         id"):
        assert phrase in report
    assert "Warning" not in report
    pd.testing.assert_frame_equal(predicted(), expected)
    assert np.corrcoef(expected["call"], GAIN)[0, 1] > 0.95
    first = Path("model.zip").read_bytes()
    command(FIT)
    assert Path("model.zip").read_bytes() == first
    model = allocate.fit(TRIAL, outcome="y", treatment="arm", model=effects.L1PLS())
    pd.testing.assert_frame_equal(allocate.predict(model, TRIAL), expected)


FORMS = {
    "decimal commas": lambda: TRIAL.to_csv(
        "trial.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y"
    ),
    "currency": lambda: TRIAL.assign(income=TRIAL["income"].map("${:,.2f}".format)).to_csv(
        "trial.csv", index=False
    ),
    "index, month first": lambda: TRIAL.to_csv("trial.csv", date_format="%m/%d/%Y"),
    "title, month names": lambda: Path("trial.csv").write_text(
        "Spring trial\n\n" + TRIAL.to_csv(index=False, date_format="%d %b %Y"), "utf-16"
    ),
    "xlsx": lambda: (TRIAL.to_excel("trial.xlsx", index=False), Path("trial.xlsx").replace("trial.csv")),
    "parquet": lambda: TRIAL.set_index("id").to_parquet("trial.csv"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_trial_saved_another_way_is_the_same_trial(form, expected):
    FORMS[form]()
    command(FIT)
    pd.testing.assert_frame_equal(predicted(), expected)


@pytest.mark.parametrize(
    ("column", "cell", "phrase"),
    [
        ("income", "1.2.3", '"1.2.3" is not a number'),
        ("income", "inf", "the number is infinite"),
        ("y", "lost", '"lost" is not a number'),
        ("joined", "2020-13-45", '"2020-13-45" is not a date'),
        ("arm", "", "the treatment is blank"),
        ("id", "", "the id is blank"),
    ],
)
def test_a_bad_cell_is_named_by_file_line_and_column(column, cell, phrase):
    table = TRIAL.astype(str)
    table.loc[12, column] = cell
    table.to_csv("trial.csv", index=False)
    assert f'trial.csv, line 14, column "{column}": {phrase}' in command(FIT, 2).stderr
    assert [path.name for path in Path().iterdir()] == ["trial.csv"]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("--outcome spent", 'no column "spent", which --outcome names'),
        ("--covariates y", "both --outcome and --covariates"),
        ("--covariates plan --ignore income", "not both"),
        ("--model forest", '"dem", "l1pls"'),
        ("--treatment income", 'line 2, column "arm": "None" is not 0 or 1'),
        ("--control placebo", '"placebo", which the trial never gave'),
        ("--propensity none=0.5,call=0.5", 'one probability for each of "NA"'),
        ("--propensity none=half", "or the name of a column"),
        ("--propensity 0.5", "Give each arm once"),
        ("-o trial.csv", "never overwritten"),
        ("-o absent/model.zip --outcome spent", "folder does not exist"),
    ],
)
def test_a_bad_option_is_named(options, phrase):
    assert phrase in command(f"{FIT} {options}", 2).stderr


def test_an_empty_column_of_treatments_is_not_taken_for_a_component():
    TRIAL.assign(offer="").to_csv("trial.csv", index=False)
    assert "the treatment is blank" in command(FIT.replace("arm", "offer"), 2).stderr


def test_predict_reads_each_column_as_fit_learned_it():
    TRIAL.assign(plan=TRIAL["plan"].map({"None": "01", "NA": "02", "gold": "gold"})).to_csv(
        "trial.csv", index=False
    )
    assert "--categorical" in command(FIT, 2).stderr
    command(f"{FIT} --categorical plan")
    Path("people.csv").write_text(
        "joined,plan,income,id\n2021-01-01,01,2000,1e5\n2021-01-01,02,2000,NA\n,7,,007\n"
    )
    table = predicted("people.csv")
    assert list(table.index) == ["1e5", "NA", "007"]
    assert table["call"].diff()["NA"] == pytest.approx(2, abs=0.3)
    assert 'Warning: The covariate "plan" has "7"' in command("predict model.zip people.csv").stderr


@pytest.mark.parametrize(
    ("people", "phrase"),
    [
        ("id,plan,income\na,gold,1\n", 'people.csv lacks "joined"'),
        ("id,plan,income,joined\na,gold,high,\n", 'line 2, column "income": "high" is not a number'),
        ("id,plan,income,joined\na,gold,1,01/02/2021\n", "may have the day or the month first"),
        ("id,plan,income,joined\na,gold,1,\na,gold,2,\n", 'the id "a" is repeated'),
    ],
)
def test_bad_people_are_named(people, phrase):
    command(FIT)
    Path("people.csv").write_text(people)
    assert phrase in command("predict model.zip people.csv", 2).stderr


def test_predict_refuses_what_is_no_model_and_keeps_its_inputs():
    command(FIT)
    assert "trial.csv is not a model file" in command("predict trial.csv model.zip", 2).stderr
    assert "never overwritten" in command("predict model.zip trial.csv -o trial.csv", 2).stderr
    assert "never gave" in command("predict model.zip trial.csv --treatments call+NA", 2).stderr


def test_components_a_yes_or_no_outcome_and_minimize():
    rows = [f"{a},{b},{'No' if a else 'Yes'}" for a in (0, 1) for b in ("FALSE", "TRUE")] * 20
    Path("trial.csv").write_text("\n".join(["pill,diet,relapse", *rows, "1,TRUE,NA"]))
    report = command(
        "fit trial.csv --outcome relapse --treatment pill,diet --minimize --model l1pls -o model.zip"
    ).stderr
    assert "Warning: 1 of 81 rows have no outcome" in report
    assert "Do not pass --minimize again" in report
    assert predicted().iloc[0].to_dict() == pytest.approx(
        {"none": 0, "diet": 0, "pill": 1, "diet+pill": 1}, abs=0.02
    )


def test_the_id_that_fit_used_the_control_and_known_probabilities():
    table = TRIAL.drop(columns="id").assign(
        household=np.arange(120) // 3, chance=0.25, arm=["b", "a", "c"] * 40
    )
    table.to_csv("trial.csv", index=False)
    command(f"{FIT} --id household --control b --propensity a=1/2,b=25% --propensity c=chance")
    model = effects.load("model.zip")
    assert model.overlap_["least_propensity"].to_dict() == {"a": 0.5, "b": 0.25, "c": 0.25}
    assert model.covariates_ == ["income", "plan", "joined"]
    table[3:9:3].to_csv("people.csv", index=False)
    assert predicted("people.csv")["b"].to_dict() == {"1": 0, "2": 0}
    assert list(predicted("people.csv", "--no-id").index) == ["0", "1"]


def test_the_default_model_predicts_a_new_combination_and_says_so(monkeypatch):
    monkeypatch.setattr("effects.progress.QUIET_SECONDS", 0)
    report = command(FIT.replace("--model l1pls", "")).stderr
    assert 1 <= report.count("Fitting: ") <= 50
    assert "never gave" in command("predict model.zip trial.csv --treatments call+NA").stderr
    table = predicted(options="--treatments call,NA,call+NA")
    np.testing.assert_allclose(table["call+NA"], table["call"] + table["NA"], atol=1e-4)


@pytest.mark.parametrize(("model", "library"), [("dem", "torch"), ("xgboost", "xgboost")])
def test_a_missing_library_gives_the_install_command(model, library, monkeypatch):
    def without(name):
        raise ModuleNotFoundError(name=name)

    monkeypatch.setattr("effects.errors.import_module", without)
    message = command(f"{FIT} --model {model}", 2).stderr
    assert f'needs {library}. In a clone of allocate, run: pip install ".[models]"' in message
    command(FIT)


@pytest.mark.parametrize("name", ["tarnet", "dragonnet", "owl-md", "mowl", "mowl-kernel"])
def test_comparators_say_whether_they_give_effects_or_scores(name):
    report = command(FIT.replace("l1pls", name)).stderr
    model, scores = effects.load("model.zip"), "owl" in name
    assert (getattr(model, "kernel", None) == "rbf") == (name == "mowl-kernel")
    assert ("not in outcome units" in report) == scores
    assert ("average effect" in report) != scores
    assert command("predict model.zip trial.csv").stderr.startswith("Scores" if scores else "Effects")
    assert np.corrcoef(predicted()["call"], GAIN)[0, 1] > 0.5


def test_a_model_that_only_recommends_writes_recommendations():
    assert "only recommends" in command(FIT.replace("l1pls", "owl-dl")).stderr
    result = command("predict model.zip trial.csv")
    assert "OWLDL only recommends" in result.stderr
    table = pd.read_csv(io.StringIO(result.stdout), dtype=str, keep_default_na=False)
    assert list(table) == ["id", "treatment"]
    assert table["id"].tolist() == TRIAL["id"].tolist()
    assert (table["treatment"][GAIN > 2] == "call").all()
    assert "Leave out --treatments" in command("predict model.zip trial.csv --treatments call", 2).stderr
