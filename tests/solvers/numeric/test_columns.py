"""A table gives the same answers in every layout."""

import itertools
import math
import pickle

import numpy as np
import pytest

import solvers
from solvers.model.survey import survey
from solvers.numeric.columns import Columns

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "reversed": lambda table: table[::-1, ::-1].copy()[::-1, ::-1],
    "columns": lambda table: Columns.of([column.copy() for column in table.T]),
    "strided columns": lambda table: Columns.of(list(np.ascontiguousarray(table).T)),
    "mixed columns": lambda table: Columns.of([table[:, 0].copy(), *np.ascontiguousarray(table).T[1:]]),
}


def draw(seed, people, width=3):
    rng = np.random.default_rng(seed)
    effects = rng.integers(-4, 9, (people, width)).astype([np.float64, np.float32][seed % 2]) / 4
    effects[:, 1:][rng.random((people, width - 1)) < 0.2] = np.nan
    costs = rng.integers(0, 500, (people, width) if seed % 3 else width) / 100
    costs[..., 0] = 0
    return effects, costs


def arranged(layout, effects, costs):
    return LAYOUTS[layout](effects), LAYOUTS[layout](costs) if costs.ndim == 2 else costs


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("people", [1, 7, 8, 9, 203])
def test_the_survey_agrees_with_numpy(miniature, layout, people):
    for seed in range(6):
        effects, costs = draw(seed, people)
        found, best = survey(*arranged(layout, effects, costs), 100.0), np.nanmax(effects, axis=1)
        assert (found.sound, found.blanks) == (True, np.isnan(effects).sum())
        assert (found.lowest, found.largest, found.free_value) == (0, costs.max(), best.sum())
        assert found.free_cost == pytest.approx(
            np.where(effects == best[:, None], costs, 9).min(axis=1).sum()
        )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reaches_the_optimum_of_brute_force(layout):
    plans = np.array(list(itertools.product(range(3), repeat=9)))
    for seed in range(12):
        effects, costs = draw(seed, 9)
        fits = np.broadcast_to(costs, effects.shape)[np.arange(9), plans].sum(axis=1) <= 6 + 1e-9
        solution = solvers.solve(solvers.Problem(*arranged(layout, effects, costs), 6))
        assert solution.value == np.nanmax(effects[np.arange(9), plans[fits]].sum(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_columns_give_the_plan_of_an_array_where_the_sample_misleads(miniature, monkeypatch, seed):
    monkeypatch.setattr("solvers.mckp.relaxation._brackets", lambda *_: [(9.0, 10.0), (0.0, math.inf)])
    effects, costs = draw(seed, 150, 4)
    problem = solvers.Problem(*arranged("columns", effects, costs), 100)
    solution, other = solvers.solve(problem), solvers.solve(solvers.Problem(effects, costs, 100), "cpsat")
    assert (solution.status, solution.value) == ("optimal", other.value)
    assert "effects" not in vars(problem)  # so the columns were never copied
    assert solvers.solve(pickle.loads(pickle.dumps(problem))).value == other.value


def test_a_finer_cost_far_down_the_table_is_counted_exactly():
    costs = np.tile([0.0, 1.0], (1000, 1))
    costs[-1, 1] = 0.999
    assert solvers.solve(solvers.Problem(np.tile([0, 1], (1000, 1)), costs, 1.999)).value == 2


@pytest.mark.parametrize(("table", "cell"), [(0, np.inf), (0, -1e101), (1, np.nan), (1, -np.inf)])
def test_a_bad_cell_in_the_last_row_is_named(table, cell):
    tables = np.ones((2, 1001, 3))
    tables[table, -1, 2] = cell
    with pytest.raises(solvers.ProblemError) as raised:
        solvers.Problem(*arranged("columns", *tables), 5)
    assert (raised.value.person, raised.value.treatment) == (1000, 2)
