"""The door for the people whom a rule decides for: a table or one person, matched to its treatments."""

import logging
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from allocate.errors import InputError, listed, quoted
from allocate.figures import money
from allocate.matched import Matched
from allocate.matching.costs import Costs, match_costs
from allocate.matching.grid import NOT_ELIGIBLE, Grid
from allocate.matching.inputs import is_long, match, read_effects
from allocate.matching.labels import positions_by_key
from allocate.matching.people import People
from allocate.matching.roles import ColumnNames
from allocate.rules.rule import Rule
from allocate.tables import arrow
from allocate.tables.table import Column, Table
from effects.labels import key_of, text_of

log = logging.getLogger("allocate")

_LARGEST = 1e100


def match_table(
    rule: Rule, effects: Table | np.ndarray, costs: Table | np.ndarray | None, names: ColumnNames
) -> Matched:
    """Costs come from their own table, else from a column of the effects, else from the rule."""
    long = is_long(effects, names)
    if costs is None:
        return _priced(rule, *read_effects(effects, names, rule.treatments), long=long)
    grid, given = match(effects, costs, names, rule.allow_none)
    _check_treatments(rule, grid, long=long)
    if rule.costs is not None and given.values.ndim == 1:
        _compare_prices(rule.costs, grid, given)
    return _checked(Matched(grid, given, rule.minimize, rule.allow_none, ()))


def match_person(rule: Rule, effects: Any, id: Hashable, costs: Any) -> Matched:
    """Read a dict or Series of effects, and perhaps one of costs."""
    cells, own_id = _cells(rule, effects, "effects")
    people = _person(own_id if id is None else id)
    prices = None if costs is None else _row(_cells(rule, costs, "costs")[0], people, "costs")
    return _priced(rule, _row(cells, people, "effects"), prices, long=False)


def _cells(rule: Rule, row: Any, source: str) -> tuple[list[tuple[Hashable, Any]], Hashable]:
    """Return the labels with their values, and the id that came with them."""
    if not isinstance(row, Mapping) and not (hasattr(row, "iloc") and row.ndim == 1):
        raise InputError(
            f"{source} must be a dict or a Series with a number for each of {listed(rule.treatments)}, not "
            f"a {type(row).__name__}. For a table of people, use apply."
        )
    cells, name = list(row.items()), None if isinstance(row, Mapping) else row.name
    if "id" in row and "id" not in rule.treatments:
        return [cell for cell in cells if cell[0] != "id"], row["id"]
    return cells, name


def _person(id: Hashable) -> People:
    """Spell the id as a table of people would."""
    if id is None:
        raise InputError("The person has no id, which the rule needs to split ties. Pass id=.")
    if isinstance(id, str | int | np.integer) and not isinstance(id, bool):
        column = Column("id", arrow.strings([text_of(id)]))
    else:
        import pandas as pd

        from allocate.tables.frames import series_column

        column = series_column("id", pd.Series([id]))
    return People.from_table(Table("effects", [column], lambda _: "the person"), 0)


def _row(cells: list[tuple[Hashable, Any]], people: People, source: str) -> Grid:
    labels = [label for label, _ in cells]
    positions_by_key(labels, lambda _: source)
    if all(isinstance(value, float) or (type(value) is int and abs(value) < 2**53) for _, value in cells):
        values = np.array([[value for _, value in cells]], np.float64)
    else:
        columns = [Column.from_values(label, [_plain(value, source)]) for label, value in cells]
        table = Table(source, columns, lambda _: f"person {people.show(0)}")
        values = table.numbers(range(len(columns)), "Use NaN if this person may not get it.")
    return Grid(source, people, labels, values, lambda *_: source)


def _plain(value: Any, source: str) -> Any:
    """A frame reads a float32 effect as the number that it is, and only money as it prints."""
    return float(value) if isinstance(value, np.floating) and source == "effects" else value


def _priced(rule: Rule, grid: Grid, costs: Grid | None, *, long: bool) -> Matched:
    if rule.allow_none:
        grid = grid.with_none(0.0)
    _check_treatments(rule, grid, long=long)
    if costs is not None:
        return _checked(Matched(grid, match_costs(grid, costs), rule.minimize, rule.allow_none, ()))
    if rule.costs is None:
        raise InputError(
            f"{grid.source} holds no costs, and the rule has no price list, since its plan had costs by "
            "person. Give these people's costs as well."
        )
    prices = {key_of(label): cost for label, cost in rule.costs.items()}
    own = Costs(np.array([prices[key] for key in grid.keys]), lambda *_: "the rule")
    return _checked(Matched(grid, own, rule.minimize, rule.allow_none, ()))


def _check_treatments(rule: Rule, grid: Grid, *, long: bool) -> None:
    """In the long form a missing row means not eligible, so a treatment may well be absent."""
    known, given = {key_of(label) for label in rule.treatments}, set(grid.keys)
    strange = [label for label in grid.labels if key_of(label) not in known]
    absent = [label for label in rule.treatments if key_of(label) not in given]
    if strange:
        raise InputError(
            f"{grid.source} has {listed(strange)}, which the rule does not know"
            + (f", and lacks {listed(absent)}" if absent else "")
            + f". The rule's treatments are {listed(rule.treatments)}. Mend the spelling, take the treatment "
            "out, or make a new rule; a column of ids is named with --id-column."
        )
    if absent and not long:
        raise InputError(
            f"{grid.source} lacks {listed(absent)}, which the rule has. Add it, or make a new rule. "
            + NOT_ELIGIBLE
        )


def _compare_prices(planned: Mapping[str, float], grid: Grid, given: Costs) -> None:
    before = {key_of(label): cost for label, cost in planned.items()}
    for position, (label, cost) in enumerate(zip(grid.labels, given.values, strict=True)):
        if not math.isclose(cost, before[key_of(label)], rel_tol=1e-12):
            log.warning(
                "%s: %s costs %s, but the rule was made for a cost of %s. The new costs are used; solve "
                "again for a rule that fits them.",
                given.place(0, position),
                quoted(label),
                money(cost),
                money(before[key_of(label)]),
            )
            return


def _checked(matched: Matched) -> Matched:
    """Refuse what the solvers would. They are asked only for the words, as they are slow to load."""
    grid, costs = matched.grid, matched.costs.values
    blank = np.isnan(grid.values)
    if (person := arrow.first_true(blank.all(axis=1))) is not None:
        raise InputError(
            f"{grid.place(person, None)}: person {grid.people.show(person)} has no treatment that they may "
            "get. Fill in an effect, delete the person, or make the rule with --allow-none."
        )
    sizes = [abs(end.reduce(table, None)) for table in (grid.values, costs) for end in (np.fmin, np.fmax)]
    if not all(size <= _LARGEST for size in sizes) or (costs.ndim == 2 and (np.isnan(costs) > blank).any()):
        with matched.in_users_terms():
            matched.problem(math.inf)
    return matched
