"""The door for the people whom a rule decides for: a table or one person, matched to its treatments."""

import logging
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from allocate.errors import InputError, listed, quoted
from allocate.figures import in_full
from allocate.inputs.costs import Costs, check_priced, match_costs, price_treatments
from allocate.inputs.forms import is_long
from allocate.inputs.grid import NOT_ELIGIBLE, Grid
from allocate.inputs.groups import Groups
from allocate.inputs.labels import positions_by_key
from allocate.inputs.loading import Input
from allocate.inputs.matched import Matched
from allocate.inputs.matching import match_tables
from allocate.inputs.people import People
from allocate.inputs.resources import without
from allocate.io.tables import arrow
from allocate.io.tables.table import Column, Table
from allocate.options.amounts import NO_BUDGET
from allocate.options.reading import Reading
from allocate.options.terms import NO_TERMS, StatedLimit, Terms
from allocate.results.rule import RuleRecord
from effects.labels import fold, key_of, text_of

log = logging.getLogger("allocate")

_LARGEST = 1e100


def match_table(
    rule: RuleRecord, effects: Table | np.ndarray, costs: Input, groups: Any, reading: Reading
) -> Matched:
    """Costs and resources come from their own table, else from the effects, else from the rule."""
    if rule._lot and rule._lot.for_all and isinstance(effects, Table):
        effects, reading = _with_arms(rule, effects, reading)
    tables = [table for table in (effects, costs) if isinstance(table, Table)]
    known = [limit.name for limit in rule._resources.values()]
    terms = _terms(rule, [name for name in known if any(table.find(name) is not None for table in tables)])
    long = is_long(without(effects, terms, reading), reading)
    matched = match_tables(
        effects, costs, groups, terms, reading, partial(_own_costs, rule, long=long), rule.treatments
    )
    _check_treatments(rule, matched.grid, long=long)
    if rule.costs is not None and matched.costs.values.ndim == 1:
        _compare_prices(rule.costs, matched.grid, matched.costs)
    return _completed(rule, matched, "in a column beside the cost, in the long form")


def _with_arms(rule: RuleRecord, table: Table, reading: Reading) -> tuple[Table, Reading]:
    """An untargeted rule needs no effects. A table with none of its treatments gives just ids and groups."""
    if is_long(table, reading) or set(map(key_of, table.names)) & set(map(key_of, rule.treatments)):
        return table, reading
    from allocate.inputs.trials.ids import people_id_column  # which loads pandas

    ids = people_id_column(table, (), reading.id_column, None)
    group = None if reading.group_column is None else table.require(reading.group_column, "--group-column")
    kept, zeros = (
        [table.columns[j] for j in (ids, group) if j is not None],
        arrow.from_numpy(np.zeros(len(table))),
    )
    named = reading.id_column if ids is None else table.columns[ids].label
    arms = [Column(label, zeros) for label in rule.treatments]
    return replace(table, columns=[*kept, *arms]), replace(reading, id_column=named)


def match_person(
    rule: RuleRecord, effects: Any, id: Hashable, costs: Any, group: Hashable, resources: Any
) -> Matched:
    """Read a dict or Series of effects, and perhaps one of costs and one for each resource."""
    cells, own_id = _cells(rule, effects, "effects")
    if not cells and rule._lot and rule._lot.for_all:
        cells = [(label, 0.0) for label in rule.treatments]
    people = _person(own_id if id is None else id)
    prices = None if costs is None else _row(_cells(rule, costs, "costs")[0], people, "costs")
    grid = _row(cells, people, "effects")
    grid = grid.with_none(0.0) if rule.allow_none else grid
    _check_treatments(rule, grid, long=False)
    matched = Matched(
        grid,
        _own_costs(rule, grid, long=False) if prices is None else match_costs(grid, prices),
        NO_TERMS,
        {} if resources is None else _own_resources(rule, resources, grid),
        None if group is None else Groups([text_of(group)], np.zeros(1, np.intp)),
    )
    return _completed(rule, matched, "in resources, as a dict by treatment under its name")


def _terms(rule: RuleRecord, resources: Iterable[str]) -> Terms:
    """These set no amounts: they only name the resources to read."""
    named = tuple(StatedLimit("limit", name, False, {}) for name in resources)
    return Terms(NO_BUDGET, named, rule.allow_none, rule.minimize)


