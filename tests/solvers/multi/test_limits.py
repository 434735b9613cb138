"""Several limits, against brute force, HiGHS and published optima."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import solvers
from benchmarks.instances import limited, published
from benchmarks.outside import highs
from solvers import Limit, Problem
from tests.solvers.references import decimal
from tests.solvers.test_properties import COSTS, EFFECTS

COUNTS = st.integers(0, 1).map(float)


def rows_of(effects, costs, budget, limits, groups):
    """Every sum as (limit, group, uses by cell, most), in exact arithmetic, with floors negated."""
    for number, limit in [(None, Limit(costs, at_most=budget)), *enumerate(limits)]:
        sign, amounts = (1, limit.at_most) if limit.at_least is None else (-1, limit.at_least)
        use = sign * np.broadcast_to(limit.use, effects.shape)
        for group, amount in enumerate(amounts) if np.ndim(amounts) else [(None, amounts)]:
            if math.isfinite(amount):
                own = use if group is None else use * (groups == group)[:, None]
                yield number, group, own, sign * decimal(amount)


def holds(row, plan):
    values, counts = np.unique(row[2][np.arange(len(plan)), plan], return_counts=True)
    return sum(decimal(value) * int(count) for value, count in zip(values, counts, strict=True)) <= row[3]


def brute_force(effects, rows):
    plans = itertools.product(*(np.flatnonzero(~np.isnan(row)) for row in effects))
    values = sorted(((math.fsum(effects[np.arange(len(p)), p]), p) for p in plans), reverse=True)
    return next((value for value, plan in values if all(holds(row, list(plan)) for row in rows)), None)


def assert_sound(solution, instance):
    effects, _, _, limits, groups = instance
    everyone = np.arange(len(effects))
    assert all(holds(row, solution.choice) for row in rows_of(*instance))
    assert solution.value == pytest.approx(effects[everyone, solution.choice].sum(), abs=1e-9)
    for limit, usage in zip(limits, solution.limits, strict=True):
        used = np.broadcast_to(limit.use, effects.shape)[everyone, solution.choice]
        expected = np.bincount(groups, used, len(usage.use)) if np.ndim(usage.use) else used.sum()
        assert usage.use == pytest.approx(expected, abs=1e-9)
        assert np.all(usage.price >= 0)


@st.composite
def problems(draw, uses=(*COSTS, COUNTS, COUNTS)):
    people, treatments = draw(st.integers(1, 5)), draw(st.integers(2, 3))

    def table(kinds, shapes=((treatments,), (people, treatments))):
        shape, kind = draw(st.sampled_from(shapes)), draw(st.sampled_from(kinds))
        return draw(arrays(float, shape, elements=kind, fill=st.nothing()))

    effects, groups = (
        table(EFFECTS, [(people, treatments)]),
        draw(arrays(int, people, elements=st.integers(0, 1))),
    )
    if draw(st.booleans()):
        effects[:] = effects[groups * (people - 1)]
    plan = (
        np.arange(people),
        draw(arrays(int, people, elements=st.integers(0, treatments - 1), fill=st.nothing())),
    )
    blank = draw(arrays(bool, effects.shape, fill=st.just(False)))
    blank[plan] = False
    effects[blank] = np.nan

    def near(use, members, sign):
        """Amounts at and beside some plan's use are where mistakes show."""
        extra = draw(st.sampled_from([0, 0, 0, 0.5, 1, 3, -0.01, -1]))
        return float(
            sum(map(decimal, np.broadcast_to(use, effects.shape)[plan][members])) + sign * decimal(extra)
        )

    costs, limits = table(COSTS), []
    for _ in range(draw(st.integers(1, 3))):
        use, sign = table(uses), draw(st.sampled_from([1, 1, -1]))
        by_group = draw(st.booleans())
        amount = [near(use, groups == g, sign) for g in (0, 1)] if by_group else near(use, slice(None), sign)
        limits.append(Limit(use, at_most=amount) if sign > 0 else Limit(use, at_least=amount))
    return effects, costs, near(costs, slice(None), 1) if draw(st.booleans()) else math.inf, limits, groups


