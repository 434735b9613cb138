"""Numbers, limits and columns as messages and summaries write them."""

from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Decimal
from typing import Any

from allocate.errors import printable


def money(amount: float) -> str:
    """Write an amount whole, or to the cent, or to three digits where cents would hide it.

    >>> money(5000.0), money(1234.5678), money(0.1 + 0.2), money(0.0012345), money(-3.0)
    ('5,000', '1,234.57', '0.30', '0.00123', '-3')
    """
    if abs(amount) < 1 and abs(amount - round(amount, 2)) > 1e-9 * abs(amount):
        return in_full(significant(amount, 3))
    return in_full(amount + 0.0) if amount % 1 == 0 or not abs(amount) < 1e13 else f"{amount:,.2f}"


def in_full(amount: float) -> str:
    """Write an amount that the user gave, or may copy into the next --budget."""
    text = f"{amount:,.15g}"
    return text + "0" if text[-2:-1] == "." else text


def rounded_up(amount: float) -> float:
    """The least that is needed, to the cent or to four digits, so that the figure shown is enough.

    >>> rounded_up(1234.5612), rounded_up(0.1 + 0.2), rounded_up(1 / 3)
    (1234.57, 0.3, 0.3334)
    """
    if not 1e-290 < abs(amount) < 1e13:
        return amount
    exact = Decimal(f"{amount:.15g}")
    return float(exact.quantize(Decimal(10) ** min(exact.adjusted() - 3, -2), ROUND_CEILING))


def figure(value: float) -> str:
    """Write an effect to six digits, or in whole units if it has more."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def significant(value: float, digits: int) -> float:
    """Round to so many digits, and -0.0 to 0.0."""
    return float(f"{value:.{digits}g}") + 0.0


def rounded(value: float, digits: int = 3) -> str:
    """Write a rough figure, such as a price, with no exponent at ordinary sizes.

    >>> rounded(1.9512), rounded(1068.4)
    ('1.95', '1,070')
    """
    return figure(significant(value, digits))


def aligned(rows: Sequence[Sequence[str]], words: int) -> list[str]:
    """Lay out rows in columns: the first `words` to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if position < words else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def limit_title(one: Any) -> str:
    """Name anything with a limit's `name`, `kind` and `group`, as in "people on call in north"."""
    if one.kind == "min_return":
        return "return on the spend"
    name = printable(one.name, 40)
    subject = f"people on {name}" if one.kind.startswith("at_") else "spend" if one.kind == "budget" else name
    return subject if one.group is None else f"{subject} in {printable(one.group, 40)}"


def allowance(one: Any, write: Callable[[float], str] = money) -> str:
    return f"{'at least' if one.kind in ('at_least', 'min_return') else 'at most'} {write(one.amount)}"
