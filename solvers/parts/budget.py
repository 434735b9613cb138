"""One budget over parts: the price, the core in memory, and the proof that nobody outside it would help."""

import math
from fractions import Fraction
from functools import partial
from operator import add

import numpy as np

from solvers.driver import solve_with
from solvers.model.errors import InfeasibleError
from solvers.model.limit import Amount
from solvers.model.problem import Problem
from solvers.numeric.argmax import argmax_compiled, cheapest
from solvers.numeric.units import WHOLE, Units
from solvers.parts.core import Gathered, gather, gather_open
from solvers.parts.measures import Measure
from solvers.parts.outcome import Effort, Found
from solvers.parts.part import Amended, Part
from solvers.parts.pricing import AtPrice, find_price
from solvers.parts.sums import Sums, add_up
from solvers.parts.survey import Population, best_of_all

# Moves each way in the first core and in the largest, and moves of one change in cost in the first.
FIRST_SIZE = 1024
LARGEST_SIZE = 1 << 18
FIRST_DEPTH = 256
GROWTH = 8


def solve_budget(people: Population, budget: Amount, effort: Effort) -> Found:
    measure, free = people.measures[0], people.unlimited
    if budget == math.inf:
        return Found(best_of_all, free, 0.0, 0.0)
    # Costs that were rounded up hide under a unit a person. Allowing that much keeps the bound valid.
    capacity = measure.capacity(budget) + measure.hidden
    if (priced := find_price(people, capacity)) is None:
        raise InfeasibleError(least_spend(people), float(budget))
    plan, size, depth = priced.plan, FIRST_SIZE, FIRST_DEPTH
    among_open = len(priced.others) > 0
    best: Found | None = None
    bound = math.inf
    while True:
        core = gather_open(priced, size, depth) if among_open else gather(people, plan, size, depth)
        slack = capacity - core.sums.spend
        slack -= slack % measure.step
        dual_bound = plan.price * slack
        precision = people.precision(core.sums.magnitude + dual_bound, plan.price * measure.hidden)
        tolerance = effort.tolerance(float(core.sums.value), dual_bound)
        inside = _solve_core(core, plan, budget, effort, tolerance) or _fallback(people, budget)
        if among_open and inside.plan is not _cheapest:
            inside = inside._replace(open=priced.others.parts)
        best = inside if best is None or inside.sums.value > best.sums.value else best
        # From here on, gains are counted from the plan at the price.
        gain = float(best.sums.value - core.sums.value)
        threshold = dual_bound - gain - precision.least_gain
        outside = dual_bound - core.near.least_reduced_cost_outside(threshold, slack)
        bound = min(
            bound, dual_bound, max(float(inside.sums.value - core.sums.value) + inside.abs_gap, outside)
        )
        abs_gap = precision.settle(bound - gain)
        widest = size >= LARGEST_SIZE or precision.settle(outside - gain) <= tolerance
        if abs_gap <= tolerance or widest or not effort.seconds or effort.settings.name == "lp":
            return best._replace(abs_gap=abs_gap)
        among_open = among_open and threshold < priced.sifted.horizon
        size = min(size * GROWTH, LARGEST_SIZE)
        depth = core.near.next_depth(threshold, slack, GROWTH)


def least_spend(people: Population) -> float:
    return float(f"{float(people.parts.reduce(partial(_add_up_cheapest, WHOLE), add).cost):.15g}")


def _add_up_cheapest(units: Units, part: Part) -> Sums:
    return add_up(part, _cheapest(part), units)


def _left(measure: Measure, budget: Amount, sums: Sums) -> Fraction:
    if measure.units.exact:
        return (measure.capacity(budget) - sums.spend) / Fraction(measure.units.scale)
    return Fraction(float(budget)) - sums.cost


def _solve_core(
    core: Gathered, plan: AtPrice, budget: Amount, effort: Effort, tolerance: float
) -> Found | None:
    """The best plan in which only the core changes, and the most that another such plan gains on it."""
    people, units = core.people, plan.measure.units
    own = add_up(people, core.choice, units)
    left = _left(plan.measure, budget, others := core.sums - own)
    if not len(people):
        return Found(plan, core.sums, 0.0, plan.price * units.scale) if left >= 0 else None
    gap = tolerance / (tolerance + float(np.nansum(np.abs(people.effects)))) if tolerance else 0.0
    bound = -math.inf
    # Costs with no decimal scale meet a float budget: the one just above what is left, or else just below.
    for amount in [left] if units.exact else [math.nextafter(left, way) for way in (math.inf, -math.inf)]:
        try:
            with effort.spending(gap) as settings:
                found = solve_with(Problem(people.effects, people.costs, amount), settings)
        except InfeasibleError:
            return None
        sums, bound = others + add_up(people, found.choice, units), max(bound, found.bound)
        if _left(plan.measure, budget, sums) >= 0:
            break
    moved = found.choice != core.choice
    amended = Amended.of(plan, people.keys[moved], found.choice[moved])
    # The core's own price is the exact one, unless the core lacks the upgrades that set it.
    price = plan.price * units.scale
    price = found.shadow_price if math.isclose(found.shadow_price, price, rel_tol=1e-3) else price
    return Found(amended, sums, bound - found.value, price)


def _fallback(people: Population, budget: Amount) -> Found:
    """Rounded costs can leave the plan at the price a hair over the budget, with no saving in the core."""
    sums = people.reduce(partial(_add_up_cheapest, people.measures[0].units), add)
    if _left(people.measures[0], budget, sums) < 0:
        raise InfeasibleError(least_spend(people), float(budget))
    return Found(_cheapest, sums, math.inf, 0.0)


def _cheapest(part: Part) -> np.ndarray:
    return cheapest(part.effects, part.costs, argmax_compiled)
