"""The errors that `allocate` raises, and how their messages quote the user's text."""

from collections.abc import Sequence
from typing import Any


class AllocateError(Exception):
    """Base of every error that `allocate` raises on purpose.

    Examples
    --------
    >>> import allocate
    >>> issubclass(allocate.InfeasibleError, allocate.AllocateError)
    True
    """

    def __str__(self) -> str:
        from effects.flags import for_the_caller  # not before `allocate` has checked which `effects` this is

        return for_the_caller(str(self.args[0]) if self.args else "")


class InputError(AllocateError, ValueError):
    """An input or a setting is wrong. The message gives the place, the cause and the way out.

    Examples
    --------
    >>> import allocate
    >>> allocate.solve({"email": [1.0]}, {"email": 1})
    Traceback (most recent call last):
    allocate.errors.InputError: Give a budget: either `budget` (a total) or `budget_per_person`.
    """


class KeywordError(InputError, TypeError):
    """A function was given a keyword that it does not take."""


class InfeasibleError(AllocateError):
    """No plan fits the budget and the limits.

    Attributes
    ----------
    least_spend : float
        The cost of giving everyone their cheapest treatment.
    conflict : tuple
        Under several limits, those that cannot all hold. Each has the `name`, `kind`, `group` and `amount`
        that `Plan.limits` would show, and the amount that would be `enough`, or None.

    Examples
    --------
    >>> import allocate
    >>> try:
    ...     allocate.solve({"call": [1.0, 2.0]}, {"call": 3}, budget=5)
    ... except allocate.InfeasibleError as error:
    ...     error.least_spend
    6.0
    """

    def __init__(self, message: str, least_spend: float, conflict: tuple[Any, ...] = ()) -> None:
        # All go in args so that the error survives the trip back from a worker process.
        super().__init__(message, least_spend, conflict)
        self.least_spend, self.conflict = least_spend, conflict


class TimeLimitError(AllocateError):
    """The time limit passed before the solver had any plan.

    Examples
    --------
    >>> import allocate
    >>> issubclass(allocate.TimeLimitError, allocate.AllocateError)
    True
    """


def printable(value: object, width: int = 60) -> str:
    """Return text that is safe on one line of a terminal, cut to `width`."""
    text = str(value)
    if len(text) > width:
        text = text[: width - 3] + "..."
    return "".join(c if c.isprintable() or c in "\xa0\u202f\u3000" else ascii(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    return f'"{printable(value)}"'


def listed(values: Sequence[object], total: int | None = None, most: int = 8) -> str:
    """Quote the first few of `values`, and count the rest of `total`."""
    shown = values[:most]
    rest = (len(values) if total is None else total) - len(shown)
    return ", ".join(map(quoted, shown)) + (f" and {rest:,} more" if rest else "")


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
