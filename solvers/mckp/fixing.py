"""Reduced-cost fixing (Dembo and Hammer 1980): the few moves that can be in a better plan.

A move is a change to one person's treatment in the relaxation's plan. A plan's gain over that one is
``price × (change in cost) − (sum of its moves' reduced costs)``, and no reduced cost is negative. So a move
is in no better plan if its reduced cost is over a threshold: the gap between the bound and a known plan.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.mckp.relaxation import Relaxation
from solvers.model.problem import Problem
from solvers.numeric.jit import inlined, kernel
from solvers.numeric.precision import EPSILON
from solvers.numeric.tables import ParallelArrays, count_below
from solvers.numeric.units import count

BLOCK = 64


@dataclass(frozen=True)
class Moves(ParallelArrays):
    person: np.ndarray
    treatment: np.ndarray
    cost: np.ndarray  # the change in cost, in units; never 0
    reduced_cost: np.ndarray

    def __len__(self) -> int:
        return len(self.reduced_cost)

    @classmethod
    def empty(cls, size: int) -> "Moves":
        return cls(
            np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
        )


@dataclass(frozen=True)
class CoreMoves:
    """The moves nearest the margin, and what is known of those left out."""

    moves: Moves
    horizon: float  # a move left out has this reduced cost or more, or a crowded change in cost
    depth: int
    crowded: np.ndarray  # changes in cost, ascending, of which only the `depth` least reduced costs are kept
    cutoffs: np.ndarray  # the last reduced cost kept for each

    def least_reduced_cost_outside(self, threshold: float, slack: int) -> float:
        """The least reduced cost of a plan within `threshold` that no plan of these moves equals."""
        if self.depth_needed(threshold, slack) <= self.depth:
            return self.horizon
        return min(self.horizon, float(self.cutoffs.min()))

    def next_depth(self, threshold: float, slack: int, growth: int) -> int:
        """For the next core: what is needed, up to `growth` times this one's."""
        return max(self.depth, math.ceil(min(self.depth_needed(threshold, slack), self.depth * growth)))

    def depth_needed(self, threshold: float, slack: int) -> float:
        """The most moves that a smallest best plan can have.

        With that many people kept for a change in cost, one is always free to stand in for a person left out.
        """
        live = self.cutoffs <= threshold
        if not live.any():
            return 0
        crowded, cutoffs = np.abs(self.crowded[live]), self.cutoffs[live]
        moves = self.moves[self.moves.reduced_cost <= threshold]
        sizes = np.abs(moves.cost)
        # Moves whose costs cancel can be dropped, and in a longer plan two partial sums would be equal.
        widest = max(int(sizes.max(initial=0)), int(crowded.max()), slack)
        by_cost = 2 * widest // math.gcd(int(np.gcd.reduce(sizes)), int(np.gcd.reduce(crowded)))
        by_reduced_cost = _most_within(threshold, moves.reduced_cost, cutoffs)
        # Tied moves have no reduced cost, but all go one way, and only as far as the others make room for.
        tied = int(crowded[cutoffs.argmin()])
        others = _most_within(threshold, moves.reduced_cost[sizes != tied], cutoffs[crowded != tied])
        return min(by_cost, by_reduced_cost, others + (others * widest + slack) / tied)


def _most_within(threshold: float, reduced_costs: np.ndarray, repeated: np.ndarray) -> float:
    """How many reduced costs can add up to `threshold` at most, if those in `repeated` never run out."""
    endless = float(repeated.min(initial=math.inf))
    if endless == 0:
        return math.inf
    totals = np.cumsum(np.sort(reduced_costs[reduced_costs < endless]))
    taken = int(np.searchsorted(totals, threshold, side="right"))
    return taken + (threshold - (float(totals[taken - 1]) if taken else 0.0)) // endless


