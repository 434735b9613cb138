"""Lagrangian relaxation of the rows that groups share (Geoffrion 1974), so that each is searched alone.

One search over all groups would multiply their work; apart, it only adds up.
"""

from dataclasses import replace

import numpy as np

from solvers.model.errors import NoPlan
from solvers.model.settings import Settings
from solvers.model.system import Sizes
from solvers.multi.core import select_core
from solvers.multi.core_search import COPIES, search_core
from solvers.multi.incumbent import Incumbent
from solvers.multi.lagrangian import scores_at
from solvers.multi.repair import MOVES, repair
from solvers.multi.separable import by_group

# In a short try with no hope of a proof: the share of the usual work for one group, and the most groups.
LITTLE = 0.1
MOST_GROUPS = 50


def search_groups(best: Incumbent, tried: np.ndarray, settings: Settings) -> None:
    """Rows that the groups share are not kept to, but paid for at their prices.

    The groups' optima then add up to a bound that, unlike the relaxation's, knows that people are whole.
    Their plans together miss the shared rows by a little, which is repaired.
    """
    system, index, common = best.system, best.system.rows.index, best.system.rows.common
    paid, step = best.prices * common, best.precision.step
    apart = replace(system, rows=system.rows.only(~common))
    if paid.any():
        scores = scores_at(system, paid[index])
        apart, step = replace(apart, effects=np.where(scores > -np.inf, scores, np.nan)), 0.0

    choice, abs_gap = (tried if best.choice is None else best.choice).copy(), 0.0
    groups, searched = list(by_group(apart)), 0
    hope = settings.short_try < np.inf or not paid.any() or len(groups) * LITTLE <= 1
    for number, (people, at, part) in enumerate(groups):
        own = Incumbent(part, step, settings.gap)
        own.price((best.prices - paid)[at], choice[people])
        share = min(2 / (len(groups) - number), 1)
        try:
            if not own.done and (hope or searched < MOST_GROUPS or own.choice is None):
                search_core(own, choice[people], replace(settings.part(share), effort=1 if hope else LITTLE))
                searched += not hope
        except NoPlan:
            raise NoPlan(np.isin(np.arange(len(paid)), at) & apart.rows.live) from None
        hope = hope and (own.done or settings.short_try < np.inf)
        if own.choice is None:
            abs_gap = np.inf
        else:
            choice[people], abs_gap = own.choice, abs_gap + own.abs_gap
    best.limit(float(system.chosen(choice).sum() + paid @ system.slack(choice)) + abs_gap)
    best.offer(choice)
    if not best.done and (common & system.rows.live).any():
        near = select_core(system, choice, best.prices, MOVES, 2 * COPIES)
        choice = choice.copy()
        choice[near.people] = repair(near.core, near.choice, best.prices, Sizes.of(system), settings.deadline)
        best.offer(choice)
