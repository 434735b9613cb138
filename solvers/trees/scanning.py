"""Run the compiled loops over every test on top of some rows, a feature to a thread, until a deadline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.numeric.jit import clock
from solvers.numeric.threads import in_threads
from solvers.trees import stumps
from solvers.trees.table import Feature, Table, Tests

_FRONT_ROOM = 1 << 16
_POINTS_A_CALL = 20_000_000
_WORK_FOR_THREADS = 2_000_000


class Scanned(NamedTuple):
    """By test, in the order of `Scanner.tests`."""

    bounds: np.ndarray
    found: np.ndarray  # a key, a cost, and the yes side's cost
    front: np.ndarray  # of all the tests together, and not yet pruned: costs over keys
    exact: bool


@dataclass(frozen=True, eq=False)
class Scanner:
    table: Table
    features: Sequence[Feature]

    @cached_property
    def tests(self) -> list[tuple[int, int]]:
        """Each as its feature, and its place there."""
        return [(j, test) for j, feature in enumerate(self.features) for test in range(len(feature.passes))]

    @cached_property
    def _below(self) -> list[Tests]:
        """What may be tested under the top test: at depth 1, nothing."""
        nothing = Feature(np.zeros(len(self.table.cells), np.uint8), np.empty((0, 1), bool))
        return [Tests.of([nothing]), Tests.of(self.features or [nothing])]

    @cached_property
    def _own(self) -> list[Tests]:
        return [Tests.of([feature]) for feature in self.features]

    def sides(self, rows: np.ndarray, test: int) -> tuple[np.ndarray, np.ndarray]:
        j, own = self.tests[test]
        passed = self.features[j].passes[own][self.features[j].bins[rows]]
        return rows[passed], rows[~passed]

    def scan(
        self,
        rows: np.ndarray,
        depth: int,
        mode: int,
        capacity: int,
        price: float,
        floor: float,
        deadline: float,
    ) -> Scanned:
        """See `stumps.scan`. The depth is 1 or 2."""
        below, table = self._below[depth - 1], self.table
        width, entries, margin = table.layout.width, 2 * len(below.parents) + 1, self.margin(price)
        points = entries * table.layout.arms**2
        room, chunk = (
            _FRONT_ROOM if mode == stumps.FRONT else min(points, _FRONT_ROOM),
            max(_POINTS_A_CALL // points, 1),
        )

        def one(own: Tests) -> Scanned:
            count, exact = len(own.parents), True
            bounds, found = np.full(count, -np.inf), np.full((count, 3), stumps.NO_KEY)
            if clock() > deadline:
                return Scanned(bounds, found, np.empty((2, 0), np.int64), False)
            by_bin = np.zeros((own.every, below.every * width), np.int64)
            stumps.histogram(
                rows,
                own.bins,
                below.bins,
                table.cells.ravel(),
                by_bin.ravel(),
                below.features,
                below.every,
                width,
            )
            yes, whole = by_bin[own.added], by_bin.sum(axis=0)
            for test in np.flatnonzero(own.parents >= 0):
                yes[test] += yes[own.parents[test]]
            (costs, keys), sizes = np.empty((2, 3 * room), np.int64), np.zeros(3, np.int64)
            scratch = np.empty(2 * entries * width, np.int64), np.empty(2 * entries), costs, keys, sizes
            for part in (slice(start, start + chunk) for start in range(0, count, chunk)):
                exact &= clock() <= deadline and stumps.scan(
                    yes[part].ravel(), whole, below.parents, below.added, below.first_bins, table.layout,
                    table.prices, int(capacity), float(price), float(floor), margin, mode, *scratch,
                    bounds[part], found[part].ravel(),
                )  # fmt: skip
            kept = slice(2 * room, 2 * room + sizes[2])
            return Scanned(bounds, found, np.array([costs[kept], keys[kept]]), exact)

        if not self.tests:
            return Scanned(np.empty(0), np.empty((0, 3), np.int64), np.empty((2, 0), np.int64), True)
        large = len(rows) * len(self.features) * below.features + len(self.tests) * points > _WORK_FOR_THREADS
        bounds, found, fronts, exact = zip(*(in_threads if large else map)(one, self._own), strict=True)
        return Scanned(np.concatenate(bounds), np.concatenate(found), np.hstack(fronts), all(exact))

    def margin(self, price: float) -> float:
        """More than floating point can take from a key less price × cost."""
        return math.ldexp(self.table.reach + 8 * price * self.table.capacity, -45)
