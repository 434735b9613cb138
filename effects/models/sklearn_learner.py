"""Any scikit-learn regressor as a T- or S-learner."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_regressor

from effects.base import EffectModel
from effects.data.trial import RARE_ARM, Trial
from effects.errors import TrialError, named, warn
from effects.models.averages import arm_means
from effects.models.foreign import design_keywords, seeded_clone, shift_to_averages
from effects.nuisance.propensity import Propensities
from effects.progress import steps

_SMALL_ARM = 30  # below this, a regressor may refuse for want of neighbours or folds


class SklearnLearner(EffectModel):
    """Effects from any scikit-learn regressor, which gets numbers with no blanks and a standardised outcome.

    Parameters
    ----------
    regressor : regressor or pipeline
        It is cloned, and never changed. It gets a design's weights if its `fit` takes `sample_weight`.
    kind : {"T", "S"}
        One model for each arm, or one for all with a 0/1 column for each component.
    random_state : int, optional
        Also seeds a regressor that has no seed of its own.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from effects import simulate
    >>> trial = simulate(1, 200, random_state=0)
    >>> SklearnLearner(Ridge()).fit(trial.X, trial.y, treatment=trial.treatment).predict(trial.X).shape
    (200, 6)
    """

    def __init__(self, regressor: Any, kind: str = "T", random_state: Any = None) -> None:
        self.regressor = regressor
        self.kind = kind
        self.random_state = random_state

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        if self.kind not in ("T", "S"):
            raise TrialError(f'kind must be "T" or "S", not {self.kind!r}.')
        regressor = self.regressor
        if (
            isinstance(regressor, type)
            or not hasattr(regressor, "__sklearn_tags__")
            or not is_regressor(regressor)
        ):
            raise TrialError(
                f"regressor must be a scikit-learn regressor such as Ridge(), not {regressor!r}."
            )
        keywords = design_keywords(regressor, trial)
        state: dict[str, Any]
        if self.kind == "S":
            inputs = np.column_stack([trial.X, trial.treatments.design[trial.arm]])
            state = {"model": seeded_clone(regressor, rng).fit(inputs, trial.y, **keywords)}
        else:
            models = [self._fit_arm(trial, arm, keywords, rng) for arm in steps(range(len(trial.treatments)))]
            state = {"means": arm_means(trial), "models": models}
        own = partial(_outcomes, state, trial.treatments.design, trial.X)
        return state | {"shift": shift_to_averages(own, trial, propensities, rng)}

    def _fit_arm(
        self, trial: Trial, arm: int, keywords: dict[str, np.ndarray], rng: np.random.Generator
    ) -> Any:
        X, y = trial.X[trial.arm == arm], trial.y[trial.arm == arm]
        if len(y) <= RARE_ARM or not X.shape[1]:
            return None
        try:
            model = seeded_clone(self.regressor, rng).fit(
                X, y, **{name: part[trial.arm == arm] for name, part in keywords.items()}
            )
            model.predict(X[:1])
        except ValueError as error:
            if len(y) >= _SMALL_ARM:
                raise
            label = named([trial.treatments.labels[arm]])
            warn(f"The arm {label} keeps its mean, since the regressor refused its {len(y)} rows: {error}")
            return None
        return model

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        return _outcomes(self.state_, self._arms.design, X) + self.state_["shift"]


def _outcomes(state: dict[str, Any], components: np.ndarray, X: np.ndarray) -> np.ndarray:
    if "model" in state:
        inputs = (np.column_stack([X, np.tile(row, (len(X), 1))]) for row in components)
        return np.column_stack([state["model"].predict(rows) for rows in inputs])
    arms = zip(state["models"], state["means"], strict=True)
    return np.column_stack(
        [np.full(len(X), mean) if model is None else model.predict(X) for model, mean in arms]
    )
