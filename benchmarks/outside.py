"""The outside baseline: HiGHS through scipy, on the plain 0/1 model, as a user would write it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from solvers import Limit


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


def highs(effects: np.ndarray, *rest: Any, gap: float = 0.0, seconds: float = math.inf) -> Found:
    """`rest` is the costs, the budget, and any limits and groups. HiGHS may run far past `seconds`."""
    objective, one_each, uses, most = model_of(effects, *rest)
    result = optimize.milp(
        objective,
        integrality=1,
        bounds=(0, 1),
        constraints=[optimize.LinearConstraint(one_each, 1, 1), optimize.LinearConstraint(uses, ub=most)],
        options={"mip_rel_gap": gap, "time_limit": seconds},
    )
    if result.x is None:
        return Found(None, -math.inf, math.inf, False)
    choice = np.nonzero(~np.isnan(effects))[1][result.x > 0.5]
    value = float(effects[np.arange(len(effects)), choice].sum())
    return Found(choice, value, max(-result.mip_dual_bound, value), result.status == 0)