def assert_conflict_is_true(error, instance):
    """The limits named cannot all hold, none is spare, and each amount is the least that is enough."""
    effects, rows = instance[0], list(rows_of(*instance))
    named = [row for row in rows if row[:2] in [one[:2] for one in error.conflict]]
    assert len(named) == len(error.conflict)
    assert brute_force(effects, named) is None
    for one in error.conflict:
        assert brute_force(effects, [row for row in named if row[:2] != one[:2]]) is not None
        sign = -1 if one.limit is not None and instance[3][one.limit].at_most is None else 1

        def plan_exists(among, less=0, one=one, sign=sign):
            eased = [(*r[:3], sign * decimal(one.enough) - less) if r[:2] == one[:2] else r for r in among]
            return brute_force(effects, eased) is not None

        assert plan_exists(named)
        assert plan_exists(rows) == one.sufficient
        assert not plan_exists(rows if one.sufficient else named, less=Fraction(1, 1000))


BACK_ENDS = [("auto", True), *itertools.product(["cpsat", "milp"], [True, False])]


def assert_equals_brute_force(instance, solver, presolve):
    if (expected := brute_force(instance[0], list(rows_of(*instance)))) is None:
        with pytest.raises(solvers.InfeasibleError) as caught:
            solvers.solve(Problem(*instance), solver, presolve=presolve)
        assert_conflict_is_true(caught.value, instance)
    else:
        solution = solvers.solve(Problem(*instance), solver, presolve=presolve)
        assert_sound(solution, instance)
        assert (solution.status, solution.value) == ("optimal", pytest.approx(expected, abs=1e-9))


@pytest.mark.parametrize(("solver", "presolve"), BACK_ENDS)
@settings(max_examples=55)
@given(problems())
def test_every_back_end_equals_brute_force(solver, presolve, instance):
    assert_equals_brute_force(instance, solver, presolve)


@settings(max_examples=70)
@given(problems(), st.booleans())
def test_dp_equals_brute_force_under_one_limit_each(instance, presolve):
    assert_equals_brute_force((*instance[:2], math.inf, instance[3][:1], instance[4]), "dp", presolve)


@settings(max_examples=70)
@given(problems())
def test_the_optimum_lies_between_the_rounded_plan_and_the_bound(instance):
    expected = brute_force(instance[0], list(rows_of(*instance)))
    try:
        solution = solvers.solve(Problem(*instance), "lp")
    except solvers.InfeasibleError:
        assert expected is None
    except solvers.TimeLimitError:
        pass  # rounding need not find a plan
    else:
        assert_sound(solution, instance)
        assert solution.value - 1e-9 <= expected <= solution.bound + 1e-9


@pytest.mark.parametrize(("solver", "presolve"), BACK_ENDS)
@settings(max_examples=25)
@given(problems(uses=[st.integers(-9, 30).map(lambda n: n * math.pi / 7)]))
def test_uses_with_no_decimal_scale_lose_only_plans_within_rounding(solver, presolve, instance):
    effects, rows = instance[0], list(rows_of(*instance))
    surely, possibly = (
        brute_force(effects, [(*row[:3], row[3] + Fraction(sign, 10**9)) for row in rows]) for sign in (-1, 1)
    )
    try:
        solution = solvers.solve(Problem(*instance), solver, presolve=presolve)
    except solvers.InfeasibleError:
        assert surely is None
        return
    assert all(holds((*row[:3], row[3] + Fraction(1, 10**13)), solution.choice) for row in rows)
    assert solution.value <= possibly + 1e-9
    assert surely is None or solution.value >= surely - 1e-9
    assert solution.bound >= (brute_force(effects, rows) or -math.inf) - 1e-9


@settings(max_examples=60)
@given(problems(), st.sampled_from([1e-9, 1 / 3, 7e9]))
def test_the_units_of_effect_change_nothing(instance, unit):
    effects, *rest = instance
    if (expected := brute_force(effects, list(rows_of(*instance)))) is not None:
        solution = solvers.solve(Problem(effects * unit, *rest))
        assert solution.value / unit == pytest.approx(expected, abs=1e-8)


