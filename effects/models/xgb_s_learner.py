"""The S-learner: one boosted model for all arms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from effects.data.treatments import Treatments
from effects.data.trial import Trial
from effects.models.averages import pooled_means, to_curve
from effects.models.boosting import BoostedModel, Trees
from effects.nuisance.propensity import Propensities

_AVERAGED_ROWS = 5000


class XGBSLearner(BoostedModel):
    """One XGBoost model of the outcome, from the covariates, a 0/1 column for each component, and any dose.

    What the trees leave of each arm's average is added back, so that stopping early does not shrink it away.

    Parameters
    ----------
    depths : tuple of int
        The tree depths to try. Cross-validation chooses the depth and the rounds.
    learning_rate : float
    max_rounds : int
    folds : int
    random_state : int, optional

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate("yes_or_no", 200, random_state=0)
    >>> XGBSLearner(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment).predict(trial.X).shape
    (200, 3)
    """

    _reads_amounts = True

    def __init__(
        self,
        depths: Sequence[int] = (2, 5),
        learning_rate: float = 0.1,
        max_rounds: int = 1000,
        folds: int = 3,
        random_state: Any = None,
    ) -> None:
        self.depths = depths
        self.learning_rate = learning_rate
        self.max_rounds = max_rounds
        self.folds = folds
        self.random_state = random_state

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        self._check()
        inputs = np.column_stack([trial.X, _inputs(trial.treatments)[trial.arm]])
        booster = self._boost(inputs, trial.y - trial.design.mean(trial.y), trial, rng)
        # Added afterwards: with the averages taken out first, no tree would see a reason to split on an arm.
        errors, arms = trial.y - Trees(booster).predict(inputs), trial.treatments
        if not arms.dose:
            return {"means": pooled_means(replace(trial, y=errors)), "booster": booster}
        rows, level = slice(None, None, len(trial) // _AVERAGED_ROWS + 1), trial.design.mean(errors)
        now = np.average(_changes(booster, arms, trial.X[rows]), axis=0, weights=trial.weight[rows])
        return {
            "means": level + to_curve(arms, trial.arm, trial.weight, now, errors - level),
            "booster": booster,
        }

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        return self.state_["means"] + _changes(self.state_["booster"], self._arms, X)


def _changes(booster: np.ndarray, treatments: Treatments, X: np.ndarray) -> np.ndarray:
    trees = Trees(booster)
    return np.column_stack(
        [trees.predict(np.column_stack([X, np.tile(row, (len(X), 1))])) for row in _inputs(treatments)]
    )


def _inputs(treatments: Treatments) -> np.ndarray:
    plain = treatments.codes().design[:, : len(treatments.plain)]
    return np.column_stack([plain, treatments.amounts]) if treatments.dose else plain
