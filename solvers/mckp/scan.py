"""One pass at both ends of a range of prices. Those who choose alike at both are settled.

A reduced cost is linear in the price, so within the range it is at least the lesser of its two ends.
"""

import math
from typing import Any

import numpy as np

from solvers.mckp.convex_hull import UNKNOWN, Steps, hull_steps
from solvers.model.problem import Problem
from solvers.model.solution import Taken
from solvers.numeric.jit import in_chunks, kernel
from solvers.numeric.precision import EPSILON
from solvers.numeric.simd import (
    SIMD_WIDTH,
    column,
    counting,
    greater,
    if_greater,
    lesser,
    magnitude_of,
    pick,
    prefetch,
    put,
    rounded_up,
    splat,
    take,
    whole_sum,
)

_EVERYONE = np.empty(0, np.int64)


class Scan:
    """Everyone's standing at the prices from `low` to `high`, in effect per unit.

    Attributes
    ----------
    choice : array
        The best treatment at `high`; its complement, ``~j``, where rounding leaves a doubt.
    margin : array
        Any other treatment's reduced cost is at least margin × `unit`. 0 for the undecided.
    taken : Taken
        The cells of those choices.
    settled_spend, magnitude
        The settled people's units, and the sum of their effects' sizes.
    undecided, open_spend
        The other people, and about what they spend at `high`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, people = problem, len(problem._cells)
        self.choice, self.margin = np.empty(people, np.int64), np.empty(people, np.float32)
        self.taken = Taken(np.empty(people, problem._cells.dtype), np.empty(people * problem._by_person))

    def cover(self, low: float, high: float) -> "Scan":
        """Start again, with everyone."""
        self.unit, self.settled_spend, self.magnitude = self._unit(high), 0, 0.0
        if self.unit:
            self.undecided = _EVERYONE
            self.narrow(low, high)
        else:
            self.choice[:], self.margin[:] = UNKNOWN, 0
            self.low, self.high, self.undecided = low, high, np.arange(len(self.choice))
        return self

    def narrow(self, low: float, high: float) -> None:
        """Look at the undecided again, in a range within the last."""
        spend, magnitude, self.open_spend, self.undecided = self._sweep(low, high, self.undecided)
        self.settled_spend, self.magnitude = self.settled_spend + spend, self.magnitude + magnitude
        self.low, self.high = low, high

    def spends(self, price: float, people: np.ndarray) -> np.ndarray:
        """About what each of these people spends at a price. It spoils the standing."""
        problem, self.unit = self.problem, 1.0
        self._sweep(price, price, people)
        if problem._by_person:
            return self.taken.costs[people] * problem._units.scale
        prices = problem._table[0] * problem._units.scale
        return np.append(prices, prices[::-1]).take(self.choice[people])

    def steps(self, people: np.ndarray | None = None) -> Steps:
        """Those within the range, of the undecided or of some of them."""
        people = self.undecided if people is None else people
        return hull_steps(self.problem, people, self.choice[people], self.low, self.high)

    def decide(self, steps: Steps, bought: np.ndarray, price: float) -> None:
        """Let the undecided buy some of their steps, and give them their margins at this price."""
        people, choice = self.undecided, steps.choice_after(bought)
        self.unit, clear = self.unit or self._unit(price) or 1.0, np.ones(len(people), bool)
        clear[steps.row[steps.slope == price]] = False
        if clear.any() and 0 < price < math.inf:
            self._sweep(price, price, people[clear])
        others = people[self.choice[people] != choice]
        self.choice[people], self.margin[others], self.taken.effects[others] = choice, 0, np.nan

    def _unit(self, price: float) -> float:
        unit = price * self.problem._largest * self.problem._units.scale
        return unit if unit < math.inf else 0.0

    def _sweep(self, low: float, high: float, people: np.ndarray) -> tuple[int, float, float, np.ndarray]:
        """The spend and the magnitude of those whom it settles; the others' spend, and who they are."""
        effects, costs, units = self.problem._cells, self.problem._table, self.problem._units
        # Scores use costs as given, which can be a rounding away from costs in units.
        noise = high * (16 * EPSILON * self.problem._largest * units.scale + (0.0 if units.exact else 1.0))

        def sweep(part: slice) -> tuple[Any, ...]:
            sums = np.empty((2, SIMD_WIDTH))
            spend = _sweep(
                effects, costs, people, part.start, part.stop, units.scale, units.nudge, low, high, self.unit,
                noise, self.choice, self.margin, self.taken.effects, self.taken.costs, sums.ravel(),
            )  # fmt: skip
            if people is _EVERYONE:
                return spend, *sums.sum(axis=1).tolist(), np.flatnonzero(self.margin[part] == 0) + part.start
            return spend, *sums.sum(axis=1).tolist(), people[part][self.margin[people[part]] == 0]

        size, work = (len(effects), 1) if people is _EVERYONE else (len(people), 4)
        spend, magnitude, left, undecided = zip(*in_chunks(sweep, size, work * effects.shape[1]), strict=True)
        return sum(spend), sum(magnitude), sum(left), np.concatenate(undecided)


