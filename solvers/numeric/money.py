"""Add up money as decimals: 0.1 + 0.2 is 0.3. Nothing here loads numba."""

import math
from fractions import Fraction

import numpy as np

from solvers.numeric.units import NOISE, SHORT, Units

_MOST_PLACES = 15


def as_decimal(value: object) -> Fraction:
    """A finite number as it is written: the float 0.1 is a tenth."""
    return Fraction(str(value))


def exact_total(costs: np.ndarray) -> Fraction:
    """The sum of a plan's costs, each read as `decimal_units` reads it."""
    for scale in (10**places for places in range(_MOST_PLACES + 1)):
        if _is_whole(costs[:64], scale) and _is_whole(costs, scale):
            high, low = np.divmod(np.rint(costs * scale).astype(np.int64), 2**26)  # so that no sum overflows
            return Fraction(int(high.sum()) * 2**26 + int(low.sum()), scale)
    return as_decimal(math.fsum(costs))


def row_totals(parts: np.ndarray) -> np.ndarray:
    """The sum of each row: exact wherever its amounts have few enough decimals."""
    with np.errstate(all="ignore"):
        total = parts.sum(axis=1)
        if parts.shape[1] > 1:
            for scale in (1e2, 1e6, 1e10):
                whole = np.rint(parts * scale)
                exact = (whole / scale == parts).all(axis=1) & (np.abs(whole).sum(axis=1) < 2**53)
                total = np.where(exact, whole.sum(axis=1) / scale, total)
                if (exact | np.isnan(total)).all():
                    break
    return total


def _is_whole(costs: np.ndarray, scale: int) -> bool:
    sizes = np.abs(costs)
    scaled = sizes * scale
    nearest = np.rint(scaled)
    whole = np.where(scaled < SHORT, np.abs(scaled - nearest) <= NOISE * scaled, nearest / scale == sizes)
    return bool(whole.all()) and Units.decimal(scale, sizes.max(), math.inf) is not None
