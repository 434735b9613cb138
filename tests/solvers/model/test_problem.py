"""The door: what is refused, and how money is read."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import solvers
from solvers import Problem, ProblemError

nan, inf = math.nan, math.inf


@pytest.mark.parametrize(
    ("effects", "costs", "message"),
    [
        ([[0, 1], [0, inf]], [0, 1], "effects, person 1, treatment 1: inf is not a finite number"),
        ([[nan, 1], [-inf, 1]], [0, 1], "effects, person 1, treatment 0: -inf is not a finite number"),
        ([[0, 1], [0, "high"]], [0, 1], "effects, person 1, treatment 1: 'high' is not a number"),
        ([[0, 1e200]], [0, 1], "effects, person 0, treatment 1: 1e\\+200 is beyond the limit"),
        ([[0, 1], [nan, nan]], [0, 1], "effects, person 1: no treatment is eligible"),
        ([[0, 1]], [0, nan], "costs, treatment 1: the cost is missing"),
        ([[0, 1]], [[inf, 1]], "costs, person 0, treatment 0: inf is not a finite number"),
        ([[0, 1]], [0, 1, 2], "costs: needs shape"),
        ([0, 1], [0, 1], "effects: needs a row per person"),
        (np.empty((0, 2)), [0, 1], "effects: needs a row per person"),
        ([[0, 1], [0]], [0, 1], "effects: must be numbers in rows of one length"),
    ],
)
def test_a_bad_table_is_refused_by_place(effects, costs, message):
    with pytest.raises(ProblemError, match=message) as caught:
        Problem(effects, costs, 1)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_bad_cell_far_down_a_large_table_is_named():
    effects = np.zeros((300_000, 8))
    effects[250_001, 5] = inf
    with pytest.raises(ProblemError, match="person 250001, treatment 5"):
        Problem(effects, np.ones(8), 1)


@pytest.mark.parametrize("budget", [nan, -inf, "5", None, True, Decimal("NaN")])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(ProblemError, match="budget must be"):
        Problem([[0, 1]], [0, 1], budget)


@pytest.mark.parametrize("setting", [{"solver": "gurobi"}, {"gap": -1}, {"time_limit": nan}, {"solver": 3}])
def test_a_bad_setting_is_refused(setting):
    with pytest.raises(ProblemError):
        solvers.solve(Problem([[0, 1]], [0, 1], 1), **setting)


@pytest.mark.parametrize("budget", [0.3, 0.7 - 0.4, Decimal("0.30"), Fraction(3, 10), np.float32(0.3)])
@pytest.mark.parametrize("costs", [[0, 0.1], [0, 0.3 - 0.2], np.float32([0, 0.1]), [0, Decimal("0.1")]])
def test_three_dimes_fit_in_thirty_cents(costs, budget):
    solution = solvers.solve(Problem([[0, 1]] * 4, costs, budget))
    assert (solution.value, solution.cost, solution.status) == (3, 0.3, "optimal")


def test_a_budget_just_short_does_not_stretch():
    assert solvers.solve(Problem([[0, 1]] * 4, [0, 0.1], 0.2999999999999)).value == 2
    assert solvers.solve(Problem([[0, 1]], np.array([0, 2**60 + 1]), 2**60)).value == 0


def test_missing_and_masked_cells_are_not_eligible():
    masked = np.ma.masked_greater([[0, 9], [0, 1]], 5)
    for effects in (masked, [[0, None], [0, 1]]):
        assert solvers.solve(Problem(effects, [[0, nan], [0, 1]], 9)).choice.tolist() == [0, 1]


def test_another_budget_leaves_the_first_problem_alone():
    problem = Problem([[0, 1, 5]], [0, 0.5, 1e30], 1)
    assert solvers.solve(problem.with_budget(inf)).value == 5
    assert solvers.solve(problem).value == 1


def test_the_least_spend_of_predicted_costs_is_enough():
    costs = np.array([[0.25, 2 / 3], [2.0**-60, 1 / 3]])
    assert solvers.solve(Problem([[0, 1], [0, 1]], costs, np.nextafter(0.25, 1))).value == 0
    with pytest.raises(solvers.InfeasibleError):
        solvers.solve(Problem([[0, 1], [0, 1]], costs, 0.25))
