"""Outcome-weighted deep learning for combinations of treatments (Liang et al., 2018)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from effects.data.trial import Trial
from effects.models.neural.base import Network
from effects.models.neural.layers import Weights, bounded, linear, represent
from effects.models.owl.weights import outcome_weights
from effects.nuisance.propensity import Propensities


class OWLDL(Network):
    """A network with an output for each component, under an outcome-weighted surrogate of the Hamming loss.

    It only recommends, and always an arm of the trial: `gives` is ``"recommendations"``, and `predict`
    raises a `TrialError`. It cannot see interactions between components.

    Parameters
    ----------
    width, steps, folds, random_state
        As in `TARNet`.

    Examples
    --------
    >>> from effects import simulate
    >>> trial = simulate(1, 300, random_state=0)
    >>> model = OWLDL(steps=50, random_state=0).fit(trial.X, trial.y, treatment=trial.treatment)
    >>> set(model.recommend(trial.X)) <= set(trial.treatment)
    True
    """

    gives = "recommendations"

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        weights, design = outcome_weights(trial, propensities, rng), trial.treatments.design
        # The loss adds up over components, so a row needs only the weight for and against each.
        # Those hold the row's own weight already.
        return {
            "weights": self._train(
                trial, [weights @ design, weights @ (1 - design)], np.ones(len(trial)), rng
            )
        }

    def _new_outputs(
        self, trial: Trial, targets: Sequence[np.ndarray], members: int, rng: np.random.Generator
    ) -> Weights:
        share = np.clip(targets[0].mean(axis=0), 1e-3, 1 - 1e-3)
        return {
            "output": np.zeros((members, self.width, len(share))),
            "output_bias": np.tile(logit(share), (members, 1, 1)),
        }

    def _losses(self, weights: Weights, batch: Sequence[Any], torch: Any) -> tuple[Any, Any]:
        X, give, withhold = batch
        logits = linear(weights, "output", represent(weights, X, torch))
        loss = ((give + withhold) * torch.nn.functional.softplus(logits) - give * logits).sum(2)
        return loss, loss

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        """Numbers whose largest marks the arm to give.

        An output tends to the share of weight on the arms that hold its component. Where the trial has every
        combination, this gives each component whose share is over a half. Where it has not, components come
        together more or less often than by chance, and the pseudo-inverse undoes that.
        """
        weights, design = self.state_["weights"], self._arms.design
        share = expit(linear(weights, "output", represent(weights, bounded(X), np))).mean(axis=0)
        usual = design.mean(axis=0)
        return (share - usual) @ np.linalg.pinv(design - usual, rcond=1e-8)
