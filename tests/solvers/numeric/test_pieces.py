"""A table in Arrow's pieces reads as the array does, whatever lies under its blanks."""

import pickle

import numpy as np
import pytest

import solvers
from solvers.numeric.pieces import Pieces
from tests.solvers.numeric.test_columns import draw


def in_pieces(table, rng):
    def chunk(values):
        bit, blank = int(rng.integers(20)), np.isnan(values)
        valid = np.packbits(np.append(np.zeros(bit, bool), ~blank), bitorder="little")
        return np.where(blank, 77, values), valid if blank.any() else None, bit

    cuts = np.cumsum(rng.integers(256, 330, 3))
    return Pieces([list(map(chunk, piece.T)) for piece in np.split(table, cuts)])


@pytest.mark.parametrize("seed", range(2))
def test_every_way_of_indexing_gives_the_arrays_cells(seed):
    rng = np.random.default_rng(seed)
    pieces = in_pieces(table := draw(seed, 1001)[0], rng)
    rows, columns = rng.integers(700, size=50), rng.integers(3, size=50)
    for ours, theirs in (
        (pieces, table),
        (pieces[3:][290:], table[293:]),
        (pickle.loads(pickle.dumps(pieces)), table),
    ):
        for key in (5, rows, (rows, columns), (slice(None), 1), (rows[:, None], columns), slice(9, 600)):
            np.testing.assert_array_equal(np.asarray(ours[key]), theirs[key])


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_pieces_give_the_arrays_plan_and_curve(miniature, seed):
    rng, (effects, costs) = np.random.default_rng(seed), draw(seed, 1001)
    ours = solvers.Problem(in_pieces(effects, rng), in_pieces(costs, rng) if costs.ndim == 2 else costs, 700)
    theirs = solvers.Problem(effects, costs, 700)
    assert ours._survey == theirs._survey
    assert solvers.solve(ours).choice.tolist() == solvers.solve(theirs).choice.tolist()
    assert solvers.frontier(ours).value.tolist() == solvers.frontier(theirs).value.tolist()
    assert "effects" not in vars(ours)
