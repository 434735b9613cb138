"""A trial's rows in a random sequence of folds, of which each is judged by what the earlier ones teach."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from effects.data.trial import Trial
from effects.errors import TrialError, named, warn
from effects.nuisance.propensity import (
    Propensities,
    depends_on_covariates,
    design_propensities,
    fit_propensities,
)

# More folds leave fewer rows unjudged. But k of them take k − 1 fits, so a large trial gets few.
_MANY_FOLDS, _FEW_FOLDS, _LARGE = 10, 5, 10_000
# The first block grows, up to half of the folds, until it has so many rows, and so many for each arm.
_FIRST_ROWS, _FIRST_ROWS_AN_ARM, _FIRST_UNITS_AN_ARM = 100, 10, 3


@dataclass(frozen=True, eq=False)
class Folds:
    """One split of a trial, which several models and outcomes may share."""

    fold: np.ndarray  # each row's; 0 is the first block, which has no earlier rows
    count: int  # of the folds that were drawn, of which the first block may hold several
    # The trial's rows are in order of arm and outcome, which no model may learn from a row's place.
    order: np.ndarray
    propensities: list[Propensities]  # for each fold, every row's, as learned without that fold
    rng: np.random.Generator  # every cross-fit goes on from a copy of it

    @classmethod
    def draw(cls, trial: Trial, count: int | None, rng: np.random.Generator) -> "Folds":
        count = fold_count(trial, count)
        fold = rng.permutation(count)[trial.folds(count, rng)]
        first = next(k for k in range(1, count) if k == count // 2 or _can_teach(trial, fold < k))
        fold = np.maximum(fold - first + 1, 0)
        _warn_of_absent_arms(trial, fold)
        order, rests = rng.permutation(len(trial)), [np.flatnonzero(fold != k) for k in range(fold.max() + 1)]
        if not depends_on_covariates(trial):
            return cls(fold, count, order, [design_propensities(trial)] * len(rests), rng)
        fitted = [fit_propensities(trial.take(rows), rng, relaxed=True)(trial) for rows in rests]
        return cls(fold, count, order, fitted, rng)

    def learned_from(self, fold: int) -> np.ndarray:
        """The rows that may decide for a fold: the earlier ones, or for the first block the rest."""
        return self.fold < fold if fold else self.fold > 0


def fold_count(trial: Trial, asked: int | None) -> int:
    """Few clusters get fewer folds than were asked for, as they may have been found and not stated."""
    if asked is not None and (not isinstance(asked, Integral) or asked < 2):
        raise TrialError(f"folds must be a whole number, 2 or more, not {asked!r}.")
    units = len(np.unique(trial.group[trial.design.observed]))
    noun = "clusters" if trial.facts["cluster"] else "strata" if trial.facts["strata"] else "people"
    if units < 4 or (units < 2 * (asked or 2) and noun == "people"):
        raise TrialError(
            f"{units:,} {noun} are too few for {asked or 2} folds of at least two. "
            + (f"Ask for at most {units // 2:,} folds." if units >= 4 else f"It takes at least 4 {noun}.")
        )
    return min(int(asked or (_MANY_FOLDS if len(trial) < _LARGE else _FEW_FOLDS)), units // 2)


def _can_teach(trial: Trial, among: np.ndarray) -> bool:
    block = trial.take(np.flatnonzero(among & trial.design.observed))
    return bool(
        len(block) >= _FIRST_ROWS
        and block.counts.min() >= _FIRST_ROWS_AN_ARM
        and block.units.min() >= _FIRST_UNITS_AN_ARM
    )


def _warn_of_absent_arms(trial: Trial, fold: np.ndarray) -> None:
    taught = np.bincount(trial.arm, trial.design.observed & (fold == 0), len(trial.treatments))
    if absent := [label for label, rows in zip(trial.treatments.labels, taught, strict=True) if not rows]:
        warn(f"The first folds have no row of {named(absent, 20)}, so their model had to guess at that.")
