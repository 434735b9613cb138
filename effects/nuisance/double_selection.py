"""Outcome models for confounded data, completed by the bends and interactions that they have missed.

A term counts if the arms follow it or the outcome does, as in Belloni, Chernozhukov and Hansen (2014).
"""

from collections.abc import Sequence

import numpy as np

from effects.data.trial import Trial
from effects.nuisance.interactions import MOST_TERMS, Misfit, Term, TermSearch, term_values

_MOST_ROWS, _ROWS_A_SLOPE = 20_000, 5
_GLANCED_ROWS, _LEADING_TERMS = 4000, 3


def leading_terms(trial: Trial) -> list[Term]:
    """The few that move the outcome most within arms. Even a slight imbalance in them would matter."""
    if (sample := _sample(trial, np.ones(len(trial), bool), _GLANCED_ROWS)) is None:
        return []
    return _regression(sample[0], sample[0].y, [], _LEADING_TERMS, zooms=0)[0]


def completed(
    outcomes: np.ndarray, trial: Trial, confounding: Sequence[Term], learned: np.ndarray
) -> np.ndarray:
    """Add a regression of the residuals, from the rows that were `learned` from, if any term is called for.

    `outcomes` is rows by arms, and the `confounding` terms are those that the arms follow.
    """
    if (sample := _sample(trial, learned, _MOST_ROWS)) is None:
        return outcomes
    seen, rows = sample
    terms, slopes = _regression(seen, seen.y - outcomes[rows, seen.arm], confounding, MOST_TERMS)
    if not terms:
        return outcomes
    by_arm, shared = np.split(slopes, [len(trial.treatments)])
    return outcomes + by_arm + (_columns(trial.X, terms) @ shared)[:, None]


def _sample(trial: Trial, among: np.ndarray, most: int) -> tuple[Trial, np.ndarray] | None:
    """Rows with an outcome, at even steps, and their positions; None if too few for a plain regression."""
    rows = np.flatnonzero(among & trial.design.observed)
    rows = rows[:: (len(rows) - 1) // most + 1 or 1]
    slopes = trial.X.shape[1] + len(trial.treatments) + MOST_TERMS
    return (trial.take(rows), rows) if len(rows) >= _ROWS_A_SLOPE * slopes else None


def _regression(
    trial: Trial, target: np.ndarray, start: Sequence[Term], most: int, zooms: int = TermSearch.zooms
) -> tuple[list[Term], np.ndarray]:
    """The terms, with at `most` so many added, and the slopes of the arms, the covariates and the terms."""
    search, terms = TermSearch(np.asfortranarray(trial.X), trial.design, zooms), list(start)
    levels = np.eye(len(trial.treatments))[trial.arm]
    while True:
        inputs = np.column_stack([levels, _columns(trial.X, terms)])
        weighted = inputs.T * trial.weight
        # A ridge of one row keeps collinear columns solvable.
        slopes = np.linalg.solve(weighted @ inputs + np.eye(len(weighted)), weighted @ target)
        left = (target - inputs @ slopes)[:, None]
        misfit = Misfit(inputs, left, np.full_like(left, left.var()), np.ones(1))
        if len(terms) == len(start) + most or (term := search.next_term(misfit, terms)) is None:
            return terms, slopes
        terms.append(term)


def _columns(X: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    return np.column_stack([X.clip(-5, 5), term_values(X, terms)])
