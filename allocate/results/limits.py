"""What a plan used of each limit, and which limits leave no plan, in the user's terms."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import solvers
from allocate.errors import InfeasibleError, printable
from allocate.figures import aligned, money, rounded
from allocate.inputs.limits import Bound

_MOST_ROWS = 20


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


class Conflict(NamedTuple):
    """One of the limits that cannot all hold, with the fields of `LimitUse` that name it.

    Attributes
    ----------
    enough : float or None
        An amount to which easing this limit alone ends the conflict; None where none was found.
    """

    name: str
    kind: str
    group: str | None
    amount: float
    enough: float | None


def limit_uses(limits: Sequence[Bound], usages: Sequence[solvers.Usage], sign: float) -> tuple[LimitUse, ...]:
    return tuple(
        LimitUse(one.limit.name or "budget", one.limit.kind, group, float(amount), use, sign * price + 0.0)
        for one, usage in zip(limits, usages, strict=True)
        for group, amount, use, price in zip(
            one.groups, one.amounts, np.ravel(usage.use).tolist(), np.ravel(usage.price).tolist(), strict=True
        )
        if math.isfinite(amount)
    )


def title(one: Any) -> str:
    """Name a `LimitUse` or a `Conflict`, as in "people on call in north"."""
    name = printable(one.name, 40)
    subject = f"people on {name}" if one.kind.startswith("at_") else "spend" if one.kind == "budget" else name
    return subject if one.group is None else f"{subject} in {printable(one.group, 40)}"


def allowance(one: Any) -> str:
    return f"{'at least' if one.kind == 'at_least' else 'at most'} {money(one.amount)}"


def limits_table(uses: Sequence[LimitUse]) -> list[str]:
    """Return the summary's lines. Of many limits, it keeps those over everyone and then the dearest."""
    ranked = sorted(uses, key=lambda one: (one.group is not None, -abs(one.price)))
    kept = set(ranked if len(uses) <= _MOST_ROWS else ranked[: _MOST_ROWS - 1])
    rows = [
        [title(one), allowance(one), money(one.use), rounded(abs(one.price))] for one in uses if one in kept
    ]
    lines = aligned([["limit", "allowed", "used", "price"], *rows], 2)
    if len(rows) < len(uses):
        lines.append(f"and {len(uses) - len(rows):,} more, which --summary lists")
    return ["  " + line for line in lines]


def no_plan(error: solvers.InfeasibleError, limits: Sequence[Bound], advice: str) -> InfeasibleError:
    """Name the limits that conflict, and how far each would have to give."""
    conflict, lines = [], []
    for one in error.conflict:
        if one.limit is None:
            flag, own = "--budget", Conflict("budget", "budget", None, error.budget, one.enough)
        else:
            bound, row = limits[one.limit], one.group or 0
            flag, name, amount = bound.limit.flag, bound.limit.name or "budget", float(bound.amounts[row])
            own = Conflict(name, bound.limit.kind, bound.groups[row], amount, one.enough)
        conflict.append(own)
        way = ""
        if one.enough is not None:
            way = f": {'lower' if own.kind == 'at_least' else 'raise'} it to {money(one.enough)}"
            way += "" if one.sufficient else ", though another conflict then remains"
        lines.append(f"  {title(own)}, {allowance(own)} ({flag}){way}")
    if len(lines) > _MOST_ROWS:
        lines[_MOST_ROWS - 1 :] = [f"  and {len(lines) - _MOST_ROWS + 1:,} more"]
    head = "this limit:" if len(conflict) == 1 else "these limits at once. Ease one of them:"
    message = "\n".join([f"No plan keeps to {head}", *lines, advice]).rstrip()
    return InfeasibleError(message, error.least_spend, tuple(conflict))
