"""Every form of the argmax keeps one rule for ties: the cheaper treatment, and then the first."""

import math

import numpy as np
import pytest

from solvers.numeric.argmax import argmax, argmax_compiled, best_at_prices, cheapest, ranking


def tied_tables(people, order="C"):
    rng = np.random.default_rng(people)
    effects, costs = (np.asarray(rng.integers(0, 3, (people, 5)), float, order) for _ in range(2))
    effects[:, :4][rng.random((people, 4)) < 0.3] = np.nan
    return effects, costs


def least(eligible, *keys):
    """Row by row in plain Python: the eligible treatment whose keys are least."""
    return [
        min(np.flatnonzero(row), key=lambda j: [key[i, j] for key in keys]) for i, row in enumerate(eligible)
    ]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("groups", [1, 3])
@pytest.mark.parametrize("people", [1, 7, 8, 101])
def test_numpy_and_simd_break_ties_alike(people, groups, order):
    effects, costs = tied_tables(people, order)
    charges, group = np.arange(groups * 5.0).reshape(groups, 5) % 2, np.arange(people) % groups
    scores = effects - charges[group]
    expected = least(~np.isnan(effects), -scores, costs)
    assert argmax(scores, costs).tolist() == expected
    assert argmax_compiled(scores, costs).tolist() == expected
    assert (found := ranking(effects, costs, charges, group)).choice.tolist() == expected
    ordered = np.sort(np.fmax(scores, -np.inf))
    assert (found.top.tolist(), found.second.tolist()) == (ordered[:, -1].tolist(), ordered[:, -2].tolist())


@pytest.mark.parametrize("people", [3, 30_000])
def test_an_infinite_price_leaves_the_cheapest(people):
    effects, costs = tied_tables(people)
    expected = least(~np.isnan(effects), costs, -effects)
    assert best_at_prices(effects, [costs], [math.inf]).tolist() == expected
    assert cheapest(effects, costs).tolist() == cheapest(effects, costs, argmax_compiled).tolist() == expected
