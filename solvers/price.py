"""The shadow price λ, which solves the linear relaxation.

At λ everyone takes the argmax of δ_ij − λ·c_ij and the budget is just spent, with at most one person split.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.compiled import in_chunks, kernel
from solvers.hull import UNKNOWN, Steps, hull_steps
from solvers.problem import Problem
from solvers.units import count

EPSILON = 2.0**-52
# Below this many people, a sample saves less than it costs.
SAMPLE_FROM = 1500


@dataclass(frozen=True)
class Relaxation:
    """The relaxation's solution, rounded down. Costs are in the problem's whole units."""

    price: float  # effect per unit
    choice: np.ndarray  # best at that price for everyone; the cheapest plan if slack is negative
    slack: int  # units left unspent
    split: tuple[int, int, int] | None  # person, treatment and extra cost of the step that does not fit
    margin: np.ndarray  # any other treatment loses at least margin × margin_unit at that price
    margin_unit: float
    magnitude: float  # the size of the plan's effects, which sets the size of rounding errors


def relax(problem: Problem, capacity: int) -> Relaxation:
    """Find the price at which the people spend `capacity`, usually in one pass over the table."""
    people = len(problem.effects)
    choice, margin = np.empty(people, np.int64), np.empty(people, np.float32)
    floor, ceiling = 0.0, math.inf
    for low, high in _brackets(problem, capacity):
        low, high = max(low, floor), min(high, ceiling)
        if low > high:
            continue
        unit, spend, magnitude = _settle(problem, low, high, choice, margin)
        undecided = np.flatnonzero(margin == 0)
        steps = hull_steps(problem, undecided, choice[undecided], low, high)
        slack = capacity - spend - int(steps.spend.sum())
        if slack < 0 and high < math.inf:
            floor = high
        elif low > floor and slack >= int(steps.cost.sum()):
            ceiling = low
        else:
            break
    price = max(steps.slope_at(slack)[0], low)
    slack, step, bought = _buy(steps.row, steps.treatment, steps.cost, steps.slope, price, slack, steps.start)
    choice[undecided] = steps.start
    split = None
    if step >= 0:
        split = int(undecided[steps.row[step]]), int(steps.treatment[step]), int(steps.cost[step])
    return Relaxation(price, choice, slack, split, margin, unit, magnitude + steps.magnitude + bought)


def _brackets(problem: Problem, capacity: int) -> Iterator[tuple[float, float]]:
    """Ranges that a sample says the price lies in, ever wider; the last holds every price."""
    people = len(problem.effects)
    if people >= SAMPLE_FROM:
        size = int(people ** (2 / 3))
        # One person from each stretch of rows, at an offset that no period in the rows lines up with.
        index = np.arange(size)
        sample = ((index + (index * index * 0.6180339887498949) % 1) * (people / size)).astype(np.int64)
        steps = hull_steps(problem, sample, np.full(size, UNKNOWN), 0.0, math.inf)
        if len(steps.slope):
            share = capacity * size / people - float(steps.spend.sum())
            error, steepest = _spend_error(steps, share), float(steps.slope.max())
            for errors, beyond in ((3, 4.0), (12, 64.0), (50, 4096.0)):
                low, high = steps.slope_at(share + errors * error, share - errors * error)
                if share < errors * error:
                    high = steepest * beyond
                # A little wider, so that people tied at an end are inside it.
                yield low * (1 - 1e-6), max(high, float(steps.slope.min())) * (1 + 1e-6)
    yield 0.0, math.inf


def _spend_error(steps: Steps, share: float) -> float:
    """The standard error of the sample's spend at its own price, and one step more."""
    bought = steps.slope >= steps.slope_at(share)[0]
    spend = steps.spend + np.bincount(steps.row, steps.cost * bought, len(steps.spend))
    return float(spend.std() * math.sqrt(len(spend)) + steps.cost.mean())


def _settle(
    problem: Problem, low: float, high: float, choice: np.ndarray, margin: np.ndarray
) -> tuple[float, int, float]:
    """Give a margin to those whose best treatment is the same all through the range, and 0 to the rest.

    Returns the margins' unit, and the settled people's spend and magnitude.
    """
    effects, costs, units = problem.effects, problem._table, problem._units
    unit = high * problem._largest * units.scale
    if not 0 < unit < math.inf:
        choice[:], margin[:] = UNKNOWN, 0
        return 1.0, 0, 0.0
    # Scores use costs as given, which can be a rounding away from costs in units.
    noise = 16 * EPSILON * unit + (0.0 if units.exact else high)
    parts = in_chunks(
        lambda rows: _scan(
            effects[rows], costs[rows], units.scale, units.nudge, low, high, unit, noise,
            choice[rows], margin[rows],
        ),
        *effects.shape,
    )  # fmt: skip
    return unit, sum(part[0] for part in parts), sum(part[1] for part in parts)


@kernel
def _scan(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, low: float, high: float,
    unit: float, noise: float, choice: np.ndarray, margin: np.ndarray,
) -> tuple[int, float]:  # fmt: skip
    """A loss is linear in the price, so between two prices it is at least the lesser of its two ends."""
    spend, magnitude = 0, 0.0
    low, high, shrink = low * scale, high * scale, 0.999999 / unit
    for i in range(effects.shape[0]):
        low_first = low_second = high_first = high_second = -np.inf
        best = 0
        for j in range(effects.shape[1]):
            # Written so that each line is one instruction with no branch, and NaN never wins.
            score = effects[i, j] - low * costs[i, j]
            lesser = low_first if low_first < score else score
            low_second = lesser if lesser > low_second else low_second
            low_first = score if score > low_first else low_first
            score = effects[i, j] - high * costs[i, j]
            lesser = high_first if high_first < score else score
            high_second = lesser if lesser > high_second else high_second
            best = j if score > high_first else best
            high_first = score if score > high_first else high_first
        doubt = noise + 8 * EPSILON * abs(high_first)
        at_high = high_first - high_second - doubt
        at_low = effects[i, best] - low * costs[i, best] - low_second - doubt
        lead = min(min(at_low, at_high) * shrink, 1e30)
        settled = lead > 1e-30
        choice[i] = best if at_high > 0 else UNKNOWN
        margin[i] = lead if settled else 0.0
        spend += count(costs[i, best], scale, nudge) if settled else 0
        magnitude += abs(effects[i, best]) if settled else 0.0
    return spend, magnitude


@kernel
def _buy(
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
