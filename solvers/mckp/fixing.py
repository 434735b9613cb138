"""Reduced-cost fixing (Dembo and Hammer 1980): the few moves that can be in a better plan.

A move is a change to one person's treatment in the relaxation's plan. A plan's gain over that one is
``price × (change in cost) − (sum of its moves' reduced costs)``, and no reduced cost is negative. So a move
is in no better plan if its reduced cost is over a threshold: the gap between the bound and a known plan.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.mckp.copies import MOST_COPIES
from solvers.mckp.relaxation import Relaxation
from solvers.model.problem import Problem
from solvers.numeric.precision import EPSILON
from solvers.numeric.tables import GOLDEN, ParallelArrays, copy_number

# Rows are read in batches that stay in the processor's cache.
BATCH_CELLS = 1 << 15
# From so many batches on, identical people are worth looking for.
MANY_BATCHES = 8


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
    beyond, rows = math.nextafter(threshold, math.inf), max(BATCH_CELLS // problem._cells.shape[1], 1)
    likely = _likely_limit(relaxation, size)
    limits = np.full(2, min(beyond, likely))  # for moves that save, and that spend
    kept, crowded, cutoffs = Moves.empty(0), np.empty(0, np.int64), np.empty(0)

    def far() -> float:
        return min(float(limits.max()) / relaxation.margin_unit, 1e31)

    near = relaxation.margin <= far()
    if likely == math.inf and np.count_nonzero(near) > max(
        MANY_BATCHES * rows, MANY_BATCHES * depth, len(near) // 64
    ):
        near &= relaxation.copies(problem) <= min(depth, MOST_COPIES)
    people = np.flatnonzero(near)
    found, waiting = [], 0
    # From all over the table first, in case its rows are sorted.
    batches = np.argsort(np.arange(-(-len(people) // rows)) * GOLDEN % 1).tolist()
    for batch in batches:
        own = people[batch * rows : (batch + 1) * rows]
        if limits.max() > 0 and len(own := own[relaxation.margin[own] <= far()]):
            found.append(_moves_of(problem, relaxation, own, limits, crowded, cutoffs))
            waiting += len(found[-1])
        if waiting > len(kept) or (waiting and batch == batches[-1]):
            kept, found, waiting = kept.join(*found), [], 0
            if len(kept) > min(size, depth):
                kept, crowded, cutoffs = keep_least(kept, size, depth, limits, crowded, cutoffs)
    horizon = float(limits.min())
    return CoreMoves(kept, horizon if horizon < beyond else math.inf, depth, crowded, cutoffs)


def _likely_limit(relaxation: Relaxation, size: int) -> float:
    """A reduced cost that well over `size` moves each way stay under, by the margins: few are sorted."""
    margins = relaxation.margin[:: max(len(relaxation.margin) >> 15, 1)]
    # In a large table, those near the ends of a range of prices have their margins understated.
    rank = (3 if len(margins) < 10_000 else 5) * size * len(margins) // len(relaxation.margin) + 8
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
    moves = moves[np.argsort(moves.reduced_cost, kind="stable")]
    copy = copy_number(moves.cost)
    kept = copy < depth
    for way, own in enumerate((moves.cost < 0, moves.cost > 0)):
        if len(full := np.flatnonzero(own & kept)[size - 1 : size]):
            own[: full[0] + 1] = False
            limits[way], kept = moves.reduced_cost[own].min(initial=limits[way]), kept & ~own
    deepest = kept & (copy == depth - 1)
    crowded, cutoffs = (
        np.append(crowded, moves.cost[deepest]),
        np.append(cutoffs, moves.reduced_cost[deepest]),
    )
    order = np.argsort(cutoffs, kind="stable")
    crowded, first = np.unique(crowded[order], return_index=True)
    return moves[kept], crowded, cutoffs[order[first]]


def _moves_of(
    problem: Problem, relaxation: Relaxation, people: np.ndarray, limits: np.ndarray, crowded: np.ndarray,
    cutoffs: np.ndarray,
) -> Moves:  # fmt: skip
    """These people's moves that are under the limits and the cutoffs, to treatments that none dominates."""
    effects, price = np.ascontiguousarray(problem._cells[people], np.float64), relaxation.price
    costs = problem._units.count(problem._table[people if problem._by_person else slice(1)])
    own = np.arange(0, effects.size, width := effects.shape[1]) + relaxation.choice[people]
    # A rough look at all cells, with room for its rounding, leaves few for the exact one.
    scores = np.subtract(effects, price * costs, order="C")
    room = 64 * EPSILON * (np.abs(effects.take(own)) + price * np.fmax.reduce(np.abs(costs), None))
    floor = scores.take(own) - (1 + 64 * EPSILON) * limits.max() - room
    scores.put(own, np.nan)
    cells = np.flatnonzero(scores >= floor[:, None])
    own = own[row := cells // width]
    effect, change = effects.take(own), costs.take(cells % costs.size) - costs.take(own % costs.size)
    gain, change = effects.take(cells) - effect, change.astype(np.int64)
    # Understated by its rounding error, which is safe, and makes ties exact.
    reduced = np.maximum(price * change - gain - 4 * EPSILON * (np.abs(gain) + np.abs(effect)), 0.0)
    moves, costs = Moves(row, cells - row * width, change, reduced), np.broadcast_to(costs, effects.shape)
    most = np.where(moves.cost > 0, limits[1], limits[0])
    if len(crowded):
        at = np.searchsorted(crowded, moves.cost) % len(crowded)
        most = np.where(crowded[at] == moves.cost, np.minimum(most, cutoffs[at]), most)
    moves = moves[np.flatnonzero((moves.reduced_cost < most) & (moves.cost != 0))]
    kept = np.empty(len(moves), bool)
    for first in range(0, len(moves), size := max(4 * BATCH_CELLS // effects.shape[1], 1)):
        some = moves[first : first + size]
        kept[first : first + size] = ~_dominated(effects[some.person], costs[some.person], some.treatment)
    return replace(moves, person=people[moves.person])[kept]


def _dominated(effects: np.ndarray, costs: np.ndarray, treatment: np.ndarray) -> np.ndarray:
    """Another treatment is as good and as cheap, and better, cheaper or earlier."""
    own = np.arange(len(treatment))[:, None], treatment[:, None]
    ahead = (effects > effects[own]) | (costs < costs[own]) | (np.arange(effects.shape[1]) < own[1])
    return ((effects >= effects[own]) & (costs <= costs[own]) & ahead).any(axis=1)
