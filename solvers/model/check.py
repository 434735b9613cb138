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
from solvers.numeric.tables import taken


@dataclass(frozen=True)
class Totals:
    """A plan's effect and cost, recomputed from its choices."""

    choice: np.ndarray
    value: float
    cost: float
    fits: bool
    cells: Taken
    counts: np.ndarray


def totals(problem: Problem, plan: Any, cells: Taken | None = None) -> Totals:
    """Add up a plan, which must give each person one eligible treatment. `cells` are filled in."""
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
    noted = cells, np.sum(counts, axis=0)
    if not all(part[0] for part in parts):
        raise BackendError("The back-end gave someone a treatment that they may not get.")
    value = math.fsum(term for part in parts for term in part[1:3])
    spend = sum(part[3] for part in parts)
    if units.exact:
        return Totals(choice, value, units.amount(spend), spend <= problem._capacity, *noted)
    # Rounding up hides less than a unit a person. Closer to the budget than that, only the exact sum tells.
    cost, fits = math.fsum(term for part in parts for term in part[4:]), spend <= problem._capacity
    if not fits and spend <= problem._capacity + len(effects):
        over = math.fsum([-problem.budget, *(term for part in parts for term in part[4:])])
        if abs(over) <= 1e-18 * problem._largest * len(effects):
            over = math.fsum(np.append(taken(costs, choice), -problem.budget))
        fits = over <= 0
    return Totals(choice, value, min(cost, problem.budget) if fits else cost, fits, *noted)


def checked(problem: Problem, plan: Any) -> Totals:
    """Add up a plan, which must also fit the budget."""
    result = totals(problem, plan)
    if not result.fits:
        raise BackendError("The back-end gave a plan that is over the budget. Try the solver dp.")
    return result
