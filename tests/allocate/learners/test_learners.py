"""Prices and the untargeted lottery, against the linear programme written out in full for HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog

from allocate.learners.cohort import Cohort, Limits, NoRuleError
from allocate.learners.prices import Prices
from allocate.learners.untargeted import Untargeted


def budget(amount):
    return Limits(np.array([[amount]], float), np.array([False]))


def optimum(gains, people, limits):
    """The best mean gain, with a variable for each person and arm."""
    size, arms = gains.shape
    upper, amounts = [], []
    for use, allowed, by_group in zip(people.uses, limits.allowed, limits.by_group, strict=True):
        for group, amount in enumerate(allowed if by_group else allowed[:1]):
            weight = people.weight * (people.group == group if by_group else 1)
            if np.isfinite(amount):
                upper.append((weight[:, None] * use).ravel() / weight.sum())
                amounts.append(amount)
    worth = np.nan_to_num(gains) * people.weight[:, None] / people.weight.sum()
    bounds = [(0, 0 if barred else 1) for barred in np.isnan(gains).ravel()]
    return -linprog(
        -worth.ravel(), upper, amounts, np.kron(np.eye(size), np.ones(arms)), np.ones(size), bounds
    ).fun


def check(learner, gains, people, limits, within):
    chances = learner.learn(people, limits).chances(people)
    assert people.mean((chances * np.nan_to_num(gains)).sum(axis=1)) == pytest.approx(
        optimum(gains, people, limits), abs=within
    )
    assert people.room(chances, limits).min() >= -1e-6
    assert chances.sum(axis=1) == pytest.approx(1)
    assert chances.min() >= 0
    assert not chances[np.isnan(people.gains)].any()


@pytest.mark.parametrize("seed", range(4))
def test_under_one_budget(seed):
    rng = np.random.default_rng(seed)
    for size in (1, 7, 300):
        gains = rng.integers(-2, 4, (size, 4)) * 1.0 if seed % 2 else 50 + rng.normal(size=(size, 4))
        costs = rng.integers(-1, 5, 4) * (10.0, 1 / 3, 0.1, 1.0)[seed]
        weight = rng.uniform(0.5, 2, size) if seed > 1 else np.ones(size)
        people = Cohort(gains, [costs], np.zeros(size, int), weight, np.arange(size))
        for amount in [*costs, *rng.uniform(costs.min(), costs.max() + 1, 2)]:
            check(Prices(), gains, people, budget(amount), 1e-6)
            check(
                Untargeted(), np.tile(np.average(gains, 0, weight), (size, 1)), people, budget(amount), 1e-6
            )


@pytest.mark.parametrize("seed", range(4))
def test_under_several_limits(seed):
    rng, size = np.random.default_rng(seed), 23
    gains = rng.integers(-2, 4, (size, 3)).astype(float) if seed % 2 else rng.normal(size=(size, 3))
    uses = [np.array([0, 1 / 3, 2]), np.array([0, 0.7, 0.2]), np.array([0, 0, -1.0])]
    limits = Limits(np.array([[0.8, 0.8], [0.3, 0.3], [np.inf, -0.35]]), np.array([False, False, True]))
    people = Cohort.alike(gains, uses, np.arange(size) % 2)
    check(Untargeted(), np.tile(gains.mean(axis=0), (size, 1)), people, limits, 1e-6)
    gains[::5, 1] = np.nan
    check(Prices(), gains, Cohort.alike(gains, uses, people.group), limits, 5e-3)


def test_prices_tell_apart_people_who_differ_by_a_hair():
    """The exact plan does, so the rule that stands for it in an evaluation must."""
    people = Cohort.alike(np.column_stack([np.zeros(100), 1 + np.arange(100) * 1e-5]), [np.array([0, 1.0])])
    assert Prices().learn(people, budget(0.3)).chances(people)[:, 1].round(9).tolist() == [0] * 70 + [1] * 30


def test_the_lottery_spends_nothing_on_what_does_not_help():
    people = Cohort.alike(np.array([[1.0, 1.0, 0.0]]), [np.array([0.0, 1.0, 2.0])])
    assert Untargeted().learn(people, budget(2)).chances(people).tolist() == [[1, 0, 0]]


def test_the_lottery_spends_its_budget_on_those_who_may_get_the_arm():
    people = Cohort.alike(np.array([[0, 1.0], [0, 3.0], [0, np.nan], [0, np.nan]]), [np.array([0, 1.0])])
    assert Untargeted().learn(people, budget(0.4)).chances(people)[:, 1] == pytest.approx([0.8, 0.8, 0, 0])


def test_no_lottery_may_fit_where_a_plan_does():
    people = Cohort.alike(np.zeros((2, 2)), [np.array([[0, 2.0], [2.0, 0]])])
    assert Prices().learn(people, budget(0.5)).chances(people).tolist() == [[1, 0], [0, 1]]
    with pytest.raises(NoRuleError):
        Untargeted().learn(people, budget(0.5))
