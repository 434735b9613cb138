"""The budget, kept exact: 0.1 for each of three people is 0.3."""

import math
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Real

from allocate.errors import InputError, quoted

Amount = float | Decimal | Fraction | str


@dataclass(frozen=True)
class Budget:
    amount: Fraction | None  # None for no limit
    per_person: bool

    @classmethod
    def from_options(cls, total: Amount | None, per_person: Amount | None) -> "Budget":
        if total is None and per_person is None:
            raise InputError("Give a budget: either --budget (a total) or --budget-per-person.")
        if total is not None and per_person is not None:
            raise InputError("Give either --budget or --budget-per-person, not both.")
        if total is not None:
            return cls(exact_amount(total, "--budget"), False)
        return cls(exact_amount(per_person, "--budget-per-person"), True)

    def total(self, people: int) -> Fraction | float:
        return math.inf if self.amount is None else self.amount * (people if self.per_person else 1)


NO_BUDGET = Budget(None, False)


def exact_amount(value: object, flag: str) -> Fraction | None:
    """Return the number as it was meant, or None for no limit."""
    if isinstance(value, Fraction):
        return value
    number = Decimal("nan")
    if isinstance(value, str | Real | Decimal):
        try:
            number = Decimal(str(value))
        except InvalidOperation:
            number = Decimal("nan")
    if number.is_infinite() and number > 0:
        return None
    if not number.is_finite() or abs(number.adjusted()) > 290:
        raise InputError(
            f"{flag} is {quoted(value)}. Write a plain number such as 5000 or 4999.50, with no currency "
            "sign or thousands mark, or inf for no limit."
        )
    return Fraction(number)
