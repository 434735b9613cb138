"""An estimator from outside, behind the same door as ours."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from effects.base import EffectModel, Estimator, output_of
from effects.data.treatments import Treatments
from effects.data.trial import Trial
from effects.errors import TrialError, named
from effects.models.foreign import design_keywords, laid_out, layout_of, seeded_clone, shift_to_averages
from effects.nuisance.propensity import Propensities

_FEW_ROWS = 200


class Outside(EffectModel):
    """Give any `Estimator` the checks, labels and keywords of the built-in models.

    A copy of it is fitted on the covariates as given and in their order, the outcome (negated if lower is
    better), and labels. If its `fit` takes `sample_weight` and `groups`, it gets those that the design calls
    for. Its columns are matched by label, and an arm that it lacks gets the person's mean over the others.

    Parameters
    ----------
    estimator : Estimator
    random_state : int, optional

    Examples
    --------
    >>> class Means:
    ...     def fit(self, X, y, treatment):
    ...         self.means = y.groupby(treatment).mean()
    ...     def predict(self, X):
    ...         return pd.DataFrame(self.means.to_dict(), X.index)
    >>> model = Outside(Means()).fit([[0]] * 8, [1, 3] * 4, treatment=["none", "call"] * 4)
    >>> model.predict([[0]]).to_dict("list")
    {'none': [0.0], 'call': [2.0]}
    """

    def __init__(self, estimator: Estimator, random_state: Any = None) -> None:
        self.estimator = estimator
        self.random_state = random_state

    @property
    def gives(self) -> str:  # type: ignore[override]
        """What the estimator says that it gives, or else effects."""
        return output_of(self.estimator)

    @property
    def _knows_outcomes(self) -> bool:
        return False

    def predict_outcomes(self, X: Any) -> pd.DataFrame:
        """Refuse: an `Estimator` gives only the differences between arms."""
        raise TrialError("An estimator from outside gives effects, not outcomes. Use predict.")

    def _had_learned(self, trial: Trial, copy: EffectModel) -> bool:
        """Whether the estimator had learned something, of which this fitted `copy` knows nothing.

        It had if it could already predict, and a fit changed that. Failing a prediction, it had if it has
        an attribute that ends in an underscore, as in scikit-learn.
        """
        frame = laid_out(trial.frame.iloc[:_FEW_ROWS], copy.state_["layout"])
        try:
            return not self.estimator.predict(frame).equals(copy.state_["estimator"].predict(frame))
        except Exception:  # a model that is not fitted may fail in any way
            return any(
                name.endswith("_") and not name.startswith("_") and value is not None
                for name, value in getattr(self.estimator, "__dict__", {}).items()
            )

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        if isinstance(self.estimator, type) or not isinstance(self.estimator, Estimator):
            raise TrialError(
                "estimator must be an object with fit(X, y, treatment) and predict(X), not "
                f"{self.estimator!r}."
            )
        estimator = seeded_clone(self.estimator, rng)
        labels = pd.Series(trial.treatments.labels).iloc[trial.arm].reset_index(drop=True)
        layout = layout_of(trial)
        estimator.fit(
            laid_out(trial.frame, layout),
            pd.Series(trial.offset + trial.scale * trial.y),
            treatment=labels,
            **design_keywords(estimator, trial),
        )
        if self.gives != "effects":
            return {"estimator": estimator, "layout": layout, "shift": 0.0}
        own = partial(
            self._differences, estimator, trial.treatments, trial.scale, laid_out(trial.frame, layout)
        )
        return {
            "estimator": estimator,
            "layout": layout,
            "shift": shift_to_averages(own, trial, propensities, rng),
        }

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        """Right up to a shift for each person."""
        # One that was pickled by an earlier release was fitted on the columns in order of name.
        frame = laid_out(frame, self.state_.get("layout", dict.fromkeys(frame)))
        return (
            self._differences(self.state_["estimator"], self._arms, self._scale, frame) + self.state_["shift"]
        )

    def _differences(
        self, estimator: Any, treatments: Treatments, scale: float, frame: pd.DataFrame
    ) -> np.ndarray:
        name, table = type(estimator).__name__, estimator.predict(frame)
        if not isinstance(table, pd.DataFrame) or not table.index.sort_values().equals(frame.index):
            raise TrialError(
                f"{name}.predict must return a frame with X's index and a column for each treatment label. "
                "effects.label_effects makes one from an array."
            )
        arms = [treatments.find(label) for label in table.columns]
        found = [arm for arm in arms if arm is not None]
        if not found or len(set(found)) < len(found):
            raise TrialError(
                f"{name}.predict has the columns {named(table.columns)}. Give one for each of "
                f"{named(treatments.labels, 20)}."
            )
        values = table.sort_index().loc[:, [arm is not None for arm in arms]].to_numpy(float)
        if not np.isfinite(values).all():
            raise TrialError(f"{name}.predict gave a blank or infinite effect. Give a number in every cell.")
        outcomes = np.repeat(values.mean(axis=1, keepdims=True), len(treatments), axis=1)
        outcomes[:, found] = values
        scale = scale if self.gives == "effects" else 1.0
        return (outcomes - outcomes.mean(axis=1, keepdims=True)) / (scale or 1.0)
