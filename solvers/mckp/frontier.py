"""The relaxation's effect at every budget: everyone's upgrades, bought steepest first.

Sorting all upgrades would cost more than finding them. So one pass adds up their costs in bins of slope, and
a second adds up the bins between the budgets asked for, and keeps the few upgrades in the budgets' own bins.
The first pass notes which treatments lie on each hull, so that the second need not find them again.
"""

import math
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.mckp.convex_hull import whole_hulls
from solvers.model.errors import InfeasibleError, ProblemError
from solvers.model.problem import Problem
from solvers.numeric.jit import in_chunks, inlined, kernel
from solvers.numeric.merging import Mergeable
from solvers.numeric.units import count

# A slope's bin is its leading bits: 1,024 bins to each doubling, and 32 doublings around a typical slope.
SHIFT = 42
BINS = 1 << 15
# So many cells' upgrades stay in the processor's cache.
CELLS = 1 << 16


@dataclass(frozen=True, eq=False)
class Frontier:
    """The linear relaxation, which may split a person between two treatments, at each of some budgets.

    Attributes
    ----------
    budget, value, shadow_price : arrays of shape (points,)
    counts : array of shape (points, treatments)
        The people on each treatment.
    least_spend, saturation : float
        The cost of the cheapest plan, and the budget past which more buys nothing.
    most_above : float
        At any budget, `value` is at least the exact optimum and at most this much above it: the largest
        effect of one upgrade.
    """

    budget: np.ndarray
    value: np.ndarray
    shadow_price: np.ndarray
    counts: np.ndarray
    least_spend: float
    saturation: float
    most_above: float


