"""The knapsack with set-ups: price, bound, fix, and search the core. Where that is too large, branch.

The bound is Lagrangian, as in Michel, Perrot and Vanderbeck (2009). Branching is on one component at one
site, and the node with the highest bound goes first.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.backends.adapter import Adapter
from solvers.backends.dp import search as dp
from solvers.mckp.solver import solve_mckp
from solvers.model.backend import Search
from solvers.model.errors import InfeasibleError, NoPlan
from solvers.model.problem import Problem
from solvers.model.settings import Settings
from solvers.model.system import System
from solvers.multi.separable import one_each
from solvers.multi.stages import GRACE_PASSES, find
from solvers.numeric.precision import EPSILON, Precision, tolerance_of
from solvers.sites.fronts import Fronts
from solvers.sites.linked import solve_linked
from solvers.sites.nodes import Node
from solvers.sites.patterns import Plan, Response, Sites
from solvers.sites.pricing import Pricing

# The prices' bound is found to this share, or to a tenth of the gap that was asked for.
ACCURACY, LEAST_ACCURACY = 1e-8, 1e-5
# The most free sites in a knapsack of fronts, and cells before a general solver, which gets so many nodes.
MOST_FREE, MOST_LINKED, LINKED_NODES = 150, 1500, 3000
# Nodes in a short try at a proof, under one limit and under several.
SHORT_TRY = (40, 4)
# From so many people on, a first plan comes from this share of them: those nearest the margin.
SCREEN_FROM, SCREENED = 50_000, 0.04
_NEARBY = 0.1  # how far a node's prices may be from those of its parent


@dataclass
class Best:
    """The best plan so far, and the highest bound of any node that was given up."""

    precision: Precision
    choice: np.ndarray | None = None
    value: float = -math.inf
    bound: float = -math.inf
    prices: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the whole problem, by row

    def offer(self, node: Node, plan: Plan) -> None:
        value, slack = node.sites.totals(plan)
        if (slack >= 0).all() and node.offset + value > self.value:
            self.choice, self.value = node.whole(plan.choice), node.offset + value

    def is_within(self, gap: float, bound: float) -> bool:
        if self.choice is None:
            return bound == -math.inf
        return self.precision.settle(bound - self.value) <= tolerance_of(gap, self.value, bound)


class SiteSearch:
    def __init__(self, sites: Sites, step: float, settings: Settings) -> None:
        self.settings, self.best, self.root = settings, Best(Precision(step, 0.0)), Node.of_everyone(sites)
        self._waiting: list[tuple[float, int, Node, np.ndarray]] = []
        self._numbers = itertools.count()
        self._is_single = one_each(sites.system.rows) and sites.group is not None

    def run(self) -> Best:
        """Raises NoPlan on proof that none fits."""
        best, settings, tries = self.best, self.settings, SHORT_TRY[not self._is_single]
        self._visit(self.root, math.inf, None)
        while self._waiting and settings.seconds and tries:
            if best.is_within(settings.gap, bound := -self._waiting[0][0]):
                break
            tries -= best.is_within(settings.short_try, bound)
            with suppress(NoPlan):
                self._visit(*self._next())
        best.bound = max([best.bound, best.value, *(-entry[0] for entry in self._waiting)])
        if best.bound == -math.inf:
            raise NoPlan(self.root.sites.system.rows.live)
        return best

    def _next(self) -> tuple[Node, float, np.ndarray]:
        bound, _, node, prices = heapq.heappop(self._waiting)
        return node, -bound, prices

    def _later(self, node: Node, bound: float, prices: np.ndarray) -> None:
        heapq.heappush(self._waiting, (-bound, -next(self._numbers), node, prices))

    def _closes(self, bound: float, whatever_its_gap: bool = False) -> bool:
        """Whether a node with this bound is not worth searching. If so, the bound is noted."""
        if closes := whatever_its_gap or self.best.is_within(self.settings.gap, bound):
            self.best.bound = max(self.best.bound, bound)
        return closes

    def _visit(self, node: Node, bound: float, start: np.ndarray | None) -> None:
        best, settings = self.best, self.settings
        if start is not None and not node.sites.is_free.any():
            self._closes(min(bound, self._settle(node, node.sites.allowed.argmax(axis=1), settings)), True)
            return
        pricing = self._priced(node, start)
        bound, prices = min(bound, node.offset + pricing.bound), pricing.prices
        at, table = pricing.response(prices[pricing.rows.index]), prices[node.sites.system.rows.index]
        if start is None:
            size = (
                np.abs(node.sites.system.chosen(at.plan.choice)).sum()
                - node.sites.effect[at.plan.pattern].sum()
            )
            size += prices @ np.abs(node.sites.system.rows.capacity * (prices > 0))
            best.prices, best.precision = prices, replace(best.precision, rounding=64 * EPSILON * size)
        if self._closes(bound):
            return
        shares, responses = pricing.mix()
        rounded = self._round(node, pricing, at, shares, responses, bound)
        is_linked = getattr(settings.backend, "set_ups", False)
        if is_linked and not settings.presolve:
            self._closes(min(bound, self._by_backend(node, math.inf)), True)
        elif not self._closes(bound, not (settings.use_dp or settings.backend)):
            threshold = node.offset + pricing.bound - best.value + 2 * best.precision.rounding
            core = node.core(at, table, threshold)
            if 2 * len(core.sites) < len(node.sites) or not core.sites.is_free.any():
                self._later(core, bound, prices)  # where prices are quicker to find
                return
            if self._is_single and (settings.use_dp or not is_linked):
                bound = min(
                    bound, self._by_fronts(node, at, table, threshold, rounded, node.offset + pricing.bound)
                )
            elif is_linked and np.count_nonzero(~np.isnan(core.sites.system.effects)) <= MOST_LINKED:
                bound = min(bound, self._by_backend(core, LINKED_NODES))
            if not self._closes(bound):
                self._branch(node, at, threshold, responses, bound, prices)

    def _priced(self, node: Node, start: np.ndarray | None) -> Pricing:
        pricing = Pricing(node.sites) if start is None else Pricing(node.sites, start, _NEARBY)
        scale = pricing.sizes.effect * len(node.sites)
        is_first = start is None and len(node.sites) >= SCREEN_FROM  # its core will be priced again
        share = min(max(self.settings.gap / 10, 30 * ACCURACY if is_first else ACCURACY), LEAST_ACCURACY)
        for size in (scale * 30, scale):
            tolerance = share * max(min(size, abs(node.offset + pricing.bound)), 1e-3 * scale)
            pricing.run(tolerance, self.settings.deadline, GRACE_PASSES * (self.best.choice is None))
            if self.best.is_within(self.settings.gap, node.offset + pricing.bound):
                break
        return pricing

    def _round(
        self, node: Node, pricing: Pricing, at: Response, shares: np.ndarray, responses: list[Response],
        bound: float,
    ) -> np.ndarray:  # fmt: skip
        """Offer plans under the patterns nearest the mix. Returns the first of those."""
        sites, best, tried = node.sites, self.best, list[np.ndarray]()
        quick = replace(self.settings.part(0.2), backend=None, use_dp=True, presolve=True)
        quick = replace(quick, gap=max(quick.gap / 4, 1e-9))
        for response in (at, *responses):
            best.offer(node, response.plan)
        for pattern in _roundings(sites, shares, np.array([one.plan.pattern for one in responses])):
            if any(np.array_equal(pattern, other) for other in tried):
                continue
            if tried and (
                best.is_within(quick.gap * 4, bound) or (len(tried) > 1 and best.choice is not None)
            ):
                break
            tried.append(pattern)
            self._settle(_screened(node, at, pattern), pattern, quick)
        if best.choice is None:  # under one budget the cheapest plan fits, if any does
            for row in np.flatnonzero(sites.system.rows.live & sites.system.rows.common):
                only = (np.arange(len(pricing.prices)) == row)[pricing.rows.index].astype(float)
                best.offer(node, plan := pricing.response(only, 0.0).plan)
                if sites.totals(plan)[1][row] < 0:
                    raise NoPlan(np.arange(len(pricing.prices)) == row)
        return tried[0]

    def _settle(self, node: Node, pattern: np.ndarray, settings: Settings) -> float:
        """Offer the best plan under these patterns, and return a bound on all such plans."""
        fixed = node.offset + float(node.sites.effect[pattern].sum())
        choice, bound = self._plain(node.sites.under(pattern), fixed, settings)
        if choice is not None:
            self.best.offer(node, Plan(pattern, choice))
        return bound

    def _plain(self, system: System, offset: float, settings: Settings) -> tuple[np.ndarray | None, float]:
        """A plan with no set-ups, and its bound. The `offset` is added, since a gap is a share of it all."""
        if np.isnan(system.effects).all(axis=1).any():
            return None, -math.inf
        system = replace(system, effects=system.effects.astype(np.float64))
        system.effects[0] += offset
        step = self.best.precision.step
        try:
            if len(system.rows.capacity) > 1:
                found = find(system, step, settings)
                return found.choice, found.bound if found.choice is None else found.value + found.abs_gap
            problem = Problem._in_units(system.effects, system.uses[0], int(system.rows.capacity[0]), step)
            solution = solve_mckp(problem, Adapter(settings.backend) if settings.backend else dp, settings)
        except (NoPlan, InfeasibleError):
            return None, -math.inf
        return solution.choice, solution.bound

    def _by_fronts(
        self, node: Node, at: Response, prices: np.ndarray, threshold: float, rounded: np.ndarray, dual: float
    ) -> float:
        """Of many free sites, only those nearest the margin are searched. The others keep to `rounded`."""
        sites, outside = node.sites, math.inf
        allowed = sites.allowed & (at.reduced_costs <= threshold)
        allowed[np.arange(len(rounded)), at.plan.pattern] = True
        other = np.where(np.arange(allowed.shape[1]) == rounded[:, None], np.inf, at.reduced_costs).min(
            axis=1
        )
        if len(free := np.flatnonzero(allowed.sum(axis=1) > 1)) > MOST_FREE:
            free = np.random.default_rng(0).permutation(free)
            far = free[np.argsort(other[free].round(9), kind="stable")][MOST_FREE:]
            allowed[far], outside = np.arange(allowed.shape[1]) == rounded[far, None], float(other[far].min())
        near = node.allowing(allowed)
        if (at := near.sites.respond(prices)) is None:  # type: ignore[assignment]
            return math.inf
        core = near.core(at, prices, threshold)
        inner = core.sites.respond(prices)
        if inner is None or (fronts := Fronts.of(core.sites, prices, inner.reduced_costs, threshold)) is None:
            return math.inf
        columns, bound = self._plain(fronts.system, core.offset + fronts.offset, self.settings.part(0.5))
        if columns is not None:
            self.best.offer(core, fronts.plan(columns, len(core.sites)))
        return max(bound, dual - outside)

    def _by_backend(self, node: Node, nodes: float) -> float:
        best, settings = self.best, self.settings
        assert settings.backend is not None
        start = None if best.choice is None else best.choice[node.people]
        tolerance = max(tolerance_of(settings.gap, best.value, best.value), best.precision.noise)
        search = Search(start, settings.seconds, tolerance, nodes)
        plan, headroom = solve_linked(node.sites, settings.backend, best.precision.step, search)
        if plan is None:
            return -math.inf if headroom == 0 else math.inf
        best.offer(node, plan)
        value, slack = node.sites.totals(plan)
        return node.offset + value + headroom if (slack >= 0).all() else math.inf

    def _branch(
        self, node: Node, at: Response, threshold: float, responses: list[Response], bound: float,
        prices: np.ndarray,
    ) -> None:  # fmt: skip
        """At the largest site that the mix splits, or else at the largest that is free."""
        sites, patterns = node.sites, np.arange(len(node.sites.effect))
        allowed = sites.allowed & (at.reduced_costs <= threshold)
        drawn = np.zeros_like(allowed)
        for response in responses:
            drawn[np.arange(len(drawn)), response.plan.pattern] = True
        among = drawn & allowed if ((drawn & allowed).sum(axis=1) > 1).any() else allowed
        site = int(np.argmax((among.sum(axis=1) > 1) * (1 + np.bincount(sites.site, minlength=len(among)))))
        first, second = patterns[among[site]][:2]
        bit = 1 << (int(first ^ second).bit_length() - 1)
        for side in (0, bit):
            own = allowed.copy()
            own[site] &= patterns & bit == side
            self._later(node.allowing(own), bound, prices)


def _roundings(sites: Sites, shares: np.ndarray, drawn: np.ndarray) -> Iterator[np.ndarray]:
    """The sites that the mix splits are dealt out in its shares, rounded each way. Last, all are opened."""
    size = (np.ptp(drawn, axis=0) > 0) * (1.0 + np.bincount(sites.site, minlength=drawn.shape[1]))
    order, ends = np.argsort(sites.payer, kind="stable"), np.empty(len(size))
    totals = np.bincount(sites.payer, size)
    ends[order] = np.cumsum(size[order]) - (np.cumsum(totals) - totals)[sites.payer[order]]
    cuts = np.cumsum(shares, axis=0)[:-1] * totals[sites.payer]
    for part in (0.5, 1 - 1e-9, 1e-9):
        yield drawn[(ends - part * size > cuts).sum(axis=0), np.arange(len(size))]
    yield np.bitwise_or.reduce(drawn, axis=0)


def _screened(node: Node, at: Response, pattern: np.ndarray) -> Node:
    """Of many people, those nearest the margin, and those whose site is rounded to another pattern."""
    if len(node.sites) < SCREEN_FROM:
        return node
    near = at.lead <= np.quantile(at.lead[:: len(at.lead) // 5000 + 1], SCREENED, method="lower")
    moved = pattern != at.plan.pattern
    if 2 * len(people := np.flatnonzero(near | moved[node.sites.site])) > len(near):
        return node
    return node.part(at.plan, people, np.ones(len(pattern), bool))
