"""Where no plan exists: a few rows that cannot all hold, and how far one of them must give.

A deletion filter (Chinneck and Dravnieks 1991) drops rows while the rest still conflict.
"""

import math
from dataclasses import replace

import numpy as np

from solvers.model.errors import NoPlan
from solvers.model.settings import NEGLIGIBLE, Settings
from solvers.model.system import System
from solvers.multi.incumbent import Incumbent
from solvers.multi.lagrangian import least_usage
from solvers.multi.stages import find
from solvers.numeric.jit import clock

# Rows are dropped one by one, and eased one by one, up to so many. Each takes a solve of so many seconds.
MOST_DROPPED = 12
MOST_EASED = 5
SECONDS = 2.0


def explain(system: System, rows: np.ndarray, settings: Settings) -> list[tuple[int, int | None, bool]]:
    """Each row in the conflict, a capacity that ends it, and whether a plan then fits every row."""
    rows, limit = rows & system.rows.live, system.rows.limit
    for own in np.unique(limit[rows]):
        rows = _without(system, rows, limit == own, settings)
    if rows.sum() <= MOST_DROPPED:
        for row in np.flatnonzero(rows):
            rows = _without(system, rows, np.arange(len(rows)) == row, settings)
    # A limit on everyone is the likelier one to ease than one of many groups' own.
    order = sorted(np.flatnonzero(rows).tolist(), key=lambda row: int((rows & (limit == limit[row])).sum()))
    return [
        (row, *_enough(system, rows, row, settings)) if place < MOST_EASED else (row, None, False)
        for place, row in enumerate(order)
    ]


def _attempt(system: System, rows: np.ndarray, step: float, gap: float, settings: Settings) -> Incumbent:
    """A short solve. Once time is up, it finds nothing."""
    system, deadline = replace(system, rows=system.rows.only(rows)), clock() + SECONDS
    if not settings.seconds:
        return Incumbent(system, step, gap)
    brief = replace(settings, use_dp=True, presolve=True, short_try=NEGLIGIBLE, gap=gap)
    return find(system, step, replace(brief, deadline=min(deadline, settings.deadline)))


def _without(system: System, rows: np.ndarray, dropped: np.ndarray, settings: Settings) -> np.ndarray:
    if (rows & dropped).any() and (rows & ~dropped).any():
        try:
            _attempt(system, rows & ~dropped, 0.0, math.inf, settings)
        except NoPlan as smaller:
            return smaller.rows & rows & ~dropped
    return rows


def _enough(system: System, rows: np.ndarray, row: int, settings: Settings) -> tuple[int | None, bool]:
    """Make the row's use as small as the other rows allow: all of them, or else those in the conflict."""
    saving, others = system.saving(row), np.arange(len(rows)) != row
    for kept in (system.rows.live, rows):
        try:
            if (choice := _attempt(saving, kept & others, 1.0, 0.0, settings).choice) is not None:
                slack = system.slack(choice)
                return int(system.rows.capacity[row] - slack[row]), bool((slack[others] >= 0).all())
        except NoPlan:
            continue
    return int(least_usage(system)[row]) if rows.sum() == 1 else None, False