def frontier(problem: Problem, budgets: int | ArrayLike = 101) -> Frontier:
    """Trace effect against budget. The problem's own budget plays no part.

    Parameters
    ----------
    problem : Problem
    budgets : int or array
        So many budgets, evenly from the least spend to saturation, or else the budgets themselves.

    Examples
    --------
    >>> curve = frontier(Problem([[0, 4], [0, 1]], [0, 2], budget=0), 3)
    >>> curve.budget.tolist(), curve.value.tolist(), curve.saturation
    ([0.0, 2.0, 4.0], [0.0, 4.0, 5.0], 4.0)
    """
    if problem.limits:
        raise ProblemError("The frontier is for one budget. Under further limits, solve at each budget.")
    problem = problem.with_budget(math.inf)
    units, (people, width) = problem._units, problem._cells.shape
    sample = whole_hulls(problem, np.arange(0, people, -(-people * width // CELLS)))
    top = int(np.median(sample.slope.view(np.int64)) if len(sample.slope) else 0) // 2**SHIFT + BINS // 2
    survey = reduce(add, in_chunks(partial(_survey, problem, top), people, -(-width // 4)))
    ends = np.cumsum(survey.cost)
    least, saturation = units.amount(survey.spend), units.amount(survey.spend + int(ends[-1]))
    budget = _budgets(budgets, least, saturation)
    amounts = np.where(budget >= saturation, ends[-1], np.maximum(budget * units.scale - survey.spend, 0))

    # Each budget's own bin is a stretch of its own, and so are the bins between two such.
    bins = np.searchsorted(ends, amounts, side="right")
    marked = np.zeros(BINS + 1, np.int64)
    marked[bins] = 1
    stretch = 2 * np.cumsum(marked) - marked
    mixed = (marked[:-1] > 0) & (survey.low < survey.high)
    gains, moved, kept = _add_up(problem, survey.hulls, top, stretch, mixed)
    before_gain = survey.value + np.cumsum(gains) - gains
    before_counts = survey.counts + np.cumsum(moved, axis=0) - moved

    value, counts = before_gain[stretch[bins]], before_counts[stretch[bins]].astype(np.float64)
    price = np.zeros(len(budget))
    for point in np.flatnonzero(bins < BINS):
        own = bins[point]
        left = amounts[point] - (ends[own] - survey.cost[own])
        if mixed[own]:
            slope, cost, source, target = kept[:, slice(*np.searchsorted(kept[0], [own, own + 1]))][1:]
            spent = np.cumsum(cost)
            part = np.clip((left - (spent - cost)) / cost, 0, 1)
            value[point] += (part * cost) @ slope
            counts[point] += np.bincount(target.astype(int), part, width)
            counts[point] -= np.bincount(source.astype(int), part, width)
            price[point] = slope[min(np.searchsorted(spent, left, side="right"), len(slope) - 1)]
        else:
            value[point] += left * survey.low[own]
            counts[point] += left / survey.cost[own] * moved[stretch[own]]
            price[point] = survey.low[own]
    return Frontier(budget, value, price * units.scale, counts.clip(0), least, saturation, survey.largest)


def _budgets(budgets: int | ArrayLike, least: float, saturation: float) -> np.ndarray:
    if isinstance(budgets, int | np.integer):
        if budgets < 2:
            raise ProblemError(f"A frontier needs 2 points or more, not {budgets}.")
        return np.unique(np.linspace(least, saturation, budgets))
    given = np.asarray(budgets, np.float64)
    if given.ndim != 1 or not given.size or np.isnan(given).any():
        raise ProblemError("The budgets must be a list of numbers, or a count of them.")
    if given.min() < least:
        raise InfeasibleError(least, float(given.min()))
    return given


class _Hulls(NamedTuple):
    """The `Steps` of the people from `first` on, cut down to a few bytes each."""

    first: int
    start: np.ndarray
    row: np.ndarray
    treatment: np.ndarray


@dataclass(frozen=True)
class _Survey(Mergeable):
    """The cheapest plan, and by bin the upgrades' cost and their lowest and highest slopes."""

    value: float
    spend: int
    counts: np.ndarray
    largest: Annotated[float, max]
    cost: np.ndarray
    low: Annotated[np.ndarray, np.minimum]
    high: Annotated[np.ndarray, np.maximum]
    hulls: list[_Hulls]


def _survey(problem: Problem, top: int, rows: slice) -> _Survey:
    width, value, spend, largest, hulls = problem._cells.shape[1], 0.0, 0, 0.0, []
    counts, size = np.zeros(width, np.int64), max(CELLS // width, 1)
    bins = np.zeros(BINS, np.int64), np.full(BINS, np.inf), np.zeros(BINS)
    for first in range(rows.start, rows.stop, size):
        people = np.arange(first, min(first + size, rows.stop))
        steps = whole_hulls(problem, people)
        value += float(problem._cells[people, steps.start].sum(dtype=np.float64))
        spend += int(steps.spend.sum())
        counts += np.bincount(steps.start, minlength=width)
        largest = max(largest, _bin(steps.slope, steps.slope.view(np.int64), steps.cost, top, *bins))
        start, treatment = (own.astype(np.min_scalar_type(width)) for own in (steps.start, steps.treatment))
        hulls.append(_Hulls(first, start, steps.row.astype(np.min_scalar_type(size)), treatment))
    return _Survey(value, spend, counts, largest, *bins, hulls)


def _add_up(
    problem: Problem, hulls: list[_Hulls], top: int, stretch: np.ndarray, mixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By stretch, the gain and the change in counts; and the upgrades in `mixed` bins, steepest first.

    Those are five rows: the bin, the slope, the cost, and the treatments left and taken.
    """
    units, width, stretches = problem._units, problem._cells.shape[1], int(stretch[-1]) + 1

    def add_up(rows: slice) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        gains, moved, kept = np.zeros(stretches), np.zeros(stretches * width, np.int64), []
        for first, *narrow in (hull for hull in hulls if rows.start <= hull.first < rows.stop):
            choice, row, treatment = (column.astype(np.int64) for column in narrow)
            slope, out = np.empty(len(row)), np.empty(5 * len(row))
            found = _tally(
                problem._cells[first:], problem._table[first:], units.scale, units.nudge, row, treatment,
                slope, slope.view(np.int64), choice, top, stretch, mixed, gains, moved, out,
            )  # fmt: skip
            kept.append(out[:found].copy())
        return gains, moved, kept

    gains, moved, lists = zip(*in_chunks(add_up, len(problem._cells), -(-width // 4)), strict=True)
    kept = np.concatenate([piece for pieces in lists for piece in pieces]).reshape(-1, 5)
    kept = np.ascontiguousarray(kept[np.argsort(-kept[:, 1])].T)
    return np.sum(gains, axis=0), np.sum(moved, axis=0).reshape(stretches, width), kept


@inlined
def _bin_of(bits: int, top: int) -> int:
    """Steeper slopes come first."""
    return min(max(top - (bits >> SHIFT), 0), BINS - 1)


@kernel
def _bin(
    slope: np.ndarray, bits: np.ndarray, cost: np.ndarray, top: int,
    total: np.ndarray, low: np.ndarray, high: np.ndarray,
) -> float:  # fmt: skip
    largest = 0.0
    for s in range(len(slope)):
        own = _bin_of(bits[s], top)
        total[own] += cost[s]
        low[own], high[own] = min(low[own], slope[s]), max(high[own], slope[s])
        largest = max(largest, slope[s] * cost[s])
    return largest


@kernel
def _tally(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, row: np.ndarray,
    treatment: np.ndarray, slope: np.ndarray, bits: np.ndarray, choice: np.ndarray, top: int,
    stretch: np.ndarray, mixed: np.ndarray, gains: np.ndarray, moved: np.ndarray, out: np.ndarray,
) -> int:  # fmt: skip
    """`choice` follows each row up its hull. Slopes are worked out as `hull_steps` does, to the last bit."""
    found, width = 0, effects.shape[1]
    for s in range(len(row)):
        i, source, target = row[s], choice[row[s]], treatment[s]
        cost = count(costs[i, target], scale, nudge) - count(costs[i, source], scale, nudge)
        slope[s] = (np.float64(effects[i, target]) - np.float64(effects[i, source])) / cost
        own = _bin_of(bits[s], top)
        gains[stretch[own]] += slope[s] * cost
        moved[stretch[own] * width + source] -= 1
        moved[stretch[own] * width + target] += 1
        choice[i] = target
        if mixed[own]:
            out[found], out[found + 1], out[found + 2] = own, slope[s], cost
            out[found + 3], out[found + 4] = source, target
            found += 5
    return found
