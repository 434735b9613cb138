"""The sample files and scripts in examples/."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_script_makes_the_sample_files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make_samples.py", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "make_samples.py"), run_name="__main__")
    for name in ("effects.csv", "costs.csv", "trial.csv", "people.csv"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()


@pytest.fixture(scope="module")
def optimum():
    """The best total for 5,000, by the textbook table over every spend in half-dollars."""
    best = np.zeros(10_001)
    for row in pd.read_csv(EXAMPLES / "effects.csv", index_col="id").fillna(-np.inf).to_numpy():
        options = np.full((len(row), len(best)), -np.inf)
        for option, effect, cost in zip(options, row, (0, 3, 36, 80, 39, 83), strict=True):
            option[cost:] = best[: len(best) - cost] + effect
        best = options.max(axis=0)
    return best[-1]


def test_the_command_on_the_samples(run, optimum):
    result = run(EXAMPLES / "effects.csv", EXAMPLES / "costs.csv", budget=5000)
    assert sum(row[2] for row in result.rows) == pytest.approx(optimum)
    assert sum(row[3] for row in result.rows) <= 5000 < result.summary["no_budget"]["total_cost"]
    assert result.err.count("Warning") == result.err.count('nothing uses the numbers under "hours"') == 1


def test_the_python_example(capsys, optimum):
    runpy.run_path(str(EXAMPLES / "from_python.py"))
    assert f"A budget of 5,000 buys {optimum:,.2f}" in capsys.readouterr().out
