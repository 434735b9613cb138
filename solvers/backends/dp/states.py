"""The dynamic programme's list of states: (change in cost, gain) pairs that can still lead to a better plan.

A list is sorted by cost with strictly rising gains, so adding a move to every state is one merge.
Each state points to a node, which holds the state's last move and the node before it.
"""

import math

import numpy as np

from solvers.backends.dp.order import Queue
from solvers.numeric.jit import clock, inlined, kernel

ROOT = -1
# The compiled loop stops and resumes between any two moves. Its whole position is these integers: the next
# move and the person's first; where the list from before this person starts, and its length; the same for
# the list with their moves so far; the nodes in use; the best plan's node and one further move.
NEXT, FIRST, OLD, OLD_SIZE, NEW, NEW_SIZE, NODES, BEST_NODE, BEST_MOVE = range(9)
# And these floats: the best plan's gain, and the highest bound of any state given up.
GAIN, DROPPED = range(2)
DONE, PAUSED, FULL = range(3)

# States merged between looks at the clock, at most: some hundredths of a second.
MOST_WORK = 1 << 22
NODES_PER_STATE = 4


class States:
    """One run through the queue, holding at most `width` states, for plans that beat `gain` by `enough`."""

    def __init__(
        self, queue: Queue, price: float, slack: int, gain: float, enough: float, width: int
    ) -> None:
        self.queue, self.enough, self.width = queue, enough, width
        self.price, self.slack = price, slack
        self.thinned = False
        self.at = np.array([0, 0, 0, 1, 0, 1, 0, ROOT, -1])
        self.best = np.array([gain, -math.inf])
        self.capacity = min(2048, width)  # for each of three lists: old, new, and the one being written
        self.cost, self.gains, self.node = self._lists()
        self.cost[0], self.gains[0], self.node[0] = 0, 0.0, ROOT
        self.parent, self.move = (np.empty(NODES_PER_STATE * self.capacity, np.int32) for _ in range(2))

    @property
    def gain(self) -> float:
        return float(self.best[GAIN])

    @property
    def bound(self) -> float:
        """No plan that beats the best one found gains more than this."""
        return float(self.best[DROPPED])

    def run(self, deadline: float) -> None:
        queue, work = self.queue, 2048
        while True:
            outcome = _advance(
                queue.moves.person, queue.moves.cost, queue.moves.reduced_cost, queue.gain, queue.buy_rate,
                queue.sell_rate, queue.least_reduced, queue.step, self.price, self.slack, self.enough, work,
                self.at, self.best, self.cost, self.gains, self.node, self.parent, self.move,
            )  # fmt: skip
            if outcome == DONE:
                return
            self._pair(work // 8)
            if clock() >= deadline:
                for which in (OLD, NEW):
                    self.best[DROPPED] = self._bounds(which).max(initial=self.best[DROPPED])
                return
            if outcome == FULL:
                self._make_room()
            work = min(2 * work, MOST_WORK)

    def plan(self) -> list[int]:
        """The best plan's moves, as places in the queue."""
        taken = [int(self.at[BEST_MOVE])] if self.at[BEST_MOVE] >= 0 else []
        node = int(self.at[BEST_NODE])
        while node != ROOT:
            taken.append(int(self.move[node]))
            node = int(self.parent[node])
        return taken

    def _pair(self, most: int) -> None:
        """Try waiting moves, each on the best state with room for it: a good plan early prunes most."""
        old, moves = self._list(OLD), slice(self.at[NEXT], self.at[NEXT] + most)
        fitting = np.searchsorted(self.cost[old], self.slack - self.queue.moves.cost[moves], side="right")
        gains = np.where(fitting > 0, self.gains[old][fitting - 1] + self.queue.gain[moves], -np.inf)
        if gains.max(initial=-np.inf) > self.best[GAIN]:
            m = int(gains.argmax())
            self.best[GAIN] = gains[m]
            self.at[BEST_NODE], self.at[BEST_MOVE] = self.node[old][fitting[m] - 1], moves.start + m

    def _lists(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size = 3 * self.capacity
        return np.empty(size, np.int64), np.empty(size), np.empty(size, np.int32)

    def _list(self, which: int) -> slice:
        return slice(self.at[which], self.at[which] + self.at[which + 1])

    def _bounds(self, which: int) -> np.ndarray:
        """Each state's bound, with the present person's moves still to come."""
        first, queue = self.at[FIRST], self.queue
        left = self.slack - self.cost[self._list(which)]
        rates = np.where(left >= 0, queue.buy_rate[first], queue.sell_rate[first])
        return self.gains[self._list(which)] + rates * left

    def _make_room(self) -> None:
        """Free unused nodes, then grow, and at the limit give up the states with the lowest bounds."""
        at = self.at
        if at[OLD_SIZE] + at[NEW_SIZE] > self.capacity:
            self._grow() if self.capacity < self.width else self._thin(self.capacity // 3)
        while at[NODES] + at[OLD_SIZE] >= len(self.parent):
            _compact(at, self.node, self.parent, self.move, np.zeros(at[NODES], np.int32))
            if at[NODES] + at[OLD_SIZE] < 0.75 * len(self.parent):
                break
            if len(self.parent) < NODES_PER_STATE * self.width or at[OLD_SIZE] + at[NEW_SIZE] <= 2:
                self.parent, self.move = (np.resize(a, 2 * len(a)) for a in (self.parent, self.move))
            else:
                self._thin(max(at[OLD_SIZE], at[NEW_SIZE]) // 2)

    def _grow(self) -> None:
        factor = min(4, self.width // self.capacity)
        self.capacity *= factor
        lists = self._lists()
        for which in (OLD, NEW):
            source, start = self._list(which), self.at[which] * factor
            for new, old in zip(lists, (self.cost, self.gains, self.node), strict=True):
                new[start : start + self.at[which + 1]] = old[source]
        self.at[[OLD, NEW]] *= factor
        self.cost, self.gains, self.node = lists

    def _thin(self, keep: int) -> None:
        at = self.at
        shared = at[OLD] == at[NEW]
        for which in (OLD,) if shared else (OLD, NEW):
            if at[which + 1] > keep:
                bounds = self._bounds(which)
                cut = np.partition(bounds, -keep - 1)[-keep - 1]
                kept = bounds > cut
                tied = np.flatnonzero(bounds == cut)
                kept[tied[np.linspace(0, len(tied) - 1, keep - int(kept.sum())).astype(np.int64)]] = True
                for column in (self.cost, self.gains, self.node):
                    values = column[self._list(which)][kept]
                    column[at[which] : at[which] + len(values)] = values
                at[which + 1] = len(values)
                self.best[DROPPED] = max(self.best[DROPPED], cut)
                self.thinned = True
        if shared:
            at[NEW_SIZE] = at[OLD_SIZE]


@inlined
def _bound(
    gain: float, left: int, price: float, buy: float, sell: float, least_reduced: float, step: int
) -> float:
    """The most that a state with `left` units unspent can gain with at least one further move."""
    if step > 1:
        left -= left % step
    return gain + min(left * (buy if left >= 0 else sell), left * price - least_reduced)


@kernel
def _advance(
    person: np.ndarray, move_cost: np.ndarray, move_reduced: np.ndarray, move_gain: np.ndarray,
    buy_rate: np.ndarray, sell_rate: np.ndarray, least_reduced: np.ndarray, step: np.ndarray,
    price: float, slack: int, enough: float, work: int, at: np.ndarray, best: np.ndarray,
    cost: np.ndarray, gain: np.ndarray, node: np.ndarray, parent: np.ndarray, move: np.ndarray,
) -> int:  # fmt: skip
    """Merge in move after move. Every plan that fits is seen when it is made, so it need not be kept."""
    capacity = len(cost) // 3
    for m in range(at[NEXT], len(person)):
        at[NEXT] = m
        if person[m] != person[at[FIRST]]:
            at[FIRST], at[OLD], at[OLD_SIZE] = m, at[NEW], at[NEW_SIZE]
        if at[OLD_SIZE] == 0:
            return DONE
        if price * slack - move_reduced[m] < best[GAIN] + enough:
            best[DROPPED] = max(best[DROPPED], price * slack - move_reduced[m])
            continue
        if work < 0:
            return PAUSED
        if at[OLD_SIZE] + at[NEW_SIZE] > capacity or at[NODES] + at[OLD_SIZE] >= len(parent):
            return FULL
        work -= at[OLD_SIZE] + at[NEW_SIZE]

        later = m + 1
        while later < len(person) and person[later] == person[m]:
            later += 1
        buy, sell, least, divisor = buy_rate[later], sell_rate[later], least_reduced[later], step[later]
        a, a_end, b, b_end = at[NEW], at[NEW] + at[NEW_SIZE], at[OLD], at[OLD] + at[OLD_SIZE]
        start = 0
        while start == a or start == b:  # noqa: SIM109
            start += capacity
        out, nodes, change, reward = start, at[NODES], move_cost[m], move_gain[m]
        record, dropped, highest = best[GAIN], best[DROPPED], -np.inf
        while a < a_end or b < b_end:
            moved = a == a_end
            if a < a_end and b < b_end:
                shifted = cost[b] + change
                moved = shifted < cost[a] or (shifted == cost[a] and gain[b] + reward > gain[a])
            if moved:
                state_cost, state_gain, state_node = cost[b] + change, gain[b] + reward, node[b]
                b += 1
            else:
                state_cost, state_gain, state_node = cost[a], gain[a], node[a]
                a += 1
            if state_gain <= highest:
                continue
            highest = state_gain
            if state_gain > record and state_cost <= slack:
                record = state_gain
                at[BEST_NODE], at[BEST_MOVE] = state_node, m if moved else -1
            hope = _bound(state_gain, slack - state_cost, price, buy, sell, least, divisor)
            if hope - record < enough:
                dropped = max(dropped, hope)
                continue
            if moved:
                parent[nodes], move[nodes] = state_node, m
                state_node = nodes
                nodes += 1
            cost[out], gain[out], node[out] = state_cost, state_gain, state_node
            out += 1
        at[NEW], at[NEW_SIZE], at[NODES] = start, out - start, nodes
        best[GAIN], best[DROPPED] = record, dropped
    return DONE


@kernel
def _compact(
    at: np.ndarray, node: np.ndarray, parent: np.ndarray, move: np.ndarray, place: np.ndarray
) -> None:
    """Keep the nodes that a state or the best plan leads back to. A parent comes before its children."""
    lists = 1 if at[OLD] == at[NEW] else 2
    for which in range(OLD, OLD + 2 * lists, 2):
        for s in range(at[which], at[which] + at[which + 1]):
            if node[s] != ROOT:
                place[node[s]] = 1
    if at[BEST_NODE] != ROOT:
        place[at[BEST_NODE]] = 1
    for n in range(len(place) - 1, -1, -1):
        if place[n] and parent[n] != ROOT:
            place[parent[n]] = 1
    kept = 0
    for n in range(len(place)):
        if place[n]:
            place[n] = kept
            parent[kept], move[kept] = ROOT if parent[n] == ROOT else place[parent[n]], move[n]
            kept += 1
    for which in range(OLD, OLD + 2 * lists, 2):
        for s in range(at[which], at[which] + at[which + 1]):
            if node[s] != ROOT:
                node[s] = place[node[s]]
    if at[BEST_NODE] != ROOT:
        at[BEST_NODE] = place[at[BEST_NODE]]
    at[NODES] = kept
