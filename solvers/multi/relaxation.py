"""The LP relaxation under several limits: its duals, its bound, and a plan rounded from it."""

import math
import time

import numpy as np

from solvers.model.system import Sizes
from solvers.multi.column_generation import ColumnGeneration
from solvers.multi.core import given, select_core
from solvers.multi.incumbent import Incumbent
from solvers.multi.lp_rounding import round_core
from solvers.multi.randomised_rounding import draw

# People in the first core, shared among the groups, and the fewest from a group for each limit.
FIRST_SIZE = 600
LEAST_SIZE = 12
ATTEMPTS = 5
# However short the time, so many passes may go into having a plan at all.
GRACE_PASSES = 48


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
        near = select_core(system, given(choice), search.prices, size, 8 * size)
        rounded = round_core(
            near.core, near.choice, search.prices, sizes, (2 << attempt) * size * groups, deadline
        )
        choice[near.people] = rounded.choice
        best.offer(choice)
        best.price(rounded.prices, choice)
        if best.done or (time.perf_counter() >= deadline and (attempt or best.choice is not None)):
            break
        # People outside the core who would choose otherwise at its prices show as a bound above its value.
        if best.dual_bound - (near.value + rounded.gain) <= 1e-4 * sizes.effect + best.precision.rounding:
            break
        size, tolerance = (
            2 * size,
            min(tolerance, best.dual_bound - best.value, len(system) * sizes.effect) / 50,
        )
    return choice
