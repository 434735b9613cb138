"""What must hold for any problem, on small ones that brute force can check."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import solvers
from solvers import Problem
from tests.solvers.references import assert_sound, brute_force, decimal, linear_programme

WHOLE = st.integers(-3, 9).map(float)
EFFECTS = [WHOLE, st.integers(-300, 900).map(lambda n: n / 100), st.integers(-(10**6), 10**6).map(np.cbrt)]
COSTS = [WHOLE, st.integers(-100, 999).map(lambda n: n / 100), st.integers(0, 10**9).map(float)]


@st.composite
def problems(draw, feasible=True):
    people, treatments = draw(st.integers(1, 6)), draw(st.integers(1, 4))

    def table(shape, kinds):
        return draw(arrays(float, shape, elements=draw(st.sampled_from(kinds)), fill=st.nothing()))

    effects = table((people, treatments), EFFECTS)
    costs = table(draw(st.sampled_from([(treatments,), (people, treatments)])), COSTS)
    plan = np.arange(people), draw(arrays(int, people, elements=st.integers(0, treatments - 1)))
    blank = draw(arrays(bool, effects.shape, fill=st.just(False)))
    blank[plan] = False
    effects[blank] = np.nan
    # Budgets at and beside the cost of some plan are where mistakes show.
    extra = draw(st.sampled_from([0, 0.005, 0.5, 3] if feasible else [0, 0.5, -0.01, -1]))
    budget = sum(map(decimal, np.broadcast_to(costs, effects.shape)[plan])) + decimal(extra)
    return effects, costs, float(budget)


def best(effects, costs, budget, solver="dp"):
    return solvers.solve(Problem(effects, costs, budget), solver)


def assert_equals_brute_force(problem, solver):
    expected = brute_force(*problem)
    for presolve in (True, False):
        if expected is None:
            with pytest.raises(solvers.InfeasibleError):
                solvers.solve(Problem(*problem), solver, presolve=presolve)
        else:
            solution = solvers.solve(Problem(*problem), solver, presolve=presolve)
            assert_sound(solution, *problem)
            assert (solution.status, solution.value) == ("optimal", pytest.approx(expected, abs=1e-11))


@settings(max_examples=600)
@given(problems(feasible=False))
def test_dp_equals_brute_force(problem):
    assert_equals_brute_force(problem, "dp")


@pytest.mark.parametrize("solver", ["cpsat", "milp"])
@settings(max_examples=150)
@given(problems(feasible=False))
def test_general_solvers_equal_brute_force(solver, problem):
    assert_equals_brute_force(problem, solver)


@given(problems())
def test_the_optimum_lies_between_the_rounded_plan_and_the_bound(problem):
    effects, costs, budget = problem
    relaxed = best(*problem, "lp")
    assert_sound(relaxed, *problem)
    assert relaxed.value - 1e-11 <= best(*problem).value <= relaxed.bound + 1e-11
    if np.abs(costs).max() < 100:  # where HiGHS is accurate
        assert relaxed.bound == pytest.approx(linear_programme(*problem), abs=1e-6)
    costs = np.broadcast_to(costs, effects.shape)
    value, spend = relaxed.value, relaxed.cost
    for person, treatment, share in relaxed.splits:
        assert 0 < share < 1
        value += share * (effects[person, treatment] - effects[person, relaxed.choice[person]])
        spend += share * (costs[person, treatment] - costs[person, relaxed.choice[person]])
    assert value == pytest.approx(relaxed.bound, abs=1e-9)
    assert spend == pytest.approx(budget) or relaxed.shadow_price == 0


@given(problems())
def test_the_shadow_price_is_what_a_little_more_budget_buys(problem):
    effects, costs, budget = problem
    now, more = (best(effects, costs, decimal(budget) + decimal(extra), "lp") for extra in (0, 0.001))
    assert more.bound - now.bound == pytest.approx(now.shadow_price * 0.001, rel=1e-3, abs=1e-11)
    assert best(*problem).shadow_price == now.shadow_price


@given(problems(), st.integers(0, 2000))
def test_more_budget_never_hurts(problem, cents):
    effects, costs, budget = problem
    assert best(effects, costs, budget + cents / 100).value >= best(*problem).value - 1e-11


@given(problems(), st.integers(0, 99))
def test_order_and_a_shift_of_each_persons_effects_change_nothing(problem, seed):
    effects, costs, budget = problem
    rng = np.random.default_rng(seed)
    cells = np.ix_(*map(rng.permutation, effects.shape))
    shift = rng.normal(0, 1000, (len(effects), 1))
    changed = best(effects[cells] + shift, np.broadcast_to(costs, effects.shape)[cells], budget)
    assert changed.value - shift.sum() == pytest.approx(best(*problem).value, abs=1e-9)


@given(problems(), st.sampled_from([1e-12, 1 / 3, 7e9]), st.sampled_from([0.001, 0.01, 3, 100]))
def test_units_change_nothing(problem, effect_unit, cost_unit):
    effects, costs, budget = problem
    changed = best(effects * effect_unit, costs * cost_unit, decimal(budget) * decimal(cost_unit))
    assert changed.status == "optimal"
    assert changed.value / effect_unit == pytest.approx(best(*problem).value, abs=1e-9)


@pytest.mark.parametrize("solver", ["dp", "cpsat", "milp", "lp"])
@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([7, 300, 5000]), st.floats(0, 1))
def test_two_arms_at_one_price_give_the_papers_quantile_rule(solver, seed, people, share):
    effects = np.random.default_rng(seed).normal(size=(people, 2))
    treated, contrast = int(share * people), effects[:, 1] - effects[:, 0]
    quantile = np.append(np.sort(contrast)[::-1], -np.inf)[treated]
    solution = best(effects, [0, 2.5], 2.5 * treated + 1, solver)
    assert solution.choice.tolist() == (contrast > max(quantile, 0)).tolist()
