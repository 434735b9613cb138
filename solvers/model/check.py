"""The one check that every plan passes, whichever back-end gave it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.model.errors import BackendError
from solvers.model.problem import Problem
from solvers.model.solution import Taken
from solvers.numeric.jit import in_chunks
from solvers.numeric.summation import plan_totals
from solvers.numeric.tables import one_each_at, taken


@dataclass(frozen=True)
class Totals:
    """A plan's effect and cost, recomputed from its choices."""

    choice: np.ndarray
    value: float
    cost: float
    fits: bool
    cells: Taken
    counts: np.ndarray
    fixed_cost: float  # which the cost includes


def totals(problem: Problem, plan: Any, cells: Taken | None = None) -> Totals:
    """Add up a plan, with its fixed costs. It must give each person one eligible treatment, and keep units
    together. `cells` are filled in.
    """
    effects, costs, units = problem._cells, problem._table, problem._units
    given = np.asarray(plan)
    if given.shape != effects.shape[:1] or given.dtype.kind not in "iu":
        raise BackendError(
            f"The back-end gave {given.dtype} of shape {given.shape}, not a whole number for each of "
            f"{len(effects)} people."
        )
    choice = np.ascontiguousarray(given, np.int64)
    cells = cells or Taken(
        np.full(len(choice), np.nan, effects.dtype), np.empty(len(choice) * problem._by_person)
    )

    def add_up(rows: slice) -> tuple[tuple[Any, ...], np.ndarray]:
        counts, scale = np.zeros(effects.shape[1], np.int64), (units.scale, units.nudge)
        own = choice[rows], cells.effects[rows], cells.costs[rows], counts
        return plan_totals(effects[rows], costs[rows], *scale, *own), counts

    parts, counts = zip(*in_chunks(add_up, len(effects), min(effects.shape[1], 4)), strict=True)
    if not all(part[0] for part in parts):
        raise BackendError("The back-end gave someone a treatment that they may not get.")
    if problem.together is not None and one_each_at(problem.together, choice) is None:
        raise BackendError("The back-end gave the people of one unit different treatments.")
    gained = paid = np.empty(0)
    if set_ups := problem._set_ups:
        component = np.nonzero(set_ups.opened(choice))[1]
        gained, paid = set_ups.effects[component], problem._fixed[component]
    fixed = int(units.count(paid).astype(np.int64).sum())
    noted = cells, np.sum(counts, axis=0), units.amount(fixed) if units.exact else math.fsum(paid)
    value = math.fsum([*gained, *(term for part in parts for term in part[1:3])])
    spend = fixed + sum(part[3] for part in parts)
    if units.exact:
        return Totals(choice, value, units.amount(spend), spend <= problem._capacity, *noted)
    # Rounding up hides less than a unit a person. Closer to the budget than that, only the exact sum tells.
    terms = [*paid, *(term for part in parts for term in part[4:])]
    cost, fits = math.fsum(terms), spend <= problem._capacity
    if not fits and spend <= problem._capacity + len(effects) + len(paid):
        over = math.fsum([-problem.budget, *terms])
        if abs(over) <= 1e-18 * problem._largest * len(effects):
            over = math.fsum(np.append(taken(costs, choice), [*paid, -problem.budget]))
        fits = over <= 0
    return Totals(choice, value, min(cost, problem.budget) if fits else cost, fits, *noted)


def row_uses(problem: Problem, choice: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each row's use in the caller's units, with floors negated, and whether every row holds."""
    system, measures = problem._system, (problem, *problem._measures)
    payer = component = np.empty(0, np.int64)  # for each set-up
    if set_ups := problem._set_ups:
        site, component = np.nonzero(set_ups.opened(choice))
        payer = system.groups[np.unique(set_ups.site, return_index=True)[1][site]]
    by_group = system.usage(choice)
    for limit, one in enumerate(measures):
        np.add.at(by_group[:, limit], payer, one._units.count(one._fixed[component]).astype(np.int64))
    usage = system.rows.total(by_group)
    amounts = [problem.budget, *(float(amount) for limit in problem.limits for amount in limit._upper)]
    used, holds = np.empty(len(usage)), usage <= system.rows.capacity
    for row, limit in enumerate(system.rows.limit):
        if (units := measures[limit]._units).exact:
            used[row] = units.amount(int(usage[row]))
        else:
            counts = system.rows.index[:, limit] == row
            people, fixed = np.flatnonzero(counts[system.groups]), measures[limit]._fixed[component]
            terms = np.append(measures[limit]._table[people, choice[people]], fixed[counts[payer]])
            holds[row] = holds[row] or math.fsum(np.append(terms, -amounts[row])) <= 0
            used[row] = min(math.fsum(terms), amounts[row])
    return used, bool(holds.all())


def checked(problem: Problem, plan: Any) -> Totals:
    """Add up a plan, which must also fit the budget."""
    result = totals(problem, plan)
    if not result.fits:
        raise BackendError("The back-end gave a plan that is over the budget. Try the solver dp.")
    return result
