"""The best tree of each depth within a budget, by Pareto fronts and Lagrangian bounds.

Up to depth 2, every tree is looked at. At depth 3, each top test gets a bound at one price on cost. Where
that does not rule it out, each side gets the front of its subtrees that are near enough to their best at that
price, as in reduced-cost fixing. The fronts are matched under the budget, so a tree off the convex hull is
found too.

The search keeps only a tree's top test and what each side spends. The sides are then solved again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.driver import DEFAULT_TIME_LIMIT, solve
from solvers.model.errors import BackendError, ProblemError, TimeLimitError
from solvers.model.problem import Problem
from solvers.model.solution import Solution
from solvers.numeric.jit import clock
from solvers.numeric.tables import taken
from solvers.trees.scanning import Scanner
from solvers.trees.stumps import BEST, BOUND, FRONT, NO_KEY
from solvers.trees.table import LEAVES, Feature, Table

_PRICE_STEPS, _PRICE_ROWS = 5, 50_000
# The first test's fronts are tried on these parts of the gap first, since a good tree narrows them greatly.
_ASPIRATIONS = (1 / 64, 1 / 8, 1.0)


class Fork(NamedTuple):
    """A subtree is a fork, or a leaf's treatment."""

    feature: int
    test: int
    yes: "Fork | int"
    no: "Fork | int"


class Best(NamedTuple):
    """At one depth. The tree is proven best if its value is the bound."""

    value: float
    bound: float


@dataclass(frozen=True, eq=False)
class TreeSolution:
    root: Fork | int | None  # None if no tree fits
    choice: np.ndarray
    by_depth: list[Best | None]  # from 0
    plan: Solution  # the best person by person
    seconds: float


class _Found(NamedTuple):
    key: int
    cost: int
    depth: int
    top: int  # the test, or at depth 0 the treatment
    yes_cost: int = 0


_NOTHING = _Found(NO_KEY, 0, 0, -1)


def best_tree(
    problem: Problem,
    features: Sequence[Feature],
    depth: int,
    min_leaf: int = 1,
    time_limit: float | None = None,
) -> TreeSolution:
    """Of equals, it has the fewest leaves, then the least depth, then the least cost.

    A leaf gives a treatment only if all its people may get it. Depth 1 is searched however short the time.

    Examples
    --------
    >>> older = Feature(np.array([0, 1, 1]), np.array([[True, False]]))
    >>> best_tree(Problem([[0, 9], [0, 4], [0, 6]], [0, 1], budget=2), [older], 1).root
    Fork(feature=0, test=0, yes=0, no=1)
    """
    if problem._has_sites:
        raise ProblemError("A tree asks one person at a time, so it takes no units or fixed costs.")
    started, limit = clock(), DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    plan = solve(problem, time_limit=min(max(limit / 10, 0.1), 5))
    table, rows = Table.of(problem, min_leaf), np.arange(len(plan.choice))
    search, best, deadline, by_depth = _Search(Scanner(table, features)), _NOTHING, started + limit, []
    for level in range(depth + 1):
        before = clock()
        if table.value(best.key) >= plan.bound - table.error:
            most = -math.inf  # no plan of any shape does better, and no deeper tree is simpler
        elif level < 3:
            best, most = search.shallow(
                rows, level, table.capacity, best, deadline if level == 2 else math.inf
            )
            deadline -= 2 * (clock() - before)  # which leaves time to solve the sides again
        else:
            best, most = search.deep(
                rows, best, plan.shadow_price * table.scale / problem._units.scale, deadline
            )
        value = table.value(best.key)
        bound = min((most + LEAVES) / table.scale, plan.bound) if most > best.key else value
        proven = bound <= value + table.error and not table.is_coarse
        by_depth.append(
            None if best.key == NO_KEY else Best(value, value if proven else max(bound, value) + table.error)
        )
    root, choice = None, np.empty(len(rows), np.int64)
    if claimed := by_depth[-1]:
        root = search.grown(rows, best, choice)
        by_depth[-1] = _checked(problem, table, choice, claimed)
    elif most > NO_KEY:
        raise TimeLimitError("No tree was found in time.")
    return TreeSolution(root, choice, by_depth, plan, clock() - started)


def _checked(problem: Problem, table: Table, choice: np.ndarray, claimed: Best) -> Best:
    """The tree's value and cost, from the problem's own cells."""
    value, cost = (
        math.fsum(taken(problem._cells, choice)),
        problem._units.count(taken(problem._table, choice)),
    )
    if math.isnan(value) or int(cost.astype(np.int64).sum()) > problem._capacity:
        raise BackendError("the tree failed its final check. Please report this.")
    same = abs(value - claimed.value) <= table.error
    return Best(value, value if same and claimed.value == claimed.bound else max(value, claimed.bound))