def _own_resources(rule: RuleRecord, resources: Any, grid: Grid) -> dict[str, Costs]:
    if not isinstance(resources, Mapping):
        raise InputError('resources must be a dict by name, as in {"hours": {"call": 0.5}}.')
    found = {}
    for name, row in resources.items():
        if (key := fold(text_of(name))) not in rule._resources:
            known = listed([limit.name for limit in rule._resources.values()]) or "none"
            raise InputError(f"resources names {quoted(name)}, but the rule's are {known}. Take it out.")
        source = f"resources[{quoted(name)}]"
        uses = _row(_cells(rule, row, source)[0], grid.people, source)
        check_priced(grid.labels, grid.source, uses)
        found[key] = price_treatments(grid, uses)
    return found


def _completed(rule: RuleRecord, matched: Matched, where: str) -> Matched:
    """Fill in the rule's own figures for the resources that were not given, and check the cells."""
    resources = dict(matched.resources)
    for key, limit in rule._resources.items():
        if key in resources:
            continue
        if limit.use is None:
            raise InputError(
                f"{matched.grid.source} does not say what each treatment uses of {quoted(limit.name)}, which "
                f"differed by person in the rule's plan. Give it {where}."
            )
        resources[key] = _listed(matched.grid, dict(zip(rule.treatments, limit.use, strict=True)))
    terms = _terms(rule, (limit.name for limit in rule._resources.values()))
    return _checked(replace(matched, resources=resources, terms=terms))


def _listed(grid: Grid, amounts: Mapping[str, float]) -> Costs:
    by_key = {key_of(label): amount for label, amount in amounts.items()}
    return Costs(np.array([by_key[key] for key in grid.keys]), lambda *_: "the rule")


def check_grouping(rule: RuleRecord, given: bool, advice: str) -> None:
    """`given` says whether the newcomers come with groups."""
    if rule.groups and not given:
        raise InputError(
            f"The rule has limits by group, so it needs each person's: one of {listed(rule.groups)}. {advice}"
        )
    if given and not rule.groups:
        raise InputError("Groups are given, but the rule has no limit by group. Leave them out.")


def group_codes(rule: RuleRecord, matched: Matched) -> np.ndarray | None:
    """Return each person's place among the rule's groups."""
    if (groups := matched.groups) is None:
        return None
    codes = np.array([rule._group_codes.get(fold(label), -1) for label in groups.labels])[groups.codes]
    if (person := arrow.first_true(codes < 0)) is not None:
        raise InputError(
            f"{matched.grid.place(person, None)}: person {matched.grid.people.show(person)} is in the group "
            f"{quoted(groups.labels[groups.codes[person]])}, for which the rule has no prices. Its groups "
            f"are {listed(rule.groups)}. Mend the spelling, or make a new rule on people from every group."
        )
    return codes


def _cells(rule: RuleRecord, row: Any, source: str) -> tuple[list[tuple[Hashable, Any]], Hashable]:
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

        from allocate.io.tables.frames import series_column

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


def _own_costs(rule: RuleRecord, grid: Grid, *, long: bool) -> Costs:
    _check_treatments(rule, grid, long=long)
    if rule.costs is None:
        raise InputError(
            f"{grid.source} holds no costs, and the rule has no price list, since its plan had costs by "
            "person. Give these people's costs as well."
        )
    return _listed(grid, rule.costs)


def _check_treatments(rule: RuleRecord, grid: Grid, *, long: bool) -> None:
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
                in_full(cost),
                in_full(before[key_of(label)]),
            )
            return


def _checked(matched: Matched) -> Matched:
    """Refuse what the solvers would. They are asked only for the words, as they are slow to load."""
    grid, uses = matched.grid, [use.values for use in (matched.costs, *matched.resources.values())]
    blank = np.isnan(grid.values)
    if (person := arrow.first_true(blank.all(axis=1))) is not None:
        raise InputError(
            f"{grid.place(person, None)}: person {grid.people.show(person)} has no treatment that they may "
            "get. Fill in an effect, delete the person, or make the rule with --allow-none."
        )
    sizes = [abs(end.reduce(table, None)) for table in (grid.values, *uses) for end in (np.fmin, np.fmax)]
    missing = any(use.ndim == 2 and (np.isnan(use) > blank).any() for use in uses)
    if missing or not all(size <= _LARGEST for size in sizes):
        matched.check_cells()
    return matched
