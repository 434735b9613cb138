"""The solver study's quick mode, and its public instances."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import solvers
from benchmarks import instances
from examples.solver_study import cases
from examples.solver_study.__main__ import main


def test_quick_mode_finds_the_optimum_of_the_textbook_table(tmp_path):
    result = CliRunner().invoke(main, ["--quick", "--time-limit", "60", "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    effects, costs, budget = instances.noisy(20, 4)
    best = np.zeros(budget + 1)
    for row in effects:
        shifted = (np.append(np.full(int(cost), -np.inf), best)[: budget + 1] for cost in costs)
        best = np.max([before + effect for before, effect in zip(shifted, row, strict=True)], axis=0)
    rows = pd.read_csv(tmp_path / "solvers-quick.csv").set_index("solver")
    assert rows.loc[["dp", "HiGHS"], "total_effect"].tolist() == pytest.approx([best[-1]] * 3)
    assert "| noisy, 20 × 4 | **" in (tmp_path / "solvers-quick.md").read_text("utf-8")
    assert (tmp_path / "solvers-quick.png").read_bytes().startswith(b"\x89PNG")


def test_without_the_data_there_are_no_public_instances(tmp_path):
    assert cases.public(tmp_path) == []


def test_the_public_instances_have_their_listed_optima_within_bounds(shared_data):
    found = cases.public(shared_data)
    assert len(found) == len(cases.PUBLIC)
    for case in found[:3]:
        solution = solvers.solve(solvers.Problem(*case.make()), "lp")
        assert solution.value <= case.optimum <= solution.bound
