"""Effects, costs, resources and groups in one order, and the problem that they make for the solvers."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

import solvers
from allocate.errors import InputError, quoted
from allocate.inputs.costs import Costs
from allocate.inputs.faults import describe_cell, translated
from allocate.inputs.further_costs import FixedPrices
from allocate.inputs.grid import Grid
from allocate.inputs.groups import Groups
from allocate.inputs.limits import Limit, bind
from allocate.inputs.money import gains_of, shortfalls
from allocate.inputs.reference import reference_of
from allocate.inputs.sites import Sites, check_payers, lots
from allocate.io.tables.hashing import lots_of
from allocate.options.terms import RETURN, Terms
from effects.labels import NONE, fold
from solvers.numeric.columns import Table
from solvers.numeric.tables import spread

# Up to here, sorting people by id costs little, and then the order of rows cannot break a tie.
_MOST_SORTED = 100_000
_SAMPLE, _LEAST_SAMPLE = 256, 20  # rows that are looked at for ties


@dataclass(frozen=True)
class Matched:
    grid: Grid
    costs: Costs
    terms: Terms
    resources: Mapping[str, Costs] = field(default_factory=dict)  # by folded name
    groups: Groups | None = None
    inputs: tuple[str, ...] = ()  # the files read, which no output may replace
    seed: int | None = None  # of the lot among tied people. If given, it is drawn however many they are
    sites: Sites = field(default_factory=Sites)
    fixed: FixedPrices | None = None
    by: Mapping[str, Groups] = field(default_factory=dict)  # the columns by which the plan is told
    drawn: np.ndarray | None = None  # the treatment that each person must get; negative where it is open

    @property
    def keeps_order(self) -> bool:
        """Whether the people are too many to sort, so that their order settles a tie."""
        return len(self.grid.people) > _MOST_SORTED and self.seed is None

    @cached_property
    def order(self) -> np.ndarray | None:
        """The input's row for each row that the solvers see; None if they are the same.

        The solvers settle a tie by position. So where many people tie, their positions are drawn by lot.
        """
        people = self.grid.people
        if self.keeps_order:
            return None
        by_id = None if people.numbered else people.order()
        if many_tie(self.grid.cells, by_id):
            return np.argsort(lots_of(people.ids, self.seed or 0))
        return by_id

    @cached_property
    def lots(self) -> np.ndarray:
        """A number in [0, 1) for each row that the solvers see.

        Whole units are drawn together, and so are the people of a site that pays fixed costs.
        """
        sites, seed = self.sites.paying if self.fixed else self.sites.together, self.seed or 0
        own = lots_of(self.grid.people.ids, seed) if sites is None else lots(sites, seed)[sites.codes]
        return own if self.order is None else own[self.order]

    @cached_property
    def reference(self) -> str | None:
        return reference_of(self.grid.labels, self.grid.cells, self.costs.cells, self.grid.has_added_none)

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        sizes = self.groups.sizes if self.groups else {}
        return bind(self.terms.limits, self.grid.labels, len(self.grid.people), sizes)

    @property
    def budget(self) -> Fraction | float:
        return self.terms.budget.total(len(self.grid.people))

    def problem(self, budget: Fraction | float) -> solvers.Problem:
        """Call it, and the solvers, within `in_users_terms`."""

        def ordered(table: Any) -> Any:
            return table if self.order is None or table.ndim == 1 else table[self.order]

        def by_person(codes: np.ndarray) -> np.ndarray:
            return codes if self.order is None else codes[self.order]

        def by_lot(sites: Groups | None) -> np.ndarray | None:
            """Their order settles a tie, so it does not follow their names."""
            if sites is None:
                return None
            return by_person(np.argsort(np.argsort(lots(sites, self.seed or 0)))[sites.codes])

        terms, gains = self.terms, self.grid.cells
        resources = {name: ordered(use.values) for name, use in self.resources.items()}
        if terms.money_flag:
            self.check_cells()  # or a missing cost would pass for a blank effect
        if terms.worth or terms.minimize:
            gains = gains_of(terms, self.grid.values, self.costs.values if terms.worth else np.empty(0))
        if self.drawn is not None:
            gains = only(np.asarray(gains), self.drawn)
        if (ratio := terms.min_return) is not None:
            resources[RETURN] = ordered(shortfalls(terms, ratio, self.grid.values, self.costs.values))
        fixed, amounts, together = None, None, by_lot(self.sites.together)
        if self.fixed and self.fixed.keys:
            amounts, site = self.fixed.amounts, by_lot(self.sites.site) if self.sites.site else together
            needs = self.fixed.needs(self.grid.labels)
            fixed = solvers.FixedCosts(amounts, needs, site, -amounts if terms.worth else None)
            check_payers(terms, self.sites, self.groups)
        costs = ordered(self.costs.values if self.limits else self.costs.cells)
        limits = [limit.for_solvers(limit.use(costs, resources), amounts) for limit in self.limits]
        groups = by_person(self.groups.codes) if self.groups and terms.by_group else None
        return solvers.Problem(
            ordered(gains), costs, budget, limits, groups, together=together, fixed_costs=fixed
        )

    def check_cells(self) -> None:
        """Refuse what the solvers would, without solving, while the cells still know their places."""
        uses = [(name, self.resources[fold(name)]) for name in self.terms.resources]
        limits = [solvers.Limit(use.values, at_most=math.inf) for _, use in uses]
        try:
            solvers.Problem(self.grid.values, self.costs.values, math.inf, limits)
        except solvers.ProblemError as error:
            raise InputError(describe_cell(error, self.grid, self.costs, dict(enumerate(uses)))) from None

    def in_users_terms(self) -> AbstractContextManager[None]:
        """Turn the solvers' errors, which count rows and columns, into ones that name them."""
        grid = self.grid
        resources = {
            number: (limit.name, self.resources[fold(limit.name)])
            for number, limit in enumerate(self.terms.limits)
            if limit.kind == "limit"
        }

        def describe(error: solvers.ProblemError) -> str:
            if error.table == "together" and error.person is not None and (units := self.sites.together):
                person = error.person if self.order is None else int(self.order[error.person])
                return (
                    f"{grid.place(person, None)}: no treatment is open to everyone in "
                    f"{quoted(units.labels[units.codes[person]])}, and --together gives them all the same. "
                    "Fill in an effect, or pass --allow-none."
                )
            if error.table in ("together", "fixed_costs"):
                return f"--{error.table.removesuffix('s').replace('_', '-')}: {error.reason}"
            return describe_cell(error, grid, self.costs, resources, self.order)

        return translated(
            describe,
            lambda: self.limits,
            lambda: (
                bool(self.reference)
                or (NONE in grid.keys and not np.isnan(grid.values[:, grid.keys.index(NONE)]).any())
            ),
        )


def only(gains: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The gains, with blanks for all but what each person drew, unless that is negative."""
    own = np.where(drawn[:, None] == np.arange(gains.shape[1]), np.nan_to_num(gains), np.nan)
    return np.where(drawn[:, None] < 0, gains, own)


def many_tie(effects: Table, order: np.ndarray | None = None) -> bool:
    """Whether, in a sample, some treatment's effect takes at most half as many values as there are people."""
    if len(effects) < _LEAST_SAMPLE:
        return False
    rows = spread(len(effects), min(len(effects), _SAMPLE))
    sample = np.asarray(effects[rows if order is None else order[rows]], np.float64)
    with np.errstate(all="ignore"):
        steps = np.diff(np.sort(sample[:, 1:] - sample[:, :1], axis=0), axis=0)
    return bool(((steps == 0).sum(axis=0) >= len(rows) / 2).any())