def test_a_budget_for_each_group_is_solved_exactly_by_dp():
    effects, costs, _, limits, groups = limited(3000, groups=6)
    solution = solvers.solve(Problem(effects, costs, math.inf, limits[-1:], groups), "dp")
    apart = [solvers.solve(Problem(effects[groups == g], costs, limits[-1].at_most[g])) for g in range(6)]
    assert (solution.status, solution.value) == ("optimal", pytest.approx(sum(one.value for one in apart)))
    assert solution.limits[0].price == pytest.approx([one.shadow_price for one in apart])


def test_caps_alone_are_proven_among_many_identical_people():
    effects = np.repeat([[0, 3.1, 5.3], [0, 1.7, 4.9]], 30_000, axis=0) * np.pi
    limits = [Limit([0, 1, 0], at_most=10_001), Limit([0, 0, 1], at_most=35_003)]
    solution = solvers.solve(Problem(effects, [0, 1, 2], math.inf, limits))
    best = np.pi * (10_001 * 3.1 + 19_999 * 5.3 + 15_004 * 4.9)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, rel=1e-13))


def test_uses_with_no_decimal_scale_are_added_up_exactly():
    thirds = Limit([0, 1 / 3], at_most=1)
    assert solvers.solve(Problem([[0, 1]] * 5, [0, 1], 4, [thirds])).value == 3
    over = Limit([0, math.nextafter(1 / 3, 1)], at_most=1)
    solution = solvers.solve(Problem([[0, 1]] * 5, [0, 1], 4, [over]))
    assert solution.value == 2 <= solution.bound


def test_of_equal_effects_the_cheaper_is_chosen_unless_a_limit_forbids():
    problem = Problem([[0, 2, 2]] * 4, [0, 5, 1], math.inf, [Limit([0, 0, 1], at_most=3)])
    assert solvers.solve(problem).cost == 8


def test_a_conflict_among_many_people_names_its_limits_and_the_way_out():
    effects, costs, budget, limits, _ = limited(5000)
    floor = Limit(limits[2].use, at_least=4000)
    with pytest.raises(solvers.InfeasibleError, match=r"the budget .* and limits\[1\]") as caught:
        solvers.solve(Problem(effects, costs, budget, [limits[1], floor]))
    # The cheapest treatment that counts towards the floor is under the cap too, so most need the next.
    cap, counted = limits[1], floor.use > 0
    cheapest, uncapped = costs[counted].min(), costs[counted & (cap.use == 0)].min()
    enough = cap.at_most * cheapest + (4000 - cap.at_most) * uncapped
    most = cap.at_most + (budget - cap.at_most * cheapest) // uncapped
    assert caught.value.conflict == ((None, None, enough, True), (1, None, most, True))
    assert solvers.solve(Problem(effects, costs, enough, [cap, floor]), gap=1).cost == enough
    with pytest.raises(solvers.InfeasibleError):
        solvers.solve(Problem(effects, costs, enough - 1, [cap, floor]))


def test_limits_that_only_whole_people_cannot_meet_are_a_conflict_too():
    hours = [[0, 2, 5]] * 2
    problem = Problem([[0, 1, 2]] * 2, [0, 1, 1], 9, [Limit(hours, at_least=8), Limit(hours, at_most=9)])
    with pytest.raises(solvers.InfeasibleError) as caught:
        solvers.solve(problem)
    assert [(one.limit, one.enough) for one in caught.value.conflict] == [(0, 7), (1, 10)]


@pytest.mark.parametrize(("solver", "presolve"), BACK_ENDS)
def test_a_search_that_finds_only_fractions_is_a_proof(solver, presolve):
    """Any three of these hours add up to 9 or less, or to 12 or more."""
    hours = [[0, 3, longest] for longest in (12, 17, 22)]
    limits = [Limit(hours, at_least=10), Limit(hours, at_most=11)]
    with pytest.raises(solvers.InfeasibleError):
        solvers.solve(Problem([[0, 1, 2]] * 3, [0, 1, 1], 9, limits), solver, presolve=presolve)


