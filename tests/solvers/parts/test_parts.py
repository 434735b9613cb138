"""Solving in passes over parts, against brute force and against the solver in memory."""

import copy
import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import solvers
from benchmarks.instances import KINDS, limited
from solvers import Limit, Problem
from solvers.parts import OPEN, Part, budget, histogram, limits, pricing, solve_parts, survey


class Shuffled:
    """People who come in a new order, and are split a new way, in each pass."""

    def __init__(self, effects, costs, uses=(), groups=None, parts=5, seed=0):
        self.rng, self.parts, self.passes = np.random.default_rng(seed), parts, 0
        keys = self.rng.choice(2**62, len(effects), replace=False) * 4 - 2**62
        tables = [np.asarray(table, float) for table in (costs, *uses)]
        self.everyone = Part(keys, effects, tables[0], tuple(tables[1:]), groups)

    def __len__(self):
        return len(self.everyone)

    def reduce(self, work, merge):
        self.passes += 1
        cuts = np.sort(self.rng.integers(0, len(self), self.parts - 1))
        pieces = np.split(self.rng.permutation(len(self)), cuts)
        return reduce(merge, (work(self.everyone[rows]) for rows in pieces if len(rows)))

    def sift(self, work, merge):
        told = {}

        def noted(part):
            result, choice = work(part)
            told.update(zip(part.keys.tolist(), choice.tolist(), strict=True))
            return result

        result, kept = self.reduce(noted, merge), copy.copy(self)
        kept.told = np.array([told[key] for key in self.everyone.keys.tolist()])
        kept.everyone = self.everyone[np.flatnonzero(kept.told == OPEN)]
        return result, kept


def taken(table, choice):
    return np.broadcast_to(table, (len(choice), np.shape(table)[-1]))[np.arange(len(choice)), choice]


def assert_same_optimum(parts, amount):
    everyone = parts.everyone
    try:
        expected = solvers.solve(Problem(everyone.effects, everyone.costs, amount))
    except solvers.InfeasibleError:
        with pytest.raises(solvers.InfeasibleError) as caught:
            solve_parts(parts, amount)
        least = np.where(np.isnan(everyone.effects), np.inf, everyone.costs).min(axis=1).sum()
        assert caught.value.least_spend == pytest.approx(least)
        return
    outcome = solve_parts(parts, amount)
    found, choice = outcome.solution, outcome.plan(everyone)
    assert math.fsum(taken(everyone.effects, choice)) == pytest.approx(found.value, rel=1e-13, abs=1e-13)
    assert math.fsum(taken(everyone.costs, choice)) == pytest.approx(found.cost, rel=1e-13, abs=1e-13)
    assert found.cost <= amount
    if outcome.open is not None:
        assert ((outcome.open.told == choice) | (outcome.open.told == OPEN)).all()
    assert np.bincount(choice, minlength=everyone.effects.shape[1]).tolist() == outcome.sums.counts.tolist()
    assert found.value == pytest.approx(expected.value, rel=1e-12, abs=1e-12)
    assert found.status == "optimal" or expected.status == "feasible"


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.sampled_from([1, 3, 9, 60, 400])), draw(st.integers(1, 5))
    own = draw(st.sampled_from([shape, shape[1:]]))
    costs = draw(
        st.sampled_from(
            [
                rng.integers(0, 4, own) * 2.0,
                rng.integers(-20, 900, own) / 100,
                rng.uniform(0, 5, own),
                rng.integers(0, 9, own) / 3,
                np.where(rng.random(own) < 0.2, 1e18, rng.integers(0, 90, own) / 10),
            ]
        )
    )
    plain = np.broadcast_to(np.minimum(costs, 9), shape)
    effects = draw(
        st.sampled_from(
            [
                rng.normal(size=shape) + plain / 2,
                rng.normal(size=shape).astype(np.float32),
                rng.integers(0, 4, shape) * 1.0,
                rng.integers(-9, 30, shape) / 10,
                np.rint(plain) + rng.integers(0, 1000, (shape[0], 1)),
                rng.normal(size=(3, shape[1]))[rng.integers(0, 3, shape[0])],
            ]
        )
    )
    if draw(st.booleans()):
        effects[:, 1:][rng.random(effects[:, 1:].shape) < 0.3] = np.nan
    least, most = plain.min(axis=1).sum(), plain.max(axis=1).sum()
    share = draw(st.sampled_from([-0.1, 0, 0.01, 0.2, 0.4, 0.7, 1.1, math.inf]))
    return effects, costs, math.inf if share == math.inf else round(least + share * (most - least), 1)


