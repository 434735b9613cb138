"""What a plan used of each limit, in the user's terms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import solvers
from allocate.inputs.limits import Bound


class LimitUse(NamedTuple):
    """One limit of a plan, in one group.

    Attributes
    ----------
    name : str
        The resource, treatment or component; "budget" for a group's budget.
    kind : {"budget", "limit", "at_most", "at_least"}
    group : str or None
    amount, use : float
        The limit, in people if it was a share, and what the plan takes of it.
    price : float
        The change in total effect when the limit eases by one unit, in the linear relaxation.
    """

    name: str
    kind: str
    group: str | None
    amount: float
    use: float
    price: float


def limit_uses(limits: Sequence[Bound], usages: Sequence[solvers.Usage], sign: float) -> tuple[LimitUse, ...]:
    return tuple(
        LimitUse(one.limit.name or "budget", one.limit.kind, group, float(amount), use, sign * price + 0.0)
        for one, usage in zip(limits, usages, strict=True)
        for group, amount, use, price in zip(
            one.groups, one.amounts, np.ravel(usage.use).tolist(), np.ravel(usage.price).tolist(), strict=True
        )
        if math.isfinite(amount)
    )
