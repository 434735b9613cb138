"""A part of the search: some sites and people still open, and everyone else settled."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.multi.lagrangian import scores_at
from solvers.sites.patterns import Plan, Response, Sites


@dataclass(frozen=True)
class Node:
    sites: Sites  # with the capacity that the others leave
    people: np.ndarray  # its people's rows in the whole problem
    base: np.ndarray  # everyone's treatment, of which the others' count
    offset: float  # the others' effect

    @classmethod
    def of_everyone(cls, sites: Sites) -> "Node":
        return cls(sites, np.arange(len(sites)), np.zeros(len(sites), np.int64), 0.0)

    def whole(self, choice: np.ndarray) -> np.ndarray:
        """Everyone's treatments, from those of its people."""
        whole = self.base.copy()
        whole[self.people] = choice
        return whole

    def allowing(self, allowed: np.ndarray) -> "Node":
        return replace(self, sites=replace(self.sites, allowed=allowed))

    def core(self, at: Response, prices: np.ndarray, threshold: float) -> "Node":
        """Reduced-cost fixing: keep the patterns and cells that are within `threshold` of the best.

        A person with one cell left is settled, and so is a site with one pattern and no such people.
        """
        sites = replace(self.sites, allowed=self.sites.allowed & (at.reduced_costs <= threshold))
        people = np.flatnonzero((at.lead <= threshold) | sites.is_free[sites.site])
        people = people if len(people) else np.zeros(1, np.int64)
        scores, site = scores_at(sites.system[people], prices), sites.site[people]
        cells = np.zeros(scores.shape, bool)
        for pattern in np.flatnonzero(sites.allowed.any(axis=0)):
            rows = np.flatnonzero(sites.allowed[site, pattern])
            own = np.where(sites.offers[pattern], scores[rows], -np.inf)
            with np.errstate(invalid="ignore"):
                short = own.max(axis=1, keepdims=True) - own + at.reduced_costs[site[rows], pattern, None]
            cells[rows] |= (short <= threshold) & (own > -np.inf)
        cells[np.arange(len(people)), at.plan.choice[people]] = True
        is_open = cells.sum(axis=1) > 1
        is_open[0] |= not is_open.any()  # a table needs a row
        people, kept = people[is_open], sites.is_free.copy()
        kept[sites.site[people]] = True
        core = replace(self, sites=sites).part(at.plan, people, kept)
        return replace(core, sites=replace(core.sites, system=core.sites.system.keeping(cells[is_open])))

    def part(self, plan: Plan, people: np.ndarray, kept: np.ndarray) -> "Node":
        """These people, and the sites of the mask `kept`, with all others as in the plan."""
        part = self.sites.part(people, kept)
        value, slack = self.sites.totals(plan)
        inside, room = part.totals(Plan(plan.pattern[kept], plan.choice[people]))
        part = part.with_rows(part.system.rows.less(room - slack))
        return Node(part, self.people[people], self.whole(plan.choice), self.offset + value - inside)
