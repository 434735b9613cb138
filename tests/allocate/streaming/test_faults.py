"""Bad Parquet and broken-off runs: a clear error, and no half-written plan."""

import errno
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.streaming import ids, layouts
from tests.allocate.streaming.tables import COSTS, LABELS, PRICES, folder, long_form, people

LAST = "part-00003.snappy.parquet, row 1021"


def spoilt(frame, column, row, value):
    frame = frame.astype({column: object}) if isinstance(value, str) else frame.copy()
    frame.loc[row, column] = value
    return frame.astype({column: "string"}) if isinstance(value, str) else frame


@pytest.mark.parametrize("flag", ["--stream", "--no-stream"])
@pytest.mark.parametrize(
    ("frame", "phrases"),
    [
        (spoilt(people(1300), "b", 1270, np.inf), [LAST + ', column "b"', '"1270"']),
        (spoilt(people(1300), "a", 1270, "1.2.3"), [LAST + ', column "a"', "1.2.3"]),
        (spoilt(people(1300), LABELS, 1270, np.nan), [LAST, "no treatment"]),
        (spoilt(people(1300), "id", 1270, 120), [LAST, '"120" is repeated', "2.snappy.parquet, row 21"]),
        (spoilt(people(1300), "id", 1270, " 120"), [LAST, '"120" is repeated', "2.snappy.parquet, row 21"]),
        (spoilt(people(1300), "id", 1270, ""), [LAST, "id is blank"]),
    ],
)  # fmt: skip
def test_a_fault_is_named_with_its_file(run, tmp_path, monkeypatch, flag, frame, phrases):
    monkeypatch.setattr(ids, "AT_ONCE", 500)
    assert run(folder(tmp_path / "in", frame), PRICES, flag, "-o", "plan.parquet").refuses(*phrases)
    assert not list(tmp_path.glob("*plan*"))


def test_faults_between_rows_and_tables_are_named_with_their_file(run, tmp_path):
    long = long_form(people(), "effect").reset_index(drop=True)
    twice = folder(tmp_path / "twice", pd.concat([long, long[7:8]]))
    assert run(twice, PRICES, "--stream").refuses(
        "part-00003", "repeated", "part-00000.snappy.parquet, row 8"
    )
    costs = folder(tmp_path / "costs", people().fillna(1).drop(index=17))
    assert run(folder(tmp_path / "in", people()), costs, "--stream").refuses("do not match", '"17"')


def test_a_folder_that_is_not_one_table_is_refused(run, tmp_path):
    path = folder(tmp_path / "in", people())
    people().rename(columns={"b": "c"}).to_parquet(stray := path / "part-7.parquet")
    assert run(path, PRICES, "--stream").refuses('part-7.parquet has "c" and lacks "b"', "part-00000")
    stray.write_bytes(stray.read_bytes()[:-30])
    assert run(path, PRICES, "--stream").refuses("part-7.parquet is a damaged")
    stray.unlink()
    assert run(path, PRICES, "-o", "in/plan.parquet").refuses("input folder")
    assert run(path, PRICES, "--stream", "--no-presolve").refuses("--no-presolve")
    assert run(path, PRICES, "--stream", budget=-1).refuses("least possible spend", status=3)
    assert run("id,a\n1,1\n", PRICES, "--stream").refuses("Only Parquet")
    (path / "_SUCCESS").unlink()
    (path / "_temporary").mkdir()
    assert run(path, PRICES).refuses("not fully written")


@pytest.mark.parametrize(
    ("trouble", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 2)]
)
@pytest.mark.parametrize("output", ["plan.parquet", "plan.csv"])
def test_a_run_that_breaks_off_leaves_the_old_plan_and_nothing_else(
    run, tmp_path, monkeypatch, trouble, status, output
):
    path, whole = folder(tmp_path / "in", people()), layouts.Layout.plan_table

    def breaking(layout, ids, *columns):
        if ids[0].as_py() >= 250:
            raise trouble
        return whole(layout, ids, *columns)

    monkeypatch.setattr(layouts.Layout, "plan_table", breaking)
    Path(output).write_text("old")
    assert run(path, PRICES, "--stream", "-o", output).status == status
    assert ({file.name for file in tmp_path.iterdir()}, Path(output).read_text()) == (
        {"in", "costs.csv", output},
        "old",
    )


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_an_error_with_a_way_out(run, tmp_path, monkeypatch):
    path = folder(tmp_path / "in", long_form(people(3000), "effect"))
    Path("full.parquet").symlink_to("/dev/full")
    assert run(path, PRICES, "--stream", "-o", "full.parquet").refuses("No space left")
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: open("/dev/full", "wb"))  # noqa: SIM115
    assert run(path, PRICES, "--stream").refuses("No space left", "TMPDIR")


def test_an_input_that_changes_before_the_plan_is_written_is_noticed(tmp_path):
    plan = allocate.solve(path := folder(tmp_path / "in", people()), COSTS, 300, stream=True)
    people(50, seed=1).to_parquet(path / "part-00003.snappy.parquet")
    with pytest.raises(allocate.InputError, match="changed"):
        plan.write(tmp_path / "plan.csv")
    assert not (tmp_path / "plan.csv").exists()


@pytest.mark.parametrize(
    ("text", "way_out"),
    [
        ("[FAILED_READ_FILE.PARQUET_COLUMN_DATA_TYPE_MISMATCH] Mismatch in [a].", "one type in all parts"),
        (
            "[PARQUET_TYPE_ILLEGAL] Illegal Parquet type: INT64 (TIMESTAMP(NANOS,false)).",
            "without that column",
        ),
    ],
)
def test_parquet_that_only_spark_cannot_read_is_an_input_error_with_a_way_out(text, way_out):
    errors = pytest.importorskip("pyspark.errors")
    from allocate.streaming.spark.failures import spark_errors

    with pytest.raises(allocate.InputError, match=f"{way_out}.*leave out `spark`"), spark_errors():
        raise errors.AnalysisException(text)
