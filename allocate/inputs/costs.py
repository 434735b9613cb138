"""The cost of each treatment in the effects, from prices of treatments, of components, or by person."""

import logging
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from allocate.errors import InputError, listed, quoted
from allocate.inputs.grid import Grid
from allocate.inputs.labels import positions_by_key, recipe
from allocate.inputs.unknowns import warn_of_codes_in_money
from allocate.io.tables.table import Table
from effects.labels import NONE, Key, fold, key_of, text_of
from solvers.numeric.columns import Columns
from solvers.numeric.money import as_decimal, row_totals
from solvers.numeric.threads import in_threads

log = logging.getLogger("allocate")

_PRICE_ADVICE = "Give each treatment a number, 0 if it is free."
_DIGITS = 14

Recipe = list[tuple[int, Decimal]]  # positions among the prices, each with how many times it counts


@dataclass(frozen=True)
class PriceList:
    """One price for everyone, for each treatment or component that it lists."""

    source: str
    labels: list[Hashable]
    values: np.ndarray
    place: Callable[[int], str]
    noun: str = "cost of"
    spare: Sequence[str] = ()  # the names of its other columns of numbers

    @property
    def warning(self) -> str:
        if not self.spare:
            return ""
        return (
            f"{self.source}: nothing uses the numbers under {listed(self.spare)}, so the plan ignores them. "
            f"For a cost that is paid once, pass --fixed-cost {quoted(self.spare[0])}. For a resource, pass "
            f"--limit {quoted(self.spare[0] + '=AMOUNT')}."
        )

    @classmethod
    def from_rows(cls, table: Table, labels: Sequence[Hashable], cost_column: int) -> "PriceList":
        for row, label in enumerate(labels):
            if not text_of(label).strip():
                raise InputError(f"{table.place(row)}: the treatment is blank. Name it, or delete the row.")
        positions_by_key(labels, table.place)
        values = table.numbers([cost_column], _PRICE_ADVICE, money=True)[:, 0]
        warn_of_codes_in_money(table, [cost_column], values[:, None])
        return cls(table.source, list(labels), values, lambda row: table.place(row, cost_column))

    @classmethod
    def from_one_row(cls, grid: Grid) -> "PriceList":
        return cls(grid.source, grid.labels, grid.values[0], lambda position: grid.place(0, position))


@dataclass(frozen=True)
class Costs:
    cells: np.ndarray | Columns  # (treatments,) or (people, treatments), in the order of the effects
    place: Callable[[int, int], str]  # (person, treatment) -> where that stands in the input
    warning: str = ""  # about the price list

    @cached_property
    def values(self) -> np.ndarray:
        """The cells as one array, which may take a copy."""
        return np.asarray(self.cells)


def unused(priced: Sequence[Hashable], labels: Sequence[Hashable]) -> list[Hashable]:
    """Return the priced labels that no treatment draws on."""
    positions = {key_of(label): position for position, label in enumerate(priced)}
    used = {part for label in labels for part, _ in recipe(key_of(label), positions)}
    return [label for label in priced if key_of(label) not in used and key_of(label) != NONE]


def check_priced(labels: Sequence[Hashable], source: str, costs: PriceList | Grid, advice: str = "") -> None:
    """Name every treatment that has no cost, beside the costs that belong to no treatment."""
    positions = {key_of(label): position for position, label in enumerate(costs.labels)}
    missing: dict[Key, str] = {}
    for label in labels:
        parts = text_of(label).split("+")
        typed = {fold(own): own.strip() for part in parts for own in (part, part.rpartition("@")[0])}
        for part, _ in recipe(key_of(label), positions):
            if part not in positions:
                missing.setdefault(part, typed.get(part[0], text_of(label)))
    if missing:
        spare = unused(costs.labels, labels)
        raise InputError(
            f"{costs.source} has no cost for {listed(list(missing.values()))}, which {source} names"
            + (f", and has a cost for {listed(spare)}, which it does not" if spare else "")
            + f". Mend the spelling, add the cost, or take the treatment out. {advice}".rstrip()
        )


def match_costs(effects: Grid, costs: PriceList | Grid) -> Costs:
    """Give each treatment its own cost if it has one, and otherwise the sum of its components'."""
    check_priced(effects.labels, effects.source, costs)
    if spare := unused(costs.labels, effects.labels):
        log.warning(
            "%s: no treatment in %s uses the cost of %s.", costs.source, effects.source, listed(spare)
        )
    if warning := costs.warning if isinstance(costs, PriceList) else "":
        log.warning("%s", warning)
    return replace(price_treatments(effects, costs), warning=warning)


def price_treatments(effects: Grid, costs: PriceList | Grid) -> Costs:
    """The same, once every treatment is known to have a cost."""
    positions = {key_of(label): position for position, label in enumerate(costs.labels)}
    recipes = [[(positions[part], times) for part, times in recipe(key, positions)] for key in effects.keys]
    if isinstance(costs, PriceList):
        return _from_prices(costs, recipes)
    return _by_person(effects, costs, recipes)


def terms_of(table: np.ndarray, parts: Recipe) -> np.ndarray:
    """People by the parts of a treatment's cost, from their costs by label."""
    terms = table[:, [position for position, _ in parts]]
    for column, (_, times) in zip(terms.T, parts, strict=True):
        if times != 1:  # in floating point, 3 times 0.1 would cost more than 0.3
            column[:] = _rounded(column * float(times))
    return terms


def _rounded(values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(np.abs(values))), 0, 22)
        return np.where(np.isfinite(values), np.rint(values * scale) / scale, values)


def _from_prices(prices: PriceList, recipes: list[Recipe]) -> Costs:
    free = [key_of(label) == NONE for label in prices.labels]
    prices = replace(prices, values=np.where(np.isnan(prices.values) & free, 0.0, prices.values))
    for position in sorted({position for parts in recipes for position, _ in parts}):
        if not np.isfinite(price := prices.values[position]):
            raise InputError(
                f"{prices.place(position)}: the {prices.noun} {quoted(prices.labels[position])} is "
                f"{'blank' if np.isnan(price) else 'infinite'}. {_PRICE_ADVICE}"
            )
    # In floating point, 0.1 + 0.2 would cost more than 0.3.
    sums = [
        float(sum(as_decimal(prices.values[j]) * Fraction(times) for j, times in parts)) for parts in recipes
    ]
    return Costs(np.array(sums), lambda _, treatment: prices.source)


def _by_person(effects: Grid, costs: Grid, recipes: list[Recipe]) -> Costs:
    values: Any
    rows = effects.people.rows_in(costs.people, effects.source, costs.source)
    if rows is None and recipes == [[(j, 1)] for j in range(len(costs.labels))]:
        values = (costs.with_none(0.0) if NONE in costs.keys else costs).cells
    else:
        values = np.empty(effects.cells.shape, order="F")

        def fill(treatment: int) -> None:
            column = row_totals(terms_of(costs.values, recipes[treatment]))
            if key_of(effects.labels[treatment]) == NONE:
                column = np.where(np.isnan(column), 0.0, column)
            values[:, treatment] = column if rows is None else column[rows]

        in_threads(fill, range(len(recipes)))

    def place(person: int, treatment: int) -> str:
        row = person if rows is None else int(rows[person])
        faulty = (j for j, _ in recipes[treatment] if not np.isfinite(costs.values[row, j]))
        return costs.place(row, next(faulty, None))

    return Costs(values, place)
