"""A frame is solved where it lies, and gives what its array gives."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import allocate
from allocate.io.tables import in_place
from solvers.numeric.pieces import Pieces

RNG = np.random.default_rng(0)
EFFECTS = RNG.normal(size=(3000, 3)).astype(np.float32).astype(float)
EFFECTS[::7, 1] = np.nan
COSTS = RNG.integers(1, 900, (3000, 3)) / 100 * [1, 1, 0]
LABELS = ["b", "a", "none"]
FRAMES = {
    "pandas": lambda frame: frame,
    "float32": lambda frame: frame.astype(np.float32),
    "mixed": lambda frame: frame.astype({"a": np.float32, "b": "Float64"}),
    "arrow": pa.table,
    "arrow in short chunks": lambda frame: pa.Table.from_batches(pa.table(frame).to_batches(100)),
    "arrow in long chunks": lambda frame: pa.Table.from_batches(pa.table(frame).to_batches(701)),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame_gives_the_arrays_plan(kind, monkeypatch):
    monkeypatch.setattr(in_place, "PIECES_FROM", 0)
    frames = (FRAMES[kind](pd.DataFrame(table, columns=LABELS)) for table in (EFFECTS, COSTS))
    plan, wanted = allocate.solve(*frames, 2000), allocate.solve(EFFECTS, COSTS, 2000)
    assert plan.assignment.tolist() == [LABELS[j] for j in wanted.assignment]
    assert plan.to_frame()[["effect", "cost"]].equals(wanted.to_frame()[["effect", "cost"]])
    best, summary = (np.arange(3000), np.nanargmax(EFFECTS, axis=1)), plan.summary()
    free = {"total_effect": EFFECTS[best].sum(), "total_cost": COSTS[best].sum()}
    assert (summary["no_budget"], summary["ineligible_cells"]) == (pytest.approx(free), 429)


def test_nulls_are_blank_whatever_arrow_keeps_under_them(monkeypatch):
    monkeypatch.setattr(in_place, "PIECES_FROM", 0)
    hidden = pa.array(np.nan_to_num(EFFECTS[:, 1], nan=99), mask=np.isnan(EFFECTS[:, 1]))
    table = pa.table({"none": np.zeros(3000, int), "a": pa.chunked_array([hidden[:999], hidden[999:]])})[3:]
    plan = allocate.solve(table, {"a": 1}, 100)
    assert isinstance(plan._problem._cells, Pieces)
    assert plan.total_effect == pytest.approx(np.sort(np.nan_to_num(EFFECTS[3:, 1]))[-100:].sum())


@pytest.mark.parametrize("index", [None, pd.Index([0.5, 7.0], name="who"), pd.RangeIndex(5, 7)])
def test_an_arrow_table_keeps_the_labels_and_the_index_of_its_frame(index):
    frame = pd.DataFrame({0: [0, 0], 1: [1.5, 2.5], 2: [4.5, 1.0]}, index)
    plans = [allocate.solve(one, {0: 0, 1: 1, 2: 2}, 3).assignment for one in (frame, pa.table(frame))]
    pd.testing.assert_series_equal(*plans)


def test_changing_the_frame_afterwards_changes_nothing_in_the_plan():
    frame, costs = pd.DataFrame(EFFECTS, columns=LABELS), {"a": 1, "b": 2}
    plan, before = allocate.solve(frame, costs, 500), allocate.solve(frame.copy(), costs, 500)
    frame.iloc[:, :] = 0.0
    assert plan.to_frame().equals(before.to_frame())
    assert np.array_equal(plan.curve().total_effect, before.curve().total_effect)
