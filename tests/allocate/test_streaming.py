"""Parquet read in batches, against the same tables solved in memory."""

import errno
import logging
import tempfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import allocate
from allocate import predicting
from allocate.cli import main
from allocate.files import dataset
from allocate.streaming import choosing, ids, joined, layouts, passes
from solvers.parts import limits, pricing, survey

LABELS = ["none", "a", "b", "a+b"]
PRICES = "treatment,cost,hours\na,1.5,0.5\nb,4,0.25\n"
COSTS = {"a": 1.5, "b": 4}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(dataset, "BATCH_CELLS", 8 * 70)
    monkeypatch.setattr(joined, "BUCKET_CELLS", 900)
    monkeypatch.setattr(survey, "SAMPLE", 100)
    monkeypatch.setattr(pricing, "CLOSE", 60)


def people(count=300, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(1, 2, (count, 4)).astype(np.float32) * [0, 1, 1, 1], columns=LABELS)
    return (
        frame.astype(np.float32)
        .mask(rng.random((count, 4)) < [0, 0.1, 0.1, 0.1])
        .rename_axis("id")
        .reset_index()
    )


def folder(path, frame, cuts=(100, 100, 250)):
    """As Spark leaves it, with an empty part."""
    path.mkdir()
    for number, rows in enumerate(np.split(np.arange(len(frame)), sorted(cuts))):
        frame.iloc[rows].to_parquet(path / f"part-{number:05}.snappy.parquet", index=False)
    (path / "_SUCCESS").touch()
    (path / ".part-00000.snappy.parquet.crc").write_bytes(b"crc")
    return path


def long_form(frame, name):
    return frame.melt("id", LABELS, "treatment", name).dropna()


def assert_is_plan_of(plan, effects, costs):
    """Each row is that person's own cell, and the rows add up to the summary."""
    rows, effects, costs = plan.to_frame(), effects.set_index("id"), costs.set_index("id")
    assert sorted(rows.id) == sorted(effects.index)
    for name, table in (("effect", effects), ("cost", costs)):
        cells = table.to_numpy(float)[
            table.index.get_indexer(rows.id), table.columns.get_indexer(rows.treatment)
        ]
        assert rows[name].tolist() == cells.tolist()
    assert (rows.effect.sum(), rows.cost.sum()) == pytest.approx((plan.total_effect, plan.total_cost))
    assert rows.treatment.value_counts().to_dict() == {label: n for label, n in plan.counts.items() if n}


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_the_total_is_the_optimum_however_the_rows_are_sorted_or_split(data):
    draw = data.draw
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from([2, 40, 400]))
    effects = people(count, rng.integers(99))
    if draw(st.booleans()):
        effects[LABELS] = effects[LABELS].round()
    if draw(st.booleans()):
        effects["id"] = [f"person {n:04}" for n in effects.id]
    form = draw(st.sampled_from(["price list", "wide costs", "long", "long costs", "long with a price list"]))
    costs = effects.assign(**dict(zip(LABELS, [0, 1.5, 4, 5.5], strict=True)))
    if "price list" not in form:
        costs[LABELS] = rng.integers(0, draw(st.sampled_from([3, 900])), (count, 4)) / 100 * [0, 1, 1, 1]
    tables = {
        "price list": (effects, COSTS),
        "wide costs": (effects, costs),
        "long": (long_form(effects, "effect").merge(long_form(costs, "cost")), None),
        "long costs": (effects, long_form(costs, "cost")),
        "long with a price list": (long_form(effects, "effect"), COSTS),
    }[form]
    budget, minimize = round(draw(st.floats(0, 1)) * costs.b.sum(), 1), draw(st.booleans())
    expected = allocate.solve(*tables, budget, minimize=minimize)
    with tempfile.TemporaryDirectory() as place:
        paths, orders = list(tables), []
        for number, table in enumerate(tables):
            if isinstance(table, pd.DataFrame):
                table = table.sort_values(draw(st.sampled_from(list(table))), ascending=draw(st.booleans()))
                paths[number] = folder(Path(place, str(number)), table, rng.integers(0, len(table), 3))
                orders.append(list(table.id.drop_duplicates()))
        plan = allocate.solve(*paths, budget, minimize=minimize, stream=True)
        assert_is_plan_of(plan, effects, costs)
        assert list(plan.assignment.index) == orders[0]
    assert (plan.status, plan.total_effect) == ("optimal", pytest.approx(expected.total_effect, rel=1e-13))
    assert plan.total_cost <= budget
    for key in ("people", "ineligible_cells", "no_budget"):
        assert plan.summary()[key] == pytest.approx(expected.summary()[key])


