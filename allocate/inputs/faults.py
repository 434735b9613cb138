"""The solvers' errors count rows and columns. These name them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

import solvers
from allocate.errors import AllocateError, InfeasibleError, InputError, TimeLimitError, quoted
from allocate.figures import allowance, in_full, limit_title, rounded_up
from allocate.inputs.costs import Costs
from allocate.inputs.grid import Grid
from allocate.inputs.limits import Limit

_MOST_ROWS = 20


class Conflict(NamedTuple):
    """One of the limits that cannot all hold, named as in `Plan.limits`.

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


@contextmanager
def translated(
    describe: Callable[[solvers.ProblemError], str],
    limits: Callable[[], Sequence[Limit]],
    may_skip: Callable[[], bool],
) -> Iterator[None]:
    """`may_skip` says whether everyone may go untreated already, or that is not to be suggested."""
    try:
        yield
    except solvers.ProblemError as error:
        raise InputError(describe(error)) from None
    except solvers.InfeasibleError as error:
        raise _infeasible(error, limits(), may_skip()) from None
    except solvers.TimeLimitError:
        raise TimeLimitError(
            "No plan was found in time. Raise --time-limit, or use the default solver."
        ) from None
    except solvers.SolverError as error:
        raise AllocateError(f"The solver failed: {error}") from error


def _infeasible(error: solvers.InfeasibleError, limits: Sequence[Limit], may_skip: bool) -> InfeasibleError:
    hint = "pass --allow-none if people may go untreated, with effect 0"
    if error.conflict:
        kinds = {"budget" if one.limit is None else limits[one.limit].stated.kind for one in error.conflict}
        return _no_plan(error, limits, "" if may_skip or kinds == {"at_least"} else f"Or {hint}.")
    return InfeasibleError(
        f"No plan fits a budget of {in_full(error.budget)}: the least possible spend, with everyone on their "
        f"cheapest treatment, is {in_full(rounded_up(error.least_spend))}. Raise the budget"
        + ("." if may_skip else f", or {hint}."),
        error.least_spend,
    )


def _no_plan(error: solvers.InfeasibleError, limits: Sequence[Limit], advice: str) -> InfeasibleError:
    """Name the limits that conflict, and how far each would have to give."""
    conflict, lines = [], []
    for one in error.conflict:
        if one.limit is None:
            flag, own = "--budget", Conflict("budget", "budget", None, error.budget, one.enough)
        else:
            bound, row = limits[one.limit], one.group or 0
            flag, name, amount = bound.stated.flag, bound.name, float(bound.amounts[row])
            own = Conflict(name, bound.stated.kind, bound.groups[row], amount, one.enough)
            if own.kind == "min_return":  # the solvers know only its shortfall
                own = own._replace(amount=bound.stated.ratio, enough=None)
        conflict.append(own)
        way = ""
        if one.enough is not None and own.enough is not None:
            floor = own.kind == "at_least"
            way = (
                f": lower it to {in_full(one.enough)}"
                if floor
                else f": raise it to {in_full(rounded_up(one.enough))}"
            )
            way += "" if one.sufficient else ", though another conflict then remains"
        lines.append(f"  {limit_title(own)}, {allowance(own, in_full)} ({flag}){way}")
    if len(lines) > _MOST_ROWS:
        lines[_MOST_ROWS - 1 :] = [f"  and {len(lines) - _MOST_ROWS + 1:,} more"]
    head = "this limit:" if len(conflict) == 1 else "these limits at once. Ease one of them:"
    message = "\n".join([f"No plan keeps to {head}", *lines, advice]).rstrip()
    return InfeasibleError(message, error.least_spend, tuple(conflict))


def describe_cell(
    error: solvers.ProblemError,
    grid: Grid,
    costs: Costs,
    resources: Mapping[int, tuple[str, Costs]],
    order: np.ndarray | None = None,
) -> str:
    """`resources` goes by the limit's number. `order` has the grid's row for each of the problem's."""
    name, treatment = "cost of", error.treatment
    for number, (resource, use) in resources.items():
        if error.table == f"limits[{number}]":
            costs, name = use, f"use of {quoted(resource)} for"
    if error.person is None:
        if treatment is None:
            return str(error)
        return f"{costs.place(0, treatment)}, the {name} {quoted(grid.labels[treatment])}: {error.reason}"
    person = error.person if order is None else int(order[error.person])
    who = f"person {grid.people.show(person)}"
    if treatment is None:
        return (
            f"{grid.place(person, None)}: {who} has no treatment that they may get. Fill in an effect, "
            "delete the person, or pass --allow-none."
        )
    if error.table == "effects":
        place, name, value = grid.place(person, treatment), "effect of", grid.values[person, treatment]
    else:
        place, value = (
            costs.place(person, treatment),
            np.broadcast_to(costs.values, grid.values.shape)[person, treatment],
        )
    fault = "missing" if np.isnan(value) else "infinite" if np.isinf(value) else "too large"
    return (
        f"{place}: the {name} {quoted(grid.labels[treatment])} for {who} is {fault}. Give a finite number of "
        "ordinary size, or leave the effect blank if this person may not get it."
    )
