"""The tree search, against a list of every tree and against pystreed."""

import itertools
import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import solvers
from solvers.trees import scanning
from solvers.trees.search import Fork, best_tree
from solvers.trees.table import Feature


def thresholds(bins, count):
    return Feature(bins, np.tri(count - 1, count, dtype=bool))


def every_tree(effects, costs, masks, depth, least):
    """For each cost that a tree can have, the best (effect, −leaves) at that cost."""

    @cache
    def below(rows, depth):
        found, own = {}, list(rows)
        if len(rows) < least:
            return found
        options = [(sum(costs[own, j]), (sum(effects[own, j]), -1)) for j in range(effects.shape[1])]
        options = [option for option in options if option[1][0] == option[1][0]]
        for mask in masks if depth else ():
            yes, no = (
                below(tuple(row for row in rows if mask[row] == side), depth - 1) for side in (True, False)
            )
            for (a, (x, i)), (b, (y, j)) in itertools.product(yes.items(), no.items()):
                options.append((a + b, (x + y, i + j)))
        for cost, worth in options:
            found[cost] = max(found.get(cost, worth), worth)
        return found

    return below(tuple(range(len(effects))), depth)


def leaves(node, rows, features):
    if not isinstance(node, Fork):
        return [(node, rows)]
    passed = features[node.feature].passes[node.test][features[node.feature].bins[rows]]
    return leaves(node.yes, rows[passed], features) + leaves(node.no, rows[~passed], features)


def instance(seed):
    """Whole numbers, so that ties are exact: many of them, or few. No treatment need be free."""
    rng = np.random.default_rng(seed)
    people, arms, spread = rng.integers(4, 19), rng.integers(2, 4), rng.choice([2, 50])
    effects = rng.integers(-spread, 2 * spread, (people, arms)).astype(float)
    costs = rng.integers(-1, 6, (people, arms) if seed % 2 else arms)
    if seed % 3 == 0:
        effects[:, 1:][rng.random((people, arms - 1)) < 0.2] = np.nan
    subsets = np.array([[mask >> bit & 1 for bit in range(3)] for mask in (1, 2, 3)], bool)
    features = [thresholds(rng.integers(4, size=people), 4), thresholds(rng.integers(2, size=people), 2)]
    features.append(Feature(rng.integers(3, size=people), subsets))
    table = np.broadcast_to(costs, effects.shape)
    low, high = np.where(np.isnan(effects), 99, table).min(axis=1).sum(), table.max(axis=1).sum()
    return (
        effects,
        costs,
        features,
        int(rng.integers(low, (low + high) // 2 + 2)),
        int(rng.choice([1, 1, 2, 3])),
    )


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_the_tree_is_the_best_and_among_equals_the_simplest(depth):
    for seed in range(150 if depth < 3 else 90):
        effects, costs, features, budget, least = instance(seed)
        table, rows = np.broadcast_to(costs, effects.shape), np.arange(len(effects))
        masks = [test[feature.bins] for feature in features for test in feature.passes]
        within = [
            worth for cost, worth in every_tree(effects, table, masks, depth, least).items() if cost <= budget
        ]
        # In tenths and cents, as people write them.
        found = best_tree(
            solvers.Problem(effects / 10, costs / 100, Fraction(budget, 100)), features, depth, least
        )
        if not within:
            assert found.root is None, seed
            continue
        parts, (value, bound) = leaves(found.root, rows, features), found.by_depth[-1]
        assert (effects[rows, found.choice].sum(), -len(parts)) == max(within), seed
        assert value == bound == pytest.approx(max(within)[0] / 10)
        assert table[rows, found.choice].sum() <= budget
        assert all(len(own) >= least and (found.choice[own] == arm).all() for arm, own in parts)


def smooth(people, seed=0, count=4, bins=8):
    rng = np.random.default_rng(seed)
    X = rng.integers(bins, size=(people, count))
    effects = np.column_stack([np.zeros(people), np.sin(X @ rng.normal(size=(count, 2)) / 4) + 0.5])
    return effects + rng.normal(0, 0.3, effects.shape), [thresholds(x, bins) for x in X.T]


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_with_no_budget_it_equals_pystreed(depth):
    pystreed = pytest.importorskip("pystreed")
    for seed in range(3):
        effects, features = smooth(400, seed)
        tests = np.column_stack([test[one.bins] for one in features for test in one.passes]).astype(int)
        peer = pystreed.STreeDInstanceCostSensitiveClassifier(
            max_depth=depth, min_leaf_node_size=1 + 20 * seed
        )
        theirs = peer.fit(tests, effects.max() - effects).predict(tests)
        ours = best_tree(solvers.Problem(effects, [0, 1, 2], math.inf), features, depth, 1 + 20 * seed)
        assert ours.by_depth[-1].value == pytest.approx(effects[np.arange(400), theirs].sum())


@pytest.mark.parametrize("seed", range(3))
def test_pruning_at_depth_3_drops_nothing_that_wins(seed, monkeypatch):
    """On more people than a list of every tree could hold, beside a search that prunes nothing."""
    effects, features = smooth(150, seed, count=3, bins=5)
    costs = np.random.default_rng(seed).integers(1, 90, effects.shape) * [0, 1, 2]
    pruned = best_tree(problem := solvers.Problem(effects, costs, 1500 + 2000 * seed), features, 3)
    monkeypatch.setattr(scanning.Scanner, "margin", lambda *_: 1e30)
    assert best_tree(problem, features, 3).by_depth == pruned.by_depth


def test_the_best_tree_need_not_be_best_at_any_price():
    """Treating the first person lies below the line from nobody to the other two."""
    found = best_tree(
        solvers.Problem([[0, 1], [0, 5], [0, 5]], [0, 1], 1), [thresholds(np.array([0, 1, 1]), 2)], 3
    )
    assert (found.choice.tolist(), found.by_depth[-1]) == ([1, 0, 0], (1, 1))


@pytest.mark.parametrize("shortage", ["time", "room"])
def test_a_search_that_is_cut_short_gives_a_true_bound(shortage, monkeypatch):
    effects, features = smooth(400)
    problem = solvers.Problem(effects, [0, 1, 2.5], 300)
    value, bound = best_tree(problem, features, 3).by_depth[-1]
    assert value == bound
    monkeypatch.setattr(scanning, "_FRONT_ROOM", 3)
    cut = best_tree(problem, features, 3, time_limit=0 if shortage == "time" else 60)
    assert cut.by_depth[-1].value <= value <= cut.by_depth[-1].bound <= cut.plan.bound + 1e-9
    assert cut.by_depth[-1].value < cut.by_depth[-1].bound
    assert problem.costs[cut.choice].sum() <= 300


def test_a_wild_effect_that_swamps_the_others_gives_no_proof():
    effects, features = smooth(50)
    effects[0, 1] = -1e18
    value, bound = best_tree(solvers.Problem(effects, [0, 1, 2], 30), features, 1).by_depth[-1]
    effects[0, 1] = np.nan
    assert value <= best_tree(solvers.Problem(effects, [0, 1, 2], 30), features, 1).by_depth[-1].value < bound
