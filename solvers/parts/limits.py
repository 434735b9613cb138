"""Several limits over parts: prices from passes that only add up, the core in memory, and a certified gap."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from solvers.model.errors import BackendError, Conflict, InfeasibleError, NoPlan, TimeLimitError
from solvers.model.limit import Amount, Limit
from solvers.model.settings import NEGLIGIBLE
from solvers.model.system import Rows, Sizes
from solvers.multi.column_generation import ColumnGeneration, start_from
from solvers.multi.lagrangian import least_usage
from solvers.multi.solver import NONE_FOUND, conflict_of, usage_of
from solvers.multi.stages import check_each_row, find
from solvers.parts.budget import least_spend
from solvers.parts.limit_passes import AsSystem, Audit, Limited
from solvers.parts.outcome import Effort, Found
from solvers.parts.part import Amended
from solvers.parts.survey import Population

# People in the first core, shared among the groups, and the fewest from a group.
FIRST_SIZE = 1 << 15
LEAST_SIZE = 64
ATTEMPTS = 3


class _Checked(NamedTuple):
    plan: Amended
    audit: Audit
    prices: np.ndarray
    abs_gap: float


def solve_limits(people: Population, budget: Amount, limits: Sequence[Limit], effort: Effort) -> Found:
    amounts = [[budget], *(limit._upper for limit in limits)]
    rows = Rows.of([list(map(one.capacity, own)) for one, own in zip(people.measures, amounts, strict=True)])
    limited = Limited(people, AsSystem(people.measures, rows))
    try:
        best = _best(limited, effort)
    except NoPlan as proof:
        conflict = _conflict(limited, proof.rows & rows.live, limits, effort)
        raise InfeasibleError(least_spend(people), float(budget), conflict) from None
    if best is None:
        raise TimeLimitError(NONE_FOUND)
    units = [one.units for one in people.measures]
    used = np.array(
        [units[k].amount(int(x)) for k, x in zip(rows.limit, best.audit.standing.usage, strict=True)]
    )
    price, usage = usage_of(limits, rows, units, used, best.prices)
    return Found(best.plan, best.audit.sums, best.abs_gap, price, usage)


def _best(people: Limited, effort: Effort) -> _Checked | None:
    """Raises NoPlan on proof that there is none."""
    rows, measures = people.rows, people.people.measures
    hidden = np.array([one.hidden for one in measures])[rows.limit] * rows.live
    least = people.reduce(least_usage, add)
    check_each_row(least, rows.capacity + hidden)
    # Any two plans differ by whole steps, so the capacity beyond the last step is of no use.
    rows = rows.less((rows.capacity - least) % np.array([one.step for one in measures])[rows.limit])
    people = people.with_rows(rows, people.view.saved)
    sizes, groups = Sizes.of(people), len(rows.index)
    size = max(FIRST_SIZE // groups, LEAST_SIZE)
    search = ColumnGeneration(people, sizes, *start_from(people.sample(), people, sizes))
    tolerance = search.tolerance_for(size * groups)
    best: _Checked | None = None
    bound = math.inf
    for _ in range(ATTEMPTS):
        if rows.live.any():
            search.run(tolerance, math.inf)
        found = _through_core(people, search, size, hidden, effort)
        if found is not None:
            bound = min(bound, float(found.audit.sums.value) + found.abs_gap)
            best = found if best is None or found.audit.sums.value > best.audit.sums.value else best
            value = float(best.audit.sums.value)
            best = best._replace(abs_gap=found.abs_gap and max(bound - value, 0.0))
            enough = max(effort.tolerance(value, best.abs_gap), NEGLIGIBLE * abs(value))
            if best.abs_gap <= enough or not effort.seconds:
                break
        size, tolerance = 2 * size, tolerance / 50
    return best


def _through_core(
    people: Limited, search: ColumnGeneration, size: int, hidden: np.ndarray, effort: Effort
) -> _Checked | None:
    lottery = partial(people.view.draw, search.lottery)
    # Among identical people, a lottery is off by about the root of their number.
    depth = max(size // 8, 2 * math.isqrt(len(people) // len(people.rows.index)))
    near = people.select_core(lottery, search.prices, size, depth)
    step = people.people.effect_step if people.view.saved is None else 1.0
    own = abs(float(near.system.chosen(near.choice).sum()))
    gap = min(effort.settings.gap * abs(near.everyone.value) / own, 1.0) / 2 if own else 0.0
    with effort.spending(gap) as settings:
        try:
            core = find(near.core, step, settings)
        except NoPlan:
            if len(near.people) == len(people):
                raise
            return None
    if core.choice is None:
        return None
    plan = Amended.of(lottery, near.people, core.choice)
    audit = people.audit(plan, core.prices)
    if (audit.standing.usage > people.rows.capacity).any():
        raise BackendError("The plan breaks a limit. The people may have changed between passes.")
    # A better plan changes only the core, or else someone outside it, who then loses their lead.
    dual_bound = audit.standing.abs_gap(people.rows, core.prices)
    abs_gap = min(dual_bound, max(core.abs_gap, dual_bound - max(audit.horizon, 0.0)))
    blur = float(core.prices @ hidden)
    abs_gap = min(abs_gap + blur, search.bound + float(search.prices @ hidden) - float(audit.sums.value))
    precision = people.people.precision(2 * audit.standing.magnitude, blur)
    return _Checked(plan, audit, core.prices, precision.settle(abs_gap))


def _conflict(
    people: Limited, rows: np.ndarray, limits: Sequence[Limit], effort: Effort
) -> tuple[Conflict, ...]:
    """Each amount that would be enough takes a whole solve, so only the first limit that has one gets it."""
    conflict, eased = [], False
    for place, row in enumerate(np.flatnonzero(rows).tolist()):
        number = int(people.rows.limit[row])
        units, enough, sufficient = people.people.measures[number].units, None, False
        if not eased and place < 2 and people.people.upper.caps[number] == math.inf:
            others = np.arange(len(rows)) != row
            for kept in (others, others & rows):
                with suppress(NoPlan):
                    if found := _best(people.with_rows(people.rows.only(kept), row), effort):
                        usage = found.audit.standing.usage
                        enough = int(usage[row])
                        sufficient, eased = bool((usage <= people.rows.capacity)[others].all()), True
                        break
        conflict.append(conflict_of(limits, people.rows, units, row, enough, sufficient))
    return tuple(conflict)
