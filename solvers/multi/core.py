"""The core under several limits (Puchinger, Raidl and Pferschy 2010): the people nearest the margin.

The one pass that selects them also adds up a plan, and bounds all others.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solvers.model.system import People, System
from solvers.multi.lagrangian import leads

Planner = Callable[[System], np.ndarray]


@dataclass(frozen=True)
class CoreSelection:
    """A person's lead is the score of their treatment in the plan, less their best other score."""

    people: np.ndarray
    system: System
    choice: np.ndarray
    lead: np.ndarray
    horizon: float  # the least lead of anyone left out
    # Sums over everyone:
    value: float
    usage: np.ndarray
    reduced_cost: float  # how far the plan's scores fall short of the best
    magnitude: float  # of the terms in those scores

    @property
    def core(self) -> System:
        """These people, with the capacity that everyone else leaves them."""
        rows = self.system.rows
        return replace(self.system, rows=rows.less(self.usage - rows.total(self.system.usage(self.choice))))

    def abs_gap(self, prices: np.ndarray) -> float:
        """No plan that fits beats this one, which may not fit, by more."""
        return self.reduced_cost + float(prices @ (self.system.rows.capacity - self.usage))

    def only(self, kept: np.ndarray, horizon: float) -> "CoreSelection":
        """Just the `kept` people. `horizon` is the least lead of those dropped."""
        return replace(
            self,
            people=self.people[kept],
            system=self.system[kept],
            choice=self.choice[kept],
            lead=self.lead[kept],
            horizon=min(self.horizon, horizon),
        )


def given(choice: np.ndarray) -> Planner:
    """The planner for a plan in memory."""
    return lambda part: choice[part.first : part.first + len(part)]


def select_core(people: People, plan: Planner, prices: np.ndarray, size: int, depth: int) -> CoreSelection:
    """Of each group, the `size` distinct people with the least leads, and at most `depth` copies of each."""
    work = partial(_survey, plan, prices[people.rows.index], size, depth)
    return people.reduce(work, partial(merge_cores, size, depth))


def _survey(plan: Planner, prices: np.ndarray, size: int, depth: int, part: System) -> CoreSelection:
    choice, everyone = plan(part), np.arange(len(part))
    (own, lead), effects = leads(part, choice, prices), part.chosen(choice)
    usage = part.rows.total(part.usage(choice))
    reduced, magnitude = np.maximum(-lead, 0).sum(), np.abs(effects).sum() + np.abs(effects - own).sum()
    whole = CoreSelection(
        part.first + everyone, part, choice, lead, np.inf, effects.sum(), usage, reduced, magnitude
    )
    return _cut(whole, size, depth)


def merge_cores(size: int, depth: int, a: CoreSelection, b: CoreSelection) -> CoreSelection:
    both = CoreSelection(
        np.append(a.people, b.people), a.system.join(b.system), np.append(a.choice, b.choice),
        np.append(a.lead, b.lead), min(a.horizon, b.horizon), a.value + b.value, a.usage + b.usage,
        a.reduced_cost + b.reduced_cost, a.magnitude + b.magnitude,
    )  # fmt: skip
    return _cut(both, size, depth)


def _cut(near: CoreSelection, size: int, depth: int) -> CoreSelection:
    if len(near.lead) <= min(size, depth):
        return near
    if not size:
        return near.only(np.empty(0, np.int64), 0.0)
    if len(near.system.rows.index) == 1 and len(near.lead) > 64 * size:
        # Sorting everyone is the slow part. A sample shows a lead that enough distinct people are under.
        leads = np.unique(near.lead[::16])
        if len(leads) > size and (far := near.lead > leads[size]).any():
            near = near.only(np.flatnonzero(~far), float(near.lead[far].min()))
    prints = near.system.fingerprints() + near.choice
    order = np.lexsort((prints, near.lead, near.system.groups))
    group, lead, prints = near.system.groups[order], near.lead[order], prints[order]
    new_group = np.append(True, group[1:] != group[:-1])
    new_tie = new_group | np.append(True, prints[1:] != prints[:-1])
    tie, at = np.cumsum(new_tie), np.arange(len(order))
    keep = tie - np.maximum.accumulate(tie * new_group) < size
    keep &= at - np.maximum.accumulate(at * new_tie) < depth
    return near.only(np.sort(order[keep]), float(lead[~keep].min(initial=np.inf)))
