"""The stages under several limits: the LP relaxation, a rounded plan, then a general solver on the core."""

import math
from dataclasses import replace

import numpy as np

from solvers.model.errors import NoPlan
from solvers.model.settings import Settings
from solvers.model.system import Sizes, System
from solvers.multi.column_generation import FIRST_RADIUS, ColumnGeneration, start_from
from solvers.multi.core import select_core
from solvers.multi.core_search import search_core, search_everyone
from solvers.multi.decomposition import search_groups
from solvers.multi.incumbent import Incumbent
from solvers.multi.lagrangian import least_usage, ranked
from solvers.multi.lp_rounding import round_core
from solvers.multi.randomised_rounding import draw
from solvers.multi.separable import one_each, solve_by_dp
from solvers.numeric.jit import clock, in_chunks
from solvers.numeric.tables import spread

# People in the first core, shared among the groups, and the fewest from a group for each limit.
FIRST_SIZE = 600
LEAST_SIZE = 12
ATTEMPTS = 5
# With so many people in groups, a minute of branching seldom adds to what the first seconds found.
SHORT_TRY_FROM = 1000
FEW_ROWS = 5
# With so many people to a group, one in SAMPLED gives the first prices.
SCREEN_FROM = 150_000
SAMPLED = 40
# However short the time, so many passes may go into having a plan at all.
GRACE_PASSES = 48


def find(system: System, step: float, settings: Settings) -> Incumbent:
    """Totals of effect differ by multiples of `step`, unless that is 0. Raises NoPlan on proof of none."""
    if (settings.use_dp and one_each(system.rows)) or not system.rows.live.any():
        check_each_row(least_usage(system), system.rows.capacity)
        best = Incumbent(system, step, settings.gap)
        best.prices = solve_by_dp(best, system.rows, settings)
        return best
    system = system.tightened()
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
    if common.all() or best.done or not settings.seconds:
        search_core(best, tried, settings)
        return best
    close = best.within(settings.short_try)
    if settings.short_try and len(system) >= SHORT_TRY_FROM:
        settings = replace(settings, short_try=math.inf)
    if not common.any():
        search_groups(best, tried, settings)
    elif close:
        search_core(best, tried, settings)
    elif settings.short_try < math.inf or best.choice is None:
        search_groups(best, tried, settings.part(0.5))
        search_core(best, tried, settings)
    else:  # a node takes longer with every row
        search_core(best, tried, replace(settings, effort=min(FEW_ROWS / len(common), 1.0)))
        if not best.done:
            search_groups(best, tried, settings)
    return best


def relax(best: Incumbent, deadline: float) -> np.ndarray:
    """Give `best` its prices and bound, and a plan if one is found. Returns the last plan tried."""
    system, sizes = best.system, Sizes.of(best.system)
    start, radius = None, FIRST_RADIUS
    if len(system) >= SCREEN_FROM * len(system.rows.index):
        start, radius = start_from(system[spread(len(system), len(system) // SAMPLED)], system, sizes)
    if start is not None and (choice := _screened(best, sizes, start, radius, deadline)) is not None:
        return choice
    check_each_row(least_usage(system), system.rows.capacity)
    return _round(best, ColumnGeneration(system, sizes, start, radius), len(system), deadline)


def _screened(
    best: Incumbent, sizes: Sizes, start: np.ndarray, radius: float, deadline: float
) -> np.ndarray | None:
    """Work on those who are near the margin at the sample's prices. None if the others' choices change."""
    system, table = best.system, start[best.system.rows.index]
    choice, lead = np.empty(len(system), np.int64), np.empty(len(system))

    def rank(rows: slice) -> None:
        choice[rows], top, second = ranked(system[rows], table)
        np.subtract(top, second, out=lead[rows])

    in_chunks(rank, *system.effects.shape)
    people = np.flatnonzero(
        lead <= np.quantile(lead[spread(len(lead), len(lead) // SAMPLED)], min(2 * radius, 1), method="lower")
    )
    if 2 * len(people) > len(system):
        return None
    near = Incumbent(
        system[people].with_slack(choice[people], system.slack(choice)), best.precision.step, 0.0
    )
    try:
        _round(near, ColumnGeneration(near.system, sizes, start, radius), len(system), deadline)
    except NoPlan:
        return None
    if near.choice is None:
        return None
    choice[people] = near.choice
    best.price(near.prices, choice)
    excess = (best.dual_bound - best.value) - (near.dual_bound - near.value)
    return choice if best.done or excess <= 1e-4 * sizes.effect + best.precision.rounding else None


def _round(best: Incumbent, search: ColumnGeneration, everyone: int, deadline: float) -> np.ndarray:
    """`everyone` counts those who were screened out too."""
    system, sizes, groups = best.system, search.sizes, len(best.system.rows.index)
    size = max(max(FIRST_SIZE, math.isqrt(everyone)) // groups, LEAST_SIZE * len(system.uses))
    tolerance = search.tolerance_for(size * groups) * len(system) / everyone
    for attempt in range(ATTEMPTS):
        search.run(tolerance, deadline, GRACE_PASSES if attempt and best.choice is None else 0)
        choice = draw(system, search, size / 8)
        near = select_core(system, choice, search.prices, size, 8 * size)
        moves = (2 << attempt) * size * groups
        prices, gain, rounded = round_core(near.core, near.choice, search.prices, sizes, moves, deadline)
        choice[near.people] = rounded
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
