"""The core under several limits (Puchinger, Raidl and Pferschy 2010): the people nearest the margin.

The one pass that selects them also adds up a plan, and bounds all others.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Annotated

import numpy as np

from solvers.model.system import Rows, System
from solvers.multi.lagrangian import leads
from solvers.numeric.jit import in_chunks
from solvers.numeric.merging import Mergeable


@dataclass(frozen=True)
class Standing(Mergeable):
    """A plan's sums over people, at some prices."""

    value: float
    usage: np.ndarray  # by row
    reduced_cost: float  # how far the plan's scores fall short of the best
    magnitude: float  # of the terms in those scores

    def abs_gap(self, rows: Rows, prices: np.ndarray) -> float:
        """No plan that fits beats this one, which may not fit, by more."""
        return self.reduced_cost + float(prices @ (rows.capacity - self.usage))


@dataclass(frozen=True)
class CoreSelection(Mergeable):
    people: Annotated[np.ndarray, np.append]
    system: Annotated[System, System.join]
    choice: Annotated[np.ndarray, np.append]
    lead: Annotated[np.ndarray, np.append]
    everyone: Standing

    @property
    def core(self) -> System:
        """These people, with the capacity that everyone else leaves them."""
        return self.system.with_slack(self.choice, self.system.rows.capacity - self.everyone.usage)

    def __getitem__(self, kept: np.ndarray) -> "CoreSelection":
        people, system = self.people[kept], self.system[kept]
        return CoreSelection(people, system, self.choice[kept], self.lead[kept], self.everyone)


def standing(part: System, choice: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, Standing]:
    """Each person's lead in a plan, and the plan's sums."""
    (own, lead), effects = leads(part, choice, prices[part.rows.index]), part.chosen(choice)
    magnitude, usage = (
        np.abs(effects).sum() + np.abs(effects - own).sum(),
        part.rows.total(part.usage(choice)),
    )
    return lead, Standing(effects.sum(), usage, np.maximum(-lead, 0).sum(), magnitude)


def select_core(
    system: System, choice: np.ndarray, prices: np.ndarray, size: int, depth: int
) -> CoreSelection:
    """Of each group, the `size` distinct people with the least leads, and at most `depth` copies of each."""

    def select(rows: slice) -> CoreSelection:
        people, part = np.arange(rows.start, rows.stop), system[rows]
        return cut(
            CoreSelection(people, part, choice[rows], *standing(part, choice[rows], prices)), size, depth
        )

    return reduce(lambda a, b: cut(a + b, size, depth), in_chunks(select, *system.effects.shape))


def cut(near: CoreSelection, size: int, depth: int) -> CoreSelection:
    if len(near.lead) <= min(size, depth):
        return near
    if not size:
        return near[np.empty(0, np.int64)]
    if len(near.system.rows.index) == 1 and len(near.lead) > 64 * size:
        # Sorting everyone is the slow part. A sample shows a lead that enough distinct people are under.
        sample = np.unique(near.lead[::16])
        if len(sample) > size:
            near = near[np.flatnonzero(near.lead <= sample[size])]
    prints = near.system.fingerprints() + near.choice
    order = np.lexsort((prints, near.lead, near.system.groups))
    group, prints = near.system.groups[order], prints[order]
    new_group = np.append(True, group[1:] != group[:-1])
    new_tie = new_group | np.append(True, prints[1:] != prints[:-1])
    tie, at = np.cumsum(new_tie), np.arange(len(order))
    keep = tie - np.maximum.accumulate(tie * new_group) < size
    keep &= at - np.maximum.accumulate(at * new_tie) < depth
    return near[np.sort(order[keep])]
