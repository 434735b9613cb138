"""Answers found without the solvers package: brute force, a table by budget, and HiGHS."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def decimal(value):
    return Fraction(str(value))


def brute_force(effects, costs, budget):
    """The best total in exact arithmetic, or None if no plan fits."""
    costs = np.broadcast_to(costs, effects.shape)
    people = [
        [(effect, decimal(cost)) for effect, cost in zip(*rows, strict=True) if not math.isnan(effect)]
        for rows in zip(effects.tolist(), costs.tolist(), strict=True)
    ]
    limit = decimal(budget)
    fitting = (plan for plan in itertools.product(*people) if sum(cost for _, cost in plan) <= limit)
    return max((math.fsum(effect for effect, _ in plan) for plan in fitting), default=None)


def table_by_budget(effects, costs, budget):
    """The textbook dynamic programme, for whole-number costs."""
    costs = np.broadcast_to(costs, effects.shape).astype(int)
    least = np.where(np.isnan(effects), costs.max(), costs).min(axis=1)
    spare = math.floor(budget) - least.sum()
    if spare < 0:
        return None
    best = np.zeros(spare + 1)
    for row, prices in zip(effects, costs - least[:, None], strict=True):
        following = np.full(spare + 1, -np.inf)
        for effect, price in zip(row, prices, strict=True):
            if price <= spare and not np.isnan(effect):
                np.maximum(following[price:], best[: spare + 1 - price] + effect, out=following[price:])
        best = following
    return best[-1]


def linear_programme(effects, costs, budget):
    """The relaxation's value."""
    person, treatment = np.nonzero(~np.isnan(effects))
    one_each = sparse.coo_array((np.ones(len(person)), (person, np.arange(len(person)))))
    prices = np.broadcast_to(costs, effects.shape)[person, treatment]
    result = linprog(-effects[person, treatment], [prices], [budget], one_each, np.ones(len(effects)))
    return -result.fun


def assert_sound(solution, effects, costs, budget):
    """The plan is eligible, fits to the cent, adds up, and never pays more for the same effect."""
    costs = np.broadcast_to(costs, effects.shape)
    cells = np.arange(len(effects)), solution.choice
    assert not np.isnan(effects[cells]).any()
    prices, counts = np.unique(costs[cells], return_counts=True)
    spend = sum(decimal(price) * int(count) for price, count in zip(prices, counts, strict=True))
    assert spend <= decimal(budget)
    assert math.isclose(solution.cost, spend, rel_tol=1e-14, abs_tol=1e-14)
    assert math.isclose(solution.value, math.fsum(effects[cells]), rel_tol=1e-14, abs_tol=1e-25)
    assert solution.bound >= solution.value
    assert (solution.status == "optimal") <= (solution.gap == 0)
    assert not ((effects == effects[cells][:, None]) & (costs < costs[cells][:, None])).any()


def random_problem(seed, people, treatments=None):
    """Whole-number costs, with the awkward kinds mixed in: ties, savings, blanks, a common factor."""
    rng = np.random.default_rng(seed)
    treatments = treatments or int(rng.integers(2, 7))
    distinct = rng.choice([people, people, 3, 12])
    costs = rng.integers(rng.choice([0, 0, -4]), rng.choice([4, 12, 30]), (distinct, treatments))
    if rng.random() < 0.5:
        costs = np.broadcast_to(costs[0], costs.shape)
    costs = costs * rng.choice([1, 1, 2, 5]) + (rng.random(costs.shape) < rng.choice([0, 0, 0.01]))
    effects = rng.normal(size=costs.shape) * rng.choice([0, 0.01, 1, 5, 5]) + costs * rng.choice([0, 0.37, 1])
    effects = effects.round(rng.choice([0, 1, 15, 15]))
    effects[:, 1:][rng.random((distinct, treatments - 1)) < rng.choice([0, 0.3])] = np.nan
    rows = np.sort(rng.integers(distinct, size=people)) if distinct != people else np.arange(people)
    effects, costs = effects[rows], costs[rows].astype(float)
    effects += rng.normal(size=effects.shape) * rng.choice([0, 0, 0, 1e-6])
    prices = np.where(np.isnan(effects), np.nan, costs)
    least, most = np.nanmin(prices, axis=1).sum(), np.nanmax(prices, axis=1).sum()
    return (
        effects,
        costs,
        int(least + (most - least) * rng.choice([0.002, 0.1, 0.3, 0.6]) * rng.uniform(0.5, 1)),
    )
