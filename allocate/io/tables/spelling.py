"""How people spell a number: signs, brackets, currencies, per cent, decimal and thousands marks.

A cell's *shape* is its text with every digit replaced by 9. A million cells have a few dozen shapes, so
the rules here can be plain Python and still run once per shape, not once per cell.
"""

import re
from dataclasses import dataclass

BLANKS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>")
SPACES = " \t\xa0\u2007\u2009\u202f\u3000"
# Each is replaced before a cell's shape is taken.
LOOKALIKES = {
    **dict.fromkeys("−–‐‑－", "-"),
    **dict.fromkeys(SPACES[2:], " "),
    **dict(zip("０１２３４５６７８９．，＋％＄￥’", "0123456789.,+%$¥'", strict=True)),
}

_BLANKS = {blank.casefold() for blank in BLANKS}
_CODES = "USD|EUR|GBP|JPY|CNY|RMB|INR|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|SGD|HKD|RUB|TRY"
_CURRENCY = rf"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[£¥\u20a0-\u20c0]|{_CODES}|kr\.?|Rs\.?|Fr\.|zł|Kč|円|元"
_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "INR": "₹", "JPY": "¥", "円": "¥"}
_NUMBER = re.compile(
    rf"(?P<before>[-+( ]*(?:(?P<prefix>{_CURRENCY})[-+( ]*)?)"
    r"(?P<body>9(?:[9.,' ]{0,400}9)?[.,]?|[.,]9+)(?P<exponent>[eE][-+]?9+)?"
    rf"(?P<after>[-) ]*(?:(?P<suffix>{_CURRENCY}|%)[-) ]*)?)"
)


def _body_pattern(decimal: str) -> re.Pattern[str]:
    groups = "' " + ("," if decimal == "." else ".")
    whole = rf"9*|9{{1,3}}(?P<group>[{groups}])999(?:(?P=group)999)*"
    if decimal == ".":
        whole += "|9{1,2}(?:,99)+,999"  # lakhs and crores
    return re.compile(rf"(?:{whole})(?:[{decimal}]9*)?")


_BODIES = {mark: _body_pattern(mark) for mark in ".,"}


@dataclass(frozen=True)
class Spelling:
    """What the cells of one shape mean."""

    decimals: str = ".,"  # the decimal marks under which it is a number
    marks: str = ""  # the marks that it holds, of either kind
    negative: bool = False
    unit: str = ""  # a currency or "%", as typed
    blank: bool = False

    @property
    def ambiguous(self) -> bool:
        """Whether its value depends on the decimal mark, as that of 1,234 does."""
        return len(self.decimals) == 2 and self.marks in (".", ",")

    @property
    def currency(self) -> str:
        return "" if self.unit == "%" else _SAME_CURRENCY.get(self.unit, self.unit.rstrip("."))


def spell(shape: str) -> Spelling | None:
    """Read a shape; None if it is neither a number nor blank."""
    if shape.casefold() in _BLANKS:
        return Spelling(blank=True)
    if shape.casefold().lstrip("+-") in ("inf", "infinity") and not shape[1:].startswith(("+", "-")):
        return Spelling(negative=shape[0] == "-")
    match = _NUMBER.fullmatch(shape) if len(shape) < 500 else None
    if not match or (match["prefix"] and match["suffix"]) or (match["exponent"] and match["suffix"] == "%"):
        return None
    before, after = (re.sub(r"[^-+()]", "", match[side]) for side in ("before", "after"))
    if (before, after) not in (("", ""), ("+", ""), ("-", ""), ("", "-"), ("(", ")")):
        return None
    body = match["body"]
    marks = "".join(mark for mark in ".,' " if mark in body)
    decimals = "".join(mark for mark in ".," if _BODIES[mark].fullmatch(body))
    if match["exponent"] and marks in (".", ","):
        decimals = marks if marks in decimals else ""  # nobody groups thousands before an exponent
    if not decimals:
        return None
    return Spelling(
        decimals, marks, before + after not in ("", "+"), match["prefix"] or match["suffix"] or ""
    )


def spell_cell(cell: str) -> Spelling | None:
    """Read the spelling of one cell; None if it is neither a number nor blank."""
    plain = "".join(LOOKALIKES.get(character, character) for character in cell.strip()[:500])
    return spell(re.sub("[0-9]", "9", plain))


def is_figure(cell: str) -> bool:
    """Whether a cell holds a number or a mark for a missing one, as opposed to words or nothing."""
    return bool(cell.strip()) and spell_cell(cell) is not None
