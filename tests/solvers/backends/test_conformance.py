"""One suite that every back-end passes, with and without presolve."""

import itertools
import math

import numpy as np
import pytest

import solvers
from solvers import Answer, Problem
from tests.solvers.references import assert_sound, brute_force, random_problem, table_by_budget


class Enumerate:
    """A back-end from outside."""

    def solve(self, problem, search):
        rows = np.arange(len(problem.effects))
        plans = itertools.product(*(np.flatnonzero(~np.isnan(row)) for row in problem.effects))
        fitting = (p for p in plans if problem.costs[rows, p].astype(int).sum() <= problem.budget)
        return Answer(max(fitting, key=lambda plan: problem.effects[rows, plan].sum()), 0)


EXACT = [(name, presolve) for name in ("dp", "cpsat", "milp") for presolve in (True, False)]
EVERY = [*EXACT, ("lp", True), (Enumerate(), True), (Enumerate(), False)]
exact = pytest.mark.parametrize(("solver", "presolve"), EXACT)
every = pytest.mark.parametrize(("solver", "presolve"), EVERY)

# Each person's (effect, cost) pairs, the budget, the best total and its choices.
CASES = {
    "no free option": ([[(10, 5), (1, 1)], [(2, 2), (1, 1)]], 5, 3, [1, 0]),
    "cost beyond 13 digits": ([[(0, 0), (1, 100000000000001)]], 100000000000000, 0, [0]),
    "two costs beyond 13 digits": (
        [[(0, 0), (3, 50000000000001)], [(0, 0), (2, 50000000000000)]], 100000000000000, 3, [1, 0],
    ),
    "tiny effects": ([[(0, 0), (3e-7, 3)], [(0, 0), (2e-7, 2)], [(0, 0), (2e-7, 2)]], 4, 4e-7, [0, 1, 1]),
    "saves money": ([[(0, 0), (-1, -3)], [(0, 0), (10, 5)]], 2, 9, [1, 1]),
    "nothing helps": ([[(0, 0), (-1, 1), (-2, 2)], [(0, 0), (3, 1), (2, 2)]], 10, 3, [0, 1]),
    "floored while scaling": ([[(0, 0), (2, 0.29)], [(0, 0), (1, 0.72)]], 1, 2, [1, 0]),
    "to the cent": ([[(0, 0), (1, 0.1), (2, 0.3)], [(0, 0), (2, 0.2)]], 0.3, 3, [1, 1]),
    "far above any need": ([[(0, 0), (2, 1), (3, 2)], [(0, 0), (4, 3)]], 1e12, 7, [2, 1]),
    "within a solver's tolerance": ([[(0, 0), (2, 0.5)], [(0, 0), (1, 0.50000005)]], 1, 2, [1, 0]),
    "no effect at all": ([[(0, 2), (0, 1)], [(0, 1), (0, 3)]], 9, 0, [1, 0]),
    "cheaper twin": ([[(0, 0), (5, 3), (5, 2)], [(0, 0), (9, 9)], [(0, 0), (30, 20)]], 12, 14, [2, 1, 0]),
    "one treatment": ([[(2, 1)], [(-3, 1)]], 2, -1, [0, 0]),
    "zero budget": ([[(0, 0), (4, 1)], [(1, 0), (2, 0)]], 0, 2, [0, 1]),
    "negative budget": ([[(0, 0), (-1, -3)], [(0, 0), (-5, -4)]], -2, -1, [1, 0]),
    "large whole effects": (
        [[(1e15, 0), (1e15 + 4, 3)], [(1e15, 0), (1e15 + 2, 2)], [(0, 0), (3, 2)]], 4, 2e15 + 5, [0, 1, 1],
    ),
    "a forbidding effect": (
        [[(0, 0), (0.31, 3), (-1e18, 1)], [(0, 0), (0.2, 2)], [(0, 0), (0.2, 2)]], 4, 0.4, [0, 1, 1],
    ),
    "a forbidding cost": (
        [[(0, 0), (3.1, 0.3), (9, 1e30)], [(0, 0), (2, 0.2)], [(0, 0), (2, 0.1)]], 0.3, 4, [0, 1, 1],
    ),
}  # fmt: skip


def arrays(people):
    width = max(map(len, people))
    cells = np.array([row + [(np.nan, 0)] * (width - len(row)) for row in people], dtype=float)
    return cells[..., 0], cells[..., 1]


