"""Any scikit-learn regressor or classifier as a T- or S-learner."""

from collections.abc import Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import BaseEstimator, is_classifier, is_regressor
from sklearn.compose import ColumnTransformer, make_column_selector

from effects.base import EffectModel
from effects.data.treatments import Treatments
from effects.data.trial import RARE_ARM, Trial
from effects.errors import TrialError, named, warn
from effects.models.averages import arm_means
from effects.models.foreign import design_keywords, laid_out, layout_of, seeded_clone, shift_to_averages
from effects.nuisance.propensity import Propensities
from effects.progress import steps

_SMALL_ARM = 30  # below this, a regressor may refuse for want of neighbours or folds
_LOSSES_FROM_ZERO = ("poisson", "tweedie", "gamma")

Inputs: TypeAlias = np.ndarray | pd.DataFrame


class SklearnLearner(EffectModel):
    """Effects from any scikit-learn regressor or classifier.

    It gets numbers with no blanks, and a standardised outcome. A classifier gets the outcome's 0 and 1, and a
    Poisson, Tweedie or gamma loss the outcome as it is. A pipeline whose `ColumnTransformer` selects by name
    or type gets the covariates as they were given, blanks included.

    Parameters
    ----------
    regressor : regressor, classifier or pipeline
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
        is_estimator = not isinstance(regressor, type) and hasattr(regressor, "__sklearn_tags__")
        if not is_estimator or not (is_regressor(regressor) or hasattr(regressor, "predict_proba")):
            raise TrialError(
                "regressor must be a scikit-learn regressor such as Ridge(), or a classifier with "
                f"predict_proba, not {regressor!r}."
            )
        (y, units), keywords = _target(regressor, trial), design_keywords(regressor, trial)
        state: dict[str, Any] = {
            "units": units,
            "layout": layout_of(trial) if _selectors(regressor) else None,
        }
        X = _inputs(state, trial.X, trial.frame)
        # Weights go to a pipeline's last step by its name, which metadata routing would refuse.
        with config_context(enable_metadata_routing=False):
            if self.kind == "S":
                model, names = seeded_clone(regressor, rng), _component_names(trial.treatments)
                for selector in _selectors(model)[:1]:  # which would otherwise drop the components
                    selector.transformers = [*selector.transformers, ("the components", "passthrough", names)]
                inputs = _beside(X, trial.treatments.design[trial.arm], trial.treatments)
                state["model"] = model.fit(inputs, y, **keywords)
            else:
                arms = steps(range(len(trial.treatments)))
                state["models"] = [self._fit_arm(trial, X, y, arm, keywords, rng) for arm in arms]
                state["means"] = arm_means(trial)
        own = partial(_outcomes, state, trial.treatments, X)
        return state | {"shift": shift_to_averages(own, trial, propensities, rng)}

    def _fit_arm(
        self, trial: Trial, X: Inputs, y: np.ndarray, arm: int, keywords: dict[str, np.ndarray],
        rng: np.random.Generator,
    ) -> Any:  # fmt: skip
        is_raw, inside = y is not trial.y, trial.arm == arm
        X, y = X[inside], y[inside]
        if len(y) <= RARE_ARM or not X.shape[1] or (is_raw and not np.ptp(y)):
            return None
        try:
            model = seeded_clone(self.regressor, rng).fit(
                X, y, **{name: part[inside] for name, part in keywords.items()}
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
        return _outcomes(self.state_, self._arms, _inputs(self.state_, X, frame)) + self.state_["shift"]


def _parts(estimator: BaseEstimator) -> Iterator[object]:
    """It, and every estimator and setting within it."""
    yield from (estimator, *estimator.get_params().values())


def _selectors(estimator: BaseEstimator) -> list[ColumnTransformer]:
    """The column transformers in it that need a frame."""

    def needs_frame(columns: object) -> bool:
        names = columns if isinstance(columns, list | tuple | pd.Index | np.ndarray) else [columns]
        return isinstance(columns, make_column_selector) or any(isinstance(name, str) for name in names)

    found = (own for own in _parts(estimator) if isinstance(own, ColumnTransformer))
    return [own for own in found if any(needs_frame(columns) for *_, columns in own.transformers)]


def _target(estimator: BaseEstimator, trial: Trial) -> tuple[np.ndarray, tuple[float, float]]:
    """What the estimator is to learn; and the factor and the term that turn that into `Trial.y`."""
    sign = -1.0 if trial.raw.max() <= 0 else 1.0  # which undoes `minimize`
    values, units = sign * trial.raw + 0.0, (sign / trial.unit, -trial.offset / trial.unit)
    if is_classifier(estimator):
        if not np.isin(values.round(9), (0, 1)).all():
            raise TrialError("A classifier needs an outcome of 0 and 1, or yes and no. Give a regressor.")
        return values.round().astype(int), units
    names = [type(own).__name__ if isinstance(own, BaseEstimator) else own for own in _parts(estimator)]
    if not any(loss in name.lower() for name in names if isinstance(name, str) for loss in _LOSSES_FROM_ZERO):
        return trial.y, (1.0, 0.0)
    if values.min() < 0:
        raise TrialError("A Poisson, Tweedie or gamma loss needs outcomes of 0 or more. Give another loss.")
    return values, units


def _inputs(state: dict[str, Any], X: np.ndarray, frame: pd.DataFrame) -> Inputs:
    return X if state.get("layout") is None else laid_out(frame, state["layout"])


def _component_names(treatments: Treatments) -> list[str]:
    return [f"treated with {name}" for name in treatments.components]


def _beside(X: Inputs, components: np.ndarray, treatments: Treatments) -> Inputs:
    if isinstance(X, np.ndarray):
        return np.column_stack([X, components])
    return X.assign(**dict(zip(_component_names(treatments), components.T, strict=True)))


def _outcomes(state: dict[str, Any], treatments: Treatments, X: Inputs) -> np.ndarray:
    factor, term = state.get("units", (1.0, 0.0))  # which one that an earlier release pickled lacks

    def predict(model: Any, inputs: Inputs) -> np.ndarray:
        own = model.predict_proba(inputs) @ model.classes_ if is_classifier(model) else model.predict(inputs)
        return factor * own + term

    if "model" in state:
        inputs = (_beside(X, np.tile(row, (len(X), 1)), treatments) for row in treatments.design)
        return np.column_stack([predict(state["model"], rows) for rows in inputs])
    arms = zip(state["models"], state["means"], strict=True)
    return np.column_stack(
        [np.full(len(X), mean) if model is None else predict(model, X) for model, mean in arms]
    )
