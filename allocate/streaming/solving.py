"""`allocate.solve` for people beyond memory."""

import math
import os
from collections.abc import Hashable
from contextlib import ExitStack
from functools import partial
from operator import add
from typing import Any, Literal

import numpy as np

import solvers
from allocate.errors import InputError
from allocate.inputs.faults import translated
from allocate.inputs.forms import is_path, load
from allocate.inputs.groups import groups_table
from allocate.inputs.limits import bind
from allocate.inputs.matching import check_group_options
from allocate.inputs.roles import ColumnNames
from allocate.io.files.dataset import Dataset
from allocate.io.files.reading import Dialect, Sheet
from allocate.options.terms import Terms
from allocate.render.text.plans import Context
from allocate.results.plan import headline
from allocate.streaming.arranging import Request, arrange
from allocate.streaming.held import Held
from allocate.streaming.joined import JoinedParts
from allocate.streaming.layouts import Wide
from allocate.streaming.placement import is_dataset, is_remote, is_spark_frame
from allocate.streaming.quiet import warnings_once
from allocate.streaming.rows import Source, StreamedPlan
from allocate.streaming.wide import WideParts
from effects.labels import NONE, key_of
from solvers.parts import Part, solve_parts


def solve_streamed(
    effects: Any,
    costs: Any,
    terms: Terms,
    settings: dict[str, Any],
    spark: Any,
    *,
    groups: Any,
    group_column: Hashable,
    allow_none: bool,
    minimize: bool,
    id_column: Hashable | Literal[False],
    treatment_column: Hashable,
    effect_column: Hashable,
    cost_column: Hashable,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    sheet: str | None,
    costs_sheet: str | None,
) -> StreamedPlan:
    """`settings` are the solver's. The keywords are those of `allocate.solve`."""
    check_group_options(terms, groups, group_column)
    dialect, names = (
        Dialect(encoding, separator, decimal),
        ColumnNames(id_column, treatment_column, effect_column, cost_column),
    )
    request = Request(names, terms, group_column, minimize, allow_none, dialect.decimal)
    paths = [os.fspath(data) for data in (effects, costs, groups) if is_path(data) and not is_remote(data)]
    inputs = tuple(path if path == "-" else os.path.abspath(path) for path in paths)

    def is_large(data: Any) -> bool:
        return is_spark_frame(data) or is_remote(data) or (is_dataset(data) and costs_sheet is None)

    with warnings_once(), ExitStack() as stack:
        opener: Any = Dataset
        if spark is not None or is_spark_frame(effects):
            from allocate.streaming.spark import open_spark

            cluster = stack.enter_context(open_spark(effects, spark))
            opener = cluster.open
        tables: list[Any] = [opener(effects), None, None]
        if costs is not None:
            small = partial(load, costs, "cost", dialect, Sheet(costs_sheet, "costs", "--costs-sheet"))
            tables[1] = _opened(opener, costs, "costs") if is_large(costs) else _held(small())
        if groups is not None:
            tables[2] = (
                _opened(opener, groups, "groups") if is_large(groups) else Held(groups_table(groups, dialect))
            )
        layout = arrange(tables[0], tables[1], tables[2], request)
        if isinstance(layout, Wide) or layout.price_list is not None:
            tables[1] = None
        if opener is not Dataset:
            return _solve(cluster.parts(tables, layout, dialect.decimal), settings, inputs, cluster.plan_type)
        source: Source
        source = (
            WideParts(tables[0], layout)
            if isinstance(layout, Wide)
            else JoinedParts(tables, layout, dialect.decimal)
        )
        return _solve(source, settings, inputs, StreamedPlan)


def _opened(opener: Any, data: Any, role: str) -> Any:
    if opener is not Dataset:
        return opener(data, role)
    if not is_dataset(data):
        raise InputError(
            f"The {role} are on Spark and the effects are not. Pass the effects as a Spark DataFrame too."
        )
    return Dataset(data)


def _held(table: Any) -> Held | np.ndarray:
    return table if isinstance(table, np.ndarray) else Held(table)


def _group_sizes(count: int, part: Part) -> np.ndarray:
    assert part.groups is not None
    return np.bincount(part.groups, minlength=count)


def _solve(
    source: Source, settings: dict[str, Any], inputs: tuple[str, ...], kind: type[StreamedPlan]
) -> StreamedPlan:
    layout = source.layout
    sizes = source.reduce(partial(_group_sizes, len(layout.groups)), add).tolist() if layout.groups else []
    limits = bind(
        layout.terms.limits, layout.labels, len(source), dict(zip(layout.groups, sizes, strict=True))
    )
    budget, sign = layout.terms.budget.total(len(source)), -1.0 if layout.minimize else 1.0
    has_none = NONE in map(key_of, layout.labels)
    with translated(str, lambda: limits, lambda: has_none):
        outcome = solve_parts(source, budget, [one.for_solvers(np.empty(0)) for one in limits], **settings)
        sample = outcome.sample
        uses = [
            solvers.Limit(use * limit.limit.sign, at_most=math.inf)
            for limit, use in zip(limits, sample.uses, strict=True)
        ]
        problem = solvers.Problem(sample.effects, sample.costs, math.inf, uses)
    return kind(
        **headline(outcome.solution, sign, limits),
        budget=float(budget),
        counts=dict(zip(layout.labels, outcome.sums.counts.tolist(), strict=True)),
        _context=Context(
            minimize=layout.minimize,
            unlimited_effect=sign * float(outcome.unlimited.value) + 0.0,
            unlimited_cost=float(f"{float(outcome.unlimited.cost):.15g}"),
            ineligible=outcome.blanks,
            has_free=has_none or outcome.has_free,
            splits=[],
            allow_none=layout.allow_none,
            limits=limits,
        ),
        _inputs=inputs,
        _problem=problem,
        _source=source,
        _outcome=outcome,
    )
