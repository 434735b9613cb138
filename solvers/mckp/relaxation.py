"""The LP relaxation, solved through its dual: the shadow price λ.

At λ everyone takes the argmax of δ_ij − λ·c_ij and the budget is just spent, with at most one person split. A
sample brackets λ, so that only the few upgrades within the bracket are sorted (Balas and Zemel 1980).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers.mckp.convex_hull import Steps, whole_hulls
from solvers.mckp.copies import copy_numbers
from solvers.mckp.scan import Scan
from solvers.model.problem import Problem
from solvers.model.solution import Taken
from solvers.numeric.tables import spread

# Below this many people, a sample saves less than it costs.
SAMPLE_FROM = 1500
# Where over this share of people would be undecided, the spend of one row in STRIDE narrows the range.
CROWDED = 0.05
STRIDE = 13
# Those rows come in runs, which are quick to read.
RUN = 64


@dataclass(frozen=True)
class Relaxation:
    """The relaxation's solution, rounded down. Costs are in the problem's whole units."""

    price: float  # effect per unit
    choice: np.ndarray  # best at that price for everyone; the cheapest plan if slack is negative
    slack: int  # units left unspent
    split: tuple[int, int, int] | None  # person, treatment and extra cost of the step that does not fit
    margin: np.ndarray  # any other treatment's reduced cost is at least margin × margin_unit
    margin_unit: float
    magnitude: float  # the size of the plan's effects, which sets the size of rounding errors
    taken: Taken | None = None  # the cells of `choice`, as far as they have been read

    def copies(self, problem: Problem) -> np.ndarray:
        """The `copy_numbers`, which every core shares."""
        if "_copies" not in vars(self):
            vars(self)["_copies"] = copy_numbers(problem, self.choice)
        return vars(self)["_copies"]


def relax(problem: Problem, capacity: int) -> Relaxation:
    """Find the price at which the people spend `capacity`, usually in one pass over the table."""
    floor, ceiling, scan, first = 0.0, math.inf, Scan(problem), True
    for low, high in _brackets(scan, capacity):
        if max(low, floor) > min(high, ceiling):
            continue
        scan.cover(max(low, floor), min(high, ceiling))
        if first:
            _close_in(scan, capacity)
        steps, first = scan.steps(), False
        slack = capacity - scan.settled_spend - int(steps.spend.sum())
        if slack < 0 and scan.high < math.inf:
            floor = scan.high
        elif scan.low > floor and slack >= int(steps.cost.sum()):
            ceiling = scan.low
        else:
            break
    price = max(steps.slope_at(slack), scan.low)
    bought, level = steps.slope > price, np.flatnonzero(steps.slope == price)
    spent = np.cumsum(steps.cost[level])
    fit = int(np.searchsorted(spent, slack - int(steps.cost[bought].sum()), side="right"))
    bought[level[:fit]] = True
    scan.decide(steps, bought, price)
    slack, split = slack - int(steps.cost[bought].sum()), None
    magnitude = scan.magnitude + steps.magnitude + float((steps.slope * steps.cost)[bought].sum())
    if fit < len(level):
        step, magnitude = level[fit], magnitude + price * max(slack, 0)
        split = int(scan.undecided[steps.row[step]]), int(steps.treatment[step]), int(steps.cost[step])
    return Relaxation(price, scan.choice, slack, split, scan.margin, scan.unit, magnitude, scan.taken)


def _sample(people: int) -> np.ndarray:
    return spread(people, int(min(people ** (2 / 3), 1.5 * math.sqrt(people) + 500)))


def _brackets(scan: Scan, capacity: int) -> Iterator[tuple[float, float]]:
    """Ranges that a sample says the price lies in, ever wider; the last holds every price."""
    if (people := len(scan.choice)) >= SAMPLE_FROM:
        sample = _sample(people)
        steps, may_narrow = whole_hulls(scan.problem, sample), people > 3 * STRIDE * len(sample)
        for low, high in steps.brackets(capacity * len(sample) / people, {3: 4, 12: 64, 50: 4096}):
            inside = steps.within(low, high)
            if may_narrow and len(inside) > CROWDED * len(sample) and high > 1.001 * low > 0:
                yield _two_phase(scan, steps, capacity, math.sqrt(low * high), inside)
            yield low, high
            may_narrow = False
    yield 0.0, math.inf


def _two_phase(
    scan: Scan, steps: Steps, capacity: int, price: float, near: np.ndarray
) -> tuple[float, float]:
    """Two-phase sampling: a larger sample gives the spend at `price`, and the first its change from there."""
    people, size, runs = len(scan.choice), len(steps.start), len(scan.choice) // RUN
    rows = RUN * spread(runs, runs // STRIDE + 2)[:, None] + np.arange(RUN)
    # Neighbours may be alike, so a run counts as one draw. Its difference from the next is free of any trend.
    spent = scan.spends(price, rows.ravel()).reshape(rows.shape) @ np.full(RUN, size / RUN)
    shift, error = (
        capacity * size / people - spent.mean(),
        math.sqrt(np.square(np.diff(spent)).sum() / 2) / len(spent),
    )
    step = float(np.average(near, weights=near.astype(np.float64)))
    error = math.sqrt(error**2 + (abs(shift) + 3 * error + step) * step)
    return steps.bracket(float(steps.cost[steps.slope > price].sum()) + shift, 2.5 * error, 4)


def _close_in(scan: Scan, capacity: int) -> None:
    """Sample the undecided, and scan them in the range that this gives, for as long as that halves them."""
    while scan.unit and (people := len(scan.undecided)) >= 2 * SAMPLE_FROM:
        sample = _sample(people)
        steps = scan.steps(scan.undecided[sample])
        left = (capacity - scan.settled_spend - scan.open_spend) * len(sample) / people
        ranges = replace(steps, spend=np.zeros_like(steps.spend)).brackets(left, {4: 2})
        low, high = next(ranges, (scan.low, scan.high))
        low, high = max(low, scan.low), min(high, scan.high)
        if low >= high or 2 * len(steps.within(low, high)) >= len(steps.cost):
            return
        scan.narrow(low, high)
        if 2 * len(scan.undecided) > people:
            return
