"""The limits' duals by column generation (Dantzig and Wolfe 1960), from passes that only add up.

A pass at some prices solves each group's subproblem, which gives a plan, as a new column, and a bound. The
restricted master finds the best mix of the plans so far, and its duals are the next prices. They are held to
a box around the best so far (Marsten, Hogan and Blankenship 1975), without which they swing wildly.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from solvers.model.errors import BackendError, NoPlan
from solvers.model.system import People, Sizes, System
from solvers.multi.lagrangian import Lottery, choose
from solvers.numeric.jit import clock
from solvers.numeric.tables import ParallelArrays
from solvers.numeric.units import UNLIMITED

FIRST_RADIUS = 0.5
# Once the box is this wide, the prices may be running away because no plan exists.
RUNAWAY = 8.0
WIDEST = 1e12
MOST_PASSES = 2000
# A price below this share of the typical one is left over from rounding.
NOISE = 1e-11
STEADY_ROUNDS = 12


@dataclass(frozen=True)
class _Plans(ParallelArrays):
    """Each is one group's plan at some prices."""

    group: np.ndarray
    prices: np.ndarray  # plans by limits
    value: np.ndarray
    usage: np.ndarray  # plans by limits
    idle: np.ndarray  # rounds since it was last in the mix


class ColumnGeneration:
    """`prices` are the best so far, for each row, and `bound` is theirs. `lottery` draws from `mixed`."""

    def __init__(
        self, people: People, sizes: Sizes, start: np.ndarray | None = None, radius: float = FIRST_RADIUS
    ) -> None:
        self.people, self.rows, self.sizes, self.radius = people, people.rows, sizes, radius
        self.prices = np.zeros(len(self.rows.capacity)) if start is None else start
        self.plans = self.centre = self.mixed = self._solve_subproblems(self.prices)
        self.bound = self._bound(self.centre, self.prices)
        self.lottery = Lottery(np.ones((1, len(self.rows.index))), self.centre.prices[None])
        self.passes = 1

    def tolerance_for(self, core: int) -> float:
        """A lottery this far from the bound misplaces about a third as many people as the `core` holds."""
        return self.sizes.effect * core**2 / (30 * len(self.people))

    def run(self, tolerance: float, deadline: float, grace: int = 0) -> bool:
        """Go on until the lottery keeps to the limits within `tolerance` of the bound. Says if it does.

        The deadline does not stop the first `grace` passes.
        """
        while self.passes < MOST_PASSES and self.radius < WIDEST:
            prices, hope, shortfall, overuse = self._solve_master()
            if overuse < 1e-6 and shortfall <= tolerance:
                return True
            if clock() >= deadline and self.passes >= grace:
                break
            if hope <= tolerance / 8:
                self._widen(4.0, prices)
                if hope <= tolerance / 1000:
                    continue
            found = self._solve_subproblems(prices)
            self.plans, self.passes = self.plans.join(found), self.passes + 1
            fall = self.bound - self._bound(found, prices)
            reach = float(np.abs((prices - self.prices) / self.sizes.price).max())
            if fall > 0:
                self.prices, self.centre, self.bound = prices, found, self.bound - fall
            if fall > 0.4 * hope and reach > 0.99 * self.radius:
                self._widen(2.0, prices)
            elif fall < 0 and hope > tolerance / 8:
                self.radius = max(min(self.radius, 2 * reach) * (0.5 if fall < -hope else 0.8), 1e-7)
        return False

    def steady(self, width: float, rounded: Callable[[np.ndarray], np.ndarray]) -> bool:
        """Make the lottery of prices a little way off the best, if such a one fits and loses next to nothing.

        At the best prices identical people tie, and the last digit of an effect would decide for them all.
        Random steps break those ties in some ways. The mix's own prices point to the ways that it lacks.
        """
        rng, before = np.random.default_rng(0), (self.plans, self.mixed, self.lottery, self.radius)
        scale = np.where(self.prices > 1e-6 * self.sizes.price, self.prices, self.sizes.price)
        tolerance, lacking = width / 8 * self.sizes.effect * len(self.people), np.zeros(len(scale))
        self.plans, self.radius = self.plans[:0], 1e3
        for _ in range(STEADY_ROUNDS):
            for _ in range(2 * len(self.rows.index[0])):
                step = rng.uniform(-1, 1, len(scale)) * self.rows.live
                for way in (step, lacking + step / 16 if lacking.any() else -step):
                    prices = np.maximum(self.prices + width * scale * way, 0)
                    self.plans = self.plans.join(self._solve_subproblems(rounded(prices)))
            prices, _, shortfall, overuse = self._solve_master()
            if overuse < 1e-6 and shortfall <= tolerance:
                return True
            lacking = (prices - self.prices) / scale
            lacking /= np.abs(lacking).max() or 1.0
        self.plans, self.mixed, self.lottery, self.radius = before
        return False

    def _solve_subproblems(self, prices: np.ndarray, weight: float = 1.0) -> _Plans:
        table = prices[self.rows.index]
        value, usage = self._totals(table, weight)
        return _Plans(np.arange(len(table)), table, value, usage, np.zeros(len(table), np.int64))

    def _totals(self, table: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
        """Each group's effect and use, under its best plan at these prices."""
        return self.people.reduce(partial(_add_up, table, weight), lambda a, b: (a[0] + b[0], a[1] + b[1]))

    def _bound(self, plans: _Plans, prices: np.ndarray) -> float:
        return float(plans.value.sum() + prices @ (self.rows.capacity - self.rows.total(plans.usage)))

    def _widen(self, factor: float, prices: np.ndarray) -> None:
        """If even the cheapest plan at some prices costs more than the capacity is worth, none fits."""
        self.radius *= factor
        if self.radius < RUNAWAY:
            return
        scaled = prices / self.sizes.price
        prices = np.where(scaled > scaled.max() / self.radius**0.5, prices, 0.0)
        usage = self.rows.total(self._solve_subproblems(prices, 0.0).usage)
        if prices @ (usage - self.rows.capacity) > 1e-13 * (prices @ np.abs(usage)):
            raise NoPlan(prices > 0)

    def _solve_master(self) -> tuple[np.ndarray, float, float, float]:
        """Set the lottery to the best mix.

        Returns its prices; how far the bound might fall there; how far the mix is below the bound; and by
        how many people's worth it overuses a row.
        """
        plans, centre, rows, sizes = self.plans, self.centre, self.rows, self.sizes
        live, count, groups = np.flatnonzero(rows.live), len(plans.group), len(rows.index)
        # As changes to the centre's plans and reduced costs at its prices, the numbers shrink with the box.
        at, price = rows.index[plans.group], (self.prices / sizes.price)[live]
        change = (plans.usage - centre.usage[plans.group]) / sizes.use[at]
        gain = (plans.value - centre.value[plans.group]) / sizes.effect
        reduced = np.clip((change * (self.prices / sizes.price)[at]).sum(axis=1) - gain, 0, 1e15)
        slack = ((rows.capacity - rows.total(centre.usage)) / sizes.use)[live]
        # Built in one go, since joining sparse blocks would take longer than the solve.
        on, own, each = rows.live[at], np.arange(len(live)), np.arange(count)
        entries = np.concatenate([change[on], np.ones(count), -np.ones(len(live)), np.ones(len(live))])
        row = np.concatenate([np.searchsorted(live, at[on]), len(live) + plans.group, own, own])
        column = np.concatenate([np.nonzero(on)[0], each, count + own, count + len(live) + own])
        result = linprog(
            np.concatenate([reduced / self.radius, np.ones(len(live)), np.minimum(price / self.radius, 1)]),
            A_eq=sparse.coo_array((entries, (row, column)), (len(live) + groups, count + 2 * len(live))),
            b_eq=np.append(slack, np.ones(groups)),
            method="highs-ds",
            options={"presolve": False},
        )
        if result.status != 0:
            raise BackendError(f"The limits' prices were not found: {result.message}")
        share, over, under = np.split(result.x, [count, count + len(live)])
        prices = np.zeros(len(rows.capacity))
        prices[live] = np.maximum(price - self.radius * result.eqlin.marginals[: len(live)], 0)
        prices[prices < max(1e-12 * self.radius, NOISE)] = 0
        self._keep(share)
        shortfall = sizes.effect * (reduced @ share + price @ under)
        return prices * sizes.price, sizes.effect * self.radius * result.fun, shortfall, over.max(initial=0)

    def _keep(self, share: np.ndarray) -> None:
        """Make the lottery, and forget the plans that have long been out of it."""
        plans, groups = self.plans, len(self.rows.index)
        used = np.flatnonzero(share > 1e-12)
        used = used[np.argsort(plans.group[used], kind="stable")]
        group = plans.group[used]
        draw = np.arange(len(used)) - np.searchsorted(group, group)
        shares = np.zeros((draw.max() + 1, groups))
        prices = np.repeat(self.centre.prices[None], len(shares), axis=0)
        shares[draw, group], prices[draw, group] = share[used], plans.prices[used]
        self.mixed, self.lottery = plans[used], Lottery(shares / shares.sum(axis=0), prices)
        plans.idle[:] = np.where(share > 1e-12, 0, plans.idle + 1)
        self.plans = plans[plans.idle <= 6 + 3 * plans.prices.shape[1] + 200 // groups]


def start_from(sample: System, people: People, sizes: Sizes) -> tuple[np.ndarray | None, float]:
    """A sample's prices, and how far off they may be."""
    rows = people.rows
    share = np.where(rows.live, np.rint(rows.capacity * (len(sample) / len(people))), UNLIMITED)
    if rows.live.any():
        with suppress(NoPlan, BackendError):
            search = ColumnGeneration(
                replace(sample, rows=replace(rows, capacity=share.astype(np.int64))), sizes
            )
            if search.run(sizes.effect, math.inf):
                return search.prices, min(4 * math.sqrt(len(rows.index) / len(sample)), FIRST_RADIUS)
    return None, FIRST_RADIUS


def _add_up(prices: np.ndarray, weight: float, part: System) -> tuple[np.ndarray, np.ndarray]:
    choice = choose(part, prices, weight)
    return np.bincount(part.groups, part.chosen(choice), len(prices)), part.usage(choice)
