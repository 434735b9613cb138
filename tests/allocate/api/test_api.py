"""`allocate.solve` on Python objects."""

import itertools
import math
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate
import solvers

EFFECTS = pd.DataFrame(
    {"none": [0, 0, 0], "email": [0.5, 1.5, -2], "call": [9, np.nan, 3]},
    pd.Index(["c", "a", "b"], name="who"),
)
COSTS = {"call": 4, "email": 1.5}
BY_PERSON = pd.DataFrame(COSTS, ["b", "c", "a"])
LONG = EFFECTS.reset_index().melt("who", var_name="treatment", value_name="effect").dropna()
PLAN = {"c": "call", "a": "email", "b": "none"}


@pytest.mark.parametrize(
    ("effects", "costs"),
    [
        (EFFECTS, COSTS),
        (EFFECTS, pd.Series(COSTS)),
        (EFFECTS, {"Call": Decimal(4), "email": "$1.50"}),
        (EFFECTS, pd.Series(COSTS, name="cost").to_frame()),
        (EFFECTS, pd.Series(COSTS).to_frame()),
        (EFFECTS, pd.DataFrame({"treatment": list(COSTS), "cost": list(COSTS.values())})),
        (EFFECTS, BY_PERSON),
        (EFFECTS, BY_PERSON.stack()),
        (EFFECTS, [0, 1.5, 4]),
        (EFFECTS, np.tile([0, 1.5, 4], (3, 1))),
        (EFFECTS.reset_index(), COSTS),
        (EFFECTS.reset_index(), [0, 1.5, 4]),
        (EFFECTS.reset_index(names="id"), BY_PERSON.reset_index(names="id")),
        (EFFECTS.convert_dtypes(), COSTS),
        (EFFECTS.astype(object), COSTS),
        (EFFECTS.astype("Sparse[float]"), COSTS),
        (EFFECTS.to_dict(), COSTS),
        (EFFECTS.stack(), COSTS),
        (pa.Table.from_pandas(EFFECTS.reset_index()), COSTS),
        (LONG, COSTS),
        (LONG.astype({"who": "category", "treatment": "category"}), BY_PERSON),
        (LONG.set_index("who"), COSTS),
        (LONG.set_index(["who", "treatment"]), COSTS),
        (LONG.assign(cost=LONG.treatment.map(COSTS)), None),
    ],
)
def test_every_form_gives_the_same_plan(effects, costs):
    plan = allocate.solve(effects, costs, budget=6)
    assert list(plan.assignment.items()) == list(PLAN.items())
    assert (plan.total_effect, plan.total_cost, plan.status, plan.bound, plan.gap) == (
        10.5,
        5.5,
        "optimal",
        10.5,
        0,
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([30, 10, 20], name="n"),
        pd.Index([2, 0, 1]),
        pd.Index([1, "b", 2.5]),
        pd.date_range("2024", periods=3),
        pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)]),
    ],
)
def test_the_assignment_is_indexed_like_the_effects(index):
    costs = pd.DataFrame({"call": [4, 9, 9], "email": [9, 1, 9]}, index)[::-1]
    plan = allocate.solve(EFFECTS.set_axis(index), costs, budget=6)
    pd.testing.assert_index_equal(plan.assignment.index, index)
    assert plan.to_frame().to_dict("list") == {
        "id": list(index),
        "treatment": list(PLAN.values()),
        "effect": [9, 1.5, 0],
        "cost": [4, 1, 0],
    }


@pytest.mark.parametrize(
    "effects", [EFFECTS.to_numpy(), EFFECTS.to_numpy().tolist(), pd.DataFrame(EFFECTS.to_numpy())]
)
@pytest.mark.parametrize("costs", [[0, 1.5, 4], {2: 4, 1: 1.5, 0: 0}, [[0, 1.5, 4]] * 3])
def test_arrays_are_numbered_from_zero(effects, costs):
    assert allocate.solve(effects, costs, budget=6).assignment.to_dict() == {0: 2, 1: 1, 2: 0}


def test_a_masked_or_none_cell_is_not_eligible():
    for effects in (np.ma.masked_equal([[0, 9]], 9), [[0, None]]):
        assert allocate.solve(effects, [0, 1], budget=1).assignment.tolist() == [0]


def test_whole_number_columns_of_a_frame_are_treatments():
    effects = pd.DataFrame({"x": [1, 2], "y": [5, 4]})
    plan = allocate.solve(effects, pd.DataFrame({"y": [3, 3], "x": [1, 2]}), budget=5)
    assert plan.assignment.tolist() == ["y", "x"]


def test_the_inputs_are_left_unchanged():
    effects, costs = EFFECTS.to_numpy(copy=True), np.array([0, 1.5, 4])
    allocate.solve(effects, costs, budget=6, minimize=True, allow_none=True)
    np.testing.assert_array_equal(effects, EFFECTS)
    assert costs.tolist() == [0, 1.5, 4]


def test_money_is_decimal():
    effects = {"none": [0] * 3, "a": [1] * 3}
    assert allocate.solve(effects, {"a": 0.7}, budget_per_person=0.7).total_effect == 3  # 0.7 * 3 < 2.1
    tenth = np.float32(0.1)
    for costs in (
        {"a": tenth},
        pd.Series({"a": tenth}),
        np.array([0, tenth], "f4"),
        {"a": np.full(3, tenth)},
    ):
        assert allocate.solve(effects, costs, budget=0.3).total_effect == 3


