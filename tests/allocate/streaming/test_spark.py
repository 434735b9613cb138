"""Real Spark, with two executor processes on this machine, against the solver in memory."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import allocate
from allocate.streaming.passes import Progress
from solvers.parts import limits, survey
from tests.allocate.trees.test_sql import COLUMNS, EXPECTED, tree_for

if not os.environ.get("ALLOCATE_REQUIRE_JAVA") and not shutil.which("java"):
    pytest.skip("Spark needs Java", allow_module_level=True)

pytestmark = [
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore:PySpark does not yet|The copy keyword"),
]

LABELS = ["none", "a", "b.2", "a+b.2"]
COSTS = {"a": 1.5, "b.2": 4}
# Spark talks to itself over the loopback address only. Its jobs are too short to repay Java's optimiser.
ENVIRONMENT = {
    "SPARK_LOCAL_IP": "127.0.0.1",
    "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "PYTHONPATH": str(Path(__file__).parents[3]),
}


@pytest.fixture
def small_batches():
    """Spark makes its own batches, so the folder's fixture is switched off."""


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    import pyspark

    own = {"PYSPARK_PYTHON": sys.executable, "SPARK_HOME": os.path.dirname(pyspark.__file__)}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (ENVIRONMENT | own).items():
            patch.setenv(name, value)
        settings = {
            "spark.ui.enabled": "false",
            "spark.log.level": "OFF",
            "spark.sql.shuffle.partitions": "3",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        }
        session = (
            pyspark.sql.SparkSession.builder.master("local-cluster[2,1,1024]")
            .config(map=settings)
            .getOrCreate()
        )
        yield session
        session.stop()


def people(count=3000):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(1, 2, (count, 4)) * [0, 1, 1, 1], columns=LABELS)
    return frame.mask(rng.random((count, 4)) < [0, 0.1, 0.1, 0.1]).rename_axis("id").reset_index()


