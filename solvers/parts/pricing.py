"""The shadow price of one budget, from each part's spend on a grid of prices.

The sample gives a range for the price. One pass settles nearly everyone, adds up the upgrades whose slopes
lie in the range, and so shows where the budget runs out. Later passes see only the people who are still open.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import add
from typing import Annotated, NamedTuple

import numpy as np

from solvers.mckp.convex_hull import Steps, whole_hulls
from solvers.mckp.relaxation import Relaxation
from solvers.mckp.scan import Scan
from solvers.numeric.merging import Mergeable
from solvers.parts.histogram import Crossing, Histogram
from solvers.parts.measures import Measure
from solvers.parts.part import OPEN, Part
from solvers.parts.sums import Sums, add_up
from solvers.parts.survey import Population

# A bin with this few upgrades is left unbought, for the core to settle.
LIGHT = 24
CLOSE = 1 << 15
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
        scan = self.scan(part)
        scan.choice[scan.undecided] = Steps.choice_after(*self._bought(part, scan))
        return scan.choice

    def relaxation(self, part: Part) -> Relaxation:
        """The plan with each person's margin. A part has no slack or magnitude of its own."""
        scan = self.scan(part)
        scan.decide(*self._bought(part, scan), self.price)
        return Relaxation(self.price, scan.choice, 0, None, scan.margin, scan.unit, 0.0)

    def scan(self, part: Part) -> Scan:
        return Scan(self.measure.problem(part)).cover(self.low, self.high)

    def _bought(self, part: Part, scan: Scan) -> tuple[Steps, np.ndarray]:
        steps = scan.steps()
        tied = (steps.slope == self.price) & (part.keys[scan.undecided[steps.row]] > self.threshold)
        return steps, (steps.slope > self.price) | tied


@dataclass(frozen=True)
class Sifted(Mergeable):
    """The settled people are those whose treatment is clearly the same at every price in the range."""

    spend: int  # of everyone, before any upgrade in the range
    upgrades: Histogram
    settled: Sums
    horizon: Annotated[float, min]  # the least reduced cost of any of their moves


class Priced(NamedTuple):
    plan: AtPrice
    sifted: Sifted
    others: Population


def find_price(people: Population, capacity: int) -> Priced | None:
    """A plan that fits and is best at its price, at most `LIGHT` upgrades short; None if no plan fits."""
    for low, high in _ranges(people, capacity):
        plan = AtPrice(people.measures[0], low, high)
        sifted, others = people.sift(partial(_sift, plan, _close_lead(people, plan)), add)
        crossing = sifted.upgrades.crossing(capacity - sifted.spend)
        if sifted.spend > capacity or (crossing is None and low > 0):
            continue
        plan = replace(plan, price=0.0) if crossing is None else _narrowed(others, plan, crossing)
        return Priced(plan, sifted, others)
    return None


def _narrowed(people: Population, plan: AtPrice, crossing: Crossing) -> AtPrice:
    """Look ever closer at where the budget runs out: by slope, and among equal slopes by key."""

    def closely(histogram: Callable[[AtPrice, tuple[int, int], Part], Histogram], at: Crossing) -> Crossing:
        while at.steps > LIGHT and at.least < at.most:
            inner = people.reduce(partial(histogram, plan, at[:2]), add).crossing(at.left)
            assert inner is not None
            at = inner
        return at

    crossing = closely(_by_slope, crossing)
    plan = replace(plan, price=float(np.int64(crossing.most).view(np.float64)))
    return replace(plan, threshold=closely(_by_key, crossing._replace(least=_FIRST_KEY, most=_LAST_KEY)).most)


def _close_lead(people: Population, plan: AtPrice) -> float:
    """A margin that about `CLOSE` decided people are under. They stay open, since the core may need them."""
    if not len(people.sample):
        return 0.0
    margins = plan.scan(people.sample).margin
    margins = np.sort(margins[margins > 0])
    rank = math.ceil(CLOSE * len(people.sample) / len(people))
    return float(margins[rank]) if rank < len(margins) else math.inf


def _ranges(people: Population, capacity: int) -> Iterator[tuple[float, float]]:
    """Ranges that the sample says the price lies in, ever wider; the last holds every price."""
    if size := len(people.sample):
        steps = whole_hulls(people.measures[0].problem(people.sample), np.arange(size))
        yield from steps.brackets(capacity * size / len(people), {4: 4**3, 40: 40**3})
    yield 0.0, math.inf


def _rank(slope: float) -> int:
    """The bits of a float that is not negative are in the order of its size."""
    return int(np.float64(slope).view(np.int64))


def _sift(plan: AtPrice, close: float, part: Part) -> tuple[Sifted, np.ndarray]:
    scan = plan.scan(part)
    span, steps = (_rank(plan.low), _rank(plan.high)), scan.steps()
    upgrades = Histogram.of(span, steps.slope.view(np.int64), steps.cost)
    spend = scan.settled_spend + int(steps.spend.sum())
    scan.choice[(scan.margin < close) | (scan.margin == 0)] = OPEN
    settled = add_up(part, scan.choice, plan.measure.units)
    return Sifted(spend, upgrades, settled, close * scan.unit if scan.unit else math.inf), scan.choice


def _by_slope(plan: AtPrice, span: tuple[int, int], part: Part) -> Histogram:
    steps = plan.scan(part).steps()
    return Histogram.of(span, steps.slope.view(np.int64), steps.cost)


def _by_key(plan: AtPrice, span: tuple[int, int], part: Part) -> Histogram:
    scan = plan.scan(part)
    tied = (steps := scan.steps()).slope == plan.price
    return Histogram.of(span, part.keys[scan.undecided[steps.row[tied]]], steps.cost[tied])
