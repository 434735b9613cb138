"""Numbers and labels as a page shows them. None stands for a figure that could not be computed."""

import math
import re
from collections.abc import Mapping

from markupsafe import Markup

from allocate.figures import money

_MISSING = "n/a"
_WORD_ENDS = re.compile(r"(?<=[_/])(?=[^_/])|(?<=[^\W\d]\.)(?=\w)|(?<=[a-z]{2})(?=[A-Z])")
_PARTS = re.compile(r"(?<=\+)(?=[^+])")
_LONGEST_NAME, _LONGEST_WORD = 18, 24
_JOINERS = "\u200c\u200d"  # part of the spelling in Persian, in Indic scripts and in emoji


def text(value: str, width: int = 100) -> str:
    r"""Spell out characters that would hide or reorder text, and cut the middle from a long one.

    >>> text("a\u202eb"), text("abcdefghij", 7)
    ('a\\u202eb', 'abc…hij')
    """
    if len(value) > width:
        value = f"{value[: width // 2]}…{value[-(width // 2) :]}"
    return "".join(
        c if c.isprintable() or c in _JOINERS else " " if c.isspace() else ascii(c)[1:-1] for c in value
    )


def breakable(value: str) -> Markup:
    """Let a combination or a long name wrap where a word ends. Only a word too long for any column may break.

    >>> print(breakable("last_year+<b>"), breakable("meanSpend_in_the_year_2024"))
    last_year+<wbr>&lt;b&gt; mean<wbr>Spend_<wbr>in_<wbr>the_<wbr>year_<wbr>2024
    """

    def wrapped(name: str) -> Markup:
        parts = _WORD_ENDS.split(name) if len(name) > _LONGEST_NAME else [name]
        long = Markup('<span class="long">{}</span>')
        return Markup("<wbr>").join(
            long.format(part) if len(part) > _LONGEST_WORD else part for part in parts
        )

    return Markup("<wbr>").join(
        Markup().join(map(wrapped, re.split("( )", part))) for part in _PARTS.split(value)
    )


def places(scale: float, digits: int = 3) -> int:
    """Return the number of decimals that shows `scale` to so many digits."""
    if not 0 < abs(scale) < math.inf:
        return 0
    return max(0, digits - 1 - math.floor(math.log10(abs(scale))))


def number(value: float | None, decimals: int | None = None, signed: bool = False) -> str:
    """Write a figure, to three digits or in whole units unless `decimals` is given.

    >>> number(17367.7), number(-43.4193), number(2.0), number(4e-9), number(-0.001, 2), number(1, 1, True)
    ('17,368', '−43.4', '2', '4e−09', '0.00', '+1.0')
    """
    if value is None or not math.isfinite(value):
        return _MISSING
    shown = places(value) if decimals is None else decimals
    if shown > 8 or abs(value) >= 1e16:
        digits = f"{abs(value):.3g}".replace("-", "−")
    else:
        digits = f"{abs(value):,.{shown}f}"
        if decimals is None and shown:
            digits = digits.rstrip("0").rstrip(".")
    if not digits.strip("0."):
        return digits
    return ("−" if value < 0 else "+" if signed else "") + digits


def amount(value: float | None) -> str:
    """Write money: whole, or to the cent, or to three digits where cents would hide it.

    >>> amount(5000.0), amount(1234.5), amount(0.1 + 0.2), amount(0.00125), amount(-3.0)
    ('5,000', '1,234.50', '0.30', '0.00125', '−3')
    """
    return _MISSING if value is None or not math.isfinite(value) else money(value).replace("-", "−")


def percent(share: float | None) -> str:
    """Write a share, never rounding a few people to nobody or nearly all to everybody.

    >>> percent(0.318), percent(1e-6), percent(0.99999), percent(1.0), percent(0.0)
    ('31.8%', '<0.1%', '>99.9%', '100%', '0%')
    """
    if share is None or not math.isfinite(share):
        return _MISSING
    if min(abs(share), abs(share - 1)) < 1e-12:
        return f"{abs(share):.0%}"
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:,.1%}"


def precision(estimate: Mapping[str, float | None]) -> int:
    """Return the decimals that an estimate deserves: two digits of its margin of error."""
    low, high = estimate["low"], estimate["high"]
    if low is None or high is None or not 0 < high - low < math.inf:
        return places(estimate["estimate"] or 0)
    return places((high - low) / 2, 2)
