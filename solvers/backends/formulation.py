"""The integer programme that the general solvers share: how many of each class take each treatment."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solvers.model.system import System


@dataclass(frozen=True)
class Cells:
    """People with identical rows are one class. These are the classes' eligible cells, in order of class."""

    system: System
    member: np.ndarray  # each person's class
    size: np.ndarray  # for each class
    owner: np.ndarray  # for each cell, its class
    treatment: np.ndarray
    effect: np.ndarray
    use: np.ndarray  # cells by limits
    row: np.ndarray  # likewise

    @classmethod
    def of(cls, system: System) -> "Cells":
        first, member = classes(system)
        size, distinct = np.bincount(member), system[first]
        eligible = ~np.isnan(distinct.effects)
        # Cells that use more than everyone else can save are left out: they only spoil the scaling.
        usable = eligible.copy()
        for use, row in zip(distinct.uses, system.rows.index[distinct.groups].T, strict=True):
            least = np.where(eligible, use, np.inf).min(axis=1).astype(np.int64)
            spare = system.rows.capacity.copy()
            np.subtract.at(spare, row, least * size)
            usable &= use.astype(np.int64) - least[:, None] <= np.maximum(spare, 0)[row, None]
        owner, treatment = np.nonzero(np.where(usable.any(axis=1, keepdims=True), usable, eligible))
        effect = distinct.effects[owner, treatment].astype(np.float64)
        use, row = distinct.use(owner, treatment), system.rows.index[distinct.groups[owner]]
        return cls(system, member, size, owner, treatment, effect, use, row)

    def by_class(self) -> Iterator[tuple[slice, int]]:
        edges = [*np.flatnonzero(np.diff(self.owner, prepend=-1)).tolist(), len(self.owner)]
        return zip((slice(*pair) for pair in pairwise(edges)), self.size.tolist(), strict=True)

    def kinds(self) -> list[list[int]]:
        """The cells that use something, with those together that use the same of the same rows.

        Limits are written on how many people take each kind. Branching on one person only hands the
        fraction to the next of the same kind; with the counts whole, what is left is an assignment
        problem, whose linear relaxation is exact.
        """
        use = np.where(self.system.rows.live[self.row], self.use, 0)
        paid = np.flatnonzero(use.any(axis=1))
        keys = np.column_stack([use, np.where(use != 0, self.row, 0)])[paid]
        order = np.lexsort(keys.T)
        edges = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
        return [kind.tolist() for kind in np.split(paid[order], edges)] if len(paid) else []

    def limits(self, kinds: list[list[int]]) -> Iterator[tuple[list[int], np.ndarray, int]]:
        """Each row as the kinds that count towards it, what one person of each uses, and its capacity."""
        first = [kind[0] for kind in kinds]
        use, row, rows = self.use[first], self.row[first], self.system.rows
        for own in np.flatnonzero(rows.live):
            limit = rows.limit[own]
            counted = np.flatnonzero((row[:, limit] == own) & (use[:, limit] != 0))
            yield counted.tolist(), use[counted, limit], int(rows.capacity[own])

    def links(self) -> Iterator[tuple[list[int], int, list[int]]]:
        """A class's cells that need a set-up, the class's size, and the cell that pays, if it is usable."""
        if (links := self.system.links) is None:
            return
        first, cells = np.unique(self.member, return_index=True)[1], np.arange(len(self.owner))
        paying = {int(self.owner[cell]): [int(cell)] for cell in np.flatnonzero(self.treatment == 1)}
        for openers, (own, people) in zip(links.opener[first], self.by_class(), strict=True):
            for component in np.flatnonzero(openers >= 0):
                if needing := cells[own][links.needs[self.treatment[own], component]].tolist():
                    yield needing, people, paying.get(int(self.member[openers[component]]), [])

    def objective(self, start: np.ndarray | None) -> np.ndarray:
        """The effects, with those too low to be in a plan as good as `start` raised to just that low.

        A marker such as -1e18 would otherwise leave no digits for the rest.
        """
        if start is None:
            return self.effect
        best = np.maximum.reduceat(self.effect, np.flatnonzero(np.diff(self.owner, prepend=-1)))[self.owner]
        spread = math.fsum((best - self.effect) * self.taken(start))
        return np.maximum(self.effect, best - (2 * spread or np.abs(self.effect).max()))

    def taken(self, choice: np.ndarray) -> np.ndarray:
        """The people in each cell under a plan."""
        width = self.system.effects.shape[1]
        counts = np.bincount(self.member * width + choice, minlength=len(self.size) * width)
        return counts[self.owner * width + self.treatment]

    def plan(self, taken: np.ndarray) -> np.ndarray | None:
        """The plan with so many people in each cell, if that makes everyone."""
        if (np.bincount(self.owner, taken) != self.size).any():
            return None
        choice = np.empty(len(self.member), np.int64)
        choice[np.argsort(self.member, kind="stable")] = self.treatment.repeat(taken)
        return choice


def classes(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The first person of each class, in the people's order, and each person's class."""
    blank = np.isnan(system.effects)
    own = [np.where(blank, 0.0, use) for use in system.uses if use.ndim == 2]
    if (links := system.links) is not None:
        rows = np.arange(len(system))
        own += [links.opener, np.where(np.isin(rows, links.opener), rows, -1)]
    table = np.column_stack([np.where(blank, np.inf, system.effects), *own, system.groups]) + 0.0
    keys = np.ascontiguousarray(table, np.float64).view(f"V{table.shape[1] * 8}").ravel()
    _, first, member = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[member]
