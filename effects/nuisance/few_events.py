"""Intervals that hold with few or no events, where a sample's own variance says too little.

An estimate is one weighted mean less another. Where either has few events, Wilson's score interval takes the
place of its plain one, and the two are combined as Newcombe (1998) does. Weighted rows count by Kish's
effective size. An interval is only ever widened.
"""

import numpy as np
from scipy.special import ndtri

from effects.data.trial import Trial

_Z = float(ndtri(0.975))
_FEW = 10  # events, or rows without one
_ROUNDING = 1e-9  # of a weight


class Events:
    """The rows whose outcome is not the usual one, such as a yes among noes, or a sale among zeros."""

    def __init__(self, trial: Trial) -> None:
        self._trial, design = trial, trial.design
        at_ends = [np.isclose(trial.y, end) & design.observed for end in trial.span]
        usual = int(design.mean(at_ends[1]) > design.mean(at_ends[0]))
        self._happened = design.observed & ~at_ends[usual]
        # The size of a typical event, in the units of y. It is 0 if the outcome has no usual value.
        sign, self._size = 1 - 2 * usual, 0.0
        if design.mean(at_ends[usual]) >= design.mean(design.observed) / 2:
            amounts = trial.y[self._happened] - trial.span[usual]
            self._size = sign * (np.mean(amounts**2) ** 0.5 if len(amounts) else np.ptp(trial.span))

    def widened(
        self, estimate: float, low: float, high: float, weights: np.ndarray, inverse: np.ndarray
    ) -> tuple[float, float]:
        """The ends of the interval for a mean of scores under `weights`, which are rows by arms, or one row.

        `inverse` is each row's inverse probability, as in `Scores`.
        """
        if not self._size:
            return low, high
        trial, more = self._trial, np.zeros(2)  # the squared reach, below and above, that is lacking
        own = weights[np.arange(len(weights)), trial.arm]
        for sign in (1, -1):
            if (
                lacking := self._lacking(sign * own * (sign * own > _ROUNDING) * inverse * trial.weight)
            ).any():
                part = np.where(sign * weights > _ROUNDING, sign * weights, 0)
                scale = sign * self._size * trial.design.mean(np.broadcast_to(part.sum(axis=1), len(trial)))
                more += scale**2 * lacking[:: 1 if scale > 0 else -1]
        if not more.any():
            return low, high
        below, above = np.sqrt(np.square([estimate - low, high - estimate]) + more)
        return float(estimate - below), float(estimate + above)

    def _lacking(self, loads: np.ndarray) -> np.ndarray:
        """By how much the squares of Wilson's reach, down and up, pass Wald's for this share of events."""
        if not loads.any():
            return np.zeros(2)
        rows = loads.sum() ** 2 / (loads**2 / self._trial.design.size).sum()
        share = float(np.clip(loads @ self._happened / loads.sum(), 0, 1))
        if rows * min(share, 1 - share) >= _FEW:
            return np.zeros(2)
        wald, shrunk = _Z**2 * share * (1 - share) / rows, rows / (rows + _Z**2)
        shift, reach = (1 - shrunk) * (0.5 - share), shrunk * np.sqrt(wald + (_Z**2 / rows / 2) ** 2)
        return np.maximum(np.square([reach - shift, reach + shift]) - wald, 0)
