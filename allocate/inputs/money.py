"""Effects in money: net benefit, and by how much a treatment falls short of the return that is asked."""

import numpy as np

from allocate.options.terms import Terms
from solvers.numeric.precision import EPSILON

_PLACES, _HEAD, _MOSTLY = 8, 32, 0.25


def gains_of(terms: Terms, effects: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """What the solvers maximise: net benefit where an outcome has a worth, and otherwise the effect."""
    if terms.worth is None:
        return -effects if terms.minimize else effects
    return _sum(terms.sign * terms.worth, effects, -1.0, costs)


def effects_of(terms: Terms, gains: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The way back. Adding 0.0 turns -0.0 into 0.0."""
    if terms.worth is None:
        return np.multiply(terms.sign, gains, dtype=np.float64) + 0.0
    return _sum(terms.sign / terms.worth, gains, terms.sign / terms.worth, costs) + 0.0


def effect_of(terms: Terms, gain: float, cost: float) -> float:
    return float(effects_of(terms, np.array([gain]), np.array([cost]))[0])


def shortfalls(terms: Terms, ratio: float, effects: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Ratio × cost − worth × effect. A plan has that return if these add up to 0 at most."""
    return _sum(-terms.sign * (terms.worth or 1.0), effects, ratio, costs)


def _sum(a: float, first: np.ndarray, b: float, second: np.ndarray) -> np.ndarray:
    """a × first + b × second. Where that is a short decimal but for rounding, it is that decimal.

    So 30 × 0.1 − 3 is 0, and a treatment that just breaks even is not given.
    """

    def tidy(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        short = (total := left + right).round(_PLACES)
        is_long = np.abs(total - short) > 4 * EPSILON * (np.abs(left) + np.abs(right))
        return np.where(is_long, total, short), is_long

    with np.errstate(all="ignore"):
        left = np.multiply(a, first, dtype=np.float64)
        right = np.broadcast_to(b * second, left.shape)
        if tidy(left[:_HEAD], right[:_HEAD])[1].mean() > _MOSTLY:  # as a model's effects are
            return np.add(left, right, out=left)
        return tidy(left, right)[0]
