"""A tree's text, its file, `apply` and its SQL in each engine put every row on the same side."""

import glob
import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlglot

import allocate
from tests.allocate.commands import command

ODD = 'it\'s a \\ "${env:HOME}"; -- */'
NAME = 'a "b` c'
MOMENTS = pd.to_datetime(
    ["2024-01-24 23:30", "2024-01-25 23:30", "2024-01-26 00:30", "2024-01-27 12:00", None]
)
# For each kind of column: its values, of which the first two are to be treated, and its type in PostgreSQL.
COLUMNS = {
    "float32": (pa.array([0.1, 0.2, 0.3, 0.7, None], pa.float32()), "real"),
    "float32 rounded down": (pa.array([0.1, 0.7, 0.8, 0.9, np.nan], pa.float32()), "real"),
    "double": (pa.array([np.nan, 0.3, 0.1 + 0.2 + 1e-9, 2e20, 5.0]), "double precision"),
    "whole": (pa.array([-3, 0, 1, 10**10, None]), "bigint"),
    "numbers as text": (pa.array(["9", "10.5\t", "100", " 11", ""]), "text"),
    "codes as floats": (pa.array([7.0, 12000000.0, 8.0, 70.0, np.nan]), "double precision"),
    "blank codes": (pa.array([7.0, np.nan, 8.0, 9.0, 10.0]), "double precision"),
    "codes as text": (pa.array(["007", "0", "x", "70", None]), "text"),
    "words": (pa.array([ODD, "New York\t", "Zürich", "york", None]), "text"),
    "accents": (pa.array(["Zürich", "ZÜRICH", "Bern", "Bern", ""]), "text"),
    "flags": (pa.array([True, True, False, False, None]), "boolean"),
    "dates": (pa.array(MOMENTS.date, pa.date32(), from_pandas=True), "date"),
    "moments": (pa.array(MOMENTS, pa.timestamp("us")), "timestamp"),
    "moments with a zone": (pa.array(MOMENTS.tz_localize("UTC"), pa.timestamp("us", "UTC")), "timestamptz"),
    "dates as text": (pa.array(["2024-01-24", "2024-01-25", "2024-01-26", "2024-02-01", ""]), "text"),
}
EXPECTED = [ODD, ODD, "none", "none", "none"]


def tree_for(kind, people=None):
    people = pa.table({NAME: COLUMNS[kind][0]}) if people is None else people
    how = {"depth": 1, "allow_none": True, "categorical": [NAME] * ("codes" in kind), "id_column": False}
    plan = allocate.tree({ODD: [1, 1, -1, -1, -1]}, {ODD: 1}, 2, people=people, **how)
    assert plan.assignment.tolist() == EXPECTED
    return allocate.Tree.from_json(plan.rule().to_json())


def check_engine(dialect, rows_of):
    """`rows_of` takes a table with the column `n`, its type in PostgreSQL, and a query on `people`."""
    found = {}
    for kind, (values, stored) in COLUMNS.items():
        query = f"SELECT {tree_for(kind).to_sql(dialect)} FROM people ORDER BY n"
        found[kind] = [row[0] for row in rows_of(pa.table({"n": range(5), NAME: values}), stored, query)]
    assert found == dict.fromkeys(COLUMNS, EXPECTED)


def test_in_sqlite():
    def rows_of(table, stored, query):
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute('CREATE TABLE people (n, "a ""b` c")')
            cells = [x.isoformat() if hasattr(x, "isoformat") else x for x in table[NAME].to_pylist()]
            database.executemany("INSERT INTO people VALUES (?, ?)", enumerate(cells))
            return database.execute(query).fetchall()

    check_engine("sqlite", rows_of)


def test_in_duckdb():
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        database.execute("SET TimeZone = 'Asia/Tokyo'")
        check_engine(
            "duckdb", lambda table, _, query: database.register("people", table).sql(query).fetchall()
        )