def core_moves(
    problem: Problem, relaxation: Relaxation, threshold: float, size: int, depth: int
) -> CoreMoves:
    """The moves within `threshold`: the `size` least each way, and `depth` for any change in cost."""
    people, width = problem._cells.shape
    units = problem._units
    blocks = -(-people // BLOCK)
    stride = int(blocks * 0.618) | 1  # visit blocks all over the table first, in case its rows are sorted
    while math.gcd(stride, blocks) > 1:
        stride += 2
    beyond = math.nextafter(threshold, math.inf)
    limits = np.full(2, min(beyond, _likely_limit(relaxation, size)))  # for moves that save, and that spend
    kept, crowded, cutoffs = Moves.empty(0), np.empty(0, np.int64), np.empty(0)
    visited, batch = 0, 4 * min(size, 1 << 14)
    while visited < blocks:
        found = Moves.empty(batch + BLOCK * width)
        visited, number = _collect(
            problem._cells, problem._table, units.scale, units.nudge, relaxation.choice, relaxation.margin,
            relaxation.margin_unit, relaxation.price, limits, crowded, cutoffs, stride, visited, batch,
            found.person, found.treatment, found.cost, found.reduced_cost,
        )  # fmt: skip
        kept = kept.join(found[:number]) if len(kept) else found[:number]
        if len(kept) > min(size, depth):
            kept, crowded, cutoffs = keep_least(kept, size, depth, limits, crowded, cutoffs)
        batch = max(min(2 * batch, 1 << 16), len(kept))
    horizon = float(limits.min())
    return CoreMoves(kept, horizon if horizon < beyond else math.inf, depth, crowded, cutoffs)


def _likely_limit(relaxation: Relaxation, size: int) -> float:
    """A reduced cost that well over `size` moves each way stay under, by the margins: few are sorted."""
    margins = relaxation.margin[:: max(len(relaxation.margin) >> 15, 1)]
    rank = 3 * size * len(margins) // len(relaxation.margin) + 8
    if rank >= len(margins):
        return math.inf
    margins = np.partition(margins, rank)[: rank + 1]
    # Where people tie, their moves are cut to a depth, and the limit must reach past them.
    tied = len(np.unique(margins)) < rank // 2
    return math.inf if tied else float(margins[rank]) * relaxation.margin_unit


def keep_least(
    moves: Moves, size: int, depth: int, limits: np.ndarray, crowded: np.ndarray, cutoffs: np.ndarray
) -> tuple[Moves, np.ndarray, np.ndarray]:
    """Keep the least reduced costs, and tighten `limits` and the crowded changes to match."""
    slots = 1 << (2 * (len(moves) + len(crowded))).bit_length()
    keys, counts, by_slot = np.zeros(slots, np.int64), np.zeros(slots, np.int64), np.full(slots, np.inf)
    order = np.argsort(moves.reduced_cost, kind="stable")
    number = _select(
        order, moves.cost, moves.reduced_cost, size, depth, limits, crowded, cutoffs, keys, counts, by_slot
    )
    full = np.flatnonzero(by_slot < np.inf)
    full = full[np.argsort(keys[full])]
    return moves[order[:number]], keys[full], by_slot[full]


@inlined
def _slot(keys: np.ndarray, key: int) -> int:
    """Where `key` is, or is now, in an open-addressed table whose empty slots hold 0."""
    slot = (key * 0x9E3779B97F4A7C1 >> 20) & (len(keys) - 1)
    while keys[slot] != 0 and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    keys[slot] = key
    return slot


@kernel
def _select(
    order: np.ndarray, cost: np.ndarray, reduced: np.ndarray, size: int, depth: int, limits: np.ndarray,
    crowded: np.ndarray, cutoffs: np.ndarray, keys: np.ndarray, counts: np.ndarray, by_slot: np.ndarray,
) -> int:  # fmt: skip
    """Move the kept entries of `order` to its front. Whatever is dropped lowers a limit or a cutoff."""
    for c in range(len(crowded)):
        by_slot[_slot(keys, crowded[c])] = cutoffs[c]
    saving = spending = 0
    for at in range(len(order)):
        m = order[at]
        way = 1 if cost[m] > 0 else 0
        if (spending if way else saving) == size:
            limits[way] = min(limits[way], reduced[m])
            continue
        slot = _slot(keys, cost[m])
        if counts[slot] < depth:
            counts[slot] += 1
            if counts[slot] == depth:
                by_slot[slot] = min(by_slot[slot], reduced[m])
            order[saving + spending] = m
            spending += way
            saving += 1 - way
    return saving + spending


@inlined
def _crowded_out(crowded: np.ndarray, cutoffs: np.ndarray, change: int, reduced: float) -> bool:
    low = count_below(crowded, change)
    return low < len(crowded) and crowded[low] == change and reduced >= cutoffs[low]


@inlined
def _dominated(effects: np.ndarray, costs: np.ndarray, i: int, j: int, scale: float, nudge: float) -> bool:
    """Another treatment is as good and as cheap, and better, cheaper or earlier."""
    cost = count(costs[i, j], scale, nudge)
    for other in range(effects.shape[1]):
        if effects[i, other] >= effects[i, j]:
            price = count(costs[i, other], scale, nudge)
            if price < cost or (price == cost and (effects[i, other] > effects[i, j] or other < j)):
                return True
    return False


@kernel
def _collect(
    effects: np.ndarray, costs: np.ndarray, scale: float, nudge: float, choice: np.ndarray,
    margin: np.ndarray, margin_unit: float, price: float, limits: np.ndarray, crowded: np.ndarray,
    cutoffs: np.ndarray, stride: int, first: int, batch: int,
    out_person: np.ndarray, out_treatment: np.ndarray, out_cost: np.ndarray, out_reduced: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Write moves under the limits until there is a batch. Returns the blocks visited and the count."""
    people = effects.shape[0]
    blocks = (people + BLOCK - 1) // BLOCK
    limit = max(limits[0], limits[1])
    far = limit / margin_unit
    found = 0
    for visit in range(first, blocks):
        if found >= batch:
            return visit, found
        top = visit * stride % blocks * BLOCK
        for i in range(top, min(top + BLOCK, people)):
            if margin[i] > far:
                continue
            effect, cost = np.float64(effects[i, choice[i]]), np.ceil(costs[i, choice[i]] * scale - nudge)
            for j in range(effects.shape[1]):
                gain, change = effects[i, j] - effect, np.ceil(costs[i, j] * scale - nudge) - cost
                # Understated by its rounding error, which is safe, and makes ties exact.
                reduced = price * change - gain - 4 * EPSILON * (abs(gain) + abs(effect))
                if not reduced < limit or change == 0:
                    continue
                reduced = max(reduced, 0.0)
                if reduced >= limits[1 if change > 0 else 0] or _crowded_out(
                    crowded, cutoffs, int(change), reduced
                ):
                    continue
                if not _dominated(effects, costs, i, j, scale, nudge):
                    out_person[found], out_treatment[found] = i, j
                    out_cost[found], out_reduced[found] = int(change), reduced
                    found += 1
    return blocks, found
