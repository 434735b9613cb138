"""Parquet read in batches, against the same tables solved in memory."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import allocate
from allocate.io.files import dataset
from allocate.streaming import joined, passes, placement
from solvers.parts import limits, survey
from tests.allocate.streaming.tables import COSTS, LABELS, PRICES, folder, long_form, people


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
    monkeypatch.setattr(placement, "STREAM_CELLS", 1000)
    monkeypatch.setattr(passes, "QUIET_SECONDS", 0)
    people().to_parquet(tmp_path / "one.parquet", row_group_size=50)
    with caplog.at_level(logging.INFO, "allocate"):
        plan = allocate.solve(tmp_path / "one.parquet", COSTS, 300)
    assert "Pass 2: 100%" in caplog.text
    assert isinstance(plan, allocate.Plan)
    assert plan.total_effect == allocate.solve(people(), COSTS, 300).total_effect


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