def test_minimize_keeps_the_users_signs():
    plan = allocate.solve({"none": [5, 5], "a": [1, 3]}, {"a": 2}, budget=3, minimize=True, solver="lp")
    assert plan.to_frame().effect.tolist() == [1, 5]
    # The third unit of budget would buy half of the second person's drop of 2.
    assert (plan.total_effect, plan.bound, plan.shadow_price) == pytest.approx((6, 5, -1))
    assert plan.summary()["no_budget"] == {"total_effect": 4, "total_cost": 4}
    assert plan.summary()["splits"] == [{"id": 1, "treatment": "a", "share": 0.5}]


@pytest.mark.parametrize(
    ("effects", "costs", "options", "phrase"),
    [
        (EFFECTS, {"call": 4, "mail": 1}, {}, 'no cost for "email".*"mail"'),
        (EFFECTS, BY_PERSON.reset_index(drop=True), {}, "people do not match"),
        (EFFECTS, BY_PERSON[:2], {}, 'only in effects: "a"'),
        (EFFECTS.to_numpy(), COSTS, {}, 'no cost for "0", "1", "2"'),
        (EFFECTS.set_axis(["a", "b", "a"]), COSTS, {}, '"a" is repeated'),
        (EFFECTS.replace(3, np.inf), COSTS, {}, '"call" for person "b" is infinite'),
        (EFFECTS.astype(object).replace(3, "lots"), COSTS, {}, 'row "b", column "call": "lots"'),
        ([[0, "lots"]], [0, 1], {}, 'row 0, column "1": "lots"'),
        (EFFECTS[:0], COSTS, {}, "no rows"),
        (EFFECTS, {}, {}, "no rows"),
        (EFFECTS, [1, 2], {}, r"must be \(3,\)"),
        (EFFECTS, 4, {}, "must be a path"),
        (LONG, [0, 1, 2], {}, "labels"),
        ([1, 2], [1, 2], {}, "a row for each person"),
        ([[1, 2], [1]], [1, 2], {}, "different lengths"),
        ({"a": [1], "b": [1, 2]}, COSTS, {}, "not a table"),
        (EFFECTS, COSTS, {"budget": math.nan}, "`budget` is"),
        (EFFECTS, COSTS, {"budget": True}, "`budget` is"),
        (EFFECTS, COSTS, {"budget_per_person": 1}, "not both"),
        (EFFECTS, COSTS, {"solver": "best"}, "no solver"),
        (EFFECTS, COSTS, {"solver": object()}, "no solver"),
        (EFFECTS, COSTS, {"gap": -1}, "`gap` is"),
        (EFFECTS, COSTS, {"time_limit": math.nan}, "`time_limit` is"),
    ],
)
def test_bad_input(effects, costs, options, phrase):
    with pytest.raises(allocate.InputError, match=phrase):
        allocate.solve(effects, costs, **{"budget": 6, **options})


def test_plans_and_errors_cross_between_processes():
    assert pickle.loads(pickle.dumps(allocate.solve(EFFECTS, COSTS, 6))).assignment.to_dict() == PLAN
    with pytest.raises(allocate.InfeasibleError, match="allow_none=True") as caught:
        allocate.solve(EFFECTS[["email"]], {"email": 3}, budget=6)
    assert pickle.loads(pickle.dumps(caught.value)).least_spend == 9


def test_a_back_end_from_outside():
    class KeepTheStart:
        def solve(self, problem, search):
            return solvers.Answer(search.start)

    plan = allocate.solve(
        [[0, 3.5], [0, 2.25]], [[0, 3], [0, 2]], budget=4, solver=KeepTheStart(), presolve=False
    )
    assert (plan.solver, plan.status) == ("KeepTheStart", "feasible")
    assert "not proven optimal" in str(plan)
    assert "no plan beats" in str(plan)


def test_write(tmp_path):
    EFFECTS.to_csv(tmp_path / "effects.csv")
    plan = allocate.solve(tmp_path / "effects.csv", COSTS, budget=6)
    plan.write(tmp_path / "plan.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "plan.csv"), plan.to_frame())
    with pytest.raises(allocate.InputError, match="never overwritten"):
        plan.write(tmp_path / "effects.csv")


@given(
    st.lists(st.tuples(*[st.none() | st.integers(-5, 9)] * 3), min_size=1, max_size=4),
    st.tuples(st.integers(0, 40), st.integers(0, 40)),
    st.integers(0, 100),
    st.booleans(),
)
def test_labelled_input_reaches_the_optimum_of_brute_force(rows, cents, budget, minimize):
    prices = (*cents, sum(cents))
    menus = [[(0, 0), *((e, c) for e, c in zip(row, prices, strict=True) if e is not None)] for row in rows]
    totals = [
        sum(e for e, _ in plan) for plan in itertools.product(*menus) if sum(c for _, c in plan) <= budget
    ]
    effects = pd.DataFrame(rows, [f"p{9 - i}" for i in range(len(rows))], ["z", "a", "Z + a"], dtype=float)
    costs = {"A": cents[1] / 100, "z": cents[0] / 100}
    for form in (costs, pd.DataFrame(costs, effects.index[::-1])):
        plan = allocate.solve(effects, form, budget=budget / 100, allow_none=True, minimize=minimize)
        assert plan.total_effect == plan.to_frame().effect.sum() == (min if minimize else max)(totals)