@dataclass(frozen=True, eq=False)
class _Search:
    """Each step returns the best tree so far, and the most key of any tree that it could not rule out."""

    scanner: Scanner

    def shallow(
        self, rows: np.ndarray, depth: int, capacity: int, best: _Found, deadline: float
    ) -> tuple[_Found, float]:
        if depth == 0:
            tops, costs, keys = self.scanner.table.leaves(rows, capacity)
            found, exact = np.column_stack([keys, costs, costs]), True
        else:
            scanned = self.scanner.scan(
                rows, depth, BEST, capacity, 0, best.key - self.scanner.margin(0), deadline
            )
            tops, found, exact = np.arange(len(scanned.found)), scanned.found, scanned.exact
        if len(found) and found[place := np.lexsort((found[:, 1], -found[:, 0]))[0], 0] > best.key:
            key, cost, yes_cost = found[place].tolist()
            best = _Found(key, cost, depth, int(tops[place]), yes_cost)
        return best, -math.inf if exact else math.inf

    def deep(self, rows: np.ndarray, best: _Found, price: float, deadline: float) -> tuple[_Found, float]:
        price, promise = self._price(rows, best, price, deadline)
        tests = sorted(
            range(len(promise)), key=lambda test: (best.depth and test != best.top, -promise[test])
        )
        open_bound = -math.inf
        for test in tests:
            aspirations = _ASPIRATIONS if test == tests[0] and best.key > NO_KEY else _ASPIRATIONS[-1:]
            best, bound = self._under(rows, test, best, price, aspirations, deadline)
            if (open_bound := max(open_bound, bound)) == math.inf:
                break
        return best, open_bound

    def _under(
        self,
        rows: np.ndarray,
        test: int,
        best: _Found,
        price: float,
        aspirations: Sequence[float],
        deadline: float,
    ) -> tuple[_Found, float]:
        """Among the trees of depth 3 with this test on top."""
        sides, table = self.scanner.sides(rows, test), self.scanner.table
        if min(map(len, sides)) < table.layout.least:
            return best, -math.inf
        tops = [self._top(side, price, deadline) for side in sides]
        if math.inf in tops:
            return best, math.inf
        spare = price * table.capacity + self.scanner.margin(price)
        bound, exact = sum(tops) + spare, True
        for share in aspirations if bound >= best.key else ():
            aim = max(bound - share * (bound - best.key), best.key) if share < 1 else best.key
            yes, whole_yes = self._front(sides[0], price, aim - spare - tops[1], deadline)
            no, whole_no = self._front(sides[1], price, aim - spare - tops[0], deadline)
            best, exact = self._matched(test, yes, no, best), whole_yes and whole_no
            if best.key >= aim:
                break
        return best, -math.inf if exact else bound

    def grown(self, rows: np.ndarray, found: _Found, choice: np.ndarray) -> Fork | int:
        """The whole tree. Its treatments go into `choice`."""
        if found.depth == 0:
            choice[rows] = found.top
            return found.top
        children = []
        for side, capacity in zip(
            self.scanner.sides(rows, found.top), (found.yes_cost, found.cost - found.yes_cost), strict=True
        ):
            best = _NOTHING
            for depth in range(found.depth):
                best, _ = self.shallow(side, depth, capacity, best, math.inf)
            children.append(self.grown(side, best, choice))
        return Fork(*self.scanner.tests[found.top], *children)

    def _price(
        self, rows: np.ndarray, best: _Found, price: float, deadline: float
    ) -> tuple[float, np.ndarray]:
        """The slope at the budget of the hull of depth 2, roughly, by secants; and each test's bound."""
        draw = np.random.default_rng(0).choice
        sample = np.sort(draw(rows, min(len(rows), _PRICE_ROWS), replace=False))
        share, over = len(sample) / len(rows), None
        capacity, under = int(self.scanner.table.capacity * share), (best.key * share, int(best.cost * share))
        if best.key == NO_KEY:  # with no tree to start from, the price person by person must do
            return price, self.scanner.scan(sample, 2, BOUND, capacity, price, 0, deadline).bounds
        for step in range(_PRICE_STEPS):
            price = max((over[0] - under[0]) / (over[1] - under[1]), 0) if over else 0.0
            scanned = self.scanner.scan(sample, 2, BOUND, capacity, price, 0, deadline)
            if not np.isfinite(scanned.bounds).any():
                break
            cost = int(scanned.found[top := scanned.bounds.argmax(), 1])
            point = scanned.bounds[top] + price * cost, cost
            if (cost <= capacity and not step) or cost in (under[1], over and over[1]):
                break
            under, over = (point, over) if cost <= capacity else (under, point)
        return price, scanned.bounds

    def _top(self, rows: np.ndarray, price: float, deadline: float) -> float:
        """The most key less price × cost of any subtree; infinite if the time ran out."""
        table = self.scanner.table
        scanned = self.scanner.scan(rows, 2, BOUND, table.capacity, price, 0, deadline)
        _, costs, keys = table.leaves(rows, table.capacity)
        return (
            np.concatenate([scanned.bounds, keys - price * costs]).max(initial=-np.inf)
            if scanned.exact
            else math.inf
        )

    def _front(
        self, rows: np.ndarray, price: float, floor: float, deadline: float
    ) -> tuple[np.ndarray, bool]:
        table = self.scanner.table
        scanned = self.scanner.scan(rows, 2, FRONT, table.capacity, price, floor, deadline)
        points = np.hstack([scanned.front, table.leaves(rows, table.capacity)[1:]])
        points = points[:, np.lexsort((-points[1], points[0]))]
        return points[:, points[1] > np.maximum.accumulate(np.append(NO_KEY, points[1]))[:-1]], scanned.exact

    def _matched(self, test: int, yes: np.ndarray, no: np.ndarray, best: _Found) -> _Found:
        partner = np.searchsorted(no[0], self.scanner.table.capacity - yes[0], "right") - 1
        yes = yes[:, partner >= 0]
        if not yes.size:
            return best
        costs, keys = yes + no[:, partner[partner >= 0]]
        place = np.lexsort((costs, -keys))[0]
        found = _Found(int(keys[place]), int(costs[place]), 3, test, int(yes[0, place]))
        return max(best, found, key=lambda one: (one.key, -one.depth, -one.cost))
