"""Boosted trees whose depth and number of rounds are chosen by cross-validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from effects.base import EffectModel
from effects.data.trial import Trial
from effects.errors import TrialError, optional
from effects.models.settings import positive, whole
from effects.progress import steps

_FEWEST_ROWS = 10
_MANY_ROWS = 20_000  # from here on one held-out fold is enough, and threads pay for themselves
_STRIDE, _PATIENCE = 5, 30  # rounds between looks at the held-out error, and without a gain before stopping


class BoostedModel(EffectModel):
    """The settings and the fitting that the two XGBoost learners share."""

    depths: Sequence[int]
    learning_rate: float
    max_rounds: int
    folds: int

    def _check(self) -> None:
        if not isinstance(self.depths, list | tuple) or not self.depths:
            raise TrialError(f"depths must list the tree depths to try, such as (2, 4), not {self.depths!r}.")
        for depth in self.depths:
            whole("depths", depth)
        positive("learning_rate", self.learning_rate, most=1)
        whole("max_rounds", self.max_rounds)
        whole("folds", self.folds, 2)
        optional("xgboost")

    def _boost(self, X: np.ndarray, y: np.ndarray, trial: Trial, rng: np.random.Generator) -> np.ndarray:
        """Trees for `y` around 0, as the bytes of XGBoost's own format. No bytes if trees do not help."""
        xgboost, nothing = optional("xgboost"), np.empty(0, np.uint8)
        fold = trial.folds(self.folds, rng)
        if len(y) < _FEWEST_ROWS or not X.shape[1] or fold.min() == fold.max():
            return nothing
        settings = {
            "eta": float(self.learning_rate),
            "base_score": 0.0,
            "subsample": 0.7,
            "min_child_weight": 3,
            "lambda": 5.0,
            "max_bin": 64 if len(y) < 2000 else 256,
            "nthread": 1 if len(y) < _MANY_ROWS else 0,
            "seed": int(rng.integers(2**31)),
            # Otherwise boosters that train side by side draw from one generator.
            "seed_per_iteration": True,
        }
        X, trials = _single(X), []
        held = [fold == k for k in np.unique(fold)[: 1 if len(y) >= _MANY_ROWS else None]]
        for depth in steps([*self.depths, None]):
            if depth is not None:
                trials.append(
                    (*self._rounds({**settings, "max_depth": int(depth)}, X, y, trial, held), int(depth))
                )
                continue
            _, rounds, settings["max_depth"] = min(trials)
            data = xgboost.DMatrix(X, y, weight=trial.weight, nthread=settings["nthread"])
            booster = xgboost.train(settings, data, rounds)
        return np.frombuffer(booster.save_raw("ubj"), np.uint8) if rounds else nothing

    def _rounds(
        self, settings: dict[str, Any], X: np.ndarray, y: np.ndarray, trial: Trial, held: list[np.ndarray]
    ) -> tuple[float, int]:
        """The least held-out error, and its rounds: 0 unless trees gain a standard error or more."""
        xgboost, runs = optional("xgboost"), []
        for out in held:
            data = [
                xgboost.DMatrix(X[rows], y[rows], weight=trial.weight[rows], nthread=settings["nthread"])
                for rows in (~out, out)
            ]
            runs.append((xgboost.Booster(settings, data), *data, y[out]))
        judged = trial.design.take(np.concatenate([np.flatnonzero(out) for out in held]))
        start_errors = judged.weight * np.concatenate([y[out] for out in held]) ** 2
        errors, rounds = start_errors, 0
        for start in range(0, self.max_rounds, _STRIDE):
            stop = min(start + _STRIDE, self.max_rounds)
            for booster, train, _, _ in runs:
                for iteration in range(start, stop):
                    booster.update(train, iteration)
            latest = np.concatenate([truth - booster.predict(test) for booster, _, test, truth in runs]) ** 2
            latest *= judged.weight
            if latest.sum() < errors.sum():
                errors, rounds = latest, stop
            if stop - rounds >= _PATIENCE:
                break
        # The best of many looks shows a small gain even on pure noise.
        gains = start_errors - errors
        if gains.mean() <= np.linalg.norm(np.bincount(judged.group, gains - gains.mean())) / len(gains):
            return float(start_errors.sum()), 0
        return float(errors.sum()), rounds


class Trees:
    """A stored booster, ready to predict."""

    def __init__(self, stored: np.ndarray) -> None:
        self._booster = optional("xgboost").Booster(model_file=bytearray(stored)) if len(stored) else None

    def predict(self, X: np.ndarray) -> np.ndarray:
        if self._booster is None:
            return np.zeros(len(X))
        # The stored base score is 0, but before 3.1 XGBoost takes that release's way of writing it for 0.5.
        return self._booster.inplace_predict(_single(X), base_margin=np.zeros(len(X), np.float32)).astype(
            float
        )


def _single(X: np.ndarray) -> np.ndarray:
    return np.clip(X, -1e30, 1e30).astype(np.float32)