@pytest.fixture
def postgres():
    """A server of the test's own, on a socket in its folder. It will not run as root."""
    initdb = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
    if initdb is None and not os.environ.get("ALLOCATE_REQUIRE_POSTGRES"):
        pytest.skip("PostgreSQL is not installed")
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            line = [Path(initdb).with_name(program), "-D", f"{folder}/data", *arguments]
            subprocess.run(line, user=user, cwd=folder, check=True, capture_output=True)

        call("initdb", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        call(
            "pg_ctl",
            "-w",
            "-l",
            "log",
            "-o",
            f"-k {folder} -c listen_addresses= -c timezone=Asia/Tokyo",
            "start",
        )
        try:
            with psycopg.connect(host=folder, user="test", dbname="postgres", autocommit=True) as database:
                yield database
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


def test_in_postgresql(postgres):
    def rows_of(table, stored, query):
        postgres.execute(f'DROP TABLE IF EXISTS people; CREATE TABLE people (n int, "a ""b` c" {stored})')
        postgres.cursor().executemany(
            "INSERT INTO people VALUES (%s, %s)", list(enumerate(table[NAME].to_pylist()))
        )
        return postgres.execute(query).fetchall()

    check_engine("PostgreSQL", rows_of)
    exported = tree_for("flags", {NAME: ["t", "t", "f", "f", None]}).to_sql("postgres")
    table = pa.table({NAME: COLUMNS["flags"][0]})
    assert [
        row[0] for row in rows_of(table, "boolean", f"SELECT {exported} FROM people ORDER BY n")
    ] == EXPECTED


@pytest.mark.parametrize("kind", COLUMNS)
def test_every_format_gives_the_same_sides(kind, tmp_path):
    table, tree = pa.table({NAME: COLUMNS[kind][0], "n": range(5)}), tree_for(kind)
    pq.write_table(table, tmp_path / "people.parquet")
    table.to_pandas().to_csv(tmp_path / "people.csv", index=False)
    for people in (table, table.to_pandas(), *tmp_path.iterdir()):
        assert tree.apply(people, id_column=False).assignment.tolist() == EXPECTED


@pytest.mark.parametrize("seed", range(4))
def test_a_float32_is_the_number_that_it_prints_as(seed, tmp_path):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"dose": (rng.integers(1, 40, 300) * 10.0 ** (seed - 3)).round(6)})
    people.astype("float32").to_stata(stata := tmp_path / "people.dta", write_index=False)
    for bound in rng.choice(people["dose"][people["dose"] < people["dose"].max()], 3):
        effects, wanted = {"a": 2 * (people["dose"] <= bound) - 1}, people["dose"] <= bound
        trees = [
            allocate.tree(effects, {"a": 1}, 300, people=own, allow_none=True).rule()
            for own in (people, stata)
        ]
        assert trees[0] == trees[1]
        assert f"dose is {bound:g} or less" in str(trees[0])
        assert list(trees[0].apply(stata).assignment == "a") == list(wanted)


def test_other_dialects_are_written_and_an_unknown_one_is_named():
    for dialect in ("mysql", "bigquery", "snowflake", "tsql", "redshift", "trino", "databricks", "oracle"):
        for kind in ("float32", "words", "codes as floats", "dates"):
            parsed = sqlglot.parse_one(tree_for(kind).to_sql(dialect), dialect)
            assert {column.name for column in parsed.find_all(sqlglot.exp.Column)} == {NAME}
    with pytest.raises(allocate.InputError, match=r"Choose one of .*duckdb"):
        tree_for("words").to_sql("excel")


@pytest.mark.parametrize(
    "cells",
    [
        "5% 6% 7% 8%",
        "$1,000.5 $2,000.5 $3,000 $4,000",
        "25/01/2024 26/01/2024 01/02/2024 02/02/2024",
        "1 2 3 NA",
    ],
)
def test_the_export_names_a_column_that_sql_would_read_otherwise(cells, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("effects.csv").write_text("id,none,a\np,0,1\nq,0,1\nr,0,-1\ns,0,-1\n")
    Path("costs.csv").write_text("treatment,cost\na,1\n")
    pd.DataFrame({"id": list("pqrs"), "v": cells.split(), "w": [1, 2, 1, 2]}).to_csv(
        "people.csv", index=False
    )
    line = "tree effects.csv costs.csv --people people.csv --budget 2 -o tree.json"
    assert "SQL" not in command(line)
    assert 'column "v" holds text such as' in command(f"{line} --sql tree.sql --sql-dialect spark")
    assert "`v`" in Path("tree.sql").read_text()