def test_a_back_end_declares_that_it_takes_limits():
    class Careless:
        def solve(self, problem, search):
            return solvers.Answer(np.nanargmax(problem.effects, axis=1), 0.0)

    problem = Problem(*limited(60))
    with pytest.raises(solvers.ProblemError, match="dp keeps to one limit"):
        solvers.solve(problem, "dp")
    with pytest.raises(solvers.ProblemError, match="Careless keeps to one budget"):
        solvers.solve(problem, Careless())
    Careless.several_limits = True
    with pytest.raises(solvers.BackendError, match="breaks a limit"):
        solvers.solve(problem, Careless())


def test_a_back_end_from_outside_gets_all_that_it_needs():
    class Highs:
        several_limits = True

        def solve(self, problem, search):
            found = highs(problem.effects, problem.costs, problem.budget, problem.limits, problem.groups)
            return solvers.Answer(found.choice, 0.0)

    instance = limited(30, 12, seed=1, groups=2)
    assert solvers.solve(Problem(*instance), Highs()).value == pytest.approx(highs(*instance).value)


@pytest.mark.parametrize(
    ("limits", "groups", "message"),
    [
        ([Limit([0, 1, 2], at_most=1)], None, r"limits\[0\].*shape"),
        ([Limit([0, np.nan], at_most=1)], None, r"limits\[0\], treatment 1: the use is missing"),
        ([Limit([0, 1], at_most="1")], None, "must be a number"),
        ([Limit([0, 1], at_least=math.inf)], None, "finite"),
        ([Limit([0, 1], at_most=[1, 1])], None, "each person's group"),
        ([Limit([0, 1], at_most=[1, 1])], [0, 2], "one amount for each group"),
        ([[0, 1]], None, "list of solvers.Limit"),
    ],
)
def test_wrong_limits_are_refused(limits, groups, message):
    with pytest.raises(solvers.ProblemError, match=message):
        Problem([[0, 1], [0, 2]], [0, 1], 1, limits, groups)


@pytest.mark.parametrize("groups", [0, 5])
@pytest.mark.parametrize("kind", ["noisy", "costs by person", "a dozen rows"])
def test_a_lottery_keeps_to_the_limits_on_average_even_after_rounding(kind, groups):
    instance = effects, costs, _, limits, members = limited(4000, groups=groups, kind=kind)
    lottery = solvers.price_lottery(Problem(*instance))
    uses = [costs, *(limit.use if limit.at_least is None else -limit.use for limit in limits)]
    own, chances = np.zeros(4000, int) if members is None else members, np.zeros(effects.shape)
    for shares, prices in zip(lottery.shares, lottery.prices, strict=True):
        scores = effects.astype(np.float32) - sum(prices[own, f, None] * use for f, use in enumerate(uses))
        chances[np.arange(4000), scores.argmax(axis=1)] += shares[own]
    for _, _, use, most in rows_of(*instance):
        assert (chances * use).sum() <= most + Fraction(1, 10**6) * abs(most)
    assert (chances * effects).sum() >= 0.999 * solvers.solve(Problem(*instance), "lp").bound


@pytest.mark.parametrize("name", ["I01", "I02", "I03", "I05", "I06"])
def test_published_optima(shared_data, name):
    instance, entry = published(shared_data / "knapsack" / "several_limits", name)
    solution = solvers.solve(Problem(*instance))
    assert_sound(solution, instance)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(float(entry["optimum"])))


@pytest.mark.parametrize("name", ["I07", "I13"])
def test_published_bounds(shared_data, name):
    instance, entry = published(shared_data / "knapsack" / "several_limits", name)
    solution = solvers.solve(Problem(*instance), gap=0.0014)
    assert_sound(solution, instance)
    assert solution.value >= 0.9985 * float(entry["published_upper_bound"])
    assert solution.bound <= float(entry["published_upper_bound"]) + 0.01
