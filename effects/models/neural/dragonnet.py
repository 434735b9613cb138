"""Dragonnet (Shi et al., 2019), for any number of arms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from effects.data.trial import Trial
from effects.models.neural.layers import Weights, bounded, linear, represent
from effects.models.neural.tarnet import TARNet, heads, own_arm
from effects.nuisance.propensity import FLOOR, Propensities


class Dragonnet(TARNet):
    """`TARNet` with a head for the propensities g, and targeted regularisation.

    Each arm has its own fluctuation: Q̃(x, a) = Q(x, a) + εₐ·πₐ / gₐ(x), where πₐ is the arm's frequency. The
    loss is the mean of the squared errors of Q and Q̃, plus half the cross-entropy of g. Q̃ is predicted.

    Parameters
    ----------
    width, steps, folds, random_state
        As in `TARNet`.

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate(1, 300, random_state=0)
    >>> model = Dragonnet(steps=50, random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    >>> model.predict(trial.X).shape
    (300, 6)
    """

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        frequency = trial.frequency
        weights = self._train(trial, [trial.y, trial.arm, frequency[trial.arm]], trial.weight, rng)
        return {"weights": weights, "frequency": frequency}

    def _new_outputs(
        self, trial: Trial, targets: Sequence[np.ndarray], members: int, rng: np.random.Generator
    ) -> Weights:
        arms = len(trial.treatments)
        return super()._new_outputs(trial, targets, members, rng) | {
            "propensity": np.zeros((members, self.width, arms)),
            "propensity_bias": np.tile(np.log(trial.frequency), (members, 1, 1)),
            "fluctuation": np.zeros((members, arms)),
        }

    def _losses(self, weights: Weights, batch: Sequence[Any], torch: Any) -> tuple[Any, Any]:
        X, y, arm, frequency = batch
        representation = represent(weights, X, torch)
        outcome = own_arm(heads(weights, representation, torch), arm)
        log_propensity = own_arm(linear(weights, "propensity", representation).log_softmax(2), arm)
        targeted = outcome + weights["fluctuation"][:, arm] / (log_propensity.exp() / frequency).clip(
            min=FLOOR
        )
        errors = (targeted - y).square()
        return ((outcome - y).square() + errors - log_propensity) / 2, errors

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        weights = self.state_["weights"]
        representation = represent(weights, bounded(X), np)
        ratio = softmax(linear(weights, "propensity", representation), axis=2) / self.state_["frequency"]
        correction = weights["fluctuation"][:, None] / ratio.clip(min=FLOOR)
        return (heads(weights, representation, np) + correction).mean(axis=0)