@pytest.fixture
def tiny(monkeypatch):
    """A few hundred people then take every path that a billion would."""
    for module, name, value in [
        (survey, "SAMPLE", 20),
        (histogram, "BINS", 4),
        (pricing, "LIGHT", 2),
        (pricing, "CLOSE", 20),
        (budget, "FIRST_SIZE", 2),
        (budget, "FIRST_DEPTH", 1),
        (budget, "GROWTH", 3),
    ]:
        monkeypatch.setattr(module, name, value)


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(tables(), st.integers(1, 7))
def test_the_total_is_the_optimum_however_the_rows_are_split(tiny, table, count):
    assert_same_optimum(Shuffled(*table[:2], parts=count), table[2])


@pytest.mark.parametrize("kind", KINDS)
def test_a_few_passes_prove_each_kind_of_instance(kind):
    effects, costs, amount = KINDS[kind](100_000, 6)
    parts = Shuffled(effects, costs)
    assert_same_optimum(parts, amount)
    assert parts.passes <= 3


def test_the_passes_do_not_grow_with_the_people():
    small, large = (KINDS["noisy"](people, 4) for people in (20_000, 600_000))
    for effects, costs, amount in (small, large):
        outcome = solve_parts(parts := Shuffled(effects, costs), amount)
        assert (parts.passes, outcome.solution.status) == (2, "optimal")
    assert outcome.solution.shadow_price == solvers.solve(Problem(*large)).shadow_price


def test_a_bad_cell_is_refused_in_the_first_pass():
    effects = np.ones((50, 2))
    effects[31] = np.nan
    with pytest.raises(solvers.ProblemError, match="no treatment is eligible"):
        solve_parts(parts := Shuffled(effects, [0, 1]), 5)
    assert parts.passes == 1


def over_parts(instance):
    effects, costs, amount, own, groups = instance
    return Shuffled(effects, costs, [limit.use for limit in own], groups, parts=2), amount, own


@pytest.fixture
def small_cores(monkeypatch):
    monkeypatch.setattr(survey, "SAMPLE", 500)
    monkeypatch.setattr(limits, "FIRST_SIZE", 400)


@pytest.mark.parametrize(
    ("kind", "groups"), [("noisy", 0), ("noisy", 4), ("costs by person", 0), ("a dozen rows", 0)]
)
def test_several_limits_hold_with_a_true_bound(small_cores, kind, groups):
    instance = limited(6000, 6, groups=groups, kind=kind)
    parts, amount, own = over_parts(instance)
    outcome, expected = solve_parts(parts, amount, own, gap=1e-4), solvers.solve(Problem(*instance), gap=1e-4)
    found, choice = outcome.solution, outcome.plan(parts.everyone)
    assert taken(instance[1], choice).sum() <= amount + 1e-6
    for limit, usage in zip(own, found.limits, strict=True):
        used = np.bincount(instance[4] if limit._by_group else np.zeros(6000, int), taken(limit.use, choice))
        assert used == pytest.approx(usage.use)
        assert (limit._sign * (used - np.array(limit._amounts, float)) <= 1e-6).all()
    assert found.value == pytest.approx(taken(instance[0], choice).sum())
    assert expected.value - 1e-7 <= found.bound
    assert found.value <= expected.bound + 1e-7
    assert found.value >= expected.value * (1 - 1e-4)
    assert found.gap < 1e-3


def test_a_conflict_over_parts_names_its_limits_and_a_way_out(small_cores):
    effects = np.c_[np.zeros(3000), np.random.default_rng(0).normal(size=(3000, 2))]
    floor, cap = Limit([0, 1, 1], at_least=1000), Limit([0, 0, 1], at_most=2000)
    with pytest.raises(solvers.InfeasibleError) as caught:
        solve_parts(*over_parts((effects, [0, 2, 3], 1500, [cap, floor], None)))
    assert caught.value.conflict == ((None, None, 2000, True), (1, None, None, False))
    with pytest.raises(solvers.InfeasibleError) as caught:
        solve_parts(*over_parts((effects, [0, 2, 3], math.inf, [Limit(floor.use, at_least=3001)], None)))
    assert caught.value.conflict == ((0, None, 3000, True),)
