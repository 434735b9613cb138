"""Separable problems: groups that share no limit, and people who are each under only one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.backends.dp import search as dp
from solvers.mckp.solver import solve_mckp
from solvers.model.errors import InfeasibleError, NoPlan
from solvers.model.problem import Problem
from solvers.model.settings import Settings
from solvers.model.system import Rows, System
from solvers.multi.incumbent import Incumbent
from solvers.numeric.tables import members
from solvers.numeric.units import UNLIMITED


def one_each(rows: Rows) -> bool:
    """Whether everyone is under one live row at most."""
    return bool(rows.live[rows.index].sum(axis=1).max() <= 1)


def by_group(system: System) -> Iterator[tuple[np.ndarray, np.ndarray, System]]:
    """Each group's people, its rows, and it as a system of its own."""
    for people in members(system.groups):
        at = system.rows.index[system.groups[people[0]]]
        rows = Rows(np.arange(len(at))[None], system.rows.capacity[at])
        yield people, at, replace(system[people], groups=np.zeros(len(people), np.int64), rows=rows)


def solve_by_dp(best: Incumbent, rows: Rows, settings: Settings) -> np.ndarray:
    """Keep only to `rows`, of which everyone is under one at most. Returns their prices.

    That bounds the whole problem, and solves it if the plan happens to fit the other rows.
    """
    system = replace(best.system, rows=rows)
    whole = [(slice(None), rows.index[0], system)]
    choice, prices, bound = np.empty(len(system), np.int64), np.zeros(len(rows.capacity)), 0.0
    for people, at, part in (
        whole if rows.common[rows.live].any() or not rows.live.any() else by_group(system)
    ):
        limit = int(rows.live[at].argmax())
        use, capacity = part.uses[limit], min(int(rows.capacity[at[limit]]), UNLIMITED)
        problem = Problem._in_units(part.effects, use, capacity, best.precision.step)
        try:
            solution = solve_mckp(problem, dp, settings)
        except InfeasibleError:
            raise NoPlan(np.arange(len(prices)) == at[limit]) from None
        choice[people], prices[at[limit]] = solution.choice, solution.shadow_price
        bound += solution.bound - solution.value
    best.offer(choice)
    best.limit(float(system.chosen(choice).sum()) + bound)
    return prices
