"""A frame is solved where it lies, and gives what its array gives."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import allocate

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
    "arrow in chunks": lambda frame: pa.concat_tables([pa.table(frame)[:100], pa.table(frame)[100:]]),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame_gives_the_arrays_plan(kind):
    frames = (FRAMES[kind](pd.DataFrame(table, columns=LABELS)) for table in (EFFECTS, COSTS))
    plan, wanted = allocate.solve(*frames, 2000), allocate.solve(EFFECTS, COSTS, 2000)
    assert plan.assignment.tolist() == [LABELS[j] for j in wanted.assignment]
    assert plan.to_frame()[["effect", "cost"]].equals(wanted.to_frame()[["effect", "cost"]])
    best, summary = (np.arange(3000), np.nanargmax(EFFECTS, axis=1)), plan.summary()
    free = {"total_effect": EFFECTS[best].sum(), "total_cost": COSTS[best].sum()}
    assert (summary["no_budget"], summary["ineligible_cells"]) == (pytest.approx(free), 429)


def test_changing_the_frame_afterwards_changes_nothing_in_the_plan():
    frame, costs = pd.DataFrame(EFFECTS, columns=LABELS), {"a": 1, "b": 2}
    plan, before = allocate.solve(frame, costs, 500), allocate.solve(frame.copy(), costs, 500)
    frame.iloc[:, :] = 0.0
    assert plan.to_frame().equals(before.to_frame())
    assert np.array_equal(plan.curve().total_effect, before.curve().total_effect)
