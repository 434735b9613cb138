"""Moves: changes to the relaxation's plan, each with its loss at the shadow price.

A plan's gain over the relaxation's is ``price × (change in cost) − (sum of its moves' losses)``, and no loss
is negative. So a move that loses more than the room between the bound and a known plan is in no better plan.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.mckp.relaxation import Relaxation
from solvers.model.problem import Problem
from solvers.numeric.jit import inlined, kernel
from solvers.numeric.precision import EPSILON
from solvers.numeric.tables import Columns
from solvers.numeric.units import count

BLOCK = 64


@dataclass(frozen=True)
class Moves(Columns):
    person: np.ndarray
    treatment: np.ndarray
    cost: np.ndarray  # the change in cost, in units; never 0
    loss: np.ndarray

    def __len__(self) -> int:
        return len(self.loss)

    @classmethod
    def empty(cls, size: int) -> "Moves":
        return cls(
            np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
        )


@dataclass(frozen=True)
class Nearest:
    """The moves nearest the margin, and what is known of those left out."""

    moves: Moves
    horizon: float  # a move is left out if it loses this much, or else its change in cost is crowded
    depth: int
    crowded: np.ndarray  # changes in cost, ascending, of which only the `depth` least losses are kept
    crowded_loss: np.ndarray  # the last loss kept for each

    def least_loss_outside(self, room: float, slack: int) -> float:
        """Of the plans that lose at most `room`, any that no plan of these moves equals loses this much."""
        if self.depth_needed(room, slack) <= self.depth:
            return self.horizon
        return min(self.horizon, float(self.crowded_loss.min()))

    def next_depth(self, room: float, slack: int, growth: int) -> int:
        """For the next core: what is needed, up to `growth` times this one's."""
        return max(self.depth, math.ceil(min(self.depth_needed(room, slack), self.depth * growth)))

    def depth_needed(self, room: float, slack: int) -> float:
        """The most moves that a smallest best plan can have.

        With that many people kept for a change in cost, one is always free to stand in for a person left out.
        """
        live = self.crowded_loss <= room
        if not live.any():
            return 0
        crowded, crowded_loss = np.abs(self.crowded[live]), self.crowded_loss[live]
        moves = self.moves[self.moves.loss <= room]
        sizes = np.abs(moves.cost)
        # Moves whose costs cancel can be dropped, and in a longer plan two partial sums would be equal.
        widest = max(int(sizes.max(initial=0)), int(crowded.max()), slack)
        by_cost = 2 * widest // math.gcd(int(np.gcd.reduce(sizes)), int(np.gcd.reduce(crowded)))
        by_loss = _most_within(room, moves.loss, crowded_loss)
        # Tied moves lose nothing, but all go one way, and only as far as the others make room for.
        tied = int(crowded[crowded_loss.argmin()])
        others = _most_within(room, moves.loss[sizes != tied], crowded_loss[crowded != tied])
        return min(by_cost, by_loss, others + (others * widest + slack) / tied)


def _most_within(room: float, losses: np.ndarray, repeated: np.ndarray) -> float:
    """How many losses can add up to `room` at most, if those in `repeated` never run out."""
    endless = float(repeated.min(initial=math.inf))
    if endless == 0:
        return math.inf
    totals = np.cumsum(np.sort(losses[losses < endless]))
    taken = int(np.searchsorted(totals, room, side="right"))
    return taken + (room - (float(totals[taken - 1]) if taken else 0.0)) // endless


