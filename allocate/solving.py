"""`allocate.solve`: read, match, solve, and put the answer back in the user's terms."""

import math
import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from importlib import import_module
from numbers import Real
from threading import Thread
from typing import Any, Literal

import numpy as np

import solvers
from allocate.budget import Amount, Budget
from allocate.errors import AllocateError, InfeasibleError, InputError, TimeLimitError, listed, quoted
from allocate.files.reading import Dialect, Sheet
from allocate.matching.costs import Costs
from allocate.matching.grid import Grid
from allocate.matching.inputs import is_path, load, match
from allocate.matching.roles import ColumnNames
from allocate.plan import Plan
from allocate.summary import Context, money
from effects.labels import NONE

# Up to here, sorting people by id costs little, and then the order of rows cannot break a tie.
_MOST_SORTED = 100_000
_LARGE_FILE_BYTES = 16 * 2**20


def solve(
    effects: Any,
    costs: Any = None,
    budget: Amount | None = None,
    *,
    budget_per_person: Amount | None = None,
    solver: "str | solvers.Backend" = "auto",
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    allow_none: bool = False,
    minimize: bool = False,
    id_column: Hashable | Literal[False] = None,
    treatment_column: Hashable = None,
    effect_column: Hashable = None,
    cost_column: Hashable = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    costs_sheet: str | None = None,
) -> Plan:
    """Give each person one treatment, for the largest total effect within a budget.

    Parameters
    ----------
    effects : path, DataFrame, Series, dict or array
        Wide, with a row for each person and a column for each treatment, or long, with the columns id,
        treatment, effect and optionally cost. NaN marks a treatment that the person may not get.
    costs : path, DataFrame, Series, dict or array, optional
        A cost for each treatment or component, or a table like the effects. A combination ``a+b`` with no
        cost of its own costs the sum of its parts. Labels are matched by name; a bare array, by position.
    budget, budget_per_person : float, Decimal or Fraction
        The most to spend in all, or on average. Give one of the two; ``math.inf`` means no limit.
    solver : {"auto", "dp", "cpsat", "milp", "lp"} or solvers.Backend
    presolve : bool
        With False, the back-end gets the whole problem, as an independent check.
    time_limit : float, optional
        Seconds for the solver; 60 unless given, and ``math.inf`` for no limit.
    gap : float
        Stop once the plan is proven within this share of the best.
    allow_none : bool
        Let everyone go untreated, with effect 0.
    minimize : bool
        Seek the smallest total, for outcomes such as risk.
    id_column, treatment_column, effect_column, cost_column : optional
        The columns' names, where they are not the usual ones. ``id_column=False`` says there are no ids.
    encoding, separator, decimal, sheet, costs_sheet : str, optional
        Settle what a file leaves open. `decimal` is "point" or "comma".

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        An input or a setting is wrong.
    InfeasibleError
        Even the cheapest plan is over the budget.
    TimeLimitError
        No plan was found in time.

    Examples
    --------
    >>> effects = {"none": [0, 0, 0], "email": [2, 1, 3], "call": [5, 6, 4]}
    >>> plan = solve(effects, {"email": 1, "call": 4}, budget=6)
    >>> plan.assignment.tolist(), plan.total_effect, plan.status
    (['email', 'call', 'email'], 11.0, 'optimal')
    """
    limit = Budget.from_options(budget, budget_per_person)
    _check_settings(solver, time_limit, gap)
    dialect = Dialect(encoding, separator, decimal)
    paths = tuple(os.fspath(data) for data in (effects, costs) if is_path(data))
    if paths == ("-", "-"):
        raise InputError("Only one table can come from standard input. Name a file for the other.")
    if any(os.path.isfile(path) and os.path.getsize(path) > _LARGE_FILE_BYTES for path in paths):
        # Arrow reads without the interpreter's lock, so the solver's slow import can pass meanwhile.
        Thread(target=import_module, args=["numba"]).start()
    grid, matched = match(
        load(effects, "effect", dialect, Sheet(sheet, "effects")),
        None if costs is None else load(costs, "cost", dialect, Sheet(costs_sheet, "costs", "--costs-sheet")),
        ColumnNames(id_column, treatment_column, effect_column, cost_column),
        allow_none,
    )
    total, sign = limit.total(len(grid.people)), -1.0 if minimize else 1.0
    order = None if grid.people.numbered or len(grid.people) > _MOST_SORTED else grid.people.order()
    gains, prices = -grid.values if minimize else grid.values, matched.values
    if order is not None:
        gains, prices = gains[order], prices[order] if prices.ndim == 2 else prices
    with _in_users_terms(grid, matched, order, total):
        problem = solvers.Problem(gains, prices, total)
        solution = solvers.solve(problem, solver, presolve=presolve, time_limit=time_limit, gap=gap)
        unlimited = solvers.solve(problem.with_budget(math.inf))
    inputs = tuple(path if path == "-" else os.path.abspath(path) for path in paths)
    return _plan(grid, matched, order, float(total), sign, solution, unlimited, inputs)


