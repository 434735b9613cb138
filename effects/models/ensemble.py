"""`Ensemble`: several estimators, weighted by how well they predict effects on held-out rows.

This is stacking on the R-loss (Nie and Wager, 2021).
"""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from sklearn.base import clone

from effects.base import EffectModel, Estimator, output_of
from effects.data.design import means_by
from effects.data.trial import Trial
from effects.errors import TrialError
from effects.models.dem.estimator import DoubleEncoder
from effects.models.l1pls import L1PLS
from effects.models.outside import Outside
from effects.models.settings import whole
from effects.models.stacking import Judge
from effects.models.xgb_s_learner import XGBSLearner
from effects.models.xgb_t_learner import XGBTLearner
from effects.nuisance.propensity import Propensities
from effects.progress import steps

# The prior of the weights: what the first model gets before all share the rest equally, and their spread.
_FIRST, _SPREAD = 0.5, 0.3
_LEAST = 0.03  # a model with less is not worth fitting


class Ensemble(EffectModel):
    """A weighted mean of estimators. No one model wins everywhere; this finds which do on your trial.

    Each model is cross-fitted. The weights, which are at least 0 and add up to 1, follow the R-loss
    Σᵢ (yᵢ − m̂(xᵢ) − τ̂(xᵢ, aᵢ) + Σₐ p̂ₐ(xᵢ)·τ̂(xᵢ, a))². All models share one m̂, so only their effects are
    judged. Where the trial cannot tell the models apart, the weights stay near their prior: half for the
    first model, and the other half shared equally by all. Those with weight are then fitted on all rows.

    Parameters
    ----------
    models : list of estimators, optional
        Ours, or any that meet `effects.Estimator`, the most trusted first. By default `DoubleEncoder`, which
        brings a ridge and a risk model with it, `L1PLS`, `XGBTLearner` and `XGBSLearner`.
    folds : int
    random_state : int, optional
        Seeds the folds and our own models.

    Attributes
    ----------
    weights_, losses_ : Series
        Each model's weight, and its held-out loss as a share of the outcome's variance.

    Examples
    --------
    >>> from effects import L1PLS, XGBSLearner, simulate
    >>> trial = simulate(1, 300, random_state=0)
    >>> model = Ensemble([L1PLS(), XGBSLearner()], folds=2, random_state=0)
    >>> model.fit(trial.X, trial.y, treatment=trial.treatment).weights_.index.tolist()
    ['L1PLS', 'XGBSLearner']
    """

    def __init__(
        self, models: Sequence[Any] | None = None, *, folds: int = 4, random_state: Any = None
    ) -> None:
        self.models = models
        self.folds = folds
        self.random_state = random_state

    @property
    def weights_(self) -> pd.Series:
        return pd.Series(self.state_["weights"], self.state_["names"], name="weight")

    @property
    def losses_(self) -> pd.Series:
        return pd.Series(self.state_["losses"], self.state_["names"], name="loss")

    @property
    def _knows_outcomes(self) -> bool:
        return all(isinstance(model, EffectModel) and model._knows_outcomes for model in self._candidates())

    @property
    def _reads_amounts(self) -> bool:  # type: ignore[override]
        return any(getattr(model, "_reads_amounts", False) for model in self._candidates())

    def _candidates(self) -> list[Any]:
        if self.models is None:
            return [DoubleEncoder(), L1PLS(), XGBTLearner(), XGBSLearner()]
        models = list(self.models) if isinstance(self.models, list | tuple) else []
        if not models or any(isinstance(model, type) or not isinstance(model, Estimator) for model in models):
            raise TrialError(
                "Ensemble: models must be a list of estimators, such as [DoubleEncoder(), L1PLS()]."
            )
        for model in models:
            if output_of(model) != "effects":
                raise TrialError(
                    f"Ensemble: {type(model).__name__} gives {output_of(model)}, which cannot be averaged "
                    "with effects in the outcome's units. Leave it out of models."
                )
        return models

    def _fit(self, trial: Trial, propensities: Propensities, rng: np.random.Generator) -> dict[str, Any]:
        given = self._candidates()
        models = [model if isinstance(model, EffectModel) else Outside(model) for model in given]
        # The final fits get the random numbers that each model would get alone.
        alone = deepcopy(rng)
        fold = trial.folds(whole("Ensemble: folds", self.folds, 2), rng)
        # For each row and model, from a fit without the row: its mean over arms, and its own arm's excess.
        level, effect = np.zeros((2, len(trial), len(models)))
        for part in steps([*np.unique(fold), None]):
            if part is None:
                found = _weigh(trial, level, effect)
                chosen = [model for model, weight in zip(models, found["weights"], strict=True) if weight > 0]
                members = [
                    clone(model)._learn(trial, propensities, deepcopy(alone)) for model in steps(chosen)
                ]
                continue
            inside, out = np.flatnonzero(fold != part), np.flatnonzero(fold == part)
            rest, held = trial.take(inside), trial.take(out)
            for j, model in enumerate(steps(models)):
                fitted = clone(model)._learn(rest, propensities.take(inside), rng)
                outcomes = fitted._outcomes(held.X, held.frame)
                level[out, j] = (outcomes * propensities.raw[out]).sum(axis=1)
                effect[out, j] = outcomes[np.arange(len(out)), held.arm] - level[out, j]
        names = [type(model).__name__ for model in given]
        names = [
            f"{name} {names[:j].count(name) + 1}" if names.count(name) > 1 else name
            for j, name in enumerate(names)
        ]
        return found | {"members": members, "names": names}

    def _outcomes(self, X: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        weights = self.state_["weights"]
        pairs = zip(weights[weights > 0], self.state_["members"], strict=True)
        return np.sum([weight * member._outcomes(X, frame) for weight, member in pairs], axis=0)


def _weigh(trial: Trial, level: np.ndarray, effect: np.ndarray) -> dict[str, Any]:
    """The models' weights, their losses, and the signal of their mix."""
    models, judge, root = effect.shape[1], Judge(trial.weight, trial.group), np.sqrt(trial.weight)
    weights = prior = _FIRST * np.eye(models)[0] + (1 - _FIRST) / models
    precision = (np.eye(models - 1) + 1) / _SPREAD**2
    for _ in range(3):  # the baseline is a mix of the models' own, and is found more surely given the effects
        left = trial.y - level @ nnls(root[:, None] * level, root * (trial.y - effect @ weights))[0]
        losses = trial.weight @ np.square(left[:, None] - effect) / len(trial)
        best = int(weights.argmax())  # it takes what the others leave of 1
        apart = np.delete(effect, best, axis=1) - effect[:, [best]]
        others = judge.weigh(apart, left - effect[:, best], np.delete(prior, best), precision)
        weights = np.insert(others, best, 1 - others.sum())
        weights[weights < min(_LEAST, weights.max())] = 0
        weights /= weights.sum()
    both = np.column_stack([effect @ weights, left])
    varying, left = (both - means_by(trial.arm, both, trial.weight)[trial.arm]).T
    return {"weights": weights, "losses": losses, "signal": judge.signal(varying, left)}
