"""Whole units and fixed costs, against brute force and against HiGHS on the plain model."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import solvers
from benchmarks.instances import sited
from benchmarks.outside import highs
from solvers import FixedCosts, Limit, Problem
from solvers.sites import fronts, pricing, search

COMBINATIONS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], bool)


def random_problem(seed, people, sites, limited):
    """Amounts in tenths, with ties, blanks, savings, losses, combinations and every kind of site."""
    rng = np.random.default_rng(seed)
    needs = COMBINATIONS[: rng.integers(2, 5)] if rng.random() < 0.85 else COMBINATIONS[1:]
    shape = people, len(needs)
    effects = (rng.normal(0.5, 1, (people, 2)) @ needs.T + rng.normal(0, 0.3, shape)).round(
        rng.choice([0, 1, 15])
    )
    effects[:, 1:][rng.random((people, len(needs) - 1)) < rng.choice([0, 0.5 / people * sites])] = np.nan
    if rng.random() < 0.2:
        effects = effects[rng.integers(2, size=people)]
    costs = (needs @ rng.integers(0, 20, 2) + rng.integers(-2, 8, shape) * rng.integers(2)) / 10
    costs = costs if np.ptp(costs, axis=0).any() else costs[0]
    site, fixed = rng.integers(sites, size=people), rng.integers(0, 12 * people // sites, 2) / 10
    kind = rng.choice(["units", "paying units", "sites", "sites", "sites", "once", "units in sites"])
    together = site if "units" in kind else None
    at = {"units": None, "once": None, "units in sites": site // 2}.get(kind, site)
    paying = None if kind == "units" else FixedCosts(fixed, needs, at, -fixed * rng.choice([0, 0, 0.5, 1]))
    most = np.broadcast_to(costs, shape).max(axis=1).sum() + sites * fixed.sum()
    budget = math.inf if rng.random() < 0.1 else round(most * rng.uniform(0.05, 0.6), 1)
    limits, groups = [], None
    if limited:
        groups = site // 2 % 2 if (is_nested := rng.random() < 0.5) else rng.integers(2, size=people)
        by_group = fixed if is_nested and paying and at is not None else None
        every = [
            Limit(needs[:, 0], at_most=people // 2),
            Limit(needs[:, 1 if len(needs) > 2 else 0], at_least=people // 5),
            Limit(rng.integers(0, 9, shape) / 10 * needs.any(axis=1), at_most=round(people * 0.25, 1)),
            Limit(needs.any(axis=1), at_least=[1, people // 6]),
            Limit(costs, at_most=[round(most / 6, 1), round(most / 4, 1)], fixed=by_group),
        ]
        limits = [every[n] for n in rng.permutation(len(every))[: rng.integers(1, 3)]]
    return Problem(effects, costs, budget, limits, groups, together=together, fixed_costs=paying)


def worth(problem, choice):
    """A plan's effect and cost, in exact arithmetic and without the solvers; None if it breaks a rule."""
    choice, rows, fixed = np.array(choice), np.arange(len(choice)), problem.fixed_costs
    if np.isnan(problem.effects[rows, choice]).any():
        return None
    if problem.together is not None and len({*zip(problem.together, choice, strict=True)}) > len(
        {*problem.together}
    ):
        return None
    site = np.zeros(len(choice), int) if fixed is None or fixed.sites is None else fixed.sites
    paid = (
        {}
        if fixed is None
        else {(site[i], k): i for i in rows for k in np.flatnonzero(fixed.needs[choice[i]])}
    )

    def use(limit, group=None):
        counts = np.ones(len(choice), bool) if group is None else problem.groups == group
        cells = np.broadcast_to(limit.use, problem.effects.shape)[rows, choice][counts].tolist()
        cells += [limit.fixed[k] for (_, k), i in paid.items() if limit.fixed is not None and counts[i]]
        return Fraction(sum(round(10 * cell) for cell in cells), 10)

    budget = Limit(problem.costs, at_most=problem.budget, fixed=fixed and fixed.costs)
    for limit in (budget, *problem.limits):
        sign, given = (1, limit.at_most) if limit.at_least is None else (-1, limit.at_least)
        for group, amount in enumerate(given) if np.ndim(given) else [(None, given)]:
            if amount < math.inf and sign * use(limit, group) > sign * Fraction(str(amount)):
                return None
    return math.fsum([*problem.effects[rows, choice], *(fixed.effects[k] for _, k in paid)]), float(
        use(budget)
    )


def assert_best(problem, best, solver="auto", **options):
    if best is None:
        with pytest.raises(solvers.InfeasibleError):
            solvers.solve(problem, solver, **options)
        return
    found = solvers.solve(problem, solver, time_limit=60, **options)
    assert (found.value, found.cost) == pytest.approx(worth(problem, found.choice), abs=1e-9)
    assert (found.status, found.value) == ("optimal", pytest.approx(best, abs=1e-6))


def by_brute_force(problem):
    people, treatments = problem.effects.shape
    plans = (worth(problem, plan) for plan in itertools.product(range(treatments), repeat=people))
    return max((plan[0] for plan in plans if plan), default=None)


def by_highs(problem):
    arrays = problem.effects, problem.costs, problem.budget, problem.limits, problem.groups
    found = highs(*arrays, together=problem.together, fixed_costs=problem.fixed_costs)
    return None if found.choice is None else found.value