def _check_settings(solver: object, time_limit: object, gap: object) -> None:
    """Refuse a wrong setting before a large file is read."""
    if isinstance(solver, str) and solver not in solvers.BACKENDS:
        raise InputError(f"There is no solver {quoted(solver)}. Choose one of {listed(solvers.BACKENDS)}.")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise InputError(
            f"--time-limit is {quoted(time_limit)}. Give a number of seconds, or inf for no limit."
        )
    if not (isinstance(gap, Real) and 0 <= float(gap) < math.inf):
        raise InputError(f"--gap is {quoted(gap)}. Give a share of 0 or more, such as 0.001 for 0.1%.")


def _plan(
    grid: Grid,
    costs: Costs,
    order: np.ndarray | None,
    budget: float,
    sign: float,
    solution: solvers.Solution,
    unlimited: solvers.Solution,
    inputs: tuple[str, ...],
) -> Plan:
    choice = solution.choice if order is None else solution.choice[np.argsort(order)]
    everyone = np.arange(len(choice))
    splits = [
        (grid.people.ids[person if order is None else order[person]].as_py(), grid.labels[treatment], share)
        for person, treatment, share in solution.splits
    ]
    counts = np.bincount(choice, minlength=len(grid.labels))
    # Adding 0.0 turns -0.0 into 0.0.
    return Plan(
        status=solution.status,
        total_effect=sign * solution.value + 0.0,
        total_cost=solution.cost,
        budget=budget,
        bound=sign * solution.bound + 0.0,
        gap=solution.gap,
        shadow_price=sign * solution.shadow_price + 0.0,
        counts=dict(zip(grid.labels, counts.tolist(), strict=True)),
        solver=solution.solver,
        seconds=solution.seconds,
        _people=grid.people,
        _choice=choice,
        _effects=grid.values[everyone, choice] + 0.0,
        _costs=(costs.values[choice] if costs.values.ndim == 1 else costs.values[everyone, choice]) + 0.0,
        _context=Context(
            minimize=sign < 0,
            unlimited_effect=sign * unlimited.value + 0.0,
            unlimited_cost=unlimited.cost,
            ineligible=int(np.count_nonzero(np.isnan(grid.values))),
            has_free=_has_free(grid, costs),
            splits=splits,
        ),
        _inputs=inputs,
    )


def _has_free(grid: Grid, costs: Costs) -> bool:
    return NONE in grid.keys or bool((costs.values <= 0).any())


@contextmanager
def _in_users_terms(
    grid: Grid, costs: Costs, order: np.ndarray | None, budget: Fraction | float
) -> Iterator[None]:
    """Turn the solvers' errors, which count rows and columns, into ones that name them."""
    try:
        yield
    except solvers.ProblemError as error:
        if error.person is None and error.treatment is not None:
            cost = f"the cost of {quoted(grid.labels[error.treatment])}"
            raise InputError(f"{costs.place(0, error.treatment)}, {cost}: {error.reason}") from None
        if error.person is None:
            raise InputError(str(error)) from None
        person = error.person if order is None else int(order[error.person])
        raise InputError(_describe_cell(grid, costs, person, error)) from None
    except solvers.InfeasibleError as error:
        advice = "Raise the budget"
        if NONE not in grid.keys or np.isnan(grid.values[:, grid.keys.index(NONE)]).any():
            advice += ", or pass --allow-none if people may go untreated, with effect 0"
        raise InfeasibleError(
            f"No plan fits a budget of {money(float(budget))}: the least possible spend, with everyone on "
            f"their cheapest treatment, is {money(error.least_spend)}. {advice}.",
            error.least_spend,
        ) from None
    except solvers.TimeLimitError:
        raise TimeLimitError(
            "No plan was found in time. Raise --time-limit, or use the default solver."
        ) from None
    except solvers.SolverError as error:
        raise AllocateError(f"The solver failed: {error}") from error


def _describe_cell(grid: Grid, costs: Costs, person: int, error: solvers.ProblemError) -> str:
    who, treatment = f"person {grid.people.show(person)}", error.treatment
    if treatment is None:
        return (
            f"{grid.place(person, None)}: {who} has no treatment that they may get. Fill in an effect, "
            "delete the person, or pass --allow-none."
        )
    what = f"of {quoted(grid.labels[treatment])} for {who}"
    if error.table == "costs":
        place, name = costs.place(person, treatment), "cost"
        value = np.broadcast_to(costs.values, grid.values.shape)[person, treatment]
    else:
        place, name, value = grid.place(person, treatment), "effect", grid.values[person, treatment]
    fault = "missing" if np.isnan(value) else "infinite" if np.isinf(value) else "too large"
    return (
        f"{place}: the {name} {what} is {fault}. Give a finite number of ordinary size, or leave the effect "
        "blank if this person may not get it."
    )
