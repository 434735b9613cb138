"""Dominance and LP dominance: the steps of each person's upper convex hull (Sinha and Zoltners 1979).

Those steps are the only upgrades worth buying at some price.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.model.problem import Problem
from solvers.numeric.jit import in_chunks, inlined, kernel
from solvers.numeric.simd import prefetch
from solvers.numeric.units import UNLIMITED

UNKNOWN = -1


@dataclass(frozen=True)
class Steps:
    """Upgrades in order of row, and within a row by falling slope (effect per unit of cost)."""

    start: np.ndarray  # for each row, its treatment before any of the steps
    spend: np.ndarray  # and what that costs
    magnitude: float  # the sum of the sizes of those treatments' effects
    row: np.ndarray
    treatment: np.ndarray
    cost: np.ndarray
    slope: np.ndarray

    @cached_property
    def _steepest_first(self) -> tuple[np.ndarray, np.ndarray]:
        """The slopes with a 0 after them, and the running cost."""
        order = np.argsort(self.slope)[::-1]
        return np.append(self.slope[order], 0.0), np.cumsum(self.cost[order])

    def slope_at(self, amount: float) -> float:
        """The slope of the first step that `amount` cannot buy, taking the steepest first; else 0."""
        slopes, spent = self._steepest_first
        return float(slopes[np.searchsorted(spent, int(max(min(amount, UNLIMITED), 0)), side="right")])

    def within(self, low: float, high: float) -> np.ndarray:
        """The costs of the steps with such slopes."""
        return self.cost[(self.slope >= low) & (self.slope <= high)]

    def choice_after(self, bought: np.ndarray) -> np.ndarray:
        """Each row's treatment once these steps are taken."""
        choice = self.start.copy()
        choice[self.row[bought]] = self.treatment[bought]  # of a row's steps, the last holds
        return choice

    def bracket(self, amount: float, error: float, beyond: int) -> tuple[float, float]:
        """The prices at which the steps come to `amount` ± `error`, up to `beyond` times the steepest."""
        high = max(self.slope_at(amount - error), float(self.slope.min())) * (beyond if amount < error else 1)
        # A little wider, so that people tied at an end are inside it.
        return self.slope_at(amount + error) * (1 - 1e-6), high * (1 + 1e-6)

    def brackets(self, capacity: float, widths: dict[int, int]) -> Iterator[tuple[float, float]]:
        """For a sample: ranges for the price at which it spends `capacity`.

        `widths` maps so many standard errors to how far past the steepest step such a range may reach.
        """
        if not len(self.slope):
            return
        share = capacity - float(self.spend.sum())
        bought = self.slope >= self.slope_at(share)
        spend = self.spend + np.bincount(self.row[bought], self.cost[bought], len(self.spend))
        standard = float(spend.std() * math.sqrt(len(spend)) + self.cost.mean())  # and one step more
        for errors, beyond in widths.items():
            yield self.bracket(share, errors * standard, beyond)


def hull_steps(problem: Problem, people: np.ndarray, start: np.ndarray, low: float, high: float) -> Steps:
    """The steps of `people` with slopes from `low` to `high`; steeper ones are taken at once.

    `start` holds each person's best treatment at `high`, or a negative number, and is filled in.
    """
    effects, costs, units = problem._cells, problem._table, problem._units
    width = effects.shape[1]
    spend = np.empty(len(people), np.int64)

    def walk(rows: slice) -> list[tuple[float, list[np.ndarray]]]:
        pieces: list[tuple[float, list[np.ndarray]]] = []
        done = rows.start
        while done < rows.stop or not pieces:
            size = (rows.stop - done) * (width if rows.stop < 5000 else 3) + width
            out = [np.empty(size, kind) for kind in (np.int64, np.int32, np.int64, np.float64)]
            done, found, magnitude = _walk(
                effects, costs, units.scale, units.nudge, people, done, rows.stop, low, high,
                start, spend, *out, *hull_space(problem),
            )  # fmt: skip
            pieces.append((magnitude, [column[:found] for column in out]))
        return pieces

    pieces = [piece for part in in_chunks(walk, len(people), 16 * width) for piece in part]
    columns = pieces[0][1]
    if len(pieces) > 1:
        columns = [np.concatenate(parts) for parts in zip(*(piece[1] for piece in pieces), strict=True)]
    return Steps(start, spend, sum(piece[0] for piece in pieces), *columns)


def whole_hulls(problem: Problem, people: np.ndarray) -> Steps:
    """All steps of `people`, from their cheapest treatments on."""
    return hull_steps(problem, people, np.full(len(people), UNKNOWN), 0.0, math.inf)


