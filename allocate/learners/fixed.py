"""An assignment that was settled beforehand, such as today's rule. There is nothing to learn."""

from dataclasses import dataclass

import numpy as np

from allocate.learners.cohort import Cohort, Limits


@dataclass(frozen=True, eq=False)
class Fixed:
    """Both the learner and its rule. It is taken as it is, even where it passes a limit."""

    arms: np.ndarray  # for each row that a cohort's `rows` may name
    reads_covariates = False
    prices = np.zeros((1, 1))

    def learn(self, people: Cohort, limits: Limits) -> "Fixed":
        return self

    def chances(self, people: Cohort) -> np.ndarray:
        return np.eye(people.gains.shape[1])[self.arms[people.rows]]
