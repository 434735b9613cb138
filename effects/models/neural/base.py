"""The settings that the comparators' networks share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.models.neural.layers import Weights, bounded, new_representation
from effects.models.neural.training import train
from effects.models.settings import whole


class Network(EffectModel):
    """Two hidden layers, on which a subclass puts its own outputs and loss."""

    def __init__(
        self, *, width: int = 32, steps: int | None = None, folds: int = 4, random_state: Any = None
    ) -> None:
        self.width = width
        self.steps = steps
        self.folds = folds
        self.random_state = random_state

    def _train(
        self, trial: Trial, targets: Sequence[np.ndarray], weight: np.ndarray, rng: np.random.Generator
    ) -> Weights:
        width, fold = whole("width", self.width), trial.folds(whole("folds", self.folds, 2), rng)

        def start(members: int) -> Weights:
            hidden = new_representation(members, trial.X.shape[1], width, rng)
            return hidden | self._new_outputs(trial, targets, members, rng)

        return train(start, self._losses, [bounded(trial.X), *targets], weight, fold, self.steps, rng)

    @abstractmethod
    def _new_outputs(
        self, trial: Trial, targets: Sequence[np.ndarray], members: int, rng: np.random.Generator
    ) -> Weights:
        """The first weights of the layers that read the representation."""

    @abstractmethod
    def _losses(self, weights: Weights, batch: Sequence[Any], torch: Any) -> tuple[Any, Any]:
        """The loss to descend and the loss to be judged by, for a batch of covariates and of each target."""
