"""Whether a column goes with the arms more than the design's randomisation allows.

Both are score tests. Each row's surprise, 1[A = a] / p − 1, has a mean of 0 whatever was known before
treatment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from effects.data.design import Design, means_by, sums_by

_CELLS, _FEWEST_ROWS, _MOST_ROWS = 4_000_000, 5_000, 50_000


class Bunching(NamedTuple):
    z: float
    correlation: float  # between the arms of two units with the same value


@dataclass(frozen=True)
class Balance:
    """The surprises of a trial's rows, or of an even sample of them."""

    design: Design
    rows: np.ndarray
    group: np.ndarray
    surprise: np.ndarray  # rows by arms, weighted
    variance: np.ndarray  # of each, if rows were randomised one by one

    @classmethod
    def of(cls, arm: np.ndarray, arms: int, design: Design) -> "Balance":
        most = int(np.clip(_CELLS // arms, _FEWEST_ROWS, _MOST_ROWS))
        rows = np.arange(len(arm))
        if len(arm) > most:
            rows = np.sort(np.random.default_rng(0).choice(len(arm), most, replace=False))
        frequency = np.maximum(np.bincount(arm, design.weight, arms) / design.weight.sum(), 1e-12)
        p = frequency if design.propensity is None else np.maximum(design.propensity[rows], 0.05 * frequency)
        scale = design.weight[rows, None] * frequency
        if design.propensity is not None:  # a chance that was raised, or guessed, would pass for imbalance
            scale = scale * (design.propensity[rows] >= p) * (design.guessed is None or ~design.guessed[rows])
        if design.present is not None:
            scale = scale * design.present[rows]
        surprise = scale * ((arm[rows, None] == np.arange(arms)) / p - 1)
        variance = scale**2 * np.maximum(1 / p - 1, 0) / design.size[rows, None]
        return cls(design, rows, pd.factorize(design.group[rows])[0], surprise, variance)

    def imbalance(self, X: np.ndarray) -> np.ndarray:
        """Arms by columns: how many standard errors the arm's mean lies from its stratum's."""
        design, rows = self.design, self.rows
        stratum = np.zeros(len(X), np.intp) if design.stratum is None else design.stratum
        centred, means = X[rows], means_by(stratum, X, design.weight)
        centred -= means if len(means) == 1 else means[stratum[rows]]
        squares = np.square(centred)
        squares *= squares > 1e-18
        if self.group.max() + 1 == len(rows):
            seen = (self.surprise**2).T @ squares
        else:
            seen = np.array(
                [np.square(sums_by(self.group, centred * own[:, None])).sum(0) for own in self.surprise.T]
            )
        # The first allows for clusters. The second keeps a rare arm and a rare value from passing for proof.
        variance = np.maximum(seen, self.variance.T @ squares)
        return self.surprise.T @ centred / np.sqrt(np.where(variance > 0, variance, np.inf))

    def bunching(self, codes: np.ndarray) -> Bunching:
        """How far different groups with the same code agree in their arms. The code -1 is left out."""
        kept = codes[self.rows] >= 0
        codes, surprise = codes[self.rows][kept].astype(np.int64), self.surprise[kept]
        groups = len(self.group)
        cells, cell = np.unique(codes * groups + self.group[kept], return_inverse=True)
        totals, value = sums_by(cell, surprise), cells // groups
        if not len(cells):
            return Bunching(0.0, 0.0)
        squares = np.square(totals).sum(axis=1)
        agreement = np.square(sums_by(value, totals)).sum() - squares.sum()
        pairs = np.square(np.bincount(value, squares)).sum() - np.square(squares).sum()
        most = np.square(np.bincount(value, np.sqrt(squares))).sum() - squares.sum()
        if pairs <= 1e-12 * squares.sum() ** 2:
            return Bunching(0.0, 0.0)
        # One over the number of directions in which the surprises vary.
        spread = np.square(totals.T @ totals).sum() / squares.sum() ** 2
        return Bunching(float(agreement / np.sqrt(2 * pairs * spread)), float(agreement / most))