@pytest.mark.parametrize("seed", range(60))
def test_every_solver_equals_brute_force(seed):
    problem = random_problem(seed, 5, 3, limited=seed % 3 == 0)
    best = by_brute_force(problem)
    assert_best(problem, best)
    assert_best(problem, best, ["cpsat", "milp"][seed % 2], presolve=seed % 4 < 2)


def test_no_plan_is_reported_where_cbc_crashes_on_writing_none():
    problem = random_problem(1395, 7, 3, limited=True)
    assert by_highs(problem) is None
    assert_best(problem, None)


@pytest.mark.parametrize("seed", range(100, 130))
def test_larger_problems_equal_highs(seed):
    problem = random_problem(seed, 40, [4, 12][seed % 2], limited=seed % 3 == 0)
    assert_best(problem, by_highs(problem))


@pytest.mark.parametrize("seed", range(200, 220))
def test_the_paths_of_large_problems_give_the_same(seed, monkeypatch):
    for module, sizes in {
        pricing: {"SAMPLE_FROM": 30, "SAMPLED": 2, "MANY_SITES": 8},
        search: {"SCREEN_FROM": 30, "SCREENED": 0.2, "MOST_FREE": 2, "MOST_LINKED": 20},
        fronts: {"MOST_PLANS": 4},
    }.items():
        for name, size in sizes.items():
            monkeypatch.setattr(module, name, size)
    problem = random_problem(seed, 40, [4, 10][seed % 2], limited=seed % 5 == 0)
    assert_best(problem, by_highs(problem))


@pytest.mark.parametrize("options", [{"solver": "lp"}, {"time_limit": 0}, {"gap": 0.05}])
def test_a_search_that_stops_early_gives_a_true_bound(options):
    for seed in range(3):
        effects, costs, budget, fixed = sited(200, 10, seed)
        problem = Problem(effects, costs, budget, fixed_costs=fixed)
        found, best = solvers.solve(problem, **options), solvers.solve(problem)
        assert best.status == "optimal"
        assert found.cost <= budget
        assert found.value - 1e-9 <= best.value <= found.bound + 1e-9


def test_fixed_costs_are_added_as_decimals():
    fixed = FixedCosts([0.1], [[0], [1]], [0, 1, 2])
    found = solvers.solve(Problem([[0, 1]] * 3, [0, 0.2], 0.9, fixed_costs=fixed))
    assert (found.value, found.cost, found.fixed_cost) == (3, 0.9, 0.3)


@pytest.mark.parametrize("together", [None, [0, 0, 1, 1]])
def test_amounts_that_are_no_decimals_never_pass_the_budget(together):
    costs, fixed = np.outer(np.sqrt([2, 3, 5, 7]), [0, 1]), FixedCosts([math.pi], [[0], [1]], [0, 0, 1, 1])
    whole = math.fsum([*costs[:, 1], math.pi, math.pi])
    for budget, treated in ((whole * (1 + 1e-12), 4), (whole * (1 - 1e-15), 3 if together is None else 2)):
        found = solvers.solve(Problem([[0, 1]] * 4, costs, budget, together=together, fixed_costs=fixed))
        assert (found.value, found.cost <= budget) == (treated, True)


def test_a_prohibitive_fixed_cost_blurs_no_other():
    fixed = FixedCosts([0.5, 1e18], COMBINATIONS[:3], [0, 0, 1])
    found = solvers.solve(Problem([[0, 1, 9], [0, 2, 9], [0, 2.5, 9]], [0, 0.25, 0], 1, fixed_costs=fixed))
    assert (found.choice.tolist(), found.status, found.cost) == ([1, 1, 0], "optimal", 1)


def test_the_least_spend_includes_fixed_costs():
    fixed = FixedCosts([10, 1], COMBINATIONS[1:3], [0, 0, 1])
    with pytest.raises(solvers.InfeasibleError) as caught:
        solvers.solve(Problem([[1, 2]] * 3, [1, 3], 10, fixed_costs=fixed))
    assert caught.value.least_spend == 11
    with pytest.raises(solvers.InfeasibleError) as caught:
        solvers.solve(Problem([[1, 2]] * 3, [1, 3], 12, [Limit([1, 0], at_least=2)], fixed_costs=fixed))
    assert caught.value.conflict[0] == solvers.Conflict(None, None, 16, True)


def test_a_back_end_from_outside_gets_plain_problems():
    class Outside:
        def solve(self, problem, search):
            assert problem.fixed_costs is problem.together is None
            return solvers.Answer(
                solvers.solve(Problem(problem.effects, problem.costs, problem.budget)).choice, 0
            )

    for seed in range(300, 306):
        problem = random_problem(seed, 12, 4, limited=False)
        assert_best(problem, by_highs(problem), Outside())


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"together": [0, 0]}, "no treatment is open to all"),
        ({"together": [0.5, 1]}, "whole number"),
        ({"fixed_costs": FixedCosts([-1], [[0], [1]])}, "0 or more"),
        ({"fixed_costs": FixedCosts([1], [[1]])}, "each of 2 treatments"),
        ({"fixed_costs": FixedCosts([1], [[0], [1]], effects=[1])}, "0 or less"),
        ({"fixed_costs": FixedCosts([1] * 13, np.ones((2, 13)))}, "12 at most"),
        ({"limits": [Limit([0, 1], at_most=1, fixed=[1])]}, "give the problem fixed_costs"),
    ],
)
def test_what_is_no_problem_is_refused(keywords, words):
    with pytest.raises(solvers.ProblemError, match=words):
        solvers.solve(Problem([[0, np.nan], [np.nan, 1]], [0, 1], 50, **keywords))
