"""The pass that settles people, the samples that aim it, and the numbering of identical people."""

import numpy as np
import pytest

import solvers
from solvers import Problem
from solvers.mckp import relaxation
from solvers.mckp.convex_hull import Steps
from solvers.mckp.copies import copy_numbers
from solvers.mckp.scan import Scan
from tests.solvers.mckp.test_fixing import assert_optimal
from tests.solvers.references import random_problem


@pytest.mark.parametrize("seed", range(20))
def test_a_settled_choice_leads_by_its_margin_all_through_the_range(miniature, seed):
    effects, costs, budget = random_problem(seed, 101)
    problem = Problem(effects, costs, budget)
    units = np.broadcast_to(problem._units.count(np.asarray(costs, float)), effects.shape)
    price = relaxation.relax(problem, problem._capacity).price or 0.1
    scan = Scan(problem).cover(price / 2, 2 * price)
    if len(scan.undecided):
        scan.narrow(0.9 * price, 1.1 * price)
    settled = np.flatnonzero(scan.margin)
    assert sorted([*settled, *scan.undecided]) == list(range(101))
    cells = settled, scan.choice[settled]
    assert (scan.settled_spend, scan.taken.effects[settled].tolist()) == (
        units[cells].sum(),
        effects[cells].tolist(),
    )
    for at in np.linspace(scan.low, scan.high, 5):
        scores = np.fmax(effects - at * units, -np.inf)
        own, scores[cells] = scores[cells], -np.inf
        assert np.all(own - scores[settled].max(axis=1) >= scan.margin[settled] * scan.unit)


def test_every_kind_of_sample_may_mislead(miniature, monkeypatch):
    rng, bracket, calls = np.random.default_rng(0), Steps.bracket, set()

    def astray(*args):
        return tuple(np.multiply(bracket(*args), rng.choice([0.5, 0.9, 1, 1, 1.1, 2])).tolist())

    def noted(name, original):
        return lambda self, *args: (calls.add((name, len(args))), original(self, *args))[1]

    monkeypatch.setattr(Steps, "bracket", astray)
    monkeypatch.setattr(Steps, "within", noted("within", Steps.within))
    monkeypatch.setattr(Scan, "spends", noted("spends", Scan.spends))
    monkeypatch.setattr(Scan, "steps", noted("steps", Scan.steps))
    for seed in range(80):
        assert_optimal(random_problem(seed, 300))
    assert {("spends", 2), ("steps", 1)} <= calls  # the larger sample, and that of the undecided


@pytest.mark.parametrize("by_person", [False, True])
def test_copies_are_numbered_in_order(by_person):
    rng = np.random.default_rng(0)
    effects, costs = rng.choice([1, 2, np.nan], (999, 3)), rng.integers(1, 3, (999, 3) if by_person else 3)
    effects[:, 0], choice = 0, rng.integers(0, 2, 999)
    rows = np.nan_to_num(np.column_stack([effects, effects * 0 + costs, choice]), nan=-1)
    true = [(rows[: i + 1] == rows[i]).all(axis=1).sum() for i in range(999)]
    found = copy_numbers(Problem(effects, costs, 0), choice)
    assert np.all(found <= true)  # too high a number would hide someone
    assert np.mean(found == true) > 0.9


def test_identical_people_with_different_blanks_are_solved_exactly(miniature):
    for seed in range(30):
        effects, costs, _ = random_problem(seed, 4)
        rows = np.random.default_rng(seed).integers(4, size=200)
        effects, costs = effects[rows], costs[rows] if np.ndim(costs) == 2 else costs
        effects[::3, 1:2] = np.where(np.isnan(effects[::3, :1]), effects[::3, 1:2], np.nan)
        least = solvers.frontier(Problem(effects, costs, 0), 2)
        assert_optimal((effects, costs, round(0.7 * least.least_spend + 0.3 * least.saturation) + 1))
