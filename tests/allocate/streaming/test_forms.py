"""Parquet as other tools write it: types, partition folders and ids."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import allocate
from tests.allocate.streaming.tables import COSTS, LABELS, PRICES, people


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
