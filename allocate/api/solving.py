"""`allocate.solve`: gather the keywords, match the inputs, and solve where the people fit."""

from functools import partial
from typing import Any, Unpack

import solvers
from allocate.api.plan import Plan
from allocate.api.records import published
from allocate.inputs.matching import read_matched
from allocate.io.files.marks import read_mark
from allocate.options.amounts import Amount
from allocate.options.keywords import public
from allocate.options.launch import Launch, Share
from allocate.options.reading import Reading
from allocate.options.refusals import check_features
from allocate.options.signatures import ProblemKeywords
from allocate.options.solving import Solving
from allocate.options.terms import Terms
from allocate.options.trial import Names
from allocate.planning.solving import solve_matched
from allocate.streaming.placement import where_to_solve


@public
def solve(
    effects: Any,
    costs: Any = None,
    budget: Amount | None = None,
    *,
    budget_per_person: Amount | None = None,
    groups: Any = None,
    by: Names | None = None,
    solver: "str | solvers.Backend" = "auto",
    presolve: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    stream: bool | None = None,
    spark: Any = None,
    allow_none: bool = False,
    minimize: bool = False,
    holdout: Share = None,
    explore: Share = None,
    seed: int | None = None,
    **keywords: Unpack[ProblemKeywords],
) -> Plan:
    """Give each person one treatment, for the largest total effect within a budget and other limits.

    Parameters
    ----------
    effects : path, DataFrame, Series, dict, array or Spark DataFrame
        Wide, with a row for each person and a column for each treatment, or long, with the columns id,
        treatment, effect and optionally cost. NaN marks a treatment that the person may not get.
    costs : path, DataFrame, Series, dict or array, optional
        A cost for each treatment or component, or a table like the effects. A combination ``a+b`` with no
        cost of its own costs the sum of its parts, and an amount ``a@10`` ten times the cost of ``a``.
        Labels are matched by name; a bare array, by position.
    budget, budget_per_person : float, Decimal or Fraction
        The most to spend in all, or on average. Give one of the two, unless there is another limit or a
        `worth`; ``math.inf`` means no limit.
    worth : float, optional
        What a unit of effect is worth in money. The plan has the most net benefit: worth × effect − cost.
    min_return : float, optional
        Worth × total effect must be at least this many times the total cost. The worth is 1 unless given.
    together : optional
        Each person's school, village or household, all of which gets one treatment. It names a column of the
        effects or of `groups`, or holds the values as `groups` does.
    site : optional
        Likewise, for sites where people are treated one by one.
    fixed_cost : str, optional
        A column of the price list, with what a component costs once at each site where anyone gets it. With
        no sites it is paid once in all.
    costs_by_person : dict, optional
        For some treatments or components, a column of the effects or of `groups` that adds to their price.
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
    by : str or list of str, optional
        Columns of the effects or of `groups`. The summary gives each group's share treated and spend.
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
    holdout, explore : float, optional
        The shares of the people who, by lot, get no treatment, or any treatment that they may get. The rest
        is the best plan within what that leaves. The plan gains the columns planned and propensity.
    seed : int, optional
        With the ids, it settles those lots; 0 unless given. Take a new one for each launch.
    id_column, treatment_column, effect_column, cost_column : optional
        The columns' names, where they are not the usual ones. ``id_column=False`` says there are no ids.
    encoding, separator, decimal, sheet, costs_sheet : str, optional
        Settle what a file leaves open. `decimal` is "point" or "comma".
    missing : list or dict, optional
        Codes to read as blank: in every column but the ids, as in ``[-9, -8]``, or as in ``{"age": 999}``.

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
    solving, terms, reading = (
        Solving.among(locals()),
        Terms.among(locals() | keywords),
        Reading.among(locals() | keywords),
    )
    untried, launch = read_mark(effects), Launch.if_asked(locals())
    unstreamed = (
        terms.siting.unstreamed or "--by" * bool(reading.by_columns) or (launch.flag if launch else "")
    )
    place = where_to_solve(effects, solving, unstreamed or "--missing" * (reading.missing is not None))
    if launch:
        from allocate.planning.launching import launched

        check_features({"holdout": holdout, "explore": explore}, terms)
        matched = read_matched(effects, costs, groups, terms, reading)
        plan = launched(matched, launch, partial(solve_matched, solving=solving), solving)
    elif place == "memory":
        plan = solve_matched(read_matched(effects, costs, groups, terms, reading), solving)
    else:
        from allocate.streaming.solving import solve_streamed

        plan = solve_streamed(effects, costs, groups, terms, reading, solving)
    return published(Plan, plan._marked(untried))
