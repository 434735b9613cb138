"""The shadow price of one budget, from each part's spend on a grid of prices.

The sample gives a range for the price. One pass adds up the upgrades whose slopes lie in it, and shows where
the budget runs out. Where many upgrades share that slope, another does the same over the people's keys.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import add

import numpy as np

from solvers.hull import UNKNOWN, Steps, hull_steps
from solvers.parts.measures import Measure
from solvers.parts.part import Part
from solvers.parts.survey import Population
from solvers.parts.tally import Tally
from solvers.price import Relaxation, _buy, _measure, _settle, _spend_error

# A bin with this few upgrades is left unbought, for the core to settle.
LIGHT = 32
_FIRST_KEY, _LAST_KEY = -(2**63), 2**63 - 1


@dataclass(frozen=True)
class AtPrice:
    """The plan that buys each upgrade steeper than `price`, and those at it for keys above `threshold`.

    Every pass keeps to one range from `low` to `high`, so that rounding gives each the same slopes.
    """

    measure: Measure
    low: float
    high: float
    price: float = math.inf
    threshold: int = _LAST_KEY

    def __call__(self, part: Part) -> np.ndarray:
        return self._bought(part).choice

    def relaxation(self, part: Part) -> Relaxation:
        """The plan with each person's margin. A part has no slack or magnitude of its own."""
        scan = self._bought(part)
        unit = scan.unit or self.price * self.measure.largest * self.measure.units.scale or 1.0
        _measure(self.measure.problem(part), scan.undecided, scan.choice, self.price, scan.margin, unit)
        return Relaxation(self.price, scan.choice, 0, None, scan.margin, unit, 0.0)

    def scan(self, part: Part) -> "_Scan":
        problem = self.measure.problem(part)
        choice, margin = np.empty(len(part), np.int64), np.empty(len(part), np.float32)
        unit, spend, _ = _settle(problem, self.low, self.high, choice, margin)
        undecided = np.flatnonzero(margin == 0)
        steps = hull_steps(problem, undecided, choice[undecided], self.low, self.high)
        return _Scan(choice, margin, unit, spend + int(steps.spend.sum()), undecided, steps)

    def _bought(self, part: Part) -> "_Scan":
        scan = self.scan(part)
        steps = scan.steps
        tied = (steps.slope == self.price) & (part.keys[scan.undecided[steps.row]] > self.threshold)
        own = (steps.slope > self.price) | tied
        _buy(steps.row[own], steps.treatment[own], steps.cost[own], steps.slope[own], -1.0, 0, steps.start)
        scan.choice[scan.undecided] = steps.start
        return scan


@dataclass(frozen=True)
class _Scan:
    choice: np.ndarray
    margin: np.ndarray
    unit: float
    spend: int  # before any of the steps
    undecided: np.ndarray
    steps: Steps


def find_price(people: Population, capacity: int) -> AtPrice | None:
    """A plan that fits and is best at its price, at most `LIGHT` upgrades short; None if no plan fits."""
    for low, high in _ranges(people, capacity):
        plan = AtPrice(people.measures[0], low, high)
        spend, tally = people.reduce(partial(_by_slope, plan, (_rank(low), _rank(high))), _add_both)
        crossing = tally.crossing(capacity - spend)
        if spend > capacity and high == math.inf:
            break
        if spend > capacity or (crossing is None and low > 0):
            continue
        if crossing is None:
            return replace(plan, price=0.0)
        while crossing and crossing.steps > LIGHT and crossing.least < crossing.most:
            tally = people.reduce(partial(_by_slope, plan, crossing[:2]), _add_both)[1]
            crossing = tally.crossing(crossing.left)
        assert crossing is not None
        plan = replace(plan, price=float(np.int64(crossing.most).view(np.float64)))
        crossing = crossing._replace(least=_FIRST_KEY, most=_LAST_KEY)
        while crossing and crossing.steps > LIGHT and crossing.least < crossing.most:
            crossing = people.reduce(partial(_by_key, plan, crossing[:2]), add).crossing(crossing.left)
        assert crossing is not None
        return replace(plan, threshold=crossing.most)
    return None


def _ranges(people: Population, capacity: int) -> Iterator[tuple[float, float]]:
    """Ranges that the sample says the price lies in, ever wider; the last holds every price."""
    if size := len(people.sample):
        problem = people.measures[0].problem(people.sample)
        steps = hull_steps(problem, np.arange(size), np.full(size, UNKNOWN), 0.0, math.inf)
        if len(steps.slope):
            share = capacity * size / len(people) - float(steps.spend.sum())
            error = _spend_error(steps, share)
            for errors in (4, 40):
                low, high = steps.slope_at(share + errors * error), steps.slope_at(share - errors * error)
                high = max(high, float(steps.slope.min())) * (1 if share >= errors * error else errors**3)
                yield low * (1 - 1e-6), high * (1 + 1e-6)
    yield 0.0, math.inf


def _rank(slope: float) -> int:
    """The bits of a float that is not negative are in the order of its size."""
    return int(np.float64(slope).view(np.int64))


def _by_slope(plan: AtPrice, span: tuple[int, int], part: Part) -> tuple[int, Tally]:
    scan = plan.scan(part)
    return scan.spend, Tally.of(span, scan.steps.slope.view(np.int64), scan.steps.cost)


def _by_key(plan: AtPrice, span: tuple[int, int], part: Part) -> Tally:
    scan = plan.scan(part)
    tied = scan.steps.slope == plan.price
    return Tally.of(span, part.keys[scan.undecided[scan.steps.row[tied]]], scan.steps.cost[tied])


def _add_both(a: tuple[int, Tally], b: tuple[int, Tally]) -> tuple[int, Tally]:
    return a[0] + b[0], a[1] + b[1]
