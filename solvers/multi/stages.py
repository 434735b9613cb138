"""The best plan under several limits: prices, a rounded plan, then a general solver on the core."""

import numpy as np

from solvers.model.system import System
from solvers.multi.column_generation import NoPlan
from solvers.multi.core_search import search_core, search_everyone
from solvers.multi.decomposition import search_groups
from solvers.multi.incumbent import NEGLIGIBLE, Best, Settings
from solvers.multi.lagrangian import choose
from solvers.multi.relaxation import relax
from solvers.multi.separable import one_each, shared, solve_by_dp


def find(system: System, step: float, settings: Settings) -> Best:
    """Totals of effect differ by multiples of `step`, unless that is 0. Raises NoPlan on proof of none."""
    _check_each_row(system)
    if (settings.use_dp and one_each(system.rows)) or not system.rows.live.any():
        best = Best(system, step, settings.gap)
        best.prices = solve_by_dp(best, system.rows, settings)
        return best
    system = system.tightened(choose(system, np.zeros(system.rows.index.shape)))
    best = Best(system, step, settings.gap)
    tried = relax(best, settings.deadline)
    if settings.backend is None:
        return best
    if not settings.presolve:
        # The proof is the back-end's alone.
        best.bound = np.inf
        search_everyone(best, tried, settings)
        best.limit(best.ceiling)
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


def least_usage(system: System) -> np.ndarray:
    """The least that each row can hold, whatever the others."""
    usage = np.zeros(system.rows.index.shape, np.int64)
    for limit in range(len(system.uses)):
        prices = np.zeros(usage.shape)
        prices[:, limit] = 1
        usage[:, limit] = system.usage(choose(system, prices, 0.0))[:, limit]
    return system.rows.total(usage)


def _check_each_row(system: System) -> None:
    if (over := least_usage(system) > system.rows.capacity).any():
        raise NoPlan(np.arange(len(over)) == over.argmax())
