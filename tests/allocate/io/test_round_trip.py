"""Whatever is written is read back unchanged, and labels that are the same number are the same treatment."""

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocate
from allocate.io.files import delimited
from allocate.io.files.reading import read_table
from allocate.io.files.writing import save_table
from allocate.options.reading import Reading
from effects.data.treatments import Treatments
from effects.labels import key_of
from tests.allocate.io.test_files import COSTS, EFFECTS, PLAN

AWKWARD = [
    "-10% off",
    "=1+1",
    "'=x",
    "''-5",
    "-5",
    "+a",
    "007",
    "7.0",
    "1e5",
    "NA",
    "Total",
    "mean",
    "(USD)",
    "# a",
]
AWKWARD += ["Note: b", 'a, "b', "a;b", "a|b", "a\r\nb", "a\tb", "1,5", "0.25", "sep=;", "2024-01-02", "'"]
TEXTS = st.sampled_from(AWKWARD) | st.text("ab1.'\"=-+@,;| \t\r\n#é日", min_size=1, max_size=5).map(
    str.strip
).filter(bool)


@settings(max_examples=400)
@given(
    ids=st.lists(TEXTS, min_size=1, max_size=4, unique=True),
    labels=st.lists(TEXTS, min_size=1, max_size=3, unique_by=key_of),
    name=st.sampled_from(["t.csv", "t.csv", "t.tsv", "t.csv.gz", "t.parquet"]),
)
def test_effects_and_plans_come_back_as_they_were_written(tmp_path, ids, labels, name):
    save_table(
        path := tmp_path / name, pa.table([ids, *([[1.5] * len(ids)] * len(labels))], ["id", *labels]), []
    )
    plan = allocate.solve(path, dict.fromkeys(labels, 1), 100)
    assert (plan.assignment.index.tolist(), sorted(plan.counts)) == (ids, sorted(labels))
    plan.write(path := tmp_path / f"plan-{name}")
    table = read_table(path, Reading(), "effects")
    assert [table.text(j).to_pylist() for j in (0, 1)] == [ids, plan.assignment.tolist()]


def test_a_quoted_line_break_survives_the_end_of_any_block(tmp_path, monkeypatch):
    ids = [f"p\r\n{number}" for number in range(40)]
    save_table(path := tmp_path / "t.csv", pa.table({"id": ids, "a": [0.5] * 40}), [])
    for size in range(40, 60):
        monkeypatch.setattr(delimited, "_BLOCK", size)
        assert read_table(path, Reading(), "effects").text(0).to_pylist() == ids


@pytest.mark.parametrize("dose", ["5.0", "5.", "05", "+5", "5e0", "0.5e+1", "5,00"])
def test_a_dose_is_one_treatment_however_it_is_written_but_ids_stay_as_typed(run, dose):
    costs = f"treatment;cost\n{dose};1\nb;1\n"
    assert run("id,5,5+b\n5,3,1\n5.0,1,9\n", costs).rows == [("5", "5", 3, 1), ("5.0", "5+b", 9, 2)]


def test_numbers_that_differ_or_may_differ_stay_apart():
    labels = ["5", "50", "0.5", "-5", "1,500", "1500", "1.5", str(10**40), str(10**40 + 1)]
    assert len(set(map(key_of, labels))) == len(labels)


def test_a_model_finds_doses_and_categories_by_number():
    trial = pd.DataFrame({"arm": ["none", "5", "5.0", "none"] * 10, "site": ["1"] * 20 + ["2"] * 20})
    trial["y"] = (trial["arm"] != "none") * trial["site"].astype(float)
    model = allocate.fit(trial, outcome="y", treatment="arm", categorical="site", model="l1pls")
    found = allocate.predict(model, {"site": ["2.0", "2", "1"]}, treatments=["5.00"]).iloc[:, -1]
    assert (len(model.treatments_), found[0] == found[1] > found[2]) == (2, True)


def test_the_arms_of_an_older_model_keep_their_places():
    arms = Treatments(["none", "05", "1.1", "1.10", "10"], 0)
    assert list(arms.components) == ["05", "1.1", "1.10", "10"]
    assert [arms.find(label) for label in ("1.10", "1.1", "5", "control")] == [3, 2, 1, 0]
    assert arms.spelled("10.0+5") == ("05", "10")


@pytest.mark.parametrize("units", [",QALY,QALY,QALY", "(code),(%),,(%)"])
def test_a_row_of_units_is_skipped_with_a_warning(run, units):
    result = run(EFFECTS.replace("\n", f"\n{units}\n", 1), COSTS.replace("\n", "\n,USD\n", 1))
    assert (result.rows, result.err.count("line 2: skipped the units")) == (PLAN, 2)


def test_a_first_row_that_may_be_somebodys_is_not(run):
    assert run(EFFECTS, "treatment,cost\nemail,free\ncall,4\n").refuses(
        '"free" is not a number', "holds units"
    )
    assert run("id,email\nP1,high\n2,1\n3,1\n", COSTS).refuses('"high" is not a number')
