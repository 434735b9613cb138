"""The compiled loops: histograms of pairs of features, and from them every tree of depth 2 at once.

This is the depth-two solver of MurTree (Demirović et al., 2022), on bins. A subtree is a point (cost, key),
and a node keeps the Pareto front of its subtrees, as in STreeD (van der Linden et al., 2023).

Everything is whole numbers, in flat arrays. A row of sums holds the people; each treatment's key; its cost,
if costs go by person; and the people who may not get it, if there are any.
"""

from typing import NamedTuple

import numpy as np

from solvers.numeric.jit import inlined, kernel

# What `scan` finds for each test: only its Lagrangian bound, its best tree, or its part in the node's front.
BOUND, BEST, FRONT = 0, 1, 2
NO_KEY = -(1 << 62)
_MOST_PAIRS = 100_000_000  # in one call, so that the clock is looked at every second or so


class Layout(NamedTuple):
    width: int  # of a row of sums
    arms: int
    costs: int  # where they start in it; 0 under a price list
    barred: int  # likewise; 0 if everyone may get everything
    least: int  # people in a leaf


@kernel
def histogram(
    rows: np.ndarray,
    own: np.ndarray,
    bins: np.ndarray,
    cells: np.ndarray,
    sums: np.ndarray,
    features: int,
    every: int,
    width: int,
) -> None:
    """Add up the rows' cells by their `own` bin, and within that by their bin of each feature, of `every`."""
    wide, count = np.uint64(width), np.uint64(features)
    for place in range(len(rows)):
        row = np.uint64(rows[place])
        block, start = np.uint64(own[row]) * np.uint64(every), row * wide
        for feature in range(count):
            at = (block + np.uint64(bins[row * count + np.uint64(feature)])) * wide
            for k in range(wide):
                sums[at + np.uint64(k)] += cells[start + np.uint64(k)]


@kernel
def scan(
    yes: np.ndarray, whole: np.ndarray, parents: np.ndarray, added: np.ndarray, first_bins: int,
    layout: Layout, prices: np.ndarray, capacity: int, price: float, floor: float, margin: float, mode: int,
    sums: np.ndarray, scores: np.ndarray, costs: np.ndarray, keys: np.ndarray, sizes: np.ndarray,
    bounds: np.ndarray, found: np.ndarray,
) -> bool:  # fmt: skip
    """Look at the trees with each of some tests on top, and a leaf or a stump on either side.

    `yes` has each test's histogram of those who pass it, and `whole` everyone's. A tree counts only if key
    less `price` × cost reaches `floor`. `costs` and `keys` hold three fronts, of `sizes`: the two sides', and
    the node's, which grows from call to call. `found` gets a key, a cost and the yes side's cost for each
    test. Returns whether nothing was dropped for want of room or time.
    """
    entries, room, exact, pairs = 2 * len(parents) + 1, len(costs) // 3, True, 0
    for test in range(len(bounds)):
        first, second, paid = 0.0, 0.0, 0
        for side in range(2):
            _split(
                yes,
                test * len(whole),
                whole,
                side,
                parents,
                added,
                first_bins,
                layout.width,
                sums,
                side * entries,
            )
            top, cost = _score(sums, side * entries, entries, layout, prices, capacity, price, scores)
            first, second, paid = second, top, paid + cost
        bounds[test], found[3 * test], found[3 * test + 1] = first + second, NO_KEY, paid
        if mode == BOUND or first + second == -np.inf or first + second < floor:
            continue
        for side in range(2):
            sizes[side], least = 0, floor - (first if side else second)
            exact &= _stumps(
                sums, scores, side, entries, layout, prices, capacity, price, least, costs, keys, sizes
            )
        other = room + sizes[1] - 1
        for one in range(sizes[0]):
            # The dearest partner that fits is the best, and it can only get cheaper from here.
            while other >= room and costs[one] + costs[other] > capacity:
                other -= 1
            if mode == BEST and other >= room:
                key, cost = keys[one] + keys[other], costs[one] + costs[other]
                if key > found[3 * test] or (key == found[3 * test] and cost < found[3 * test + 1]):
                    found[3 * test], found[3 * test + 1], found[3 * test + 2] = key, cost, costs[one]
                    floor = max(floor, key - price * capacity - margin)
            elif mode == FRONT:
                pairs += other + 1 - room
                for partner in range(room, other + 1):
                    key, cost = keys[one] + keys[partner], costs[one] + costs[partner]
                    if key - price * cost >= floor:
                        pairs += 4
                        exact &= _insert(costs, keys, sizes, 2, cost, key)
                if pairs > _MOST_PAIRS:
                    return False
    return exact


