"""Dominance and LP dominance: the steps of each person's upper convex hull (Sinha and Zoltners 1979).

Those steps are the only upgrades worth buying at some price.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.model.problem import Problem
from solvers.numeric.jit import in_chunks, inlined, kernel
from solvers.numeric.simd import prefetch
from solvers.numeric.units import UNLIMITED, count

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

    def slope_at(self, amount: float) -> float:
        """The slope of the first step that `amount` cannot buy, taking the steepest first; else 0."""
        amount = int(max(min(amount, UNLIMITED), -1))
        return _weighted_select(
            self.slope, self.cost, amount, np.empty_like(self.slope), np.empty_like(self.cost)
        )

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
    by_cost = np.argsort(costs[0], kind="stable")
    spend = np.empty(len(people), np.int64)

    def walk(rows: slice) -> list[tuple[float, list[np.ndarray]]]:
        pieces: list[tuple[float, list[np.ndarray]]] = []
        done = rows.start
        while done < rows.stop or not pieces:
            size = (rows.stop - done) * (width if rows.stop < 5000 else 3) + width
            out = [np.empty(size, kind) for kind in (np.int64, np.int32, np.int64, np.float64)]
            scratch = [np.empty(width + 1, kind) for kind in (np.int64, np.int64, np.float64, np.float64)]
            done, found, magnitude = _walk(
                effects, costs, units.scale, units.nudge, by_cost, people, done, rows.stop, low, high,
                start, spend, *out, *scratch,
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


@kernel
def _weighted_select(
    slope: np.ndarray, cost: np.ndarray, amount: int, kept_slope: np.ndarray, kept_cost: np.ndarray
) -> float:
    """Quickselect by weight. The answer is among the steps kept, if there is one."""
    size, amount, turn = len(slope), max(amount, 0), 0
    while size:
        turn += 1
        a, b, c = slope[turn * 7919 % size], slope[size // 2], slope[size - 1 - turn * 104729 % size]
        pivot = max(min(a, b), min(max(a, b), c))
        above = level = 0
        for s in range(size):
            above += cost[s] * (slope[s] > pivot)
            level += cost[s] * (slope[s] == pivot)
        if above <= amount < above + level:
            return pivot
        sign = 1.0 if above > amount else -1.0
        if above <= amount:
            amount -= above + level
        kept = 0
        for s in range(size):
            value = slope[s]
            kept_slope[kept], kept_cost[kept] = value, cost[s]
            kept += sign * value > sign * pivot
        slope, cost, size = kept_slope, kept_cost, kept
    return 0.0


@inlined
def _cheapest(
    effects: np.ndarray, costs: np.ndarray, by_cost: np.ndarray, i: int, scale: float, nudge: float
) -> int:
    """The cheapest eligible treatment, and among equals the most effective, then the first."""
    best, least, listed = -1, 0, costs.strides[0] == 0
    for place in range(effects.shape[1]):
        j = by_cost[place] if listed else place
        if not np.isnan(effects[i, j]):
            cost = count(costs[i, j], scale, nudge)
            if best < 0 or cost < least or (cost == least and effects[i, j] > effects[i, best]):
                best, least = j, cost
            elif listed and cost > least:
                break
    return best


@kernel
def _walk(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, by_cost: np.ndarray,
    people: np.ndarray, first: int, stop: int, low: float, high: float, start: np.ndarray, spend: np.ndarray,
    out_row: np.ndarray, out_treatment: np.ndarray, out_cost: np.ndarray, out_slope: np.ndarray,
    treatment: np.ndarray, cost: np.ndarray, effect: np.ndarray, slope: np.ndarray,
) -> tuple[int, int, float]:  # fmt: skip
    """Write rows' steps until the output is full. Returns the next row, the steps written, the magnitude."""
    found, magnitude, rate = 0, 0.0, 0.999999 * low * scale
    listed = costs.strides[0] == 0
    for row in range(first, stop):
        if found + effects.shape[1] > len(out_row):
            return row, found, magnitude
        i, ahead = people[row], people[min(row + 4, stop - 1)]
        if ahead > i + 4:
            prefetch(effects, ahead)
            prefetch(costs, ahead)
        base = start[row] if start[row] >= 0 else _cheapest(effects, costs, by_cost, i, scale, nudge)
        treatment[0], cost[0], effect[0] = base, count(costs[i, base], scale, nudge), effects[i, base]

        # Dearer treatments that repay the lowest price, by cost and then by position.
        # A price list arrives sorted, so there each must also beat all before it.
        size, record = 1, effect[0]
        floor = effect[0] - rate * costs[i, base]
        floor -= 1e-9 * (abs(floor) + rate * abs(costs[i, base])) + (0.0 if nudge else low)
        for j in by_cost:
            if effects[i, j] - rate * costs[i, j] >= floor and effects[i, j] > record:
                price = count(costs[i, j], scale, nudge)
                if price > cost[0]:
                    at = size
                    while cost[at - 1] > price or (cost[at - 1] == price and treatment[at - 1] > j):
                        treatment[at], cost[at], effect[at] = treatment[at - 1], cost[at - 1], effect[at - 1]
                        at -= 1
                    treatment[at], cost[at], effect[at] = j, price, effects[i, j]
                    size += 1
                    record = effects[i, j] if listed else record

        # Entries 0 to top are the hull so far: rising effects, strictly falling slopes.
        top = 0
        for c in range(1, size):
            if effect[c] > effect[top]:
                rise = (effect[c] - effect[top]) / (cost[c] - cost[top])
                while top > 0 and rise >= slope[top]:
                    top -= 1
                    rise = (effect[c] - effect[top]) / (cost[c] - cost[top])
                top += 1
                treatment[top], cost[top], effect[top], slope[top] = treatment[c], cost[c], effect[c], rise

        taken = 0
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
