"""Checks of an estimator's settings. They run at fit, since a constructor only stores what it is given."""

import math
from numbers import Integral, Real
from typing import Any

from effects.errors import TrialError


def whole(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise TrialError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def positive(name: str, value: Any, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise TrialError(f"{name} must be a number above 0, not {value!r}.")
    if float(value) > most:
        raise TrialError(f"{name} must be at most {most:g}, not {value!r}.")
    return float(value)
