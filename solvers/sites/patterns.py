"""People at sites, and what each site does once every limit has a price.

A site's pattern is the set of components that it pays for, as the bits of a number. At given prices the sites
are independent: each takes the pattern under which its people's best scores, less its fixed costs, are most.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.model.errors import ProblemError
from solvers.model.problem import Problem
from solvers.model.system import Rows, System
from solvers.multi.lagrangian import split_scores
from solvers.numeric.argmax import ranking
from solvers.numeric.jit import CELLS_PER_CHUNK, in_chunks, kernel
from solvers.numeric.tables import given_at, one_each_at

# Every pattern is scored at every site.
MOST_COMPONENTS, MOST_CELLS = 12, 1 << 27


class Plan(NamedTuple):
    pattern: np.ndarray  # for each site
    choice: np.ndarray  # for each person


class Response(NamedTuple):
    """The best plan at some prices, which ignores the limits."""

    plan: Plan
    reduced_costs: np.ndarray  # sites by patterns: how far each falls short of the site's best
    lead: np.ndarray  # for each person: by how much their choice beats any other under that pattern


@dataclass(frozen=True)
class Sites:
    system: System
    site: np.ndarray  # for each person
    group: np.ndarray | None  # for each site; None if a site's people are in several groups
    needs: np.ndarray  # for each treatment, as a pattern
    effect: np.ndarray  # for each pattern
    use: np.ndarray  # patterns by limits, in whole units
    allowed: np.ndarray  # sites by patterns

    @classmethod
    def of(cls, problem: Problem) -> "Sites":
        set_ups = problem._set_ups
        assert set_ups is not None
        system, components = problem._system, len(set_ups.costs)
        if components > MOST_COMPONENTS or set_ups.sites << components > MOST_CELLS:
            most = min(MOST_COMPONENTS, (MOST_CELLS // set_ups.sites).bit_length() - 1)
            raise ProblemError(
                f"{components} components have a fixed cost, and where people are treated one by one the "
                f"search takes {most} at most. Give the smallest none, or keep each site together.",
                "fixed_costs",
            )
        bits = np.arange(1 << components)[:, None] >> np.arange(components) & 1
        uses = [one._units.count(one._fixed).astype(np.int64) for one in (problem, *problem._measures)]
        return cls(
            system,
            set_ups.site,
            one_each_at(set_ups.site, system.groups) if system.groups.any() else np.zeros(set_ups.sites, int),
            set_ups.needs @ (1 << np.arange(components)),
            bits @ set_ups.effects,
            bits @ np.array(uses).T,
            np.ones((set_ups.sites, len(bits)), bool),
        )

    def __len__(self) -> int:
        return len(self.system)

    @cached_property
    def rows(self) -> Rows:
        """As the pricing sees them. Groups are priced apart only if no site ties them together."""
        rows = self.system.rows
        return rows if self.group is not None else Rows(np.arange(len(rows.capacity))[None], rows.capacity)

    @cached_property
    def offers(self) -> np.ndarray:
        """Patterns by treatments: whether the pattern has all that the treatment needs."""
        return self.needs & ~np.arange(len(self.effect))[:, None] == 0

    @cached_property
    def is_free(self) -> np.ndarray:
        """For each site, whether its pattern is still to be chosen."""
        return self.allowed.sum(axis=1) > 1

    @cached_property
    def payer(self) -> np.ndarray:
        """The group to which each site's fixed costs count. Only limits on everyone tell if there is none."""
        return np.zeros(len(self.allowed), np.int64) if self.group is None else self.group

    def respond(self, prices: np.ndarray, weight: float = 1.0) -> Response | None:
        """`prices` is a table of groups by limits. None if some site has no pattern that serves all."""
        system, (sites, patterns) = self.system, self.allowed.shape
        larger, bit = np.nonzero(np.arange(patterns) >> np.arange(patterns.bit_length() - 1)[:, None] & 1)[
            ::-1
        ]
        larger, smaller = np.ascontiguousarray(larger), larger - (1 << bit)

        def add_up(rows: slice) -> np.ndarray:
            part, sums = system[rows], np.zeros(sites * patterns)
            own = part.groups, self.site[rows], self.needs, larger, smaller, np.empty(patterns), sums
            _add_best(*split_scores(part, prices, weight), *own)
            return sums

        parts = in_chunks(add_up, len(system), len(self.needs), max(CELLS_PER_CHUNK, 4 * self.allowed.size))
        scores = np.sum(parts, axis=0).reshape(sites, patterns)
        scores = np.where(
            self.allowed, scores + (weight * self.effect - prices @ self.use.T)[self.payer], -np.inf
        )
        pattern, top = scores.argmax(axis=1), scores.max(axis=1, keepdims=True)
        if top.min() == -np.inf:
            return None
        choice, lead = np.empty(len(system), np.int64), np.empty(len(system))
        closed = np.where(self.offers, 0, np.inf)

        def choose(rows: slice) -> None:
            part = system[rows]
            cells, factor, charges = split_scores(part, prices, weight)
            table = (charges[:, None] + closed).reshape(-1, closed.shape[1])
            kind = part.groups * patterns + pattern[self.site[rows]]
            choice[rows], first, second = ranking(cells, part.costs, table, kind, factor)
            np.subtract(first, second, out=lead[rows])

        in_chunks(choose, *system.effects.shape)
        return Response(Plan(pattern, choice), top - scores, lead)

    def by_group(self, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        """Each group's effect, and its use of each limit."""
        system, groups = self.system, len(self.system.rows.index)
        effects = system.chosen(plan.choice)
        value = np.bincount(system.groups, effects, groups) if groups > 1 else effects.sum(keepdims=True)
        value += np.bincount(self.payer, self.effect[plan.pattern], groups)
        return value, system.usage(plan.choice) + self.fixed_usage(plan.pattern)

    def fixed_usage(self, pattern: np.ndarray) -> np.ndarray:
        usage = np.zeros(self.system.rows.index.shape, np.int64)
        np.add.at(usage, self.payer, self.use[pattern])
        return usage

    def totals(self, plan: Plan) -> tuple[float, np.ndarray]:
        """A plan's effect, and what it leaves of each row."""
        (value, usage), rows = self.by_group(plan), self.system.rows
        return float(value.sum()), rows.capacity - rows.total(usage)

    def needed(self, choice: np.ndarray) -> np.ndarray:
        """Each site's least pattern for these treatments."""
        given = given_at(self.site, choice, (len(self.allowed), len(self.needs)))
        return np.bitwise_or.reduce(given * self.needs, axis=1)

    def under(self, pattern: np.ndarray) -> System:
        """The plain problem that is left once every site's pattern is settled."""
        rows = self.system.rows
        system = self.system.keeping(self.offers[pattern][self.site])
        return replace(system, rows=rows.less(rows.total(self.fixed_usage(pattern))))

    def part(self, people: np.ndarray, kept: np.ndarray) -> "Sites":
        """These people, at the sites of the mask `kept`, under the same rows."""
        site, group = (
            (np.cumsum(kept) - 1)[self.site[people]],
            None if self.group is None else self.group[kept],
        )
        return replace(self, system=self.system[people], site=site, group=group, allowed=self.allowed[kept])

    def with_rows(self, rows: Rows) -> "Sites":
        return replace(self, system=replace(self.system, rows=rows))


@kernel
def _add_best(
    scores: np.ndarray, weight: float, charges: np.ndarray, groups: np.ndarray, site: np.ndarray,
    needs: np.ndarray, larger: np.ndarray, smaller: np.ndarray, best: np.ndarray, sums: np.ndarray,
) -> None:  # fmt: skip
    """Add each person's best score under each pattern to their site's. A pattern offers all that one with a
    component fewer does, so the best scores pass upwards, a component at a time (the zeta transform).
    """
    patterns = len(best)
    for i in range(len(site)):
        for pattern in range(patterns):
            best[pattern] = -np.inf
        for j in range(scores.shape[1]):
            score, own = scores[i, j] * weight - charges[groups[i], j], np.uint64(needs[j])
            best[own] = score if score > best[own] else best[own]
        for pair in range(len(larger)):
            own, other = np.uint64(larger[pair]), best[np.uint64(smaller[pair])]
            best[own] = other if other > best[own] else best[own]
        first = np.uint64(site[i] * patterns)
        for pattern in range(patterns):
            sums[first + np.uint64(pattern)] += best[pattern]
