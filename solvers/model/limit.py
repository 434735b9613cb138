"""A linear limit: the one form that resources, caps, floors and group quotas all take."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.model.errors import ProblemError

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


class Usage(NamedTuple):
    """A plan's `use` of a limit, and the `price`: the effect that easing it by a unit buys in the relaxation.

    Each is a number, or an array with one for each group.
    """

    use: float | np.ndarray
    price: float | np.ndarray
