"""A core under one limit as a plain knapsack: each free site becomes one row, of its undominated plans.

Those are found by the dynamic programme of Nemhauser and Ullmann, within the threshold on reduced costs.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers.model.system import System
from solvers.multi.lagrangian import scores_at
from solvers.numeric.tables import taken
from solvers.sites.patterns import Plan, Sites

# The most plans of one site, people added to lists of plans, and cells in the knapsack.
MOST_PLANS, MOST_STEPS, MOST_CELLS = 1500, 6000, 1 << 22
_EXACT = 1 << 52


class _Plans(NamedTuple):
    """Of one site."""

    value: np.ndarray
    use: np.ndarray
    pattern: np.ndarray
    choice: np.ndarray  # plans by the site's people

    def undominated(self) -> "_Plans":
        kept = _undominated(self.value, self.use)
        return _Plans(*(column[kept] for column in self))


@dataclass(frozen=True)
class Fronts:
    """`system` has the people of the settled sites, and then a row for each free site."""

    system: System
    offset: float  # the settled sites' own effect
    settled: np.ndarray  # those people
    pattern: np.ndarray
    free: list[tuple[int, np.ndarray, _Plans]]  # each site, its people and its plans

    @classmethod
    def of(cls, sites: Sites, prices: np.ndarray, shortfall: np.ndarray, threshold: float) -> "Fronts | None":
        """Everyone is under one live row at most. `shortfall` has the patterns' reduced costs at the prices.

        None if the fronts would be too many or too long.
        """
        system, rows, order = sites.system, sites.system.rows, np.argsort(sites.site, kind="stable")
        edges = np.searchsorted(sites.site[order], np.arange(len(sites.allowed) + 1))
        scores, limits = scores_at(system, prices), rows.live[rows.index].argmax(axis=1)
        free, steps = [], 0
        for site in sorted(
            np.flatnonzero(sites.is_free).tolist(), key=lambda own: edges[own] - edges[own + 1]
        ):
            people, limit, each = order[edges[site] : edges[site + 1]], limits[sites.payer[site]], []
            use = np.broadcast_to(system.uses[limit], scores.shape)[people].astype(np.int64)
            for pattern in np.flatnonzero(sites.allowed[site]):
                own, room = (
                    np.where(sites.offers[pattern], scores[people], -np.inf),
                    threshold - shortfall[site, pattern],
                )
                found = _front(own, system.effects[people].astype(np.float64), use, room, MOST_STEPS - steps)
                if found is None:
                    return None
                value, used, choice, taken_steps = found
                fixed, steps = (sites.effect[pattern], sites.use[pattern, limit]), steps + taken_steps
                each.append(_Plans(value + fixed[0], used + fixed[1], np.full(len(value), pattern), choice))
            free.append((site, people, _Plans(*map(np.concatenate, zip(*each, strict=True))).undominated()))

        pattern, settled = sites.allowed.argmax(axis=1), np.flatnonzero(~sites.is_free[sites.site])
        plain = sites.under(np.where(sites.is_free, 0, pattern))
        part, width = plain[settled], max([scores.shape[1], *(len(plans.use) for *_, plans in free)])
        shape = len(settled) + len(free), width
        if shape[0] * width > MOST_CELLS or any(np.abs(plans.use).max() > _EXACT for *_, plans in free):
            return None
        effects, uses, head = (
            np.full(shape, np.nan),
            np.zeros((len(system.uses), *shape)),
            slice(len(settled)),
        )
        effects[head, : scores.shape[1]] = part.effects
        for table, own in zip(uses, part.uses, strict=True):
            table[head, : scores.shape[1]] = own
        for row, (site, _, plans) in enumerate(free, len(settled)):
            effects[row, : len(plans.use)] = plans.value
            uses[limits[sites.payer[site]], row, : len(plans.use)] = plans.use
        groups = np.append(part.groups, sites.payer[[site for site, *_ in free]])
        joined = replace(plain, effects=effects, costs=uses[0], uses=tuple(uses), groups=groups)
        return cls(joined, float(sites.effect[pattern[~sites.is_free]].sum()), settled, pattern, free)

    def plan(self, columns: np.ndarray, people: int) -> Plan:
        """From a plan of `system`."""
        pattern, choice = self.pattern.copy(), np.empty(people, np.int64)
        choice[self.settled] = columns[: len(self.settled)]
        for column, (site, members, plans) in zip(columns[len(self.settled) :], self.free, strict=True):
            pattern[site], choice[members] = plans.pattern[column], plans.choice[column]
        return Plan(pattern, choice)


def _front(
    scores: np.ndarray, effects: np.ndarray, use: np.ndarray, room: float, most_steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int] | None:
    """Each undominated plan's effect, use and choices, among those with reduced costs of `room` at most."""
    base, rows = scores.argmax(axis=1), np.arange(len(scores))
    if (scores[rows, base] == -np.inf).any():
        return np.empty(0), np.empty(0, np.int64), np.empty((0, len(base)), np.int64), 1
    reduced, gain, more = (
        sign * (x - taken(x, base)[:, None]) for sign, x in ((-1, scores), (1, effects), (1, use))
    )
    cells = (reduced <= room) & (scores > -np.inf) & ((gain > 0) | (more < 0))
    if len(movers := np.flatnonzero(cells.any(axis=1))) >= most_steps:
        return None
    cells[rows, base] = True
    value, used, lost = np.array([effects[rows, base].sum()]), np.array([use[rows, base].sum()]), np.zeros(1)
    history = []
    for person in movers:
        options = np.flatnonzero(cells[person])
        value, used, lost = (
            (total[:, None] + change[person, options]).ravel()
            for total, change in ((value, gain), (used, more), (lost, reduced))
        )
        near = np.flatnonzero(lost <= room)
        if len(kept := near[_undominated(value[near], used[near])]) > MOST_PLANS:
            return None
        value, used, lost = value[kept], used[kept], lost[kept]
        history.append((person, kept // len(options), options[kept % len(options)]))
    choice, state = np.tile(base, (len(value), 1)), np.arange(len(value))
    for person, parent, option in reversed(history):
        choice[:, person], state = option[state], parent[state]
    return value, used, choice, 1 + len(movers)


def _undominated(value: np.ndarray, use: np.ndarray) -> np.ndarray:
    order = np.lexsort((-value, use))
    return order[value[order] > np.append(-np.inf, np.maximum.accumulate(value[order])[:-1])]
