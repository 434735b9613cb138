"""The stages under several limits: the LP relaxation, a rounded plan, then a general solver on the core."""

import math

import numpy as np

from solvers.model.errors import NoPlan
from solvers.model.settings import NEGLIGIBLE, Settings
from solvers.model.system import Sizes, System
from solvers.multi.column_generation import ColumnGeneration
from solvers.multi.core import select_core
from solvers.multi.core_search import search_core, search_everyone
from solvers.multi.decomposition import search_groups
from solvers.multi.incumbent import Incumbent
from solvers.multi.lagrangian import choose, least_usage
from solvers.multi.lp_rounding import round_core
from solvers.multi.randomised_rounding import draw
from solvers.multi.separable import one_each, solve_by_dp
from solvers.numeric.jit import clock

# People in the first core, shared among the groups, and the fewest from a group for each limit.
FIRST_SIZE = 600
LEAST_SIZE = 12
ATTEMPTS = 5
# However short the time, so many passes may go into having a plan at all.
GRACE_PASSES = 48


def find(system: System, step: float, settings: Settings) -> Incumbent:
    """Totals of effect differ by multiples of `step`, unless that is 0. Raises NoPlan on proof of none."""
    check_each_row(least_usage(system), system.rows.capacity)
    if (settings.use_dp and one_each(system.rows)) or not system.rows.live.any():
        best = Incumbent(system, step, settings.gap)
        best.prices = solve_by_dp(best, system.rows, settings)
        return best
    system = system.tightened(choose(system, np.zeros(system.rows.index.shape)))
    best = Incumbent(system, step, settings.gap)
    tried = relax(best, settings.deadline)
    if settings.backend is None:
        return best
    if not settings.presolve:
        search_everyone(best, tried, settings)
        return best
    if settings.use_dp and not best.done and one_each(binding := system.rows.only(best.prices > 0)):
        solve_by_dp(best, binding, settings.part(0.3))
    common = system.rows.common[system.rows.live]
    if not common.all() and not best.done and settings.seconds:
        if not common.any():
            search_groups(best, tried, settings)
            return best
        if settings.patient or not best.within(NEGLIGIBLE):
            search_groups(best, tried, settings.part(0.5))
    if not best.done:
        search_core(best, tried, settings)
    return best


def relax(best: Incumbent, deadline: float) -> np.ndarray:
    """Give `best` its prices and bound, and a plan if one is found. Returns the last plan tried."""
    system = best.system
    sizes, groups = Sizes.of(system), len(system.rows.index)
    search = ColumnGeneration(system, sizes)
    size = max(max(FIRST_SIZE, math.isqrt(len(system))) // groups, LEAST_SIZE * len(system.uses))
    tolerance = search.tolerance_for(size * groups)
    for attempt in range(ATTEMPTS):
        search.run(tolerance, deadline, GRACE_PASSES if attempt and best.choice is None else 0)
        choice = draw(system, search, size / 8)
        near = select_core(system, choice, search.prices, size, 8 * size)
        moves = (2 << attempt) * size * groups
        prices, gain, rounded = round_core(near.core, near.choice, search.prices, sizes, moves, deadline)
        choice[near.people] = rounded
        best.offer(choice)
        best.price(prices, choice)
        if best.done or (clock() >= deadline and (attempt or best.choice is not None)):
            break
        relaxed = near.everyone.value + gain
        # People outside the core who would choose otherwise at its prices show as a bound above its value.
        if best.dual_bound - relaxed <= 1e-4 * sizes.effect + best.precision.rounding:
            break
        size *= 2
        tolerance = min(tolerance, best.dual_bound - best.value, len(system) * sizes.effect) / 50
    return choice


def check_each_row(least: np.ndarray, capacity: np.ndarray) -> None:
    if (over := least > capacity).any():
        raise NoPlan(np.arange(len(over)) == over.argmax())
