"""Figures as a document shows them. None stands for one that could not be computed."""

import math
from collections.abc import Sequence

from allocate.figures import figure

MISSING = "n/a"


def places(scale: float, digits: int = 3) -> int:
    """Return the number of decimals that shows `scale` to so many digits."""
    if not 0 < abs(scale) < math.inf:
        return 0
    return max(0, digits - 1 - math.floor(math.log10(abs(scale))))


def number(value: float | None, decimals: int | None = None, signed: bool = False) -> str:
    """Write a figure, to three digits or in whole units unless `decimals` is given.

    >>> number(17367.7), number(-43.4193), number(2.0), number(4e-9), number(-0.001, 2), number(1, 1, True)
    ('17,368', '-43.4', '2', '4e-09', '0.00', '+1.0')
    """
    if value is None or not math.isfinite(value):
        return MISSING
    shown = places(value) if decimals is None else decimals
    if shown > 8 or abs(value) >= 1e16:
        digits = f"{abs(value):.3g}"
    else:
        digits = f"{abs(value):,.{shown}f}"
        if decimals is None and shown:
            digits = digits.rstrip("0").rstrip(".")
    if not digits.strip("0."):
        return digits
    return ("-" if value < 0 else "+" if signed else "") + digits


def percent(share: float | None) -> str:
    """Write a share, never rounding a few people to nobody or nearly all to everybody.

    >>> percent(0.318), percent(1e-6), percent(0.99999), percent(1.0), percent(0.0)
    ('31.8%', '<0.1%', '>99.9%', '100%', '0%')
    """
    if share is None or not math.isfinite(share):
        return MISSING
    if min(abs(share), abs(share - 1)) < 1e-9:
        return f"{abs(share):.0%}"
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:,.1%}"


def lined_up(values: Sequence[float]) -> list[str]:
    """Write figures with the same number of decimals, so that their digits line up."""
    if not 1 <= max(map(abs, values)) < 1e15:
        return [figure(value) for value in values]
    decimals = 0 if all(math.isclose(value, round(value), rel_tol=1e-12) for value in values) else 2
    return [f"{value:,.{decimals}f}" for value in values]
