"""Parts as the solver for several limits sees them, and the passes that it adds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import add
from typing import Annotated, TypeVar

import numpy as np

from solvers.model.system import Rows, System
from solvers.multi.core import CoreSelection, Standing, cut, select_core, standing
from solvers.multi.lagrangian import Lottery
from solvers.numeric.merging import Mergeable
from solvers.numeric.tables import copy_number
from solvers.parts.measures import Measure
from solvers.parts.part import Amended, Part, Planner, after
from solvers.parts.sums import Sums, add_up
from solvers.parts.survey import Population

T = TypeVar("T")

# A core has room for this many full sets of copies in each group.
TIES = 16


@dataclass(frozen=True)
class AsSystem:
    """A part in whole units. With a `saved` row, as `System.saving` has it."""

    measures: tuple[Measure, ...]
    rows: Rows
    saved: int | None = None

    def __call__(self, part: Part) -> System:
        tables = zip((one.units for one in self.measures), (part.costs, *part.uses), strict=True)
        system = System.of(part.effects, tables, part.groups, self.rows)
        return system if self.saved is None else system.saving(self.saved)

    def draw(self, lottery: Lottery, part: Part) -> np.ndarray:
        """The lottery's plan, with each person's draw taken from their key."""
        return lottery.draw(self(part), part.lots(1))


@dataclass(frozen=True)
class Audit(Mergeable):
    sums: Sums
    standing: Standing
    horizon: Annotated[float, min]  # the least reduced cost of a move outside the core


@dataclass(frozen=True)
class Limited:
    """Meets `People`."""

    people: Population
    view: AsSystem

    @property
    def rows(self) -> Rows:
        return self.view.rows

    def with_rows(self, rows: Rows, saved: int | None = None) -> "Limited":
        return replace(self, view=replace(self.view, rows=rows, saved=saved))

    def __len__(self) -> int:
        return len(self.people)

    def sample(self) -> System:
        return self.view(self.people.sample)

    def reduce(self, work: Callable[[System], T], merge: Callable[[T, T], T]) -> T:
        return self.people.reduce(after(self.view, work), merge)

    def select_core(self, plan: Planner, prices: np.ndarray, size: int, depth: int) -> CoreSelection:
        """As `multi.core.select_core`, with the people named by key, and in that order."""
        work = partial(_select, self.view, plan, prices, size, depth)
        near = self.people.reduce(work, partial(_merge, size, depth))
        return near[np.argsort(near.people)]

    def audit(self, plan: Amended, prices: np.ndarray) -> Audit:
        """A plan's totals, and how it stands at some prices."""
        return self.people.reduce(partial(_audit, self.view, plan, prices), add)


def _select(
    view: AsSystem, plan: Planner, prices: np.ndarray, size: int, depth: int, part: Part
) -> CoreSelection:
    near = select_core(view(part), plan(part), prices, size, depth)
    return _bounded(replace(near, people=part.keys[near.people]), size, depth)


def _merge(size: int, depth: int, a: CoreSelection, b: CoreSelection) -> CoreSelection:
    return _bounded(cut(a + b, size, depth), size, depth)


def _bounded(near: CoreSelection, size: int, depth: int) -> CoreSelection:
    """Where everyone has many copies, `size` distinct people would be far too many."""
    order = np.argsort(near.lead, kind="stable")
    kept = copy_number(near.system.groups[order]) < max(size, TIES * depth)
    return near if kept.all() else near[np.sort(order[kept])]


def _audit(view: AsSystem, plan: Amended, prices: np.ndarray, part: Part) -> Audit:
    system, choice = view(part), plan(part)
    lead, own = standing(system, choice, prices)
    sums = add_up(replace(part, effects=system.effects), choice, view.measures[0].units)
    return Audit(sums, own, float(lead[~plan.listed(part)].min(initial=np.inf)))