@pytest.mark.parametrize("flag", ["--stream", "--no-stream"])
@pytest.mark.parametrize("output", ["plan.parquet", "plan.csv.gz"])
def test_the_command_writes_the_plan_that_memory_gives(run, tmp_path, flag, output):
    frame = people().drop(columns="none")
    result = run(folder(tmp_path / "in", frame), PRICES, flag, "--allow-none", "-o", output, budget=300)
    expected = allocate.solve(frame, COSTS, 300, allow_none=True)
    written = pd.read_parquet(output) if "parquet" in output else pd.read_csv(output)
    pd.testing.assert_frame_equal(written, expected.to_frame(), check_dtype=False, rtol=1e-14)
    assert result.summary | {"seconds": 0} == expected.summary() | {"seconds": 0}
    assert result.err.endswith(str(expected).partition("\n")[2] + "\n")


def test_a_large_table_streams_by_itself_and_shows_progress(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(choosing, "STREAM_CELLS", 1000)
    monkeypatch.setattr(passes, "QUIET_SECONDS", 0)
    people().to_parquet(tmp_path / "one.parquet", row_group_size=50)
    with caplog.at_level(logging.INFO, "allocate"):
        plan = allocate.solve(tmp_path / "one.parquet", COSTS, 300)
    assert "Pass 2: 100%" in caplog.text
    assert isinstance(plan, allocate.Plan)
    assert plan.total_effect == allocate.solve(people(), COSTS, 300).total_effect


@pytest.mark.parametrize("stream", [True, False])
def test_parts_may_differ_in_type_and_order_and_stand_in_partition_folders(tmp_path, stream):
    frame = people().round(2).assign(year=np.arange(300) % 2 + 2024, area=["north/east", "007"] * 150)
    frame[LABELS] = frame[LABELS].astype(float).round(2)
    table = pa.Table.from_pandas(frame, preserve_index=False)
    options = {"format": "parquet", "partitioning": ["year", "area"], "partitioning_flavor": "hive"}
    ds.write_dataset(table, tmp_path / "in", **options)
    last = max((tmp_path / "in").rglob("*.parquet"))
    part = pq.ParquetFile(last).read()
    decimals = [None if x is None else Decimal(str(x)) for x in part["b"].to_pylist()]
    part = part.set_column(3, "b", pa.array(decimals, pa.decimal128(9, 2)))
    pq.write_table(part.set_column(0, "id", part["id"].cast(pa.int32())).select([4, 0, 3, 2, 1]), last)
    (last.parent / "part-9.parquet").touch()
    plan = allocate.solve(tmp_path / "in", COSTS, 300, stream=stream)
    assert plan.total_effect == pytest.approx(allocate.solve(frame[["id", *LABELS]], COSTS, 300).total_effect)
    assert plan.to_arrow()["id"].to_pylist() == [*range(0, 300, 2), *range(1, 300, 2)]
    plan = allocate.solve(tmp_path / "in", COSTS, group_column="area", group_budget=90, stream=stream)
    assert [(one.group, one.use <= 90) for one in plan.limits] == [("007", True), ("north/east", True)]


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.drop(columns="id"),
        lambda frame: frame.drop(columns="id").set_axis(pd.RangeIndex(5, 905, 3, name="customer")),
        lambda frame: frame.set_index("c" + frame.pop("id").astype(str).rename(None)),
    ],
)
def test_ids_may_be_row_numbers_or_an_index(tmp_path, change):
    change(people()).to_parquet(path := tmp_path / "effects.parquet")
    streamed, held = (allocate.solve(path, COSTS, 300, stream=flag).to_arrow() for flag in (True, False))
    assert streamed.to_pylist() == held.to_pylist()


