"""Stata, SPSS, SAS and R files give what their CSV exports give."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.io.stata import StataMissingValue

import allocate
from allocate.io.files.reading import read_table
from allocate.options.reading import Reading
from tests.allocate.io.test_files import COSTS, PLAN

SAMPLES = Path(__file__).parents[1] / "samples"
EFFECTS = pd.DataFrame(
    {"id": ["007", "Zoë", "009"], "none": 0.0, "email": [0.5, 1.5, -2.5], "call": [1200.25, np.nan, 3]}
)
WRITERS = {
    "old Stata": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "Stata": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "SPSS": pyreadstat.write_sav,
    "packed SPSS": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "SAS 5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "SAS 8": pyreadstat.write_xport,
}


def read(path, **options):
    return read_table(path, Reading(**options), "trial")


def texts(table):
    known = (j for j, column in enumerate(table.columns) if column.faults is None)
    return {table.names[j]: table.text(j).to_pylist() for j in known}


@pytest.mark.parametrize("kind", WRITERS)
def test_effects_give_the_plan_of_the_csv_unless_the_file_is_cut_short(run, kind):
    WRITERS[kind](EFFECTS, "whole")
    assert run(Path("whole"), COSTS).rows == PLAN
    assert run(Path("whole").read_bytes()[:-50], COSTS).refuses("effects.csv is a damaged", "again")


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_labels_name_arms_and_categories_and_codes_stay_numbers(tmp_path, write):
    arm, site = np.tile([0.0, 1, 2], 40), np.repeat([1.0, 2], 60)
    coded = pd.DataFrame(
        {"group": arm, "site": site, "age": np.arange(120.0) % 41, "alive": 1.0 * (arm == 2)}
    )
    labels = {
        "group": {0: "Control", 1: "Letter", 2: "Visit"},
        "site": {1: "North", 2: "South"},
        "age": {40: "40 or more"},
        "alive": {0: "Dead", 1: "Alive"},
    }
    write(coded, str(path := tmp_path / "trial"), variable_value_labels=labels)
    model = allocate.fit(path, outcome="alive", treatment="group", model="l1pls")
    assert model.covariate_kinds_ == {"age": "number", "site": "category"}
    assert allocate.predict(model, path).mean().round(1).to_dict() == {"Control": 0, "Letter": 0, "Visit": 1}


def test_labelled_components_are_read_by_their_codes(tmp_path):
    a, b = np.tile([0.0, 1], 20), np.repeat([0.0, 1], 20)
    labels = dict.fromkeys("ab", {0: "Withheld", 1: "Given"})  # noqa: RUF024
    frame = pd.DataFrame({"a": a, "b": b, "y": a + b})
    pyreadstat.write_dta(frame, str(path := tmp_path / "trial"), variable_value_labels=labels)
    assert allocate.fit(path, outcome="y", treatment="a,b", model="l1pls").treatments_ == [
        "none",
        "a",
        "b",
        "a+b",
    ]


def test_each_packages_missing_codes_are_missing(tmp_path):
    path = str(tmp_path / "file")
    refused = StataMissingValue.get_base_missing_value(np.dtype("float64"))
    pd.DataFrame({"x": [1.5, 7.0]}).to_stata(path, write_index=False)
    Path(path).write_bytes(
        Path(path).read_bytes()[:-8] + np.float64(refused * (1 + 2 / 4096)).tobytes()
    )  # .b
    assert texts(read(path)) == {"x": ["1.5", ""]}
    frame = pd.DataFrame({"x": [1.5, 99, -3], "s": ["a", "?", "b"]})
    pyreadstat.write_sav(frame, path, missing_ranges={"x": [{"lo": -9, "hi": -1}, 99], "s": ["?"]})
    assert texts(read(path)) == {"x": ["1.5", "", ""], "s": ["a", "", "b"]}
    pyreadstat.write_xport(pd.DataFrame({"x": [1.5, np.nan, 0]}), path, file_format_version=5)
    Path(path).write_bytes(Path(path).read_bytes().replace(b"." + bytes(7), b"R" + bytes(7)))  # .R
    assert texts(read(path)) == {"x": ["1.5", "", "0"]}


def test_statas_dates_in_every_unit(tmp_path):
    units = {"tc": "2024-08-20 09:30:00", "td": "2024-08-20", "tw": "2024-08-19", "tm": "2024-08-01"}
    units |= {"tq": "2024-07-01", "th": "2024-07-01", "ty": "2024"}
    frame = pd.DataFrame({unit: [dt.datetime(2024, 8, 20, 9, 30), pd.NaT] for unit in units})
    frame.to_stata(path := tmp_path / "file", write_index=False, convert_dates={unit: unit for unit in units})
    assert texts(read(path)) == {unit: [text, ""] for unit, text in units.items()}


@pytest.mark.parametrize(
    ("write", "style", "value", "text"),
    [
        (pyreadstat.write_dta, "%tdDD/NN/CCYY", -1, "1959-12-31"),
        (pyreadstat.write_xport, "DATE9.", 19725, "2014-01-02"),
        (pyreadstat.write_xport, "E8601DA10.", 19725, "2014-01-02"),
        (pyreadstat.write_xport, "DATETIME20.", 90.5, "1960-01-01 00:01:30.5"),
        (pyreadstat.write_xport, "TIME8.", 43_200, "0.5"),
        (pyreadstat.write_xport, "DOLLAR8.2", 19725, "19725"),
        (pyreadstat.write_sav, "ADATE10", 12_219_379_200, "1970-01-01"),
        (pyreadstat.write_sav, "DTIME12", 129_600, "1.5"),
    ],
)
def test_a_format_says_what_a_number_counts(tmp_path, write, style, value, text):
    write(
        pd.DataFrame({"x": [value, np.nan, value]}),
        path := str(tmp_path / "file"),
        variable_format={"x": style},
    )
    assert texts(read(path)) == {"x": [text, "", text]}


def test_text_in_an_unstated_encoding_needs_the_flag(run):
    WRITERS["SAS 5"](EFFECTS, "file")
    western = Path("file").read_bytes().replace("Zoë".encode(), b"Zo\xeb ")
    assert run(western, COSTS).refuses("--encoding")
    assert run(western, COSTS, "--encoding", "cp1252").rows == PLAN


def test_a_transport_file_that_ends_within_a_row_is_refused(run):
    WRITERS["SAS 5"](pd.concat([EFFECTS] * 9), "file")
    assert run(Path("file").read_bytes()[:-160], COSTS).refuses("its end is missing")


def test_a_transport_file_with_two_data_sets_is_refused(run):
    WRITERS["SAS 5"](EFFECTS, "file")
    one = Path("file").read_bytes()
    assert run(one + one[240:], COSTS).refuses("several data sets")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_class_of_r():
    table = read(SAMPLES / "kinds.rds")
    assert texts(table) == {
        "": ["007", "8", "9"],
        "arm": ["call", "", "none"],
        "count": ["1", "", "3"],
        "run": ["5", "6", "7"],
        "dose": ["0.5", "", ""],
        "flag": ["true", "", "false"],
        "town": ["Zürich", "", "Köln"],
        "day": ["1960-06-25", "", "9999-12-31"],
        "moment": ["2024-07-01 12:30:00", "", "2024-01-01"],
        "stay": ["1.5", "", "0.25"],
        "answer": ["Alive", "", ""],
        "big": ["5", "", "-1"],
    }
    for name, kind in (("nested", "list"), ("metres", "units")):
        with pytest.raises(allocate.InputError, match=f'column "{name}": the type "{kind}" cannot be read'):
            table.numbers([table.find(name)])


def test_a_workspaces_tables_are_chosen_as_sheets_are(run):
    workspace, two = SAMPLES / "workspace.RData", SAMPLES / "two.RData"
    assert run(workspace, workspace).rows == PLAN
    assert run(workspace, two).refuses('"one", "two"', "--costs-sheet")
    assert run(workspace, two, "--costs-sheet", "two").rows == PLAN
    assert run(SAMPLES / "endless.rds", COSTS).refuses("200 times its size")
    assert run(b"X\n\0\0\0\3\0\4\4\0\0\3\5\0\0\0\0\5UTF-8\0\0\3\x13\0", COSTS).refuses("damaged R file")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["ACT_AllMain_FINAL_pub.dta", "tab5v1.sas7bdat", "adsl.xpt", "adtte.xpt", "adsl.rds"]
)
def test_public_files_read_as_their_exports_do(shared_data, tmp_path, name):
    path = shared_data / "native" / name
    if path.suffix == ".rds":
        frame = pytest.importorskip("rdata").read_rds(path)
    else:
        frame = pd.read_stata(path) if path.suffix == ".dta" else pd.read_sas(path, encoding="latin-1")
    for column in frame.columns[frame.columns.str.endswith("DT")]:  # which these readers leave as numbers
        frame[column] = pd.to_datetime(
            frame[column], unit="D", origin="1970" if path.suffix == ".rds" else "1960"
        )
    frame.to_csv(tmp_path / "export.csv", index=False)
    ours, theirs = read(path), read(tmp_path / "export.csv")
    assert (ours.names, len(ours)) == (theirs.names, len(theirs))
    for j, column in enumerate(ours.names):
        if ours.text(j) != theirs.text(j):  # pandas reads a transport file's 0 as 5e-79
            np.testing.assert_allclose(ours.numbers([j]), theirs.numbers([j]), 1e-7, 1e-70, err_msg=column)


@pytest.mark.filterwarnings("ignore")
def test_from_a_public_file_to_a_plan(shared_data):
    plans = []
    for name in ("adsl.xpt", "adsl.rds"):
        path, columns = shared_data / "native" / name, ["AGE", "SEX", "MMSETOT", "TRTSDT"]
        model = allocate.fit(
            path, outcome="TRTDUR" if "xpt" in name else "TRTDURD", treatment="TRT01P", control="Placebo",
            covariates=columns, id_column="USUBJID", model="l1pls",
        )  # fmt: skip
        costs = {"Placebo": 0, "Xanomeline Low Dose": 1, "Xanomeline High Dose": 2}
        plans.append(allocate.solve(allocate.predict(model, path), costs, 100, minimize=True))
        assert model.covariate_kinds_["TRTSDT"] == "date"
    assert (plans[0].status, plans[0].total_cost) == ("optimal", 100)
    assert plans[0].total_effect == pytest.approx(plans[1].total_effect)
