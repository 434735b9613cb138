"""The stages under several limits: the LP relaxation, a rounded plan, then a general solver on the core."""

import numpy as np

from solvers.model.errors import NoPlan
from solvers.model.system import System
from solvers.multi.core_search import search_core, search_everyone
from solvers.multi.decomposition import search_groups
from solvers.multi.incumbent import Incumbent
from solvers.multi.lagrangian import choose, least_usage
from solvers.multi.relaxation import relax
from solvers.multi.separable import one_each, shared, solve_by_dp
from solvers.multi.settings import NEGLIGIBLE, Settings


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
        # The proof is the back-end's alone.
        best.bound = np.inf
        search_everyone(best, tried, settings)
        best.limit(best.dual_bound)
        return best
    if settings.use_dp and not best.done and one_each(binding := system.rows.only(best.prices > 0)):
        solve_by_dp(best, binding, settings.part(0.3))
    index = system.rows.index
    grouped = system.rows.live[index[:, index[0] != index[-1]]].any()
    if grouped and not best.done and settings.seconds:
        if not shared(system.rows):
            search_groups(best, tried, settings)
            return best
        if settings.patient or not best.within(NEGLIGIBLE):
            search_groups(best, tried, settings.part(0.5))
    if not best.done:
        search_core(best, tried, settings)
    return best


def check_each_row(least: np.ndarray, capacity: np.ndarray) -> None:
    if (over := least > capacity).any():
        raise NoPlan(np.arange(len(over)) == over.argmax())
