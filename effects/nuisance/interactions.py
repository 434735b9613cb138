"""The bends and interactions that a model has missed, found one at a time by score tests on its residuals.

A term is a product of up to three factors, each a covariate, or a step or a hinge in one. A new term is an
old one, or covariates, times one more factor: the stepwise addition of Kooperberg, Bose and Stone (1997).
Unlike `selection`, this never writes out the candidates, so it can try the products of many columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from effects.data.design import Design, sums_by

MOST_TERMS = 16
# The first term says that a plain model is wrong, which needs strong evidence. Later ones only refine.
_FALSE_ALARMS_FIRST, _FALSE_ALARMS_LATER = 0.002, 0.2
_MOST_FACTORS = 3
_MOST_COLUMNS, _COLUMNS_OF_THREE = 64, 10  # that are searched at all, and for products of three
_TESTED = 24  # candidates that a screening passes on
_MOST_PRODUCTS = 1e9  # multiplications in one screening
_QUANTILES, _FINE_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95), np.linspace(0.02, 0.98, 13)


class Factor(NamedTuple):
    """A column, or with a `cut` a step or a hinge there, less its `centre`."""

    column: int
    cut: float | None = None
    is_hinge: bool = False
    centre: float = 0.0

    def values(self, X: np.ndarray) -> np.ndarray:
        values = np.clip(X[:, self.column], -5, 5)
        if self.cut is not None:
            values = np.maximum(values - self.cut, 0) if self.is_hinge else values > self.cut
        return values - self.centre


Term = tuple[Factor, ...]


def term_values(X: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    """Rows by terms. The empty term is 1."""
    table = np.ones((len(terms), len(X)))
    for row, term in zip(table, terms, strict=True):
        for factor in term:
            row *= factor.values(X)
    return table.T


class Misfit(NamedTuple):
    """What a fitted model leaves. An outcome has one output, and the arms have one each."""

    inputs: np.ndarray  # rows by the model's columns, with the terms so far
    residuals: np.ndarray  # rows by outputs
    variances: np.ndarray  # of each, if the model is right
    shares: np.ndarray  # each output's part in a chi-squared statistic. They add up to its degrees of freedom


@dataclass(frozen=True, eq=False)
class TermSearch:
    X: np.ndarray  # best in column order
    design: Design
    zooms: int = 3  # the ever finer grids on which a step or a hinge is placed

    def next_term(self, misfit: Misfit, terms: Sequence[Term]) -> Term | None:
        """The term that the residuals follow most, if they follow it beyond chance."""
        candidates, tried = self._screened(misfit, terms)
        # A further hinge is too like the terms so far to stand out in the screening.
        candidates += [
            (self._centred(column, cut, is_hinge=True),)
            for column in sorted({term[0].column for term in terms if len(term) == 1})
            for cut in np.unique(np.quantile(self.X[:, column], _FINE_QUANTILES, method="lower"))
        ]
        plain, robust = self._statistics(misfit, term_values(self.X, candidates))
        false_alarms = _FALSE_ALARMS_LATER if terms else _FALSE_ALARMS_FIRST
        passed = robust > chdtri(max(misfit.shares.sum(), 1), false_alarms / tried)
        return self._sharpened(candidates[(plain * passed).argmax()], misfit) if passed.any() else None

    def _screened(self, misfit: Misfit, terms: Sequence[Term]) -> tuple[list[Term], int]:
        """The most promising products of a parent and a factor, and the number that were tried."""
        scores = (misfit.residuals * self.design.weight[:, None]).astype(np.float32)
        spread = (np.square(self.design.weight) * (misfit.variances @ misfit.shares)).astype(np.float32)

        def strengths(parents: np.ndarray, factors: np.ndarray) -> np.ndarray:
            sums = [np.square((parents * own[:, None]).T @ factors) for own in scores.T]
            return np.sum(sums, axis=0) / ((np.square(parents).T * spread) @ np.square(factors) + 1e-9)

        lines = np.clip(self.X, -5, 5).astype(np.float32)
        lines -= lines.mean(axis=0)
        # A column that takes part in a bend or a product tends to show in its line or its square.
        squares, one = np.square(lines), np.ones((len(lines), 1), np.float32)
        alone = strengths(one, lines) + strengths(one, squares - squares.mean(axis=0))
        columns = np.argsort(-alone[0], kind="stable")[:_MOST_COLUMNS].tolist()
        factors = [factor for column in columns for factor in self._factors(column)]
        room = int(_MOST_PRODUCTS / (scores.size * len(factors)))
        parents: list[Term] = [(), *(term for term in terms if len(term) < _MOST_FACTORS)]
        plain = [self._centred(column) for column in columns]
        parents += [*((one,) for one in plain), *combinations(plain[:_COLUMNS_OF_THREE], 2)][:room]
        table = strengths(
            term_values(self.X, parents).astype(np.float32),
            np.array([factor.values(self.X) for factor in factors], np.float32).T,
        )
        best = np.unravel_index(np.argsort(-table, axis=None, kind="stable")[:_TESTED], table.shape)
        return [(*parents[i], factors[j]) for i, j in zip(*best, strict=True)], table.size

    def _statistics(self, misfit: Misfit, candidates: np.ndarray) -> np.ndarray:
        """Rao's statistic for the part of each candidate that the model's inputs cannot already make.

        The first row goes by the model's variance, and ranks the gains in fit. The second takes the variance
        between units where that is larger, so that no cluster or outlier passes for proof.
        """
        design, inputs, total = self.design, misfit.inputs, np.zeros((2, candidates.shape[1]))
        for residual, variance, share in zip(
            misfit.residuals.T, misfit.variances.T, misfit.shares, strict=True
        ):
            weighted = inputs.T * (design.weight * variance)
            slopes = np.linalg.lstsq(weighted @ inputs, weighted @ candidates, rcond=1e-10)[0]
            new = (candidates - inputs @ slopes) * design.weight[:, None]
            by_unit = sums_by(design.group, new * residual[:, None])
            expected = (variance / design.size) @ np.square(new) + 1e-6
            spreads = np.array([expected, np.maximum(expected, np.square(by_unit).sum(axis=0))])
            total += share * np.square(by_unit.sum(axis=0)) / spreads
        return total

    def _sharpened(self, term: Term, misfit: Misfit) -> Term:
        """Make each factor in turn the step or hinge that fits best, unless it does better as it is."""
        for place, factor in enumerate(term):
            values, ranks = self.X[:, factor.column], _FINE_QUANTILES
            for _ in range(0 if _is_flag(values) else self.zooms):
                cuts = np.quantile(values, ranks.clip(0, 1), method="lower")
                others = [self._centred(factor.column, cut, hinge) for cut in cuts for hinge in (False, True)]
                moved = [(*term[:place], other, *term[place + 1 :]) for other in others]
                statistics = self._statistics(misfit, term_values(self.X, [*moved, term]))[0]
                if statistics[-1] > statistics[:-1].max() and term[place].cut is None:
                    break
                term = [*moved, term][statistics.argmax()]
                ranks = ranks[statistics[:-1].argmax() // 2] + (ranks[1] - ranks[0]) * np.linspace(-1, 1, 9)
        return term

    def _factors(self, column: int) -> list[Factor]:
        values = self.X[:, column]
        cuts = np.unique(np.quantile(values[:: len(values) // 2000 + 1], _QUANTILES, method="lower"))
        return [self._centred(column, cut) for cut in (None, *(() if _is_flag(values) else cuts))]

    def _centred(self, column: int, cut: float | None = None, is_hinge: bool = False) -> Factor:
        factor = Factor(column, cut, is_hinge)
        return factor._replace(centre=float(factor.values(self.X).mean()))


def _is_flag(values: np.ndarray) -> bool:
    return bool(((values == values.min()) | (values == values.max())).all())
