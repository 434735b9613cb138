"""The relaxation's effect at every budget: everyone's upgrades, bought steepest first.

Sorting all upgrades would cost more than finding them. So one pass adds them up in bins of slope, and notes
each one's bin and treatment. From those notes, a second counts the people between the budgets asked for, and
fetches the few upgrades in the budgets' own bins.
"""

import math
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.mckp.convex_hull import hull_space, upper_hull, whole_hulls
from solvers.model.errors import InfeasibleError, ProblemError
from solvers.model.problem import Problem
from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.merging import Mergeable
from solvers.numeric.threads import in_threads
from solvers.numeric.units import count

# A slope's bin is its leading bits: 2,048 bins to each doubling, and 32 doublings around a typical slope.
SHIFT = 41
# In the notes, this number stands before each person's upgrades, beside their cheapest treatment.
BINS = (1 << 16) - 1
SAMPLE_CELLS = 1 << 14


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
    if problem.limits or problem._has_sites:
        raise ProblemError(
            "The frontier is for one budget. With further limits, units or fixed costs, solve at each budget."
        )
    problem = problem.with_budget(math.inf)
    units, (people, width) = problem._units, problem._cells.shape
    sample = whole_hulls(problem, np.arange(0, people, -(-people * width // SAMPLE_CELLS)))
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
    moved, kept = _add_up(problem, survey.notes, stretch, mixed)
    before_gain = survey.value + np.append(0, np.cumsum(survey.gain))
    before_counts = survey.counts + np.cumsum(moved, axis=0) - moved

    value, counts = before_gain[bins], before_counts[stretch[bins]].astype(np.float64)
    price = np.zeros(len(budget))
    for point in np.flatnonzero(bins < BINS):
        own = bins[point]
        left = amounts[point] - (ends[own] - survey.cost[own])
        if mixed[own]:
            steps = np.concatenate([piece[starts[own] : starts[own + 1]] for piece, starts in kept])
            slope, cost, source, target = steps.take(np.argsort(-steps[:, 0]), axis=0).T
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


class _Notes(NamedTuple):
    """The hulls of the people from `first` on, in a few bytes for each treatment on them."""

    first: int
    bins: np.ndarray
    treatments: np.ndarray
    upgrades: np.ndarray  # in each bin


@dataclass(frozen=True)
class _Survey(Mergeable):
    """The cheapest plan, and by bin the upgrades' cost and gain and their lowest and highest slopes."""

    value: float
    spend: int
    largest: Annotated[float, max]
    counts: np.ndarray
    cost: np.ndarray
    gain: np.ndarray
    low: Annotated[np.ndarray, np.minimum]
    high: Annotated[np.ndarray, np.maximum]
    notes: list[_Notes]


def _survey(problem: Problem, top: int, rows: slice) -> _Survey:
    effects, costs, units = problem._cells[rows], problem._table[rows], problem._units
    people, width = effects.shape
    bins, treatments = (
        np.empty(people * width, np.uint16),
        np.empty(people * width, np.min_scalar_type(width)),
    )
    counts, upgrades, sums = np.zeros(width, np.int64), np.zeros(BINS, np.int32), np.zeros((BINS, 4))
    sums[:, 2] = np.inf
    noted, value, spend, largest = _bin(
        effects, costs, units.scale, units.nudge, top, counts, upgrades, sums.ravel(),
        sums.ravel().view(np.int64), bins, treatments, *hull_space(problem),
    )  # fmt: skip
    for notes in (bins, treatments):
        notes.resize(noted, refcheck=False)
    by_bin = sums.view(np.int64)[:, 0], sums[:, 1], sums[:, 2], sums[:, 3]
    return _Survey(value, spend, largest, counts, *by_bin, [_Notes(rows.start, bins, treatments, upgrades)])


def _add_up(
    problem: Problem, notes: list[_Notes], stretch: np.ndarray, mixed: np.ndarray
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """By stretch, the change in counts; and in pieces, the upgrades in `mixed` bins and where each starts.

    An upgrade is a row of its slope, its cost, and the treatments left and taken.
    """
    units, width, stretches = problem._units, problem._cells.shape[1], int(stretch[-1]) + 2
    # Where each bin's stretch starts in the counts, doubled, and 1 more if it is mixed. The last is a spare.
    places = (np.append(stretch[:-1], stretches - 1) * width * 2 + np.append(mixed, False)).astype(np.uint32)

    def add_up(own: _Notes) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        starts = np.append(0, np.cumsum(own.upgrades * mixed))
        moved, kept = np.zeros(stretches * width, np.int64), np.empty((starts[-1], 4))
        _tally(
            problem._cells[own.first :], problem._table[own.first :], units.scale, units.nudge, own.bins,
            own.treatments, places, moved, starts.copy(), kept.ravel(),
        )  # fmt: skip
        return moved, (kept, starts)

    moved, kept = zip(*in_threads(add_up, notes), strict=True)
    return np.sum(moved, axis=0).reshape(stretches, width), list(kept)


@kernel
def _bin(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, top: int, counts: np.ndarray,
    upgrades: np.ndarray, sums: np.ndarray, whole: np.ndarray, bins: np.ndarray, treatments: np.ndarray,
    order: np.ndarray, treatment: np.ndarray, cost: np.ndarray, effect: np.ndarray, slope: np.ndarray,
) -> tuple[int, float, int, float]:  # fmt: skip
    """`sums` and `whole` are one array, so that a bin's figures lie together. Steeper bins come first."""
    noted, value, spend, largest = 0, 0.0, 0, 0.0
    for i in range(effects.shape[0]):
        steps = upper_hull(effects, costs, scale, nudge, i, -1, 0.0, order, treatment, cost, effect, slope)
        value, spend = value + effect[0], spend + int(cost[0])
        counts[treatment[0]] += 1
        noted = max(noted, 0)  # which spares numba its tests for negative indices
        bins[noted], treatments[noted] = BINS, treatment[0]
        for c in range(1, steps + 1):
            rise, gain = slope[c], effect[c] - effect[c - 1]
            own = min(max(top - (int(np.float64(rise).view(np.int64)) >> SHIFT), 0), BINS - 1)
            whole[4 * own] += int(cost[c] - cost[c - 1])
            sums[4 * own + 1] += gain
            low, high = sums[4 * own + 2], sums[4 * own + 3]
            sums[4 * own + 2], sums[4 * own + 3] = rise if rise < low else low, rise if rise > high else high
            upgrades[own] += 1
            bins[noted + c], treatments[noted + c] = own, treatment[c]
            largest = gain if gain > largest else largest
        noted += steps + 1
    return noted, value, spend, largest


@kernel
def _tally(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, bins: np.ndarray,
    treatments: np.ndarray, places: np.ndarray, moved: np.ndarray, free: np.ndarray, kept: np.ndarray,
) -> None:  # fmt: skip
    """Slopes are worked out as `upper_hull` does, to the last bit."""
    i = 0
    for s in range(1, len(bins)):
        own, source, target = bins[s], treatments[s - 1], treatments[s]
        i, place = i + (own == BINS), places[own]
        moved[(place >> 1) + source] -= 1
        moved[(place >> 1) + target] += 1
        if place & 1:
            at, free[own] = 4 * free[own], free[own] + 1
            kept[at], kept[at + 2], kept[at + 3] = i, source, target
    # Apart from the loop above, so that many of these reads are under way at once.
    for at in range(0, len(kept), 4):
        i, source, target = int(kept[at]), int(kept[at + 2]), int(kept[at + 3])
        kept[at + 1] = count(costs[i, target], scale, nudge) - count(costs[i, source], scale, nudge)
        kept[at] = (np.float64(effects[i, target]) - np.float64(effects[i, source])) / kept[at + 1]