@inlined
def _split(
    yes: np.ndarray, start: int, whole: np.ndarray, side: int, parents: np.ndarray, added: np.ndarray,
    first_bins: int, width: int, sums: np.ndarray, entry: int,
) -> None:  # fmt: skip
    """From `entry` on: the sums of those who pass and fail each further test, and last of the whole side.

    Those who pass a test are those who pass its parent, and one bin more.
    """
    total = (entry + 2 * len(parents)) * width
    for k in range(width):
        sums[total + k] = 0
        for at in range(k, first_bins * width, width):
            sums[total + k] += whole[at] - yes[start + at] if side else yes[start + at]
    wide, end = np.uint64(width), np.uint64(total)
    for test in range(len(parents)):
        to, own, before = np.uint64((entry + 2 * test) * width), np.uint64(added[test] * width), parents[test]
        theirs, parent = own + np.uint64(start), np.uint64((entry + 2 * max(before, 0)) * width)
        for step in range(wide):
            j = np.uint64(step)
            passed = whole[own + j] - yes[theirs + j] if side else yes[theirs + j]
            passed += sums[parent + j] if before >= 0 else 0
            sums[to + j], sums[to + wide + j] = passed, sums[end + j] - passed


@inlined
def _cost(sums: np.ndarray, at: int, arm: int, layout: Layout, prices: np.ndarray) -> int:
    """Of one treatment for a whole leaf; out of any budget's reach if someone there may not get it."""
    if layout.barred and sums[np.uint64(at + layout.barred + arm)]:
        return -NO_KEY
    return (
        sums[np.uint64(at + layout.costs + arm)]
        if layout.costs
        else sums[np.uint64(at)] * prices[np.uint64(arm)]
    )


@inlined
def _score(
    sums: np.ndarray, entry: int, entries: int, layout: Layout, prices: np.ndarray, capacity: int,
    price: float, scores: np.ndarray,
) -> tuple[float, int]:  # fmt: skip
    """Note each leaf's best key less price × cost. Returns that of the best leaf or stump, and its cost."""
    top, top_cost, before, before_cost = -np.inf, 0, 0.0, 0
    for place in range(entries):
        at, best, paid = (entry + place) * layout.width, -np.inf, 0
        if sums[at] >= layout.least:
            for arm in range(layout.arms):
                cost = _cost(sums, at, arm, layout, prices)
                score = sums[np.uint64(at + 1 + arm)] - 1 - price * cost if cost <= capacity else -np.inf
                best, paid = (score, cost) if score > best else (best, paid)
        scores[entry + place] = best
        if place % 2 and before + best > top:
            top, top_cost = before + best, before_cost + paid
        before, before_cost = best, paid
    return (before, before_cost) if before >= top else (top, top_cost)


@inlined
def _stumps(
    sums: np.ndarray, scores: np.ndarray, side: int, entries: int, layout: Layout, prices: np.ndarray,
    capacity: int, price: float, floor: float, costs: np.ndarray, keys: np.ndarray, sizes: np.ndarray,
) -> bool:  # fmt: skip
    """One side's front. Each leaf takes 1 off the key, so a needless stump is never on it."""
    exact, last = True, (side + 1) * entries - 1
    for entry in range(side * entries, last + 1, 2):
        at, rest = entry * layout.width, 0.0 if entry == last else scores[entry + 1]
        if scores[entry] + rest == -np.inf or scores[entry] + rest < floor:
            continue
        for arm in range(layout.arms):
            cost, key = _cost(sums, at, arm, layout, prices), sums[at + 1 + arm] - 1
            if cost > capacity or key - price * cost + rest < floor:
                continue
            for other in range(1 if entry == last else layout.arms):
                more, gain = 0, 0
                if entry < last:
                    more, gain = (
                        _cost(sums, at + layout.width, other, layout, prices),
                        sums[at + layout.width + 1 + other] - 1,
                    )
                if more <= capacity - cost and key + gain - price * (cost + more) >= floor:
                    exact &= _insert(costs, keys, sizes, side, cost + more, key + gain)
    return exact


@inlined
def _insert(costs: np.ndarray, keys: np.ndarray, sizes: np.ndarray, front: int, cost: int, key: int) -> bool:
    """A front rises in both cost and key. Returns False if the point belongs on it, but it is full."""
    room = len(costs) // 3
    base, end = front * room, front * room + sizes[front]
    low, high = base, end
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if costs[np.uint64(middle)] <= cost else (low, middle)
    if low > base and keys[low - 1] >= key:
        return True
    start = stop = low - 1 if low > base and costs[low - 1] == cost else low
    while stop < end and keys[stop] <= key:
        stop += 1
    if stop == start:
        if sizes[front] == room:
            return False
        for at in range(end, start, -1):
            costs[np.uint64(at)], keys[np.uint64(at)] = costs[np.uint64(at - 1)], keys[np.uint64(at - 1)]
    elif stop > start + 1:
        for at in range(stop, end):
            costs[start + 1 + at - stop], keys[start + 1 + at - stop] = costs[at], keys[at]
    costs[start], keys[start] = cost, key
    sizes[front] += start + 1 - stop
    return True
