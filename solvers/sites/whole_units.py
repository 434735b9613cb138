"""People who must all get the same treatment. Each unit becomes one row, which holds its people's sums."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers.model.check import Totals, row_uses, totals
from solvers.model.errors import BackendError, InfeasibleError, ProblemError
from solvers.model.fixed_costs import FixedCosts
from solvers.model.limit import Limit, Usage
from solvers.model.problem import Problem
from solvers.model.solution import Solution, solution_of
from solvers.numeric.columns import Table
from solvers.numeric.jit import CELLS_PER_CHUNK, in_chunks, kernel
from solvers.numeric.money import row_totals
from solvers.numeric.tables import one_each_at
from solvers.numeric.units import Units, decimal_units

# A unit that is in several groups makes each group's amount a limit of its own, up to so many.
MOST_SPANNED = 100
# Sums of amounts that are no decimals may be off by this share.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class WholeUnits:
    """The units' problem, and for each of its limits the people's limit and any group that it stands for."""

    problem: Problem
    origins: list[tuple[int, int | None]]

    @classmethod
    def of(cls, people: Problem, unit: np.ndarray, margin: float = 0.0) -> "WholeUnits":
        """Uses that are no decimals are overstated by the share `margin`."""
        size, set_ups = np.bincount(unit), people._set_ups
        effects = _tidied(_sums(people._cells, unit, len(size)), people._cells)
        if (barred := np.isnan(effects).all(axis=1)).any():
            reason = "no treatment is open to all of this person's unit. Give them one, or part the unit."
            raise ProblemError(reason, "together", int(barred[unit].argmax()))
        site = None if set_ups is None else one_each_at(unit, set_ups.site)
        if set_ups is not None and site is None:
            raise ProblemError("a unit is in more than one site. Give each unit one site.", "together")
        # Where each unit is a site, its fixed costs are simply part of what its treatment costs.
        needs = set_ups.needs if set_ups and set_ups.sites == len(size) else None

        def uses(measure: Problem, members: np.ndarray | None = None) -> np.ndarray:
            table = _uses(measure, unit, size, members)
            if needs is not None:
                table = _plus(table, row_totals(needs * measure._fixed))
            return table if measure._units.exact else table + margin * np.abs(table)

        group = None if people.groups is None else one_each_at(unit, people.groups)
        limits, origins = [], []
        for origin, use, limit in _limits(people, group is not None, uses):
            limits.append(replace(limit, use=use, fixed=limit.fixed if needs is None else None))
            origins.append(origin)
        fixed = None
        if set_ups is not None and needs is not None:
            effects = effects + needs @ set_ups.effects
        elif set_ups is not None:
            fixed = FixedCosts(set_ups.costs, set_ups.needs, site, set_ups.effects)
        return cls(Problem(effects, uses(people), people._amount, limits, group, fixed_costs=fixed), origins)


def solve_units(problem: Problem, unit: np.ndarray, solve: Callable[[Problem], Solution]) -> Solution:
    bound = None
    for margin in (0.0, _ROUNDING):  # the second is for a plan that only the rounding of a sum let in
        units = WholeUnits.of(problem, unit, margin)
        try:
            found = solve(units.problem)
        except InfeasibleError as error:
            raise _in_peoples_terms(error, units.origins) from None
        bound = found.bound if bound is None else bound
        plan = totals(problem, found.choice[unit])
        used, holds = row_uses(problem, plan.choice) if problem.limits else (np.empty(0), True)
        if plan.fits and holds:
            abs_gap = max(bound - found.value, 0.0)
            usage = tuple(_usage(problem, used, found, units.origins))
            solution = solution_of(
                plan.choice, plan.value, plan.cost, abs_gap, found.shadow_price, found.solver, limits=usage
            )
            return noted(solution, problem, plan, found._free or units.problem._free)
    raise BackendError("The plan for whole units failed its final check. Please report this.")


def noted(solution: Solution, problem: Problem, plan: Totals, free: tuple[float, float]) -> Solution:
    """With what the final check found."""
    cells = None if problem._capped else (plan.cells, plan.counts)
    vars(solution).update(fixed_cost=plan.fixed_cost, _taken=cells, _free=free)
    return solution


def _limits(
    people: Problem, is_nested: bool, uses: Callable[[Problem, np.ndarray | None], np.ndarray]
) -> Iterator[tuple[tuple[int, int | None], np.ndarray, Limit]]:
    for number, (limit, measure) in enumerate(zip(people.limits, people._measures, strict=True)):
        if is_nested or not limit._by_group:
            yield (number, None), limit._sign * uses(measure, None), limit
            continue
        limited = [group for group, amount in enumerate(limit._upper) if amount < math.inf]
        if len(limited) > MOST_SPANNED:
            raise ProblemError(
                f"units lie in several groups, which works for up to {MOST_SPANNED} groups. Merge groups, or "
                "give each unit one group.",
                "together",
            )
        for group in limited:
            amount = limit._amounts[group]
            own = replace(limit, at_most=amount) if limit._sign > 0 else replace(limit, at_least=amount)
            yield (number, group), limit._sign * uses(measure, np.asarray(people.groups) == group), own


def _uses(measure: Problem, unit: np.ndarray, size: np.ndarray, members: np.ndarray | None) -> np.ndarray:
    """Decimals are added in their whole units, and so exactly."""
    counted = measure._units if measure._units.exact else None
    if measure._by_person:
        codes = unit if members is None else np.where(members, unit, len(size))
        sums = _sums(measure._table, codes, len(size) + 1, counted)[:-1]
    else:
        prices = measure._table[0] if counted is None else counted.count(measure._table[0])
        sums = np.outer(size if members is None else np.bincount(unit, members), prices)
    return sums if counted is None else sums / counted.scale


def _plus(table: np.ndarray, more: np.ndarray) -> np.ndarray:
    return row_totals(np.stack(np.broadcast_arrays(table, more), axis=-1).reshape(-1, 2)).reshape(table.shape)


def _sums(table: Table, unit: np.ndarray, units: int, counted: Units | None = None) -> np.ndarray:
    """Units by treatments. One blank makes the unit's cell blank."""
    width = table.shape[1]

    def add_up(rows: slice) -> np.ndarray:
        sums = np.zeros(units * width)
        _add_rows(table[rows], unit[rows], counted.scale if counted else 0.0, sums)
        return sums

    parts = in_chunks(add_up, len(unit), width, max(CELLS_PER_CHUNK, 4 * units * width))
    return np.sum(parts, axis=0).reshape(units, width)


