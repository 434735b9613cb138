"""`allocate.solve` for people beyond memory."""

import math
from contextlib import ExitStack
from functools import partial
from operator import add
from typing import Any

import numpy as np

import solvers
from allocate.errors import InputError
from allocate.figures import significant
from allocate.inputs.faults import translated
from allocate.inputs.groups import groups_table
from allocate.inputs.limits import bind
from allocate.inputs.loading import load
from allocate.inputs.matching import check_group_options
from allocate.inputs.money import effect_of, effects_of
from allocate.inputs.reference import reference_of
from allocate.io.files.dataset import Dataset
from allocate.io.files.paths import input_paths, is_dataset, is_remote
from allocate.io.files.reading import check_sheet
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from allocate.options.solving import Solving
from allocate.options.terms import Terms
from allocate.results.plan import Context, PlanRecord
from allocate.streaming.arranging import arrange
from allocate.streaming.held import Held
from allocate.streaming.joined import JoinedParts
from allocate.streaming.layouts import Wide
from allocate.streaming.placement import is_spark_frame
from allocate.streaming.quiet import warnings_once
from allocate.streaming.rows import Source, Streamed
from allocate.streaming.wide import WideParts
from effects.labels import NONE, key_of
from solvers.parts import Part, solve_parts


def solve_streamed(
    effects: Any, costs: Any, groups: Any, terms: Terms, reading: Reading, solving: Solving
) -> PlanRecord:
    check_group_options(terms, groups, reading)
    check_sheet(effects, reading.sheet_of("effects"))
    check_sheet(costs, reading.sheet_of("costs"))
    inputs = input_paths(effects, costs, groups)
    with warnings_once(), ExitStack() as stack:
        cluster = None
        if solving.spark is not None or is_spark_frame(effects):
            from allocate.streaming.spark import open_spark

            cluster = stack.enter_context(open_spark(effects, solving.spark))

        def opened(data: Any, role: str) -> Any:
            """A table that may be large stays where it is. Any other is read whole."""
            if is_spark_frame(data) or is_remote(data) or is_dataset(data):
                return cluster.open(data, role) if cluster else _dataset(data, role)
            if data is None:
                return None
            table = load(data, "cost", reading) if role == "costs" else groups_table(data, reading)
            return Held(table) if isinstance(table, Table) else table

        tables = [opened(effects, "effects"), opened(costs, "costs"), opened(groups, "groups")]
        layout = arrange(tables[0], tables[1], tables[2], terms, reading)
        if isinstance(layout, Wide) or layout.price_list is not None:
            tables[1] = None
        if cluster:
            return _solve(cluster.parts(tables, layout), solving, inputs, cluster.rows_type)
        source = WideParts(tables[0], layout) if isinstance(layout, Wide) else JoinedParts(tables, layout)
        return _solve(source, solving, inputs, Streamed)


def _dataset(data: Any, role: str) -> Dataset:
    if not is_dataset(data):
        raise InputError(
            f"The {role} are on Spark and the effects are not. Pass the effects as a Spark DataFrame too."
        )
    return Dataset(data)


def _group_sizes(count: int, part: Part) -> np.ndarray:
    assert part.groups is not None
    return np.bincount(part.groups, minlength=count)


def _solve(source: Source, solving: Solving, inputs: tuple[str, ...], rows: type[Streamed]) -> PlanRecord:
    layout, terms = source.layout, source.layout.terms
    sizes = source.reduce(partial(_group_sizes, len(layout.groups)), add).tolist() if layout.groups else []
    limits = bind(terms.limits, layout.labels, len(source), dict(zip(layout.groups, sizes, strict=True)))
    has_none = NONE in map(key_of, layout.labels)
    with translated(str, lambda: limits, lambda: has_none):
        budget, amounts = terms.budget.total(len(source)), [one.for_solvers(np.empty(0)) for one in limits]
        outcome = solve_parts(
            source, budget, amounts, solver=solving.solver, time_limit=solving.time_limit, gap=solving.gap
        )
        sample = outcome.sample
        uses = [
            solvers.Limit(use * limit.stated.sign, at_most=math.inf)
            for limit, use in zip(limits, sample.uses, strict=True)
        ]
        problem = solvers.Problem(sample.effects, sample.costs, math.inf, uses)
    context = Context(
        terms=terms,
        limits=limits,
        unlimited_effect=effect_of(terms, float(outcome.unlimited.value), float(outcome.unlimited.cost)),
        unlimited_cost=significant(float(outcome.unlimited.cost), 15),
        ineligible=outcome.blanks,
        has_free=has_none or outcome.has_free,
        reference=reference_of(
            layout.labels,
            effects_of(terms, sample.effects, sample.costs),
            sample.costs,
            layout.has_added_none,
        ),
    )
    counts = dict(zip(layout.labels, outcome.sums.counts.tolist(), strict=True))
    return PlanRecord.of(outcome.solution, context, counts, rows(source, outcome), problem, inputs)