def executors(spark):
    """The executor processes under this session's own Java process."""
    parents, names = {}, {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            parents[int(process.name)] = int((process / "stat").read_text().rpartition(")")[2].split()[1])
            names[int(process.name)] = (process / "cmdline").read_text(errors="ignore")
    driver = spark.sparkContext._gateway.proc.pid
    return [pid for pid, name in names.items() if "ExecutorBackend" in name and parents[pid] == driver]


def test_a_data_frame_goes_in_and_comes_out(spark, tmp_path):
    frame = people()
    plan, expected = (
        allocate.solve(spark.createDataFrame(frame), COSTS, 3000),
        allocate.solve(frame, COSTS, 3000),
    )
    assert plan.summary() | {"seconds": 0} == expected.summary() | {"seconds": 0}
    rows = plan.to_frame().toPandas().sort_values("id", ignore_index=True)
    pd.testing.assert_frame_equal(rows, expected.to_frame(), check_dtype=False)
    plan.write(tmp_path / "plan.csv")
    assert pd.read_csv(tmp_path / "plan.csv").treatment.tolist() == expected.assignment.tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")
def test_the_answer_survives_the_loss_of_an_executor(spark, monkeypatch):
    frame = people().round().assign(id=lambda f: "p" + f.id.astype(str))
    # After a shuffle, a lost partition's rows come back in another order.
    data, killed, next_pass = spark.createDataFrame(frame).repartition(4), [], Progress.next_pass

    def kill_before_the_second(progress):
        if progress.passes == 1:
            killed.append(executors(spark)[0])
            os.kill(killed[0], signal.SIGKILL)
        return next_pass(progress)

    monkeypatch.setattr(Progress, "next_pass", kill_before_the_second)
    plan = allocate.solve(data, COSTS, 3001)
    rows = plan.to_frame().toPandas()
    assert killed[0] not in executors(spark)
    assert (plan.status, plan.total_effect) == ("optimal", allocate.solve(frame, COSTS, 3001).total_effect)
    assert (rows.id.nunique(), rows.effect.sum(), rows.cost.sum()) == (
        3000,
        plan.total_effect,
        plan.total_cost,
    )


def test_long_effects_meet_costs_by_person(spark):
    frame = people(1000)
    long = frame.melt("id", LABELS, "treatment", "effect").dropna()
    costs = frame[["id"]].assign(a=frame.id % 7 / 2, **{"b.2": frame.id % 11 / 4})[::-1]
    plan = allocate.solve(spark.createDataFrame(long), spark.createDataFrame(costs), 600, minimize=True)
    expected = allocate.solve(frame, costs, 600, minimize=True)
    assert (plan.status, plan.total_effect) == ("optimal", pytest.approx(expected.total_effect, rel=1e-13))
    assert plan.assignment.toPandas().set_index("id").treatment.to_dict() == expected.assignment.to_dict()


def test_several_limits_hold_with_their_gap(spark, monkeypatch):
    # The executors draw their own sample, so there must be more people than it holds.
    frame = people(survey.SAMPLE + 9000).eval("region = id % 2")
    monkeypatch.setattr(limits, "FIRST_SIZE", 10_000)
    keywords = {"group_column": "region", "group_at_least": {"b.2": "20%"}, "gap": 1e-4}
    plan = allocate.solve(spark.createDataFrame(frame), COSTS, 80_000, **keywords)
    expected, rows = allocate.solve(frame, COSTS, 80_000, **keywords), plan.to_frame().toPandas()
    assert plan.gap <= 1e-4
    assert expected.total_effect <= plan.bound + 1e-6
    assert (rows.effect.sum(), rows.cost.sum() <= 80_000) == (pytest.approx(plan.total_effect), True)
    assert rows.treatment.str.contains("b").groupby(rows.id % 2).mean().min() >= 0.2


def test_faults_are_named_with_their_file(spark, tmp_path):
    frame = people(2000)
    (tmp_path / "in [1]").mkdir()

    def refused(last, match):
        frame[:1500].to_parquet(tmp_path / "in [1]" / "part-0.parquet")
        last.to_parquet(tmp_path / "in [1]" / "part-1.parquet")
        with pytest.raises(allocate.InputError, match=match):
            allocate.solve(tmp_path / "in [1]", COSTS, 100, spark=spark)

    refused(
        frame[1500:].replace({"id": {1700: 3}}), r'"3" is repeated.*part-[01].parquet and .*part-[01].parquet'
    )
    refused(
        frame[1500:].assign(a=np.where(frame.id[1500:] == 1700, np.inf, 1)),
        '"1700".*infinite.*part-1.parquet',
    )
    refused(frame[1500:].drop(columns="a"), 'part-1.parquet lacks "a"')
    with pytest.raises(allocate.InputError, match="needs an id"):
        allocate.solve(spark.createDataFrame(frame.drop(columns="id")), COSTS, 100)


def test_the_command_starts_spark_and_writes_a_folder(tmp_path):
    frame = people().eval("year = 2024 + id % 2")
    frame.to_parquet(tmp_path / "in", partition_cols=["year"], index=False)
    (tmp_path / "costs.csv").write_text("treatment,cost\na,1.5\nb.2,4\n")
    (tmp_path / "plan.parquet").mkdir()
    (tmp_path / "plan.parquet" / "part-old.parquet").touch()
    command = [sys.executable, "-m", "allocate", "--spark", "local[1]", "--budget", "3000", "in", "costs.csv"]
    done = subprocess.run(
        [*command, "-o", "plan.parquet"],
        cwd=tmp_path,
        env=os.environ | ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, "proven optimal" in done.stderr) == (0, "", True), done.stderr
    rows = pd.read_parquet(tmp_path / "plan.parquet").sort_values("id", ignore_index=True)
    pd.testing.assert_frame_equal(rows, allocate.solve(people(), COSTS, 3000).to_frame(), check_dtype=False)
    assert {path.name for path in tmp_path.iterdir()} == {"in", "costs.csv", "plan.parquet"}
    assert (tmp_path / "plan.parquet" / "_SUCCESS").exists()


def test_a_plan_at_a_url_looks_finished_only_if_it_is(spark, tmp_path, monkeypatch):
    plan = allocate.solve(spark.createDataFrame(people(50)), COSTS, 30)
    for name, read in (("o.csv", pd.read_csv), ("o", pd.read_parquet)):
        plan.write(f"file://{tmp_path}/{name}")
        assert read(tmp_path / name)["effect"].sum() == pytest.approx(plan.total_effect)
    assert (tmp_path / "o" / "_SUCCESS").exists()
    with pytest.raises(allocate.InputError, match="exists already"):
        plan.write(f"file://{tmp_path}/o")
    before = sorted(tmp_path.rglob("*"))

    def changed(*totals):
        assert not (tmp_path / "p" / "_SUCCESS").exists()
        raise allocate.InputError("The input changed.")

    monkeypatch.setattr(type(plan._rows), "_check", changed)
    for name in ("p", "p.csv"):
        with pytest.raises(allocate.InputError, match="changed"):
            plan.write(f"file://{tmp_path}/{name}")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("metadata/v1.metadata.json", "Iceberg"),
    ],
)
def test_a_table_format_is_not_read_as_plain_parquet(spark, tmp_path, log, kind):
    (tmp_path / "data" / "day=1").mkdir(parents=True)
    people(9).to_parquet(tmp_path / "data" / "day=1" / "part-0.parquet")
    (tmp_path / log).parent.mkdir()
    (tmp_path / log).write_text("{}")
    local = [tmp_path, tmp_path / "data" / "day=1"]
    for place in (*local, *(f"file://{path}" for path in (*local, tmp_path / "data/*/*.parquet"))):
        with pytest.raises(allocate.InputError, match=f"{kind} table.*deleted rows"):
            allocate.solve(place, COSTS, 30, spark=spark)


def test_a_trees_sql_decides_in_spark_as_apply_does(spark, tmp_path):
    """In one query, since each takes Spark a moment. Its time zone is not UTC."""
    table = pa.table({"n": range(5)} | {f"c{j}": own for j, (own, _) in enumerate(COLUMNS.values())})
    named = (f'(SELECT n, c{j} AS `a "b`` c` FROM people)' for j in range(len(COLUMNS)))
    parts = [
        f"SELECT {j} AS j, n, {tree_for(kind).to_sql('spark')} AS given FROM {source}"
        for j, (kind, source) in enumerate(zip(COLUMNS, named, strict=True))
    ]
    zone = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    try:
        pq.write_table(table, tmp_path / "people.parquet")
        spark.read.parquet(str(tmp_path / "people.parquet")).createOrReplaceTempView("people")
        found = [row["given"] for row in sorted(spark.sql(" UNION ALL ".join(parts)).collect())]
    finally:
        spark.conf.set("spark.sql.session.timeZone", zone)
    assert {kind: found[5 * j : 5 * j + 5] for j, kind in enumerate(COLUMNS)} == dict.fromkeys(
        COLUMNS, EXPECTED
    )
