"""A linear limit: the one form that resources, caps, floors and group quotas all take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.errors import ProblemError
from solvers.numeric.money import as_decimal
from solvers.numeric.units import UNLIMITED, Units

Amount = float | Decimal | Fraction


@dataclass(frozen=True, eq=False)
class Limit:
    """The sum over people of what their treatments use must stay at most, or at least, an amount.

    Parameters
    ----------
    use : array of shape (treatments,) or (people, treatments)
        Hours, say. To count people, 1 for the treatments that count and 0 for the others.
    at_most, at_least : number or sequence of numbers
        Give one of the two. A sequence has an amount for each of the problem's groups, and limits each
        group's own sum. An infinite amount is no limit.
    fixed : array of shape (components,), optional
        What each payment of the problem's `FixedCosts` uses of a limit that is `at_most`: 0 or more.

    Examples
    --------
    >>> import solvers
    >>> one_call = Limit([0, 0, 1], at_most=1)
    >>> problem = solvers.Problem([[0, 1, 5], [0, 2, 4]], [0, 1, 3], budget=10, limits=[one_call])
    >>> solvers.solve(problem).choice.tolist()
    [2, 1]
    """

    use: ArrayLike
    at_most: Amount | Sequence[Amount] | np.ndarray | None = None
    at_least: Amount | Sequence[Amount] | np.ndarray | None = None
    fixed: ArrayLike | None = None

    def __post_init__(self) -> None:
        if (self.at_most is None) == (self.at_least is None):
            raise ProblemError("A limit needs either at_most or at_least. For both, give two limits.")

    @property
    def _sign(self) -> int:
        """Times this, every limit is an upper one."""
        return -1 if self.at_most is None else 1

    @property
    def _by_group(self) -> bool:
        return np.asarray(self.at_least if self.at_most is None else self.at_most, object).ndim > 0

    @property
    def _amounts(self) -> list[Amount]:
        given = self.at_least if self.at_most is None else self.at_most
        return list(np.atleast_1d(np.asarray(given, object)))

    @property
    def _upper(self) -> list[Amount]:
        """The amounts, negated for a floor."""
        return [amount if self._sign > 0 else -amount for amount in self._amounts]


class Usage(NamedTuple):
    """A plan's `use` of a limit, and the `price`: the effect that easing it by a unit buys in the relaxation.

    Each is a number, or an array with one for each group.
    """

    use: float | np.ndarray
    price: float | np.ndarray


def exact_amount(budget: Any) -> Fraction | None:
    """The budget as the decimal that was meant, or None for no limit."""
    if isinstance(budget, bool) or not isinstance(budget, Real | Decimal):
        raise ProblemError(f"The budget must be a number, not {budget!r}.")
    try:
        size = float(budget)
    except (OverflowError, ValueError):
        size = math.nan
    if size == math.inf:
        return None
    if not math.isfinite(size):
        raise ProblemError(f"The budget must be a finite number, or infinity for no limit, not {budget}.")
    return Fraction(int(budget)) if isinstance(budget, Integral) else as_decimal(budget)


def capacity_of(units: Units, budget: Amount) -> tuple[int, float]:
    """The budget in whole units, and as a float that no plan within them exceeds."""
    if (exact := exact_amount(budget)) is None:
        return UNLIMITED, math.inf
    amount = float(budget)
    whole = units.floor(
        exact if units.exact else Fraction(amount), not isinstance(budget, Integral | Decimal | Fraction)
    )
    capacity = max(min(whole, UNLIMITED), -UNLIMITED)
    return capacity, max(amount, units.amount(whole)) if units.exact and capacity == whole else amount
