"""The S-learner: one boosted model for all arms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from effects.data.trial import Trial
from effects.models.averages import pooled_means
from effects.models.boosting import BoostedModel, Trees
from effects.nuisance.propensity import Propensities


class XGBSLearner(BoostedModel):
    """One XGBoost model of the outcome, from the covariates and a 0/1 column for each component.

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
        inputs = np.column_stack([trial.X, trial.treatments.design[trial.arm]])
        booster = self._boost(inputs, trial.y - trial.design.mean(trial.y), trial, rng)
        # Added afterwards: with the averages taken out first, no tree would see a reason to split on an arm.
        means = pooled_means(replace(trial, y=trial.y - Trees(booster).predict(inputs)))
        return {"means": means, "booster": booster}

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        trees = Trees(self.state_["booster"])
        changes = [
            trees.predict(np.column_stack([X, np.tile(row, (len(X), 1))])) for row in self._arms.design
        ]
        return self.state_["means"] + np.column_stack(changes)
