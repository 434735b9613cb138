"""Each stage under several limits: prices, screening, rounding, fixing and the search by group."""

import math

import numpy as np
import pytest
from scipy import optimize

import solvers
from benchmarks.instances import limited
from benchmarks.outside import highs, model_of
from solvers import Problem
from solvers.backends import milp
from solvers.model.settings import Settings
from solvers.model.system import Sizes
from solvers.multi import core_search, randomised_rounding, stages
from solvers.multi.column_generation import ColumnGeneration
from solvers.multi.decomposition import search_groups
from solvers.multi.incumbent import Incumbent
from tests.solvers.multi.test_limits import assert_sound


@pytest.mark.parametrize("groups", [0, 3])
@pytest.mark.parametrize("kind", ["noisy", "costs by person", "a dozen rows"])
def test_fixing_loses_nothing(kind, groups, monkeypatch):
    """With cores this small, most of these people are fixed at first. HiGHS gets them all."""
    for module, name, value in (
        (stages, "FIRST_SIZE", 4),
        (stages, "LEAST_SIZE", 1),
        (core_search, "FIRST_MOVES", 2),
    ):
        monkeypatch.setattr(module, name, value)
    instance = limited(45, 12, seed=1, groups=groups, kind=kind)
    solution = solvers.solve(Problem(*instance))
    assert_sound(solution, instance)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(highs(*instance).value, abs=1e-6))


@pytest.mark.parametrize("groups", [0, 4])
@pytest.mark.parametrize("kind", ["noisy", "predicted costs"])
def test_the_bound_and_the_prices_are_the_relaxations(kind, groups):
    instance = limited(1500, 12, seed=1, groups=groups, kind=kind)
    solution = solvers.solve(Problem(*instance), "lp")
    assert_sound(solution, instance)
    objective, one_each, uses, most = model_of(*instance)
    relaxed = optimize.linprog(objective, uses, most, one_each, np.ones(1500))
    # Ours may be lower, by capacity that no whole plan can use.
    assert -relaxed.fun * (1 - 1e-4) <= solution.bound <= -relaxed.fun + 1e-6
    prices = np.hstack([solution.shadow_price, *(usage.price for usage in solution.limits)])
    # Whole counts under a cap leave a range of best prices. What they share is the bound that they give.
    scores = (-objective - uses.T @ prices).reshape(1500, -1)
    assert scores.max(axis=1).sum() + prices @ most == pytest.approx(-relaxed.fun, rel=1e-6)
    assert solution.gap < 2e-3


@pytest.mark.parametrize("kind", ["noisy", "costs by person", "smooth", "a dozen rows", "effect = cost"])
def test_many_people_get_a_small_certified_gap_and_the_same_plan_twice(kind):
    instance = limited(20_000, kind=kind)
    first, second = (solvers.solve(Problem(*instance), gap=1e-4) for _ in range(2))
    assert_sound(first, instance)
    assert first.gap <= 1e-4
    assert first.choice.tolist() == second.choice.tolist()


@pytest.mark.parametrize("kind", ["a dozen rows", "effect = cost"])
def test_rounding_alone_comes_close_where_many_groups_tie(kind):
    instance = limited(60_000, groups=30, kind=kind)
    solution = solvers.solve(Problem(*instance), "lp")
    assert solution.gap <= 1e-5


@pytest.mark.parametrize("off", [1, 3])
@pytest.mark.parametrize("groups", [0, 2])
@pytest.mark.parametrize("kind", ["noisy", "costs by person", "a dozen rows"])
def test_screening_by_a_sample_keeps_the_bound_even_if_the_sample_misleads(kind, groups, off, monkeypatch):
    instance = limited(4000, 12, seed=1, groups=groups, kind=kind)
    whole, start_from = solvers.solve(Problem(*instance), "lp"), stages.start_from
    monkeypatch.setattr(stages, "SCREEN_FROM", 1)
    monkeypatch.setattr(stages, "SAMPLED", 2)
    monkeypatch.setattr(stages, "start_from", lambda *args: (off * start_from(*args)[0], 0.1))
    solution = solvers.solve(Problem(*instance), "lp")
    assert_sound(solution, instance)
    assert solution.bound == pytest.approx(whole.bound, rel=1e-7)
    assert solution.gap < 1e-3


def test_many_people_in_groups_get_a_short_search_unless_a_time_limit_asks_for_more():
    class Stuck:
        several_limits = True

        def solve(self, problem, search):
            nodes.append(search.nodes)
            if search.nodes > core_search.FIRST_NODES:
                raise TimeoutError
            return solvers.Answer(None)

    nodes, instance = [], limited(1000, groups=3)
    solution = solvers.solve(Problem(*instance), Stuck())
    assert_sound(solution, instance)
    assert (1e-5 < solution.gap < 1e-3, 0 < len(nodes) <= 4) == (True, True)
    with pytest.raises(TimeoutError):
        solvers.solve(Problem(*instance), Stuck(), time_limit=600)


def test_chance_is_taken_out_of_a_draw():
    system = Problem(*limited(60_000, groups=10, kind="effect = cost"))._system
    prices = ColumnGeneration(system, sizes := Sizes.of(system))
    assert prices.run(sizes.effect, math.inf)
    assert (system.slack(prices.lottery(system)) / sizes.use).min() < -40
    assert (system.slack(randomised_rounding.draw(system, prices, 10)) / sizes.use).min() >= -10


@pytest.mark.parametrize("seed", range(3))
def test_groups_searched_alone_give_a_true_bound_below_the_relaxations(seed):
    instance = limited(60, 8, seed=seed, groups=4)
    best = Incumbent(Problem(*instance)._system, 0.0, 0.0)
    settings = Settings("milp", milp, True, True, math.inf, 0.0, 1e-5)
    search_groups(best, stages.relax(best, math.inf), settings)
    assert best.value - 1e-6 <= highs(*instance).value <= best.bound + 1e-6 < best.dual_bound
