"""Numbers and columns as a summary writes them."""

from collections.abc import Sequence


def money(amount: float) -> str:
    """Write an amount in full, since it may be copied into the next --budget.

    >>> money(5000.0), money(1234.5), money(0.1 + 0.2)
    ('5,000', '1,234.50', '0.30')
    """
    text = f"{amount:,.15g}"
    return text + "0" if text[-2:-1] == "." else text


def figure(value: float) -> str:
    """Write an effect to six digits, or in whole units if it has more."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def rounded(value: float, digits: int = 3) -> str:
    """Write a rough figure, such as a price, with no exponent at ordinary sizes.

    >>> rounded(1.9512), rounded(1068.4)
    ('1.95', '1,070')
    """
    return figure(float(f"{value:.{digits}g}"))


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
