"""Prices that decide for people one at a time, and keep to the limits on average."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.driver import solve
from solvers.model.errors import NoPlan, ProblemError, TimeLimitError
from solvers.model.problem import Problem
from solvers.model.system import Sizes

# How far the lottery's prices stand from the best, as a share. The first that keeps to the limits is taken.
_WIDTHS = (2.0**-10, 2.0**-7, 2.0**-4)


@dataclass(frozen=True, eq=False)
class PriceLottery:
    """Each person draws one set of prices, and takes the argmax of effect − Σ price × use.

    A floor's use counts as negative. A tie goes to the cheaper treatment, and then to the first.

    Attributes
    ----------
    shares : array of shape (draws, groups)
        The chance of each draw, which may be 0. There is one group unless a limit is by group.
    prices : array of shape (draws, groups, 1 + limits)
        The budget's price, and then each limit's.
    """

    shares: np.ndarray
    prices: np.ndarray


def price_lottery(problem: Problem) -> PriceLottery:
    """Return a lottery whose expected use keeps to every limit, with nearly the relaxation's effect.

    One set of prices cannot split people with identical rows; a lottery can. Its prices stand about 0.1% off
    the best, so that rounding an effect does not tip such a tie, and have six digits.

    Examples
    --------
    >>> lottery = price_lottery(Problem([[0, 3]] * 10, [0, 2], budget=8))
    >>> treats = lottery.prices[:, 0, 0] < 1.5
    >>> round(float(lottery.shares[treats, 0].sum()), 6)
    0.4
    """
    from solvers.multi.column_generation import ColumnGeneration

    if problem._has_sites:
        raise ProblemError("Prices decide for one person at a time, so not for units or with fixed costs.")
    system = problem._system
    scale = np.array([one._units.scale for one in (problem, *problem._measures)])
    if not system.rows.live.any():
        return PriceLottery(np.ones((1, len(system.rows.index))), np.zeros((1, *system.rows.index.shape)))
    sizes, by_row = Sizes.of(system), scale[system.rows.limit]
    search = ColumnGeneration(system, sizes)
    try:
        found = search.run(1e-7 * sizes.effect * len(system), math.inf)
    except NoPlan:
        found = False
    if not found:
        solve(problem, gap=1.0)  # which names the conflict, if there is one
        raise TimeLimitError("No prices were found that keep to every limit.")
    if any(search.steady(width, lambda prices: _six_digits(prices * by_row) / by_row) for width in _WIDTHS):
        return PriceLottery(search.lottery.shares, _six_digits(search.lottery.prices * scale))
    return PriceLottery(search.lottery.shares, search.lottery.prices * scale)


def _six_digits(values: np.ndarray) -> np.ndarray:
    return np.reshape([float(f"{value:.6g}") for value in values.ravel()], values.shape)