@kernel
def _sweep(
    effects: np.ndarray, costs: np.ndarray, people: np.ndarray, start: int, stop: int, scale: float,
    nudge: float, low: float, high: float, unit: float, noise: float,
    choice: np.ndarray, margin: np.ndarray, gained: np.ndarray, paid: np.ndarray, sums: np.ndarray,
) -> int:  # fmt: skip
    """`start` and `stop` count in `people`, or in everyone if that is empty."""
    at_low, at_high, last, zero = splat(low * scale), splat(high * scale), splat(stop - 1), splat(0.0)
    spend, magnitude, left, listed = 0, zero, zero, costs.strides[0] == 0
    for first in range(start, stop, SIMD_WIDTH):
        rows = lesser(counting(first), last)
        if len(people):
            rows, ahead = take(people, rows), people[first + 2 * SIMD_WIDTH : first + 3 * SIMD_WIDTH]
            if len(ahead) and ahead[-1] - ahead[0] >= SIMD_WIDTH:
                for i in ahead:
                    prefetch(effects, i)
                    prefetch(costs, i)
        low_first = low_second = top = second = splat(-np.inf)
        best = zero
        for j in range(effects.shape[1]):
            effect = column(effects, rows, j)
            cost = splat(costs[0, j]) if listed else column(costs, rows, j)
            # A blank is never first or second.
            score = effect - at_low * cost
            low_second, low_first = greater(lesser(low_first, score), low_second), greater(score, low_first)
            score = effect - at_high * cost
            best = if_greater(score, top, splat(j), best)
            second, top = greater(lesser(top, score), second), greater(score, top)
        effect, cost = pick(effects, rows, best), pick(costs, rows, best)
        doubt = splat(noise) + splat(8 * EPSILON) * magnitude_of(top)
        high_lead = top - second - doubt
        lead = lesser(effect - at_low * cost - low_second - doubt, high_lead)
        lead = lesser(lead * splat(0.999999 / unit), splat(1e30))
        lead = if_greater(lead, splat(1e-30), lead, zero)
        put(choice, rows, if_greater(high_lead, zero, best, splat(-1.0) - best))
        put(margin, rows, lead)
        put(gained, rows, effect + zero)
        if len(paid):
            put(paid, rows, cost + zero)
        real = if_greater(counting(first), last, zero, splat(1.0))
        cost = rounded_up(cost * splat(scale) - splat(nudge)) * real
        spend, left = (
            spend + whole_sum(if_greater(lead, zero, cost, zero)),
            left + if_greater(lead, zero, zero, cost),
        )
        magnitude = magnitude + if_greater(lead, zero, magnitude_of(effect) * real, zero)
    put(sums, counting(0), magnitude)
    put(sums, counting(SIMD_WIDTH), left)
    return spend
