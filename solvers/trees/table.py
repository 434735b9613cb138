"""A problem and its people's bins as the whole numbers that the search adds up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.model.problem import Problem
from solvers.numeric.units import LARGEST_TOTAL, Units, decimal_units
from solvers.trees.stumps import NO_KEY, Layout

# A tree's key is its effect times this, less its leaves. So among equals, the simplest has the largest.
LEAVES = 16
_FINE = 1e6  # units in a typical effect


class Feature(NamedTuple):
    """A covariate in bins, and the tests on it.

    Each test passes a single bin, or one bin more than an earlier test, as thresholds in rising order do.
    """

    bins: np.ndarray  # each person's
    passes: np.ndarray  # tests by bins


class Tests(NamedTuple):
    """Those of some features, one after the other."""

    bins: np.ndarray  # people by features, flat, and numbered through all the features
    features: int
    every: int  # the number of bins
    first_bins: int  # and of the first feature's, which hold everyone once
    parents: np.ndarray  # for each test, the one that passes a bin less; -1 for none
    added: np.ndarray  # that bin

    @classmethod
    def of(cls, features: Sequence[Feature]) -> "Tests":
        starts = np.cumsum([0, *(feature.passes.shape[1] for feature in features)])
        bins, steps = np.empty((len(features[0].bins), len(features)), np.int32), list[tuple[int, int]]()
        for column, start, feature in zip(bins.T, starts, features, strict=False):
            column[:], known = feature.bins + start, {frozenset[int](): -1}
            for passed in (frozenset(np.flatnonzero(test).tolist()) for test in feature.passes):
                last = next(one for one in sorted(passed, reverse=True) if passed - {one} in known)
                steps.append((known[passed - {last}], start + last))
                known[passed] = len(steps) - 1
        parents, added = np.array(steps, np.int64).reshape(-1, 2).T.copy()
        return cls(bins.ravel(), len(features), int(starts[-1]), int(starts[1]), parents, added)


@dataclass(frozen=True, eq=False)
class Table:
    cells: np.ndarray  # people by `layout.width`
    layout: Layout
    prices: np.ndarray  # by treatment, where costs are
    capacity: int  # beyond each person's cheapest treatment, from which all costs count
    scale: float  # the key that an effect of 1 makes
    error: float  # the most by which rounding moves a tree's effect
    is_coarse: bool  # whether a wild effect has left the others too few digits for a proof
    reach: float  # the largest key that a tree can have, in size

    @classmethod
    def of(cls, problem: Problem, min_leaf: int) -> "Table":
        effects = np.asarray(problem.effects, np.float64)
        (people, arms), barred = effects.shape, np.isnan(effects)
        effects = np.where(barred, 0.0, effects) if barred.any() else effects
        sizes = np.abs(effects).max(axis=1)
        units = decimal_units(effects, LARGEST_TOTAL / (2 * LEAVES * people)) or Units.binary(
            sizes.max(), 4 * LEAVES * sizes.sum()
        )
        parts = [np.ones((people, 1), np.int64), np.rint(effects * units.scale).astype(np.int64) * LEAVES]
        costs = np.asarray(problem._table if problem._by_person else problem._table[:1])
        costs = problem._units.count(
            np.where(barred if problem._by_person else np.isnan(costs), np.nan, costs)
        )
        least = np.nanmin(costs, axis=1, keepdims=True)
        costs = np.nan_to_num(costs - least).astype(np.int64)
        spare = problem._capacity - int(least.astype(np.int64).sum()) * (1 if problem._by_person else people)
        parts += [costs] * problem._by_person + [barred] * bool(barred.any())
        width = sum(part.shape[1] for part in parts)
        return cls(
            np.ascontiguousarray(np.hstack(parts)),
            Layout(
                width, arms, (1 + arms) * problem._by_person, (width - arms) * bool(barred.any()), min_leaf
            ),
            costs[0].copy(),
            min(spare, int(costs.max(axis=1).sum()) * (1 if problem._by_person else people), -NO_KEY - 1),
            units.scale * LEAVES,
            float(sizes.sum()) * 2.0**-50 + (0.0 if units.exact else people / units.scale),
            not units.exact
            and bool(np.median(np.abs(effects[effects != 0][:100_000])) * units.scale < _FINE),
            float(sizes.sum() * units.scale * LEAVES),
        )

    def value(self, key: int) -> float:
        return -math.inf if key == NO_KEY else -(-key // LEAVES) * LEAVES / self.scale

    def leaves(self, rows: np.ndarray, capacity: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The treatments that all these rows can get within the capacity, with their costs and keys."""
        (_, arms, start, barred, least), sums = self.layout, self.cells[rows].sum(axis=0)
        costs = sums[start : start + arms] if start else self.prices * len(rows)
        allowed = (
            (costs <= capacity)
            & (len(rows) >= least)
            & (sums[barred : barred + arms] == 0 if barred else True)
        )
        return np.flatnonzero(allowed), costs[allowed], sums[1 : 1 + arms][allowed] - 1
