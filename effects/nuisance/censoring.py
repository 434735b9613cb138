"""Censored times as outcomes whose mean is the restricted mean time, up to a horizon.

This is the doubly robust transformation of Rubin and van der Laan (2007). With Y the time cut off at the
horizon, G the chance of still being followed, and Q(t) the expected Y of someone who has lasted to t:

    Y / G(Y) if Y was seen, or else Q(C) / G(C) at the censoring time C, less ∫ Q(t) / G(t) dΛ(t),

where Λ is the hazard of censoring while the row is at risk. Its mean is right if either G or Q is. Each comes
from a proportional hazards model (Cox, 1972) with a baseline for each arm. With no covariates, an arm's mean
is the area under its Kaplan-Meier curve.
"""

import numpy as np

from effects.data.design import Design
from effects.data.treatments import Treatments
from effects.errors import TrialError, named, warn
from effects.nuisance.selection import select

_GRID, _BATCH = 256, 4096
FLOOR = 0.05


def restricted_times(
    time: np.ndarray,
    event: np.ndarray,
    horizon: float,
    X: np.ndarray,
    arm: np.ndarray,
    treatments: Treatments,
    design: Design,
) -> np.ndarray:
    """Every row has a time."""
    y, censored = np.minimum(time, horizon), (event == 0) & (time < horizon)
    if not censored.any():
        return y
    _check_follow_up(time, censored, horizon, arm, treatments)
    grid = np.unique(y[y < horizon])
    if len(grid) > _GRID:
        grid = np.unique(np.quantile(y[y < horizon], np.linspace(0, 1, _GRID), method="higher"))
    step, died = (
        np.searchsorted(grid, y),
        (event == 1) & (time < horizon),
    )  # the horizon is one step past the grid
    # Within a step, events come first.
    last_at_risk = step - died
    deaths = _Hazard(X, arm, design.weight, died, step, len(grid))
    losses = _Hazard(X, arm, design.weight, censored, last_at_risk, len(grid))
    outcome, thin, widths = np.empty(len(y)), np.empty(len(y), bool), np.diff(grid, append=horizon)
    for start in range(0, len(y), _BATCH):
        rows = slice(start, start + _BATCH)
        alive, followed = deaths.curves(rows), losses.curves(rows)
        thin[rows] = followed[:, -1] < FLOOR
        expected = grid + np.cumsum((alive * widths)[:, ::-1], axis=1)[:, ::-1] / np.maximum(alive, 1e-12)
        inverse = 1 / np.maximum(np.pad(followed, ((0, 0), (1, 0)), constant_values=1), FLOOR)
        own, last = np.arange(len(alive)), np.minimum(last_at_risk[rows], len(grid) - 1)
        ending = np.where(censored[rows], expected[own, last], y[rows]) * inverse[own, last + 1]
        # dΛ / G is the step in 1 / G.
        at_risk = np.arange(len(grid)) <= last[:, None]
        outcome[rows] = ending - (expected * np.diff(inverse, axis=1) * at_risk).sum(axis=1)
    if (share := design.mean(thin)) > 0.05:
        warn(
            f"{share:.0%} of the rows are of a kind that was almost never followed to the horizon. For them "
            f"the estimates lean on the model, whose error the intervals leave out. Choose an earlier "
            f"--horizon."
        )
    return outcome


class _Hazard:
    """Proportional hazards on a grid. A row is at risk up to its `last` step, where it may have `ended`."""

    def __init__(
        self,
        X: np.ndarray,
        arm: np.ndarray,
        weight: np.ndarray,
        ended: np.ndarray,
        last: np.ndarray,
        steps: int,
    ) -> None:
        self.arm, self.weight, self.ended = arm, weight, ended
        self.shape = (
            int(arm.max()) + 1,
            steps + 2,
        )  # with a step for those never at risk, and one for the horizon
        self.cell = arm * self.shape[1] + last + 1
        self.risk = np.exp(select(X, arm, weight, ended, self._expected).predictor(X, arm).clip(-8, 8))
        self.baseline = self._breslow(self.risk, np.arange(len(arm)))[:, 1:-1]

    def curves(self, rows: slice) -> np.ndarray:
        """Rows by steps: the chance of lasting beyond each."""
        hazards = np.minimum(self.risk[rows, None] * self.baseline[self.arm[rows]], 1)
        return np.cumprod(1 - hazards, axis=1)

    def _breslow(self, risk: np.ndarray, rows: np.ndarray) -> np.ndarray:
        ended, leaving = (
            np.bincount(self.cell[rows], self.weight[rows] * values, np.prod(self.shape)).reshape(self.shape)
            for values in (self.ended[rows], risk)
        )
        return ended / np.maximum(np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1], 1e-300)

    def _expected(self, predictor: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        risk = np.exp(predictor.clip(-8, 8))
        mean = risk * np.cumsum(self._breslow(risk, rows), axis=1).ravel()[self.cell[rows]]
        return mean, mean


def _check_follow_up(
    time: np.ndarray, censored: np.ndarray, horizon: float, arm: np.ndarray, treatments: Treatments
) -> None:
    longest = np.zeros(len(treatments))
    np.maximum.at(longest, arm, time)
    if len(short := np.unique(arm[censored & (time == longest[arm])])):
        own = short[longest[short].argmin()]
        raise TrialError(
            f"--horizon is {horizon:g}, but nobody in {named([treatments.labels[own]])} was followed beyond "
            f"{longest[own]:g}. Choose a horizon of at most that, in the outcome's unit."
        )
