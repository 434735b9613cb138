"""Effects and costs, read and matched: the step that every command on a table of effects starts with."""

import os
from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from importlib import import_module
from threading import Thread
from typing import Any, Literal

import numpy as np

import solvers
from allocate.errors import InputError
from allocate.inputs.costs import Costs
from allocate.inputs.faults import describe_cell, translated
from allocate.inputs.forms import is_path, load
from allocate.inputs.grid import Grid
from allocate.inputs.groups import Groups, given_groups
from allocate.inputs.limits import Bound, bind
from allocate.inputs.matching import check_group_options, match_all
from allocate.inputs.roles import ColumnNames
from allocate.io.files.reading import Dialect, Sheet
from allocate.options.amounts import Amount
from allocate.options.terms import KEYWORDS, NO_TERMS, Terms
from effects.labels import NONE, fold

# Up to here, sorting people by id costs little, and then the order of rows cannot break a tie.
_MOST_SORTED = 100_000
_LARGE_FILE_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Matched:
    grid: Grid
    costs: Costs
    minimize: bool
    allow_none: bool
    inputs: tuple[str, ...]  # the files read, which no output may replace
    terms: Terms = NO_TERMS
    resources: Mapping[str, Costs] = field(default_factory=dict)  # by folded name
    groups: Groups | None = None

    @property
    def sign(self) -> float:
        """Effects times this are gains: larger is better."""
        return -1.0 if self.minimize else 1.0

    @cached_property
    def order(self) -> np.ndarray | None:
        """The input's row for each row that the solvers see; None if they are the same."""
        people = self.grid.people
        return None if people.numbered or len(people) > _MOST_SORTED else people.order()

    @cached_property
    def limits(self) -> tuple[Bound, ...]:
        sizes = self.groups.sizes if self.groups else {}
        return bind(self.terms.limits, self.grid.labels, len(self.grid.people), sizes)

    @property
    def budget(self) -> Fraction | float:
        return self.terms.budget.total(len(self.grid.people))

    def problem(self, budget: Fraction | float) -> solvers.Problem:
        """Call it, and the solvers, within `in_users_terms`."""

        def ordered(table: np.ndarray) -> np.ndarray:
            return table if self.order is None or table.ndim == 1 else table[self.order]

        costs = ordered(self.costs.values)
        resources = {name: ordered(use.values) for name, use in self.resources.items()}
        limits = [limit.for_solvers(limit.use(costs, resources)) for limit in self.limits]
        groups = ordered(self.groups.codes[:, None])[:, 0] if self.groups and self.terms.by_group else None
        gains = ordered(-self.grid.values if self.minimize else self.grid.values)
        return solvers.Problem(gains, costs, budget, limits, groups)

    def in_users_terms(self) -> AbstractContextManager[None]:
        """Turn the solvers' errors, which count rows and columns, into ones that name them."""
        grid = self.grid
        resources = {
            number: (limit.name, self.resources[fold(limit.name)])
            for number, limit in enumerate(self.terms.limits)
            if limit.kind == "limit"
        }
        return translated(
            lambda error: describe_cell(error, grid, self.costs, resources, self.order),
            lambda: self.limits,
            lambda: NONE in grid.keys and not np.isnan(grid.values[:, grid.keys.index(NONE)]).any(),
        )


def pose(
    effects: Any, costs: Any, budget: Amount | None, budget_per_person: Amount | None = None, **keywords: Any
) -> Matched:
    """Read the tables, with the budget and the limits. The keywords are those of `allocate.solve`."""
    limits = {keyword: keywords.pop(keyword, None) for keyword in KEYWORDS}
    return read_matched(effects, costs, Terms.from_options(budget, budget_per_person, **limits), **keywords)


def read_matched(
    effects: Any,
    costs: Any = None,
    terms: Terms = NO_TERMS,
    /,
    *,
    groups: Any = None,
    group_column: Hashable = None,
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
) -> Matched:
    """The keywords are those of `allocate.solve`."""
    dialect = Dialect(encoding, separator, decimal)
    paths = tuple(os.fspath(data) for data in (effects, costs, groups) if is_path(data))
    if paths.count("-") > 1:
        raise InputError("Only one table can come from standard input. Name a file for the other.")
    if any(os.path.isfile(path) and os.path.getsize(path) > _LARGE_FILE_BYTES for path in paths):
        # Arrow reads without the interpreter's lock, so the solver's slow import can pass meanwhile.
        Thread(target=import_module, args=["numba"]).start()
    check_group_options(terms, groups, group_column)
    tables = (
        load(effects, "effect", dialect, Sheet(sheet, "effects")),
        None if costs is None else load(costs, "cost", dialect, Sheet(costs_sheet, "costs", "--costs-sheet")),
    )
    names = ColumnNames(id_column, treatment_column, effect_column, cost_column)
    grid, priced, resources, members = match_all(
        *tables, names, terms, allow_none, group_column, groups is None
    )
    if groups is not None:
        members = given_groups(groups, group_column, grid, names, dialect)
    inputs = tuple(path if path == "-" else os.path.abspath(path) for path in paths)
    return Matched(grid, priced, minimize, allow_none, inputs, terms, resources, members)