def hull_space(problem: Problem) -> tuple[np.ndarray, ...]:
    """For `upper_hull`: the treatments by price, and room for a hull's treatments, units, effects, slopes."""
    order = np.argsort(problem._table[0], kind="stable").astype(np.uint32)
    # Two threads that wrote to small arrays side by side would slow each other down.
    whole, floats = np.empty((2, len(order) + 128), np.uint32), np.empty((3, len(order) + 64))
    whole[0, 64 : 64 + len(order)] = order
    return *whole[:, 64:], *floats[:, 16:]


@inlined
def upper_hull(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, i: int, base: int, low: float,
    order: np.ndarray, treatment: np.ndarray, cost: np.ndarray, effect: np.ndarray, slope: np.ndarray,
) -> int:  # fmt: skip
    """Write a person's hull from `base` on, at least while its slopes reach `low`. Returns its steps.

    Effects rise along it, and slopes strictly fall. A negative `base` stands for the cheapest eligible
    treatment, and among equals the most effective, then the first.
    """
    size, listed, rate = effects.shape[1], costs.strides[0] == 0, 0.999999 * low
    first_cost, first_effect = np.inf, -np.inf
    for place in range(size if base < 0 else 1):
        j = base if base >= 0 else order[place] if listed else place
        price, own = np.ceil(costs[i, j] * scale - nudge), np.float64(effects[i, j])
        if own == own and (price < first_cost or (price == first_cost and own > first_effect)):
            treatment[0], first_cost, first_effect = j, price, own
        elif listed and price > first_cost:
            break

    if not listed:
        # Sorting is slow, and few treatments lie above the chord to the most effective.
        most, dearest, kept = first_effect, first_cost, 0
        for j in range(size):
            cost[j], effect[j] = np.ceil(costs[i, j] * scale - nudge), effects[i, j]
            most, dearest = (effect[j], cost[j]) if effect[j] > most else (most, dearest)
        rate = rate or 0.999999 * (most - first_effect) / (dearest - first_cost)
        for j in range(size):
            order[kept] = j
            kept += effect[j] - first_effect >= rate * (cost[j] - first_cost)
        for place in range(1, size := kept):
            j = order[place]
            while place > 0 and cost[order[place - 1]] > cost[j]:
                order[place], place = order[place - 1], place - 1
            order[place] = j

    top, last_cost, last_effect = 0, first_cost, first_effect
    cost[0], effect[0] = first_cost, first_effect
    for place in range(size):
        j = order[place]
        price, own = np.ceil(costs[i, j] * scale - nudge), np.float64(effects[i, j])
        if (own > last_effect) & (price > first_cost) & (own - first_effect >= rate * (price - first_cost)):
            rise = (own - last_effect) / (price - last_cost)
            while top > 0 and rise >= slope[top]:
                top -= 1
                rise = (own - effect[top]) / (price - cost[top])
            # The mask changes nothing, but spares numba its tests for negative indices.
            top, last_cost, last_effect = (top + 1) & 0x7FFFFFFF, price, own
            treatment[top], cost[top], effect[top], slope[top] = j, price, own, rise
    return top


@kernel
def _walk(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float,
    people: np.ndarray, first: int, stop: int, low: float, high: float, start: np.ndarray, spend: np.ndarray,
    out_row: np.ndarray, out_treatment: np.ndarray, out_cost: np.ndarray, out_slope: np.ndarray,
    order: np.ndarray, treatment: np.ndarray, cost: np.ndarray, effect: np.ndarray, slope: np.ndarray,
) -> tuple[int, int, float]:  # fmt: skip
    """Write rows' steps until the output is full. Returns the next row, the steps written, the magnitude."""
    found, magnitude = 0, 0.0
    for row in range(first, stop):
        if found + effects.shape[1] > len(out_row):
            return row, found, magnitude
        if row + 4 < stop and people[row + 4] > people[row] + 4:
            prefetch(effects, people[row + 4])
            prefetch(costs, people[row + 4])
        i, taken = people[row], 0
        top = upper_hull(
            effects, costs, scale, nudge, i, start[row], low, order, treatment, cost, effect, slope
        )
        for c in range(1, top + 1):
            if slope[c] > high:
                taken = c
            elif slope[c] >= low:
                out_row[found], out_treatment[found] = row, treatment[c]
                out_cost[found], out_slope[found] = cost[c] - cost[c - 1], slope[c]
                found += 1
        start[row], spend[row] = treatment[taken], cost[taken]
        magnitude += abs(effect[taken])
    return stop, found, magnitude
