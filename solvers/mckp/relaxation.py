"""The LP relaxation, solved through its dual: the shadow price λ.

At λ everyone takes the argmax of δ_ij − λ·c_ij and the budget is just spent, with at most one person split. A
sample brackets λ, and selection in place of sorting finds it within the bracket (Balas and Zemel 1980).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.mckp.convex_hull import UNKNOWN, Steps, hull_steps, whole_hulls
from solvers.model.problem import Problem
from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.precision import EPSILON
from solvers.numeric.simd import SIMD_WIDTH, column, extract, if_greater, less_product, splat
from solvers.numeric.units import count

# Below this many people, a sample saves less than it costs.
SAMPLE_FROM = 1500
# Where over this share of people would be undecided, a second sample of one row in STRIDE narrows the range.
CROWDED = 0.05
STRIDE = 11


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


@dataclass(frozen=True)
class Scan:
    """One pass at both ends of a range of prices. Those who choose alike at both are settled."""

    choice: np.ndarray
    margin: np.ndarray  # 0 for the undecided
    unit: float  # of the margins; 0 if nobody has one
    settled_spend: int
    magnitude: float  # of the settled people's effects
    undecided: np.ndarray
    steps: Steps  # theirs, within the range

    @classmethod
    def of(cls, problem: Problem, low: float, high: float) -> "Scan":
        people = len(problem._cells)
        choice, margin = np.empty(people, np.int64), np.empty(people, np.float32)
        sums = _settle(problem, low, high, choice, margin)
        undecided = np.flatnonzero(margin == 0)
        return cls(
            choice, margin, *sums, undecided, hull_steps(problem, undecided, choice[undecided], low, high)
        )

    @property
    def spend(self) -> int:
        """Before any of the steps."""
        return self.settled_spend + int(self.steps.spend.sum())

    def measure(self, problem: Problem, price: float) -> float:
        """Give the undecided their margins, at their choices and this price. Returns the unit."""
        effects, costs, scale, people = problem._cells, problem._table, problem._units.scale, self.undecided
        unit, noise = self.unit or price * problem._largest * scale or 1.0, _noise(problem, price)
        in_chunks(
            lambda rows: _margins(
                effects, costs, people[rows], self.choice, price * scale, unit, noise, self.margin
            ),
            len(people),
            4 * effects.shape[1],
        )
        return unit


def relax(problem: Problem, capacity: int) -> Relaxation:
    """Find the price at which the people spend `capacity`, usually in one pass over the table."""
    floor, ceiling = 0.0, math.inf
    for low, high in _brackets(problem, capacity):
        low, high = max(low, floor), min(high, ceiling)
        if low > high:
            continue
        scan = Scan.of(problem, low, high)
        steps, slack = scan.steps, capacity - scan.spend
        if slack < 0 and high < math.inf:
            floor = high
        elif low > floor and slack >= int(steps.cost.sum()):
            ceiling = low
        else:
            break
    price = max(steps.slope_at(slack), low)
    slack, step, bought = buy(steps.row, steps.treatment, steps.cost, steps.slope, price, slack, steps.start)
    scan.choice[scan.undecided] = steps.start
    unit = scan.measure(problem, price) if price > 0 else scan.unit or 1.0
    split = None
    if step >= 0:
        split = int(scan.undecided[steps.row[step]]), int(steps.treatment[step]), int(steps.cost[step])
    magnitude = scan.magnitude + steps.magnitude + bought
    return Relaxation(price, scan.choice, slack, split, scan.margin, unit, magnitude)


def _brackets(problem: Problem, capacity: int) -> Iterator[tuple[float, float]]:
    """Ranges that a sample says the price lies in, ever wider; the last holds every price."""
    people = len(problem._cells)
    if people >= SAMPLE_FROM:
        size = int(min(people ** (2 / 3), 3 * math.sqrt(people) + 500))
        # One person from each stretch of rows, at an offset that no period in the rows lines up with.
        index = np.arange(size)
        sample = ((index + (index * index * 0.6180339887498949) % 1) * (people / size)).astype(np.int64)
        steps = whole_hulls(problem, sample)
        may_narrow = people > 3 * STRIDE * size
        for low, high, error in steps.brackets(capacity * size / people, {3: 4, 12: 64, 50: 4096}):
            inside = np.count_nonzero((steps.slope >= low) & (steps.slope <= high))
            if may_narrow and inside > CROWDED * size and high > 1.001 * low:
                yield _narrow(problem, capacity, low, high, error / math.sqrt(size))
            yield low, high
            may_narrow = False
    yield 0.0, math.inf


def _narrow(problem: Problem, capacity: int, low: float, high: float, spread: float) -> tuple[float, float]:
    """A range within this one. `spread` is the allowance for error in one person's spend."""
    scan = Scan.of(problem._every(STRIDE), low, high)
    size, steps = len(scan.choice), scan.steps
    share = capacity * size / len(problem._cells) - scan.settled_spend - float(steps.spend.sum())
    error = spread * math.sqrt(size)
    inner_low = steps.slope_at(share + error) * (1 - 1e-6)
    inner_high = steps.slope_at(share - error) * (1 + 1e-6) if share > error else high
    return max(low, inner_low), min(high, inner_high) or high


