"""The T-learner: one boosted model for each arm."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from effects.data.trial import Trial
from effects.models.averages import arm_means
from effects.models.boosting import BoostedModel, Trees
from effects.nuisance.propensity import Propensities
from effects.progress import steps


class XGBTLearner(BoostedModel):
    """One XGBoost model of the outcome for each arm. An arm in which trees do not help keeps its mean.

    Parameters
    ----------
    depths : tuple of int
        The tree depths to try. Cross-validation chooses the depth and the rounds for each arm.
    learning_rate : float
    max_rounds : int
    folds : int
    random_state : int, optional

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate("yes_or_no", 200, random_state=0)
    >>> XGBTLearner(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment).predict(trial.X).shape
    (200, 3)
    """

    def __init__(
        self,
        depths: Sequence[int] = (1, 3),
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
        means, boosters = arm_means(trial), []
        for arm in steps(range(len(means))):
            part = trial.take(np.flatnonzero(trial.arm == arm))
            boosters.append(self._boost(part.X, part.y - means[arm], part, rng))
        return {"means": means, "boosters": boosters}

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        changes = [Trees(stored).predict(X) for stored in self.state_["boosters"]]
        return self.state_["means"] + np.column_stack(changes)
