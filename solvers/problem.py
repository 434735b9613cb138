"""The problem, checked once at the door."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers import tables
from solvers.errors import ProblemError
from solvers.units import LARGEST_TOTAL, WHOLE, Units, common_step, decimal_units, rounded_units

Amount = float | Decimal | Fraction

# No plan spends this many units, so it stands for any larger budget.
UNLIMITED = 1 << 62


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """Give each person one treatment, for the largest total effect within the budget.

    Parameters
    ----------
    effects : array of shape (people, treatments)
        The gain δ_ij. NaN marks a treatment that the person may not get.
    costs : array of shape (treatments,) or (people, treatments)
        The cost c_ij, which may be zero or negative, and NaN only where the effect is.
    budget : float, Decimal or Fraction
        The most that the plan may cost in all; ``math.inf`` for no limit.

    Notes
    -----
    Float arrays are not copied: leave them unchanged while the problem is in use.

    Examples
    --------
    >>> Problem([[0, 3], [0, 2]], [0, 5], budget=5).effects.shape
    (2, 2)
    """

    effects: np.ndarray
    costs: np.ndarray
    budget: float
    # The view that the rest of the package works with: costs for every cell, their unit, the budget in it.
    _table: np.ndarray = field(repr=False)
    _units: Units = field(repr=False)
    _largest: float = field(repr=False)
    _capacity: int = field(repr=False)

    def __init__(self, effects: ArrayLike, costs: ArrayLike, budget: Amount) -> None:
        exact = _exact(budget)
        effects, costs = tables.read(effects, costs)
        table = np.atleast_2d(costs)
        lowest, largest = tables.check(effects, costs)
        most = LARGEST_TOTAL / len(effects)
        units = decimal_units(table, most)
        if units is None and exact is not None:
            # A prohibitive price such as 1e18 would swamp the others. Any price out of reach does its job.
            reach = float(min(max(exact, Fraction(0)), Fraction(largest))) - len(effects) * min(lowest, 0.0)
            if largest > 1e4 * reach > 0:
                largest = 10.0 ** math.ceil(math.log10(2 * reach))
                table = np.minimum(table, largest)
                units = decimal_units(table, most)
        units = units or rounded_units(table, largest, len(effects))
        self._fill(effects, costs, table, units, largest)
        self._set_budget(budget)

    def _fill(
        self, effects: np.ndarray, costs: np.ndarray, table: np.ndarray, units: Units, largest: float
    ) -> None:
        table = table if table.shape == effects.shape else np.broadcast_to(table, effects.shape)
        vars(self).update(effects=effects, costs=costs, _table=table, _units=units, _largest=largest)

    def _set_budget(self, budget: Amount) -> None:
        exact, capacity, amount = _exact(budget), UNLIMITED, math.inf
        if exact is not None:
            amount = float(budget)
            whole = self._units.floor(exact if self._units.exact else Fraction(amount), _is_float(budget))
            capacity = max(min(whole, UNLIMITED), -UNLIMITED)
            if self._units.exact and capacity == whole:
                amount = max(amount, self._units.amount(whole))
        vars(self).update(budget=amount, _capacity=capacity)

    def with_budget(self, budget: Amount) -> "Problem":
        """The same people and costs under another budget, without checking them again."""
        if not np.may_share_memory(self._table, self.costs):
            return Problem(self.effects, self.costs, budget)  # costs were capped for this budget
        other = object.__new__(Problem)
        vars(other).update(vars(self))
        other._set_budget(budget)
        return other

    @classmethod
    def _in_units(cls, effects: np.ndarray, costs: np.ndarray, budget: int, effect_step: float) -> "Problem":
        """A part of a checked problem, with costs that are already whole."""
        problem = object.__new__(cls)
        problem._fill(effects, costs, costs, WHOLE, float(np.abs(costs).max()))
        vars(problem).update(budget=float(budget), _capacity=budget, _effect_step=effect_step)
        return problem

    def _every(self, stride: int) -> "Problem":
        """Every so many rows, as a view, with no budget of their own."""
        part, table = object.__new__(Problem), self._table[::stride]
        part._fill(self.effects[::stride], table, table, self._units, self._largest)
        return part

    @cached_property
    def _cost_step(self) -> int:
        """Two plans' costs differ by a multiple of this many units."""
        return common_step(self._table if self.costs.ndim == 2 else self._table[:1], self._units)

    @cached_property
    def _effect_step(self) -> float:
        """Two plans' effects differ by a multiple of this; 0 if no such step stands clear of rounding."""
        units = decimal_units(self.effects[:64], math.inf, 0.0)
        if units == WHOLE:
            units = decimal_units(self.effects, math.inf, 0.0)
        if units != WHOLE:
            most = 1e13 / len(self.effects)
            units = decimal_units(self.effects[:64], most) and decimal_units(self.effects, most)
        return common_step(self.effects, units) / units.scale if units else 0.0


def _is_float(budget: Any) -> bool:
    return not isinstance(budget, Integral | Decimal | Fraction)


def _exact(budget: Any) -> Fraction | None:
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
    return Fraction(int(budget)) if isinstance(budget, Integral) else Fraction(str(budget))