def test_costs_and_groups_in_memory_may_stand_beside_streamed_effects(tmp_path):
    frame = people()
    costs = frame.assign(none=0, a=frame.id % 7 / 2, b=3).drop(columns="a+b")[::-1]
    costs.to_csv(tmp_path / "costs.csv", index=False)
    keywords = {"groups": pd.Series(frame.id % 2).set_axis(frame.id), "group_budget": 100}
    path, expected = folder(tmp_path / "in", frame), allocate.solve(frame, costs, **keywords).total_effect
    for given_costs in (costs, costs.set_index("id"), tmp_path / "costs.csv"):
        assert allocate.solve(path, given_costs, stream=True, **keywords).total_effect == pytest.approx(
            expected
        )
    for prices in (pd.Series(COSTS), pd.DataFrame({"price": COSTS}), [0, 1.5, 4, 5.5]):
        plan = allocate.solve(path, prices, 300, stream=True)
        assert plan.total_effect == allocate.solve(frame, COSTS, 300).total_effect


@pytest.mark.parametrize("form", ["wide", "long"])
def test_several_limits_hold_with_their_gap(run, tmp_path, monkeypatch, form):
    monkeypatch.setattr(limits, "FIRST_SIZE", 200)
    monkeypatch.setattr(dataset, "BATCH_CELLS", 8000)
    monkeypatch.setattr(joined, "BUCKET_CELLS", 15_000)
    frame = people(2000)
    table = (frame if form == "wide" else long_form(frame, "effect")).eval("region = id % 3")
    flags = "--limit hours=250 --at-least b=20% --group region --group-at-most a=15% --gap 0.0001"
    results = [
        run(folder(tmp_path / flag, table).absolute(), PRICES, flag, *flags.split(), budget=2500)
        for flag in ("--stream", "--no-stream")
    ]
    streamed, held = (result.summary for result in results)
    assert held["total_effect"] <= streamed["bound"] + 1e-9
    assert streamed["total_effect"] <= held["bound"] + 1e-9
    assert streamed["gap"] <= 1e-4
    plan = pd.DataFrame(results[0].rows, columns=["id", "treatment", "effect", "cost"])
    on_a, on_b = (plan.treatment.str.contains(part) for part in "ab")
    counts = on_a.groupby(plan.id.astype(int) % 3).sum().tolist()
    assert [one["use"] for one in streamed["limits"]] == [
        on_a.sum() / 2 + on_b.sum() / 4,
        on_b.sum(),
        *counts,
    ]
    assert (max(counts) <= 100, on_b.sum() >= 400, plan.cost.sum() <= 2500) == (True, True, True)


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


def test_a_streamed_plan_gives_a_rule_and_a_report_but_no_curve(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "SAMPLE", 20_000)
    monkeypatch.setattr(dataset, "BATCH_CELLS", 1 << 20)
    plan = allocate.solve(folder(tmp_path / "in", people(50_000)), COSTS, 50_000, stream=True)
    decided = plan.rule().apply(people(50_000, seed=1))
    assert decided.total_cost == pytest.approx(50_000, rel=0.04)
    plan.report(tmp_path / "report.html")
    assert "50,000 people" in (tmp_path / "report.html").read_text()
    with pytest.raises(allocate.InputError, match="sample"):
        plan.curve()


@pytest.mark.parametrize("ids", ["text", "none"])
def test_predict_streams_and_gives_what_it_gives_in_memory(tmp_path, monkeypatch, ids):
    monkeypatch.setattr(predicting, "STREAM_ROWS", 50)
    monkeypatch.chdir(tmp_path)
    examples = Path(__file__).parents[2] / "examples"
    allocate.fit(examples / "trial.csv", outcome="spent", treatment="offer", model="l1pls").save("model.zip")
    frame = pd.read_csv(examples / "people.csv").drop(columns=[] if ids == "text" else "id")
    path, expected = folder(tmp_path / "in", frame), allocate.predict("model.zip", frame)
    result = CliRunner().invoke(main, ["predict", "model.zip", "in", "-o", "effects.parquet"])
    assert "6 treatments for 400 people" in result.stderr
    assert pq.ParquetFile("effects.parquet").num_row_groups == 3
    allocate.write_effects("model.zip", path, "effects.csv")
    for written in (pd.read_parquet("effects.parquet"), pd.read_csv("effects.csv")):
        pd.testing.assert_frame_equal(written.set_index("id"), expected, check_names=False, check_dtype=False)
    frame.assign(id="same").to_parquet(tmp_path / "twice.parquet")
    with pytest.raises(allocate.InputError, match='row 2: the id "same" is repeated'):
        allocate.write_effects("model.zip", "twice.parquet", "other.csv")


