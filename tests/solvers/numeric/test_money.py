"""Totals without numba must read money as the solvers' kernels do."""

from fractions import Fraction

import numpy as np
import pytest

import solvers
from solvers.numeric.money import exact_total, row_totals


@pytest.mark.parametrize(
    "costs", [[0.1, 0.2], [0.1 + 0.2, 0.7], [0.29, 0.72, -1e6], [1 / 3, 2 / 7], [1e15, 1]]
)
def test_a_total_is_the_solvers_own(costs):
    table = np.array(costs)[:, None]
    solution = solvers.solve(solvers.Problem(np.zeros(table.shape), table, np.inf))
    assert float(exact_total(table[:, 0])) == solution.cost


def test_a_tenth_and_two_tenths_are_three():
    assert exact_total(np.array([0.1, 0.2])) == Fraction(3, 10)
    assert row_totals(np.array([[0.1, 0.2]])).tolist() == [0.3]
