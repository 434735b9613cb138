"""Parts as the solver for several limits sees them, and the passes that it adds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from solvers.model.system import Rows, System, copy_number
from solvers.multi import core as nearest
from solvers.multi.lagrangian import Lottery, choose, scores_at
from solvers.multi.stages import least_usage
from solvers.parts.measures import Measure
from solvers.parts.part import Amended, Part
from solvers.parts.sums import Sums, add_up
from solvers.parts.survey import Population

T = TypeVar("T")

# A core has room for this many full sets of copies in each group.
TIES = 16


@dataclass(frozen=True)
class AsSystem:
    """With a `saved` row, the aim is no longer the effect, but to use as little of that row as possible."""

    measures: tuple[Measure, ...]
    rows: Rows
    saved: int | None = None

    def __call__(self, part: Part) -> System:
        tables = zip(self.measures, (part.costs, *part.uses), strict=True)
        uses = tuple(np.nan_to_num(measure.units.count(table), copy=False) for measure, table in tables)
        grouped = part.groups is not None and len(self.rows.index) > 1
        groups = np.ascontiguousarray(part.groups if grouped else np.zeros(len(part)), np.int64)
        effects = part.effects
        if self.saved is not None:
            limit = self.rows.limit[self.saved]
            counted = self.rows.index[groups, limit] == self.saved
            effects = np.where(np.isnan(effects), np.nan, -uses[limit] * counted[:, None])
        return System(effects, uses[0], uses, groups, self.rows)


@dataclass(frozen=True)
class Drawn:
    """A lottery's plan, with each person's draw taken from their key."""

    view: AsSystem
    lottery: Lottery

    def __call__(self, part: Part) -> np.ndarray:
        system, lots, (shares, prices) = self.view(part), part.lots(1), vars(self.lottery).values()
        draw = np.zeros(len(part), np.int64)
        for end in np.cumsum(shares, axis=0)[:-1]:
            draw += lots >= end[system.groups]
        drawn = replace(system, groups=draw * shares.shape[1] + system.groups)
        return choose(drawn, prices.reshape(-1, prices.shape[2]))


class Audit(NamedTuple):
    """A plan's totals, and how it stands at some prices."""

    sums: Sums
    usage: np.ndarray  # by row
    loss: float  # how far its scores fall short of the best
    horizon: float  # the least that anyone outside the core loses by changing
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

    def nearest(self, plan: Drawn, prices: np.ndarray, size: int, depth: int) -> nearest.Nearest:
        """As `nearest.nearest`, with the people named by key, and in that order."""
        work = partial(_nearest, plan, prices, size, depth)
        near = self.people.reduce(work, partial(_merge, size, depth))
        return nearest._only(near, np.argsort(near.people), np.inf)

    def audit(self, plan: Amended, prices: np.ndarray) -> Audit:
        return self.people.reduce(partial(_audit, self.view, plan, prices), _add_audits)


def _on_system(view: AsSystem, work: Callable[[System], T], part: Part) -> T:
    return work(view(part))


def _nearest(plan: Drawn, prices: np.ndarray, size: int, depth: int, part: Part) -> nearest.Nearest:
    near = nearest.nearest(plan.view(part), nearest.given(plan(part)), prices, size, depth)
    return _bounded(replace(near, people=part.keys[near.people]), size, depth)


def _merge(size: int, depth: int, a: nearest.Nearest, b: nearest.Nearest) -> nearest.Nearest:
    return _bounded(nearest._merge(size, depth, a, b), size, depth)


def _bounded(near: nearest.Nearest, size: int, depth: int) -> nearest.Nearest:
    """Where everyone has many copies, `size` distinct people would be far too many."""
    order = np.argsort(near.lead, kind="stable")
    kept = copy_number(near.system.groups[order]) < max(size, TIES * depth)
    return (
        near if kept.all() else nearest._only(near, np.sort(order[kept]), float(near.lead[order[~kept][0]]))
    )


def _audit(view: AsSystem, plan: Amended, prices: np.ndarray, part: Part) -> Audit:
    system, choice, everyone = view(part), plan(part), np.arange(len(part))
    scores = scores_at(system, prices[view.rows.index])
    own = scores[everyone, choice]
    scores[everyone, choice] = -np.inf
    lead = own - scores.max(axis=1)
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
    return Audit(a.sums + b.sums, a.usage + b.usage, a.loss + b.loss, horizon, a.magnitude + b.magnitude)
