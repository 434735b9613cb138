"""Parts as the solver for several limits sees them, and the passes that it adds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from solvers.model.system import Rows, System
from solvers.multi.core import CoreSelection, given, merge_cores, select_core
from solvers.multi.lagrangian import Lottery, leads, least_usage
from solvers.numeric.tables import copy_number
from solvers.parts.measures import Measure
from solvers.parts.part import Amended, Part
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


@dataclass(frozen=True)
class Drawn:
    """A lottery's plan, with each person's draw taken from their key."""

    view: AsSystem
    lottery: Lottery

    def __call__(self, part: Part) -> np.ndarray:
        return self.lottery.draw(self.view(part), part.lots(1))


class Audit(NamedTuple):
    """A plan's totals, and how it stands at some prices."""

    sums: Sums
    usage: np.ndarray  # by row
    reduced_cost: float  # how far its scores fall short of the best
    horizon: float  # the least reduced cost of a move outside the core
    magnitude: float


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
        return self.people.reduce(partial(_on_system, self.view, work), merge)

    def least_usage(self) -> np.ndarray:
        return self.reduce(least_usage, np.add)

    def select_core(self, plan: Drawn, prices: np.ndarray, size: int, depth: int) -> CoreSelection:
        """As `multi.core.nearest`, with the people named by key, and in that order."""
        work = partial(_nearest, plan, prices, size, depth)
        near = self.people.reduce(work, partial(_merge, size, depth))
        return near.only(np.argsort(near.people), np.inf)

    def audit(self, plan: Amended, prices: np.ndarray) -> Audit:
        return self.people.reduce(partial(_audit, self.view, plan, prices), _add_audits)


def _on_system(view: AsSystem, work: Callable[[System], T], part: Part) -> T:
    return work(view(part))


def _nearest(plan: Drawn, prices: np.ndarray, size: int, depth: int, part: Part) -> CoreSelection:
    near = select_core(plan.view(part), given(plan(part)), prices, size, depth)
    return _bounded(replace(near, people=part.keys[near.people]), size, depth)


def _merge(size: int, depth: int, a: CoreSelection, b: CoreSelection) -> CoreSelection:
    return _bounded(merge_cores(size, depth, a, b), size, depth)


def _bounded(near: CoreSelection, size: int, depth: int) -> CoreSelection:
    """Where everyone has many copies, `size` distinct people would be far too many."""
    order = np.argsort(near.lead, kind="stable")
    kept = copy_number(near.system.groups[order]) < max(size, TIES * depth)
    return near if kept.all() else near.only(np.sort(order[kept]), float(near.lead[order[~kept][0]]))


def _audit(view: AsSystem, plan: Amended, prices: np.ndarray, part: Part) -> Audit:
    system, choice = view(part), plan(part)
    own, lead = leads(system, choice, prices[view.rows.index])
    sums = add_up(replace(part, effects=system.effects), choice, view.measures[0].units)
    return Audit(
        sums,
        view.rows.total(system.usage(choice)),
        float(np.maximum(-lead, 0).sum()),
        float(lead[~plan.listed(part)].min(initial=np.inf)),
        sums.magnitude + float(np.abs(system.chosen(choice) - own).sum()),
    )


def _add_audits(a: Audit, b: Audit) -> Audit:
    horizon = min(a.horizon, b.horizon)
    return Audit(
        a.sums + b.sums,
        a.usage + b.usage,
        a.reduced_cost + b.reduced_cost,
        horizon,
        a.magnitude + b.magnitude,
    )
