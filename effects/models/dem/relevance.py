"""Which covariates a large trial's network needs to read.

This is iterative sure independence screening (Fan and Lv, 2008): score tests of what a fit has left, on each
column's splines and on products of two columns, in the baseline and in each component's effect. A column that
takes part in a strong interaction of any other shape shows in the errors' sizes, so those are tested too.
"""

import math
from collections.abc import Callable
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from effects.models.dem.features import Basis, expand
from effects.models.dem.rows import Rows
from effects.threads import in_threads

# The share of false discoveries to allow (Benjamini and Hochberg, 1995). One costs little but time.
_FALSE_SHARE = 0.1
# The products of so many columns are tried in the baseline and one effect; with more components, of fewer.
_MOST_PAIRED = 160
_MOST_ROWS, _ROWS_A_CHUNK = 1_000_000, 2048


class Evidence(NamedTuple):
    """For each member, from the rows that it learns from: p-values, times the number of tests behind each."""

    alone: np.ndarray  # members by columns
    pairs: np.ndarray  # members by columns by columns

    @classmethod
    def of(cls, rows: Rows, errors: np.ndarray, members: int) -> "Evidence":
        codes = np.column_stack([np.ones(len(rows.design)), rows.design - rows.frequency @ rows.design])
        sizes = np.abs(errors) - np.average(np.abs(errors), weights=rows.weight)
        scores = (np.vstack([sizes, codes.T[:, rows.arm] * errors]) * rows.weight).astype(np.float32)
        columns, column = rows.X.shape[1], rows.basis["group"] // 2

        def splines(own: np.ndarray) -> np.ndarray:
            features, score = expand(rows.basis, rows.X[own], np.float32), scores[:, own].T
            return np.array([features @ score, np.square(features, out=features) @ np.square(score)], float)

        alone, tests = np.ones((members, columns)), len(scores) * np.bincount(column)[column]
        for least, found in zip(alone, _p_values(splines, rows.fold, members), strict=True):
            np.minimum.at(least, column, found.min(axis=1) * tests)
        chosen = np.argsort(alone.max(axis=0), kind="stable")[
            : int(_MOST_PAIRED * math.sqrt(3 / len(scores)))
        ]
        centre = rows.sample.columns[chosen].mean(axis=1)

        def products(own: np.ndarray) -> np.ndarray:
            lines = (rows.X[own].take(chosen, axis=1) - centre).astype(np.float32).clip(-3, 3)
            sums = [(lines.T * score) @ lines for score in scores[1:, own]]
            lines *= lines
            return np.array(
                [sums, [(lines.T * np.square(score)) @ lines for score in scores[1:, own]]], float
            )

        pairs = np.ones((members, columns, columns), np.float32)
        found = _p_values(products, rows.fold, members).min(axis=1) * len(scores) * len(chosen)
        pairs[:, chosen[:, None], chosen] = np.where(np.eye(len(chosen)), 1, found)
        return cls(alone, pairs)

    def joined(self, other: "Evidence") -> "Evidence":
        return Evidence(*map(np.minimum, self, other))

    @property
    def relevant(self) -> np.ndarray:
        """Members by columns. Each member has at least one."""
        least = 2 * np.minimum(self.alone, self.pairs.min(axis=2))
        ordered = np.sort(least, axis=1)
        passed = ordered <= _FALSE_SHARE * np.arange(1, least.shape[1] + 1) / least.shape[1]
        return least <= np.where(passed, ordered, ordered[:, :1]).max(axis=1, keepdims=True)

    def products(self, basis: Basis) -> list[np.ndarray]:
        """For each member, pairs of features: the lines of the columns whose product is clear, best first."""
        found = []
        for table in self.pairs:
            pairs = np.argwhere(np.triu(2 * table <= _FALSE_SHARE / len(table)))
            found.append(
                np.searchsorted(basis["group"], 2 * pairs[np.argsort(table[*pairs.T], kind="stable")])
            )
        return found


def _p_values(sums_of: Callable[[np.ndarray], np.ndarray], fold: np.ndarray, members: int) -> np.ndarray:
    """Each member's, from what gives some rows' sums of scores and of their squares."""

    def of_fold(number: int) -> np.ndarray:
        own = np.flatnonzero(fold == number)[:: (len(fold) - 1) // _MOST_ROWS + 1]
        return reduce(add, map(sums_of, np.array_split(own, len(own) // _ROWS_A_CHUNK + 1)))

    by_fold = np.array(in_threads(of_fold, range(max(fold.max() + 1, members))))
    sums, squares = (by_fold.sum(axis=0) - by_fold[:members]).swapaxes(0, 1)
    return erfc(np.abs(sums) / np.sqrt(2 * np.maximum(squares, 1e-30)))