@kernel
def _add_rows(table: np.ndarray, unit: np.ndarray, scale: float, sums: np.ndarray) -> None:
    """With a `scale`, each cell is first counted in whole units."""
    width = table.shape[1]
    for i in range(len(unit)):
        first = unit[i] * width
        for j in range(width):
            cell = np.float64(table[i, j])
            sums[first + j] += np.rint(cell * scale) if scale else cell


def _tidied(sums: np.ndarray, effects: Table) -> np.ndarray:
    """Sums of short decimals are such decimals too, which lets a proof end sooner."""
    if (units := decimal_units(effects[:64], 1e9)) is None:
        return sums
    rounded = np.rint(sums * units.scale) / units.scale
    return rounded if np.allclose(rounded, sums, 1e-13, 1e-11 / units.scale, equal_nan=True) else sums


def _usage(
    people: Problem, used: np.ndarray, found: Solution, origins: list[tuple[int, int | None]]
) -> Iterator[Usage]:
    for number, limit in enumerate(people.limits):
        use = limit._sign * used[people._system.rows.index[:, number + 1]] + 0.0
        prices = np.zeros(len(use))
        for (origin, group), usage in zip(origins, found.limits, strict=True):
            if origin == number:
                prices[slice(None) if group is None else group] = usage.price
        yield Usage(use, prices) if limit._by_group else Usage(float(use[0]), float(prices[0]))


def _in_peoples_terms(error: InfeasibleError, origins: list[tuple[int, int | None]]) -> InfeasibleError:
    conflict = []
    for one in error.conflict:
        limit, group = (None, None) if one.limit is None else origins[one.limit]
        conflict.append(one._replace(limit=limit, group=one.group if group is None else group))
    return InfeasibleError(error.least_spend, error.budget, tuple(conflict))