@pytest.mark.parametrize("flag", ["--stream", "--no-stream"])
def test_ids_that_pandas_lost_in_partitioning_are_not_replaced_by_row_numbers(run, tmp_path, flag):
    frame = people().drop(columns="id").assign(region=["north", "south"] * 150)
    frame.rename_axis("customer").to_parquet(path := tmp_path / "in", partition_cols=["region"])
    for source in (path, next(path.rglob("*.parquet"))):
        assert run(source, PRICES, flag).refuses("lost its ids", '"customer"', "reset_index()")
    assert run(path, PRICES, flag, "--no-id").ids == [str(row) for row in range(300)]
    model = allocate.fit(
        {"arm": ["none", "a"] * 10, "y": [1, 2] * 10}, outcome="y", treatment="arm", model="l1pls"
    )
    with pytest.raises(allocate.InputError, match="lost its ids"):
        allocate.predict(model, path)


@pytest.mark.parametrize("stream", [True, False])
@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (pa.array([12345678901.0]), pa.array([2e10]), ["12345678901", "20000000000"]),
        (pa.array([12345678901.0]), pa.array([7]), ["12345678901", "7"]),
        (pa.array([2**63], pa.uint64()), pa.array([-1]), [str(2**63), "-1"]),
        (pa.array([b"\xff\x01"]), pa.array([b"c-7"]), ["ff01", "c-7"]),
    ],
)
def test_ids_of_any_stored_type_keep_their_digits(tmp_path, stream, first, second, expected):
    (path := tmp_path / "in").mkdir()
    for number, own in enumerate((first, second)):
        pq.write_table(pa.table({"id": own, "a": [1.0], "b": [2.0]}), path / f"{number}.parquet")
    allocate.solve(path, COSTS, 8, stream=stream).write(tmp_path / "plan.parquet")
    assert pq.read_table(tmp_path / "plan.parquet")["id"].to_pylist() == expected


@pytest.mark.parametrize("stream", [True, False])
def test_a_float32_cost_is_its_decimal_beside_parts_of_another_type(tmp_path, stream):
    (path := tmp_path / "in").mkdir()
    for number, kind in enumerate((pa.float32(), pa.float64())):
        rows = {"id": [number] * 2, "treatment": ["none", "a"], "effect": [0, 1]}
        pq.write_table(pa.table(rows | {"cost": pa.array([0, 0.1], kind)}), path / f"{number}.parquet")
    plan = allocate.solve(path, budget=0.2, stream=stream)
    assert (plan.total_effect, plan.total_cost) == (2, 0.2)


def test_predict_does_not_repeat_a_warning_for_each_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(predicting, "STREAM_ROWS", 5)
    trial = {"arm": ["none", "a"] * 20, "y": range(40), "shop": list("xxzz") * 10, "town": list("pppqq") * 8}
    model = allocate.fit(trial, outcome="y", treatment="arm", model="l1pls")
    frame = pd.DataFrame({"id": range(6), "shop": "new", "town": list("abcdef")})
    with pytest.warns(UserWarning, match="shop|town") as caught:
        allocate.write_effects(model, folder(tmp_path / "in", frame, range(1, 6)), tmp_path / "effects.csv")
    assert sorted(str(one.message).split('"')[1] for one in caught) == ["shop", "town", "town", "town"]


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

    with pytest.raises(allocate.InputError, match=f"{way_out}.*leave out --spark"), spark_errors():
        raise errors.AnalysisException(text)
