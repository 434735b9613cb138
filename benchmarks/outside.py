"""The outside baseline: HiGHS through scipy, on the plain 0/1 model, as a user would write it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from solvers import FixedCosts, Limit


class Found(NamedTuple):
    choice: np.ndarray | None
    value: float
    bound: float
    proven: bool


def model_of(
    effects: np.ndarray, costs: np.ndarray, budget: float, limits: Sequence[Limit] = (), groups: Any = None
) -> tuple[np.ndarray, Any, Any, np.ndarray]:
    """For the eligible cells: the objective to minimise, one row for each person, and the limits' rows."""
    person, treatment = np.nonzero(~np.isnan(effects))
    cells, rows, most = np.arange(len(person)), [], []
    for limit in (Limit(costs, at_most=budget), *limits):
        sign, amounts = (1, limit.at_most) if limit.at_least is None else (-1, limit.at_least)
        row = groups[person] if np.ndim(amounts) else np.zeros(len(person), int)
        use = sign * np.broadcast_to(limit.use, effects.shape)[person, treatment]
        rows.append(sparse.csr_array((use, (row, cells)), (np.size(amounts), len(cells))))
        most.append(sign * np.atleast_1d(np.asarray(amounts, float)))
    one_each = sparse.csr_array((np.ones(len(cells)), (person, cells)))
    return -effects[person, treatment], one_each, sparse.vstack(rows), np.concatenate(most)


def highs(
    effects: np.ndarray, *rest: Any, gap: float = 0.0, seconds: float = math.inf,
    together: np.ndarray | None = None, fixed_costs: FixedCosts | None = None,
) -> Found:  # fmt: skip
    """`rest` is the costs, the budget, and any limits and groups. HiGHS may run far past `seconds`."""
    objective, one_each, uses, most = model_of(effects, *rest)
    rules = [(one_each, 1, 1)]
    if together is not None:
        rules.append((_as_the_first(effects, together), 0, 0))
    if fixed_costs is not None:
        gained, paid, links = _set_ups(effects, fixed_costs, *rest[2:])
        objective, uses = np.append(objective, -gained), sparse.hstack([uses, paid])
        rules = [
            (sparse.hstack([own, sparse.csr_array((own.shape[0], len(gained)))]), *ends)
            for own, *ends in rules
        ]
        rules.append((links, -np.inf, 0))
    result = optimize.milp(
        objective,
        integrality=1,
        bounds=(0, 1),
        constraints=[optimize.LinearConstraint(*rule) for rule in (*rules, (uses, -np.inf, most))],
        options={"mip_rel_gap": gap, "time_limit": seconds},
    )
    if result.x is None:
        return Found(None, -math.inf, math.inf, False)
    choice = np.nonzero(~np.isnan(effects))[1][result.x[: one_each.shape[1]] > 0.5]
    value = -float(objective @ result.x.round())
    return Found(choice, value, max(-result.mip_dual_bound, value), result.status == 0)


def _as_the_first(effects: np.ndarray, together: np.ndarray) -> sparse.csr_array:
    """A row for each person and treatment: their cell less that of the first person of their unit."""
    cells = np.flatnonzero(~np.isnan(effects))
    own = sparse.csr_array((np.ones(len(cells)), (cells, np.arange(len(cells)))), (effects.size, len(cells)))
    _, first, unit = np.unique(together, return_index=True, return_inverse=True)
    return own - own[(first[unit, None] * effects.shape[1] + np.arange(effects.shape[1])).ravel()]


def _set_ups(
    effects: np.ndarray, fixed: FixedCosts, limits: Sequence[Limit] = (), groups: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """For a variable for each site and component: its effect, its use of each row, and who waits for it."""
    needs, people = np.asarray(fixed.needs, bool), len(effects)
    given = np.zeros(people) if fixed.sites is None else fixed.sites
    (_, first, site), components = np.unique(given, return_index=True, return_inverse=True), needs.shape[1]
    paid = [np.tile(fixed.costs, len(first))]
    for limit in limits:
        amounts = limit.at_most if limit.at_least is None else limit.at_least
        use = np.zeros(components) if limit.fixed is None else limit.fixed
        payers = [groups[first] == own for own in range(len(amounts))] if np.ndim(amounts) else [first >= 0]
        paid += [np.outer(pays, use).ravel() for pays in payers]
    person, treatment = np.nonzero(~np.isnan(effects))
    cell, component = np.nonzero(needs[treatment])
    rows = np.arange(people * components)
    waiting = (np.ones(len(cell)), (person[cell] * components + component, cell))
    opening = (-np.ones(len(rows)), (rows, site[rows // components] * components + rows % components))
    links = sparse.hstack([sparse.csr_array(waiting, (len(rows), len(person))), sparse.csr_array(opening)])
    return (
        np.tile(np.zeros(components) if fixed.effects is None else fixed.effects, len(first)),
        np.array(paid),
        links,
    )
