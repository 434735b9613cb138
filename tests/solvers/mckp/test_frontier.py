"""The curve of effect against budget, beside HiGHS's relaxation and the exact optimum."""

import math
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given

import solvers
from benchmarks.instances import KINDS
from solvers import Problem
from tests.solvers.references import linear_programme, random_problem
from tests.solvers.test_properties import problems


def assert_brackets_the_optimum(effects, costs, points):
    problem = Problem(effects, costs, math.inf)
    curve, unlimited = solvers.frontier(problem, points), solvers.solve(problem)
    rounding = 1e-9 * (1 + abs(unlimited.value))
    for budget, value in zip(curve.budget, curve.value, strict=True):
        exact = solvers.solve(problem.with_budget(budget), "dp")
        assert exact.status == "optimal"
        assert -rounding <= value - exact.value <= curve.most_above + rounding
    assert (curve.saturation, curve.value[-1]) == pytest.approx(
        (unlimited.cost, unlimited.value), abs=rounding
    )
    assert curve.counts.sum(axis=1) == pytest.approx(len(effects))
    if np.ndim(costs) == 1:
        assert curve.counts @ costs == pytest.approx(curve.budget, abs=1e-6)
    return curve


@given(problems())
def test_the_curve_lies_above_the_optimum_by_at_most_its_stated_amount(problem):
    assert_brackets_the_optimum(*problem[:2], 6)


@pytest.mark.parametrize("kind", ["noisy", "costs by person", "smooth", "a dozen rows", "effect = cost"])
def test_so_does_that_of_many_people(kind):
    assert_brackets_the_optimum(*KINDS[kind](20_000, 8)[:2], 7)


@pytest.mark.parametrize("seed", range(12))
def test_the_curve_is_the_relaxation_with_its_price(seed, miniature, monkeypatch):
    monkeypatch.setattr(import_module("solvers.mckp.frontier"), "SAMPLE_CELLS", 64)
    effects, costs, _ = random_problem(seed, 200)
    effects[:3] *= 1e9 ** np.arange(-1, 2)[:, None] if seed % 3 == 0 else 1
    curve = solvers.frontier(Problem(effects, costs, 0), 8)
    for budget, value, price in zip(curve.budget, curve.value, curve.shadow_price, strict=True):
        assert value == pytest.approx(linear_programme(effects, costs, budget), rel=1e-9, abs=1e-5)
        assert price == pytest.approx(solvers.solve(Problem(effects, costs, budget), "lp").shadow_price)


def test_budgets_beyond_either_end():
    problem = Problem([[1, 4], [1, 2]], [1, 3], 0)
    assert solvers.frontier(problem, [2, 1e300]).value.tolist() == [2, 6]
    with pytest.raises(solvers.InfeasibleError, match="least spend is 2"):
        solvers.frontier(problem, [1.9])
