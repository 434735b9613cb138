"""Sampling, threads, fixing and the growing core, against a programme that has none of them."""

import dataclasses

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import solvers
from benchmarks.instances import KINDS
from solvers import Problem
from solvers.backends.dp import states
from solvers.mckp import core_search, fixing, incumbent, probing, relaxation
from solvers.mckp import solver as one_budget
from tests.solvers.references import assert_sound, linear_programme, random_problem, table_by_budget


def assert_optimal(problem, solver="dp"):
    solution = solvers.solve(Problem(*problem), solver)
    assert_sound(solution, *problem)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(table_by_budget(*problem), rel=1e-13, abs=1e-10)


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**6), st.sampled_from([30, 100, 300]))
def test_dp_with_every_threshold_shrunk(miniature, seed, people):
    assert_optimal(random_problem(seed, people))


@pytest.mark.parametrize("solver", ["cpsat", "milp"])
@pytest.mark.parametrize("seed", range(25))
def test_general_solvers_with_every_threshold_shrunk(miniature, solver, seed):
    assert_optimal(random_problem(seed, 60), solver)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_dp_on_enough_people_to_sample(seed):
    assert_optimal(random_problem(seed, relaxation.SAMPLE_FROM + 500))


@pytest.mark.parametrize("kind", KINDS)
def test_on_enough_people_for_threads(kind):
    """The bound is checked by duality, and the plan by another solver on the rows in another order."""
    effects, costs, budget = KINDS[kind](60_000)
    problem = Problem(effects, costs, budget)
    solution, relaxed = solvers.solve(problem), solvers.solve(problem, "lp")
    assert_sound(solution, effects, costs, budget)
    dual = (effects - relaxed.shadow_price * costs).max(axis=1).sum() + relaxed.shadow_price * budget
    assert relaxed.bound == pytest.approx(dual, rel=1e-11)
    backwards = Problem(np.asfortranarray(effects[::-1]), np.broadcast_to(costs, effects.shape)[::-1], budget)
    other = solvers.solve(backwards, "milp")
    assert solution.status == other.status == "optimal"
    assert solution.value == pytest.approx(other.value, rel=1e-11)


@pytest.mark.parametrize("budget", [0, 900, 20_000, 10**7])
def test_a_sample_that_misleads_only_costs_time(budget):
    """Five people hold most of the spend and the effect, and the sample is unlikely to hold them."""
    rng = np.random.default_rng(0)
    effects, costs = rng.random((4000, 2)) * [0, 1], np.tile([0, 1.0], (4000, 1))
    effects[7::900, 1], costs[7::900, 1] = 1e9, 4000
    relaxed = solvers.solve(Problem(effects, costs, budget), "lp")
    assert relaxed.bound == pytest.approx(linear_programme(effects, costs, budget), rel=1e-9)
    assert_optimal((effects, costs, min(budget, 25_000)))


def test_float32_effects_are_solved_as_they_are():
    effects, costs, budget = KINDS["noisy"](5000)
    narrow = effects.astype(np.float32)
    assert Problem(narrow, costs, budget).effects.base is narrow
    solutions = [solvers.solve(Problem(table, costs, budget)) for table in (narrow, narrow.astype(float))]
    assert solutions[0].value == solutions[1].value


def after(module, name, change):
    original = getattr(module, name)
    return module, name, lambda *args: change(original(*args))


FAULTS = {
    "half the threshold": (incumbent.Incumbent, "threshold", property(lambda s: (s.dual_bound - s.gain) / 2)),
    "the first core is trusted": (fixing.CoreMoves, "least_reduced_cost_outside", lambda *_: np.inf),
    "one person stands for a crowd": (fixing.CoreMoves, "depth_needed", lambda *_: 0),
    "margins overstated": after(
        one_budget, "relax", lambda found: dataclasses.replace(found, margin_unit=found.margin_unit * 1e4)
    ),
    "savings left out": after(
        core_search,
        "core_moves",
        lambda near: dataclasses.replace(near, moves=near.moves[near.moves.cost > 0]),
    ),
    "thinning forgotten": (states.States, "bound", -np.inf),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(miniature, monkeypatch, fault):
    monkeypatch.setattr(*FAULTS[fault])
    with pytest.raises(AssertionError):
        [assert_optimal(random_problem(seed, 100)) for seed in range(300)]


@pytest.mark.parametrize("seed", range(30))
def test_a_probing_bound_is_never_overstated(monkeypatch, seed):
    monkeypatch.setattr(probing, "MOST_SUMS", 20 if seed % 2 else 1000)
    rng = np.random.default_rng(seed)
    cost, reduced = rng.choice([-31, -17, -5, 8, 19, 40], 9), rng.random(9)
    subsets = np.arange(512)[:, None] >> np.arange(9) & 1
    shortfall = np.where(subsets @ cost <= 13, subsets @ reduced + 0.1 * (13 - subsets @ cost), np.inf)
    least = np.where(subsets, shortfall[:, None], np.inf).min(axis=0)
    found = probing.probing_bounds(fixing.Moves(cost, cost, cost, reduced), 0.1, 13, 2.0)
    assert np.all((reduced <= found) & (found <= least + 1e-12))