def _settle(
    problem: Problem, low: float, high: float, choice: np.ndarray, margin: np.ndarray
) -> tuple[float, int, float]:
    """Give a margin to those whose best treatment is the same all through the range, and 0 to the rest.

    Returns the margins' unit, and the settled people's spend and magnitude.
    """
    effects, costs, units = problem._cells, problem._table, problem._units
    unit = high * problem._largest * units.scale
    if not 0 < unit < math.inf or len(effects) < SIMD_WIDTH:
        choice[:], margin[:] = UNKNOWN, 0
        return 0.0, 0, 0.0
    noise = _noise(problem, high)
    parts = in_chunks(
        lambda rows: _scan(
            effects[rows], costs[rows], units.scale, units.nudge, low, high, unit, noise,
            choice[rows], margin[rows],
        ),
        *effects.shape,
    )  # fmt: skip
    return unit, sum(part[0] for part in parts), sum(part[1] for part in parts)


def _noise(problem: Problem, price: float) -> float:
    """Scores use costs as given, which can be a rounding away from costs in units."""
    units = problem._units
    return price * (16 * EPSILON * problem._largest * units.scale + (0.0 if units.exact else 1.0))


@kernel
def _margins(
    effects: np.ndarray, costs: np.ndarray, people: np.ndarray, choice: np.ndarray, price: float,
    unit: float, noise: float, margin: np.ndarray,
) -> None:  # fmt: skip
    for i in people:
        own, rival = choice[i], -np.inf
        for j in range(effects.shape[1]):
            score = effects[i, j] - price * costs[i, j] if j != own else -np.inf
            rival = score if score > rival else rival
        score = effects[i, own] - price * costs[i, own]
        lead = (score - rival - noise - 8 * EPSILON * abs(score)) * 0.999999 / unit
        margin[i] = min(lead, 1e30) if lead > 1e-30 else 0.0


@kernel
def _scan(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, low: float, high: float,
    unit: float, noise: float, choice: np.ndarray, margin: np.ndarray,
) -> tuple[int, float]:  # fmt: skip
    """A reduced cost is linear in the price, so in a range it is at least the lesser of its two ends."""
    spend, magnitude = 0, 0.0
    low, high, shrink = low * scale, high * scale, 0.999999 / unit
    people, done = effects.shape[0], 0
    at_low, at_high = splat(low), splat(high)
    shared = costs.strides[0] == 0
    while done < people:
        first = min(done, people - SIMD_WIDTH)  # the last eight may overlap the eight before
        low_first = low_second = high_first = high_second = splat(-np.inf)
        high_best = splat(0.0)
        for j in range(effects.shape[1]):
            effect = column(effects, first, j)
            cost = splat(costs[0, j]) if shared else column(costs, first, j)
            # NaN is never greater, so it is never first or second.
            score = less_product(effect, at_low, cost)
            lesser = if_greater(score, low_first, low_first, score)
            low_second = if_greater(lesser, low_second, lesser, low_second)
            low_first = if_greater(score, low_first, score, low_first)
            score = less_product(effect, at_high, cost)
            lesser = if_greater(score, high_first, high_first, score)
            high_second = if_greater(lesser, high_second, lesser, high_second)
            high_best = if_greater(score, high_first, splat(np.float64(j)), high_best)
            high_first = if_greater(score, high_first, score, high_first)
        for i in range(done, first + SIMD_WIDTH):
            best, top = int(extract(high_best, i - first)), extract(high_first, i - first)
            own_effect, own_cost = effects[i, best], costs[i, best]
            doubt = noise + 8 * EPSILON * abs(top)
            high_lead = top - extract(high_second, i - first) - doubt
            low_lead = own_effect - low * own_cost - extract(low_second, i - first) - doubt
            lead = min(min(low_lead, high_lead) * shrink, 1e30)
            settled = lead > 1e-30
            choice[i] = best if high_lead > 0 else UNKNOWN
            margin[i] = lead if settled else 0.0
            spend += count(own_cost, scale, nudge) * settled
            magnitude += abs(own_effect) * settled
        done = first + SIMD_WIDTH
    return spend, magnitude


@kernel
def buy(
    row: np.ndarray, treatment: np.ndarray, cost: np.ndarray, slope: np.ndarray, price: float, slack: int,
    choice: np.ndarray,
) -> tuple[int, int, float]:  # fmt: skip
    """Take every step steeper than the price, then those at it until one does not fit.

    Returns the slack, that step or -1, and the effect bought.
    """
    bought = 0.0
    for s in range(len(row)):
        if slope[s] > price:
            choice[row[s]] = treatment[s]
            slack -= cost[s]
            bought += slope[s] * cost[s]
    for s in range(len(row)):
        if slope[s] == price:
            if cost[s] > slack:
                return slack, s, bought + price * max(slack, 0)
            choice[row[s]] = treatment[s]
            slack -= cost[s]
            bought += price * cost[s]
    return slack, -1, bought
