"""The treatment-agnostic representation network (Shalit et al., 2017)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from effects.data.trial import Trial
from effects.models.averages import arm_means
from effects.models.neural.base import Network
from effects.models.neural.layers import Weights, bounded, elu, linear, new_layer, represent
from effects.nuisance.propensity import Propensities

_HEAD = 8  # hidden units for each arm


class TARNet(Network):
    """A representation of the covariates that all arms share, and a head for each arm's outcome.

    A network is trained for each fold, on the other folds, and they are averaged. The held-out squared error
    chooses the penalty and the step to stop at.

    Parameters
    ----------
    width : int
        The size of the representation's two layers.
    steps : int, optional
        Adam's steps. By default at least 400, and 10 epochs.
    folds : int
    random_state : int, optional

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate(1, 300, random_state=0)
    >>> model = TARNet(steps=50, random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    >>> list(model.predict(trial.X))
    ['none', 'a', 'b', 'c', 'b+c', 'a+b+c']
    """

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        return {"weights": self._train(trial, [trial.y, trial.arm], trial.weight, rng)}

    def _new_outputs(
        self, trial: Trial, targets: Sequence[np.ndarray], members: int, rng: np.random.Generator
    ) -> Weights:
        arms = len(trial.treatments)
        return new_layer("heads", members, self.width, arms * _HEAD, rng) | {
            "common": np.zeros((members, self.width, 1)),
            "outcome": np.zeros((members, 1, arms, _HEAD)),
            "outcome_bias": np.tile(arm_means(trial), (members, 1, 1)),
        }

    def _losses(self, weights: Weights, batch: Sequence[Any], torch: Any) -> tuple[Any, Any]:
        X, y, arm = batch
        errors = (own_arm(heads(weights, represent(weights, X, torch), torch), arm) - y).square()
        return errors, errors

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        weights = self.state_["weights"]
        return heads(weights, represent(weights, bounded(X), np), np).mean(axis=0)


def heads(weights: Weights, representation: Any, xp: Any) -> Any:
    """Outcomes as (members, rows, arms). A common term spares each head from learning the baseline anew."""
    hidden = elu(linear(weights, "heads", representation), xp)
    hidden = hidden.reshape(*hidden.shape[:2], *weights["outcome"].shape[2:])
    return (
        (hidden * weights["outcome"]).sum(-1) + weights["outcome_bias"] + representation @ weights["common"]
    )


def own_arm(values: Any, arm: Any) -> Any:
    """From a tensor of (members, rows, arms), each row's value for the arm that it got."""
    return values.gather(2, arm.expand(len(values), -1)[..., None])[..., 0]