@every
@pytest.mark.parametrize("case", CASES)
def test_small_cases_that_broke_other_tools(solver, presolve, case):
    people, budget, best, choice = CASES[case]
    effects, costs = arrays(people)
    solution = solvers.solve(Problem(effects, costs, budget), solver, presolve=presolve)
    assert_sound(solution, effects, costs, budget)
    if solver == "lp":
        assert solution.value <= best <= solution.bound
    else:
        assert (solution.status, solution.choice.tolist()) == ("optimal", choice)
        assert solution.value == solution.bound == pytest.approx(best, rel=1e-15)


@every
def test_too_small_a_budget_gives_the_least_spend(solver, presolve):
    with pytest.raises(solvers.InfeasibleError, match="least spend is 3") as caught:
        solvers.solve(Problem([[1, 2]], [3, 4], 1), solver, presolve=presolve)
    assert caught.value.least_spend == 3


@every
def test_no_budget_gives_everyone_their_best(solver, presolve):
    effects, costs, _ = random_problem(1, 5, 3)
    solution = solvers.solve(Problem(effects, costs, math.inf), solver, presolve=presolve)
    assert solution.value == pytest.approx(np.nanmax(effects, axis=1).sum())
    assert (solution.status, solution.shadow_price) == ("optimal", 0)


@exact
@pytest.mark.parametrize("unit", [1e-9, 1e-7, 1, 1e12])
def test_the_unit_of_effects_does_not_matter(solver, presolve, unit):
    rng = np.random.default_rng(0)
    effects, costs = rng.normal(size=(30, 4)), rng.integers(1, 40, (30, 4))
    solution = solvers.solve(Problem(effects * unit, costs, 350), solver, presolve=presolve)
    assert solution.status == "optimal"
    assert solution.value / unit == pytest.approx(table_by_budget(effects, costs, 350), rel=1e-12)


@exact
@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_costs_predicted_by_a_model(solver, presolve, unit):
    rng = np.random.default_rng(1)
    effects, costs = rng.normal(size=(6, 3)), rng.lognormal(size=(6, 3)) * unit
    solution = solvers.solve(Problem(effects, costs, 6 * unit), solver, presolve=presolve)
    assert_sound(solution, effects, costs, 6 * unit)
    assert (solution.status, solution.value) == ("optimal", brute_force(effects, costs, 6 * unit))


@every
def test_rounding_never_favours_the_spender_and_the_bound_holds(solver, presolve):
    effects, costs = np.array([[0, 5.0], [0, 1.0]]), np.array([[0, 1.0], [0, 1e-17 / 3]])
    solution = solvers.solve(Problem(effects, costs, 1), solver, presolve=presolve)
    assert_sound(solution, effects, costs, 1)
    assert solution.value <= 5 <= solution.bound


@exact
def test_the_same_input_gives_the_same_plan(solver, presolve):
    problem = Problem(np.tile([0.0, 1, 1.5], (12, 1)), [0, 3, 5], 31)
    first, second = (solvers.solve(problem, solver, presolve=presolve) for _ in range(2))
    assert first.choice.tolist() == second.choice.tolist()


@exact
@pytest.mark.parametrize("stop", [{"gap": 0.05}, {"time_limit": 0}, {"time_limit": 0.05}])
def test_an_early_stop_keeps_a_true_bound_and_claims_no_false_proof(solver, presolve, stop):
    rng = np.random.default_rng(2)
    costs = np.c_[np.zeros(60), rng.integers(200, 1000, 60)]
    effects = costs + [0, 100] + rng.random((60, 2))
    best = table_by_budget(effects, costs, 9001)
    solution = solvers.solve(Problem(effects, costs, 9001), solver, presolve=presolve, **stop)
    assert_sound(solution, effects, costs, 9001)
    assert solution.value - 1e-9 <= best <= solution.bound + 1e-9
    assert solution.gap <= stop.get("gap", 1)


@pytest.mark.parametrize("solver", ["cpsat", "milp"])
@pytest.mark.parametrize("seed", range(8))
def test_long_costs_that_differ_in_their_last_digits(monkeypatch, solver, seed):
    """Both solvers then get the budget as long addition: CBC for its tolerance, CP-SAT against overflow."""
    monkeypatch.setattr("solvers.backends.cpsat.LARGEST_SUM", 0.0)
    rng = np.random.default_rng(seed)
    effects, costs = rng.random((6, 3)), rng.integers(0, 3, (6, 3)) * 1e14 + rng.integers(0, 9, (6, 3))
    budget = costs[:, 0].sum() + 1
    solution = solvers.solve(Problem(effects, costs, budget), solver, presolve=False)
    assert (solution.status, solution.value) == ("optimal", brute_force(effects, costs, budget))
