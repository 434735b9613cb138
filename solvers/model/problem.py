"""The problem, checked once at the door."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.model import validation
from solvers.model.errors import ProblemError
from solvers.model.fixed_costs import FixedCosts, SetUps, by_component
from solvers.model.limit import Amount, Limit, capacity_of, exact_amount
from solvers.model.survey import Survey, survey
from solvers.model.system import Rows, System
from solvers.numeric.columns import Table
from solvers.numeric.tables import one_each_at
from solvers.numeric.units import (
    LARGEST_TOTAL,
    SHORT,
    UNLIMITED,
    WHOLE,
    Units,
    common_step,
    decimal_units,
    effect_step,
    first_scale,
    price_cap,
    without_noise,
)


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
    limits : sequence of Limit
        Further linear limits.
    groups : array of shape (people,), optional
        Each person's group, counted from 0, for the limits that have an amount for each group.
    together : array of shape (people,), optional
        Each person's unit, counted from 0. A unit's people get one treatment, which all of them may get.
    fixed_costs : FixedCosts, optional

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
    limits: tuple[Limit, ...]
    groups: np.ndarray | None
    together: np.ndarray | None
    fixed_costs: FixedCosts | None
    _set_ups: SetUps | None = field(repr=False)
    _fixed: np.ndarray = field(repr=False)  # each set-up's cost, lowered if it is prohibitive
    _amount: Amount = field(repr=False)  # the budget as given
    # The effects and the costs where they lie.
    _cells: Any = field(repr=False)
    _given: Any = field(repr=False)
    # The view that the rest of the package works with: costs for every cell, their unit, the budget in it.
    _table: Any = field(repr=False)
    # Whether prohibitive prices were lowered in that, which holds only for this budget.
    _capped: bool = field(repr=False)
    _survey: Survey = field(repr=False, compare=False)  # which a part of a checked problem lacks
    _units: Units = field(repr=False)
    _largest: float = field(repr=False)
    _capacity: int = field(repr=False)
    # For each limit, the problem whose costs are its uses, negated if it is a floor.
    _measures: tuple["Problem", ...] = field(repr=False)

    def __init__(
        self,
        effects: ArrayLike,
        costs: ArrayLike,
        budget: Amount,
        limits: Sequence[Limit] = (),
        groups: ArrayLike | None = None,
        *,
        together: ArrayLike | None = None,
        fixed_costs: FixedCosts | None = None,
    ) -> None:
        self._read(effects, costs, budget)
        if not isinstance(limits, Sequence) or not all(isinstance(limit, Limit) for limit in limits):
            raise ProblemError("must be a list of solvers.Limit.", "limits")
        measures = tuple(_measure(self._cells, limit, number) for number, limit in enumerate(limits))
        groups = validation.read_groups(
            groups, len(self._cells), {len(x._amounts) for x in limits if x._by_group}
        )
        vars(self).update(limits=tuple(limits), groups=groups, _measures=measures)
        if together is not None:
            vars(self).update(together=validation.read_sites(together, len(self._cells), "together"))
        if fixed_costs is not None:
            self._read_fixed_costs(fixed_costs)
        elif any(limit.fixed is not None for limit in limits):
            raise ProblemError("a limit says what set-ups use, so give the problem fixed_costs.", "limits")

    def _read_fixed_costs(self, given: FixedCosts) -> None:
        set_ups = SetUps.read(given, *self._cells.shape)
        vars(self).update(fixed_costs=given, _set_ups=set_ups)
        self._count_too(set_ups.costs, set_ups.sites)
        for number, (limit, measure) in enumerate(zip(self.limits, self._measures, strict=True)):
            table = f"limits[{number}]"
            fixed = by_component(limit.fixed, len(set_ups.costs), table, "fixed", 1)
            if fixed.any() and limit._sign < 0:
                raise ProblemError("only a limit that is at_most can count set-ups.", table)
            if fixed.any() and limit._by_group and one_each_at(set_ups.site, np.asarray(self.groups)) is None:
                raise ProblemError("a site is in several groups, so none can pay its fixed costs.", table)
            measure._count_too(fixed, set_ups.sites)

    def _count_too(self, fixed: np.ndarray, sites: int) -> None:
        """Choose units in which these amounts, paid at so many sites, can be added to the costs."""
        found, people = self._survey, len(self._cells)
        cap = price_cap(found.lowest, float(fixed.max(initial=0)), people, exact_amount(self._amount))
        vars(self).update(_fixed=(fixed := np.minimum(fixed, cap)), _capped=self._capped or cap < math.inf)
        if fixed.any():
            most, largest = LARGEST_TOTAL / 2 / people, max(self._largest, float(fixed.sum()))
            own = decimal_units(fixed[None], most) if self._units.exact else None
            total = min(found.reach, people * self._largest) + sites * float(fixed.sum())
            units = own and Units.decimal(max(own.scale, self._units.scale), largest, most)
            vars(self).update(_units=units or Units.binary(total, total))
            self._set_budget(self._amount)

    def _read(self, effects: ArrayLike, costs: ArrayLike, budget: Amount, only_costs: bool = False) -> None:
        exact = exact_amount(budget)
        effects, costs = validation.read(effects, costs)
        table, most = _rows(costs), LARGEST_TOTAL / len(effects)
        # The first rows nearly always show the costs' unit, which the survey then confirms.
        scale = first_scale(table, most)[0] if costs.ndim == 2 else math.inf
        found = whole = validation.check(effects, costs, scale if scale < math.inf else 1.0, only_costs)
        sure = found.whole and found.largest * scale < SHORT
        units = Units.decimal(scale, found.largest, most) if sure else decimal_units(table, most)
        if (mended := without_noise(table, units)) is not None:
            return self._read(effects, mended if costs.ndim == 2 else mended[0], budget, only_costs)
        if units is None and (cap := price_cap(found.lowest, found.largest, len(effects), exact)) < math.inf:
            table = np.minimum(table, cap)
            units, found = decimal_units(table, most), survey(effects, table if costs.ndim == 2 else table[0])
        self._fill(effects, costs, table, units or Units.binary(found.largest, found.reach), found.largest)
        vars(self).update(_survey=whole, _capped=found is not whole)
        self._set_budget(budget)

    def _fill(self, effects: Table, costs: Table, table: Table, units: Units, largest: float) -> None:
        table = table if table.shape == effects.shape else np.broadcast_to(table, effects.shape)
        vars(self).update(_cells=effects, _given=costs, _table=table, _units=units, _largest=largest)
        vars(self).update(limits=(), groups=None, _measures=(), _capped=False)
        vars(self).update(together=None, fixed_costs=None, _set_ups=None, _fixed=np.empty(0))

    @cached_property  # type: ignore[no-redef]
    def effects(self) -> np.ndarray:
        """As one array. A frame's columns are copied only when this is asked for."""
        return validation.read_only(np.asarray(self._cells))

    @cached_property  # type: ignore[no-redef]
    def costs(self) -> np.ndarray:
        """Likewise."""
        return validation.read_only(np.asarray(self._given))

    @property
    def _by_person(self) -> bool:
        return self._given.ndim == 2

    def _set_budget(self, budget: Amount) -> None:
        capacity, amount = capacity_of(self._units, budget)
        vars(self).update(budget=amount, _capacity=capacity, _amount=budget)

    def with_budget(self, budget: Amount) -> "Problem":
        """The same people and costs under another budget, without checking them again."""
        if self._capped:
            return self._with(self._cells, budget, self.fixed_costs)
        other = object.__new__(Problem)
        vars(other).update(vars(self))
        vars(other).pop("_system", None)
        other._set_budget(budget)
        return other

    def _with(self, effects: Table, budget: Amount, fixed_costs: FixedCosts | None) -> "Problem":
        """The same people, costs and limits."""
        rest = self.limits, self.groups
        return Problem(effects, self._given, budget, *rest, together=self.together, fixed_costs=fixed_costs)

    def _cheapest(self) -> "Problem":
        """The problem of spending least within the other limits."""
        savings, fixed = np.where(np.isnan(self.effects), np.nan, -self.costs), self.fixed_costs
        if fixed and self._set_ups:
            fixed = replace(fixed, effects=-self._set_ups.costs)
        return self._with(savings, math.inf, fixed)

    @property
    def _has_sites(self) -> bool:
        return self.together is not None or self._set_ups is not None

    @property
    def _free(self) -> tuple[float, float]:
        """The effect and the cost with each person's best treatment."""
        found, units = self._survey, self._units
        is_exact = units.exact and not self._capped
        return found.free_value, units.amount(
            round(found.free_cost * units.scale)
        ) if is_exact else found.free_cost

    @classmethod
    def _trusted(cls, effects: Table, costs: Table, units: Units, largest: float) -> "Problem":
        """Tables that are already checked, with no budget yet."""
        problem = object.__new__(cls)
        problem._fill(effects, costs, _rows(costs), units, largest)
        return problem

    @classmethod
    def _in_units(cls, effects: np.ndarray, costs: np.ndarray, budget: int, effect_step: float) -> "Problem":
        """A part of a checked problem, with costs that are already whole."""
        problem = cls._trusted(effects, costs, WHOLE, float(np.abs(costs).max()))
        vars(problem).update(budget=float(budget), _capacity=budget, _effect_step=effect_step)
        return problem

    @classmethod
    def _of_system(cls, system: System, effect_step: float) -> "Problem":
        """A part of a checked problem, in which the budget has become one of the limits."""
        rows = system.rows
        problem = cls._trusted(system.effects, np.zeros(system.effects.shape[1]), WHOLE, 0.0)
        amounts = [amount if amount < UNLIMITED else math.inf for amount in rows.capacity.tolist()]
        limits = tuple(
            Limit(use, at_most=amounts[own[0]] if own[0] == own[-1] else [amounts[row] for row in own])
            for use, own in zip(system.uses, rows.index.T.tolist(), strict=True)
        )
        vars(problem).update(budget=math.inf, _capacity=UNLIMITED, _effect_step=effect_step, _system=system)
        vars(problem).update(limits=limits, groups=system.groups)
        return problem

    @cached_property
    def _system(self) -> System:
        """The budget, as limit 0, and the other limits, in whole units."""
        capacities = [[self._capacity]] + [
            [capacity_of(measure._units, amount)[0] for amount in limit._upper]
            for measure, limit in zip(self._measures, self.limits, strict=True)
        ]
        own = (self, *self._measures)
        tables = ((one._units, np.asarray(one._table if one._by_person else one._table[0])) for one in own)
        return System.of(self.effects, tables, self.groups, Rows.of(capacities))

    def _least_spend(self) -> float:
        return math.fsum(np.where(np.isnan(self.effects), math.inf, self.costs).min(axis=1))

    @cached_property
    def _cost_step(self) -> int:
        """Two plans' costs differ by a multiple of this many units."""
        return common_step(self._table if self._by_person else self._table[:1], self._units)

    @cached_property
    def _effect_step(self) -> float:
        return effect_step(self._cells)


def _rows(costs: Table) -> Table:
    return costs if costs.ndim == 2 else np.atleast_2d(costs)


def _measure(effects: Table, limit: Limit, number: int) -> Problem:
    with validation.naming_limit(number):
        amounts = limit._amounts
        if not amounts or not all(isinstance(x, Real | Decimal) and not isinstance(x, bool) for x in amounts):
            raise ProblemError(f"the amount must be a number, or one for each group, not {amounts!r}.")
        if not all(amount == amount and amount > -math.inf for amount in limit._upper):
            raise ProblemError("the amount must be a finite number, or infinite for no limit.")
        use = validation.read(effects, limit.use)[1]
        measure = object.__new__(Problem)
        measure._read(
            effects, use if limit._sign > 0 else np.negative(use), max(limit._upper), only_costs=True
        )
        return measure
