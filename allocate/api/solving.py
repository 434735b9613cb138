"""`allocate.solve`: read, match, solve, and put the answer back in the user's terms."""

import math
from collections.abc import Hashable
from numbers import Real
from typing import Any, Literal

import numpy as np

import solvers
from allocate.errors import InputError, listed, quoted
from allocate.inputs.matched import Matched, read_matched
from allocate.options.amounts import Amount
from allocate.options.terms import Given, Terms
from allocate.render.text.plans import Context
from allocate.results.plan import Plan, headline
from allocate.streaming.placement import where_to_solve
from effects.labels import NONE


def solve(
    effects: Any,
    costs: Any = None,
    budget: Amount | None = None,
    *,
    budget_per_person: Amount | None = None,
    limit: Given = None,
    at_most: Given = None,
    at_least: Given = None,
    groups: Any = None,
    group_column: Hashable = None,
    group_budget: Given | Amount = None,
    group_limit: Given = None,
    group_at_most: Given = None,
    group_at_least: Given = None,
    solver: "str | solvers.Backend" = "auto",
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    stream: bool | None = None,
    spark: Any = None,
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
    """Give each person one treatment, for the largest total effect within a budget and other limits.

    Parameters
    ----------
    effects : path, DataFrame, Series, dict, array or Spark DataFrame
        Wide, with a row for each person and a column for each treatment, or long, with the columns id,
        treatment, effect and optionally cost. NaN marks a treatment that the person may not get.
    costs : path, DataFrame, Series, dict or array, optional
        A cost for each treatment or component, or a table like the effects. A combination ``a+b`` with no
        cost of its own costs the sum of its parts. Labels are matched by name; a bare array, by position.
    budget, budget_per_person : float, Decimal or Fraction
        The most to spend in all, or on average. Give one of the two, unless there is another limit;
        ``math.inf`` means no limit.
    limit : dict, optional
        The most of each further resource, as in ``{"hours": 600}``. A resource is a column beside the cost.
    at_most, at_least : dict, optional
        People on a treatment or component, as in ``{"call": 100, "email": "20%"}``.
    groups : path, DataFrame, Series, dict or array, optional
        Each person's group, unless the effects have a column for it.
    group_column : optional
        The column of groups, in `groups` or else in the effects.
    group_budget : number or dict, optional
        The budget of each group, as in ``1000``, ``"2/person"`` or ``{"north": 1000, "*": 500}``.
    group_limit, group_at_most, group_at_least : dict, optional
        Limits within each group, as in ``{"call": "10%"}`` or ``{"call": {"north": 10, "*": 5}}``.
    solver : {"auto", "dp", "cpsat", "milp", "lp"} or solvers.Backend
    presolve : bool
        With False, the back-end gets the whole problem, as an independent check.
    time_limit : float, optional
        Seconds for the solver; 60 unless given, and ``math.inf`` for no limit.
    gap : float
        Stop once the plan is proven within this share of the best.
    stream : bool, optional
        Read Parquet in batches, and never hold everyone. By default, from 50 million cells on.
    spark : str or SparkSession, optional
        Solve Parquet on Spark, with this master. A Spark DataFrame of effects needs no such word.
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
        No plan keeps to the budget and the limits.
    TimeLimitError
        No plan was found in time.

    Examples
    --------
    >>> effects = {"none": [0, 0, 0], "email": [2, 1, 3], "call": [5, 6, 4]}
    >>> plan = solve(effects, {"email": 1, "call": 4}, budget=6)
    >>> plan.assignment.tolist(), plan.total_effect, plan.status
    (['email', 'call', 'email'], 11.0, 'optimal')
    >>> solve(effects, {"email": 1, "call": 4}, budget=6, at_most={"email": 1}).assignment.tolist()
    ['none', 'call', 'email']
    """
    check_settings(solver, time_limit, gap)
    terms = Terms.from_options(
        budget, budget_per_person, limit=limit, at_most=at_most, at_least=at_least, group_budget=group_budget,
        group_limit=group_limit, group_at_most=group_at_most, group_at_least=group_at_least,
    )  # fmt: skip
    reading: dict[str, Any] = {
        "groups": groups,
        "group_column": group_column,
        "allow_none": allow_none,
        "minimize": minimize,
        "id_column": id_column,
        "treatment_column": treatment_column,
        "effect_column": effect_column,
        "cost_column": cost_column,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "sheet": sheet,
        "costs_sheet": costs_sheet,
    }
    if where_to_solve(effects, stream, spark, presolve) != "memory":
        from allocate.streaming.solving import solve_streamed

        settings = {"solver": solver, "time_limit": time_limit, "gap": gap}
        return solve_streamed(effects, costs, terms, settings, spark, **reading)
    matched = read_matched(effects, costs, terms, **reading)
    with matched.in_users_terms():
        problem = matched.problem(matched.budget)
        solution = solvers.solve(problem, solver, presolve=presolve, time_limit=time_limit, gap=gap)
        free = solvers.Problem(problem.effects, problem.costs, math.inf) if problem.limits else problem
        unlimited = solvers.solve(free.with_budget(math.inf))
    return _plan(matched, problem, float(matched.budget), solution, unlimited)


def check_settings(solver: object, time_limit: object, gap: object) -> None:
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
    matched: Matched,
    problem: solvers.Problem,
    budget: float,
    solution: solvers.Solution,
    unlimited: solvers.Solution,
) -> Plan:
    grid, costs, order, sign = matched.grid, matched.costs, matched.order, matched.sign
    choice = solution.choice if order is None else solution.choice[np.argsort(order)]
    everyone = np.arange(len(choice))
    splits = [
        (grid.people.ids[person if order is None else order[person]].as_py(), grid.labels[treatment], share)
        for person, treatment, share in solution.splits
    ]
    counts = np.bincount(choice, minlength=len(grid.labels))
    # Adding 0.0 turns -0.0 into 0.0.
    return Plan(
        **headline(solution, sign, matched.limits),
        budget=budget,
        counts=dict(zip(grid.labels, counts.tolist(), strict=True)),
        _people=grid.people,
        _choice=choice,
        _effects=grid.values[everyone, choice] + 0.0,
        _costs=(costs.values[choice] if costs.values.ndim == 1 else costs.values[everyone, choice]) + 0.0,
        _context=Context(
            minimize=sign < 0,
            unlimited_effect=sign * unlimited.value + 0.0,
            unlimited_cost=unlimited.cost,
            ineligible=int(np.count_nonzero(np.isnan(grid.values))),
            has_free=NONE in grid.keys or bool((costs.values <= 0).any()),
            splits=splits,
            allow_none=matched.allow_none,
            limits=matched.limits,
        ),
        _inputs=matched.inputs,
        _problem=problem,
    )