def nearest_moves(problem: Problem, relaxation: Relaxation, room: float, size: int, depth: int) -> Nearest:
    """The moves that lose at most `room`: the `size` least each way, and `depth` for any change in cost."""
    people, width = problem.effects.shape
    units = problem._units
    blocks = -(-people // BLOCK)
    stride = int(blocks * 0.618) | 1  # visit blocks all over the table first, in case its rows are sorted
    while math.gcd(stride, blocks) > 1:
        stride += 2
    beyond = math.nextafter(room, math.inf)
    limits = np.full(2, min(beyond, _likely_limit(relaxation, size)))  # for moves that save, and that spend
    kept, crowded, crowded_loss = Moves.empty(0), np.empty(0, np.int64), np.empty(0)
    visited, batch = 0, 4 * min(size, 1 << 14)
    while visited < blocks:
        found = Moves.empty(batch + BLOCK * width)
        visited, number = _collect(
            problem.effects, problem._table, units.scale, units.nudge, relaxation.choice, relaxation.margin,
            relaxation.margin_unit, relaxation.price, limits, crowded, crowded_loss, stride, visited, batch,
            found.person, found.treatment, found.cost, found.loss,
        )  # fmt: skip
        kept = kept.join(found[:number]) if len(kept) else found[:number]
        if len(kept) > min(size, depth):
            kept, crowded, crowded_loss = keep_least(kept, size, depth, limits, crowded, crowded_loss)
        batch = max(min(2 * batch, 1 << 16), len(kept))
    horizon = float(limits.min())
    return Nearest(kept, horizon if horizon < beyond else math.inf, depth, crowded, crowded_loss)


def _likely_limit(relaxation: Relaxation, size: int) -> float:
    """A loss that well over `size` moves each way stay under, judged by margins, so that few are sorted."""
    margins = relaxation.margin[:: max(len(relaxation.margin) >> 15, 1)]
    rank = 3 * size * len(margins) // len(relaxation.margin) + 8
    if rank >= len(margins):
        return math.inf
    margins = np.partition(margins, rank)[: rank + 1]
    # Where people tie, their moves are cut to a depth, and the limit must reach past them.
    tied = len(np.unique(margins)) < rank // 2
    return math.inf if tied else float(margins[rank]) * relaxation.margin_unit


def keep_least(
    moves: Moves, size: int, depth: int, limits: np.ndarray, crowded: np.ndarray, crowded_loss: np.ndarray
) -> tuple[Moves, np.ndarray, np.ndarray]:
    """Keep the least losses, and tighten `limits` and the crowded changes to match."""
    slots = 1 << (2 * (len(moves) + len(crowded))).bit_length()
    keys, counts, cutoff = np.zeros(slots, np.int64), np.zeros(slots, np.int64), np.full(slots, np.inf)
    order = np.argsort(moves.loss, kind="stable")
    number = _select(
        order, moves.cost, moves.loss, size, depth, limits, crowded, crowded_loss, keys, counts, cutoff
    )
    full = np.flatnonzero(cutoff < np.inf)
    full = full[np.argsort(keys[full])]
    return moves[order[:number]], keys[full], cutoff[full]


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
    order: np.ndarray, cost: np.ndarray, loss: np.ndarray, size: int, depth: int, limits: np.ndarray,
    crowded: np.ndarray, crowded_loss: np.ndarray, keys: np.ndarray, counts: np.ndarray, cutoff: np.ndarray,
) -> int:  # fmt: skip
    """Move the kept entries of `order` to its front. Whatever is dropped lowers a limit or a cutoff."""
    for c in range(len(crowded)):
        cutoff[_slot(keys, crowded[c])] = crowded_loss[c]
    saving = spending = 0
    for at in range(len(order)):
        m = order[at]
        way = 1 if cost[m] > 0 else 0
        if (spending if way else saving) == size:
            limits[way] = min(limits[way], loss[m])
            continue
        slot = _slot(keys, cost[m])
        if counts[slot] < depth:
            counts[slot] += 1
            if counts[slot] == depth:
                cutoff[slot] = min(cutoff[slot], loss[m])
            order[saving + spending] = m
            spending += way
            saving += 1 - way
    return saving + spending


@inlined
def _crowded_out(crowded: np.ndarray, crowded_loss: np.ndarray, change: int, loss: float) -> bool:
    low, high = 0, len(crowded)
    while low < high:
        middle = (low + high) >> 1
        if crowded[middle] < change:
            low = middle + 1
        else:
            high = middle
    return low < len(crowded) and crowded[low] == change and loss >= crowded_loss[low]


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
    crowded_loss: np.ndarray, stride: int, first: int, batch: int,
    out_person: np.ndarray, out_treatment: np.ndarray, out_cost: np.ndarray, out_loss: np.ndarray,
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
                loss = price * change - gain - 4 * EPSILON * (abs(gain) + abs(effect))
                if not loss < limit or change == 0:
                    continue
                loss = max(loss, 0.0)
                if loss >= limits[1 if change > 0 else 0] or _crowded_out(
                    crowded, crowded_loss, int(change), loss
                ):
                    continue
                if not _dominated(effects, costs, i, j, scale, nudge):
                    out_person[found], out_treatment[found] = i, j
                    out_cost[found], out_loss[found] = int(change), loss
                    found += 1
    return blocks, found
