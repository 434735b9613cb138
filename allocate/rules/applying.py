"""`allocate.apply`: read the newcomers, play the rule's lottery, hold the cap, and watch the spend."""

import logging
import os
from collections.abc import Hashable
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from allocate.budget import Amount
from allocate.errors import InputError, counted
from allocate.figures import figure
from allocate.files.reading import Dialect, Sheet
from allocate.matched import Matched
from allocate.matching.inputs import is_path, load
from allocate.matching.roles import ColumnNames
from allocate.rules.decisions import Decision, Decisions
from allocate.rules.draws import draws_of
from allocate.rules.lottery import BUDGET, play, taken
from allocate.rules.newcomers import match_person, match_table
from allocate.rules.rule import Rule
from allocate.rules.spending import cut_back, left_of, read_cap, total_of
from effects.labels import key_of

log = logging.getLogger("allocate")


def apply(
    rule: Rule | str | os.PathLike[str],
    effects: Any,
    costs: Any = None,
    *,
    cap: Amount | None = None,
    id_column: Hashable | Literal[False] = None,
    treatment_column: Hashable = None,
    effect_column: Hashable = None,
    cost_column: Hashable = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    costs_sheet: str | None = None,
) -> Decisions:
    """Decide for new people by a rule. Unless a cap binds, each decision rests on that person's row alone.

    Parameters
    ----------
    rule : Rule or path
    effects : path, DataFrame, Series, dict or array
        As in `solve`, with the rule's treatments.
    costs : path, DataFrame, Series, dict or array, optional
        Needed only if the rule has no price list. They replace the one that it has.
    cap : float, Decimal or Fraction, optional
        The most to spend on these people in all. Where the rule would spend more, those who lose least by
        it get a cheaper treatment.
    id_column, treatment_column, effect_column, cost_column : optional
    encoding, separator, decimal, sheet, costs_sheet : str, optional
        As in `solve`.

    Returns
    -------
    Decisions
        With `assignment`, `total_effect`, `total_cost`, `drifted`, `to_frame` and `summary`.

    Raises
    ------
    InputError
        An input or a setting is wrong.
    InfeasibleError
        Even the cheapest treatments are over the cap.

    Examples
    --------
    >>> import allocate
    >>> rule = allocate.solve({"call": [1, 5]}, {"call": 4}, budget=4, allow_none=True).rule()
    >>> newcomers = {"id": ["cy", "di", "ed"], "call": [7, 0.5, 9]}
    >>> apply(rule, newcomers).assignment.tolist()
    ['call', 'none', 'call']
    >>> apply(rule, newcomers, cap=5).assignment.tolist()
    ['none', 'none', 'call']
    """
    most, dialect = read_cap(cap), Dialect(encoding, separator, decimal)
    paths = [os.fspath(data) for data in (rule, effects, costs) if is_path(data)]  # type: ignore[arg-type]
    if paths.count("-") > 1:
        raise InputError("Only one table can come from standard input. Name a file for the other.")
    rule = rule if isinstance(rule, Rule) else Rule.load(rule)
    matched = match_table(
        rule,
        load(effects, "effect", dialect, Sheet(sheet, "effects")),
        None if costs is None else load(costs, "cost", dialect, Sheet(costs_sheet, "costs", "--costs-sheet")),
        ColumnNames(id_column, treatment_column, effect_column, cost_column),
    )
    inputs = tuple(path if path == "-" else os.path.abspath(path) for path in paths)
    decisions = _decisions(rule, matched, most, inputs)
    _warn(decisions, matched.grid.source)
    return decisions


def decide(rule: Rule, effects: Any, id: Hashable, costs: Any, cap: Amount | None) -> Decision:
    """`Rule.decide`: a table of one."""
    one = _decisions(rule, match_person(rule, effects, id, costs), read_cap(cap), ())
    return Decision(list(one.counts)[one._choice[0]], one.total_effect, one.total_cost, one.left)


def _decisions(rule: Rule, matched: Matched, cap: Fraction | None, inputs: tuple[str, ...]) -> Decisions:
    grid = matched.grid
    labels, effects, costs = _in_rules_order(rule, matched)
    gains, draws = -effects if rule.minimize else effects, draws_of(grid.people.ids)
    uncapped, drawn = play(rule._lottery, gains, {BUDGET: costs}, draws)
    wanted = taken(costs, uncapped)
    choice, asked = uncapped, total_of(wanted)
    spent = asked
    if cap is not None and asked > cap:
        choice = cut_back(uncapped, gains, costs, draws, cap)
        spent = min(total_of(taken(costs, choice)), cap)  # costs with no decimal scale can round past it
    budget = rule._limits[BUDGET]
    allowance = budget.allowance(wanted, rule._people)
    gained = taken(effects, choice) + 0.0
    return Decisions(
        total_effect=float(gained.sum()),
        total_cost=float(spent),
        drifted=abs(float(asked) / len(choice) - budget.mean) > allowance,
        counts=dict(zip(labels, np.bincount(choice, minlength=len(labels)).tolist(), strict=True)),
        cut_back=int(np.count_nonzero(choice != uncapped)),
        left=None if cap is None else left_of(cap, spent),
        _rule=rule,
        _cap=None if cap is None else float(cap),
        _uncapped_cost=float(asked),
        _allowance=allowance,
        _drawn=int(np.count_nonzero(drawn)),
        _people=grid.people,
        _choice=choice,
        _effects=gained,
        _costs=taken(costs, choice) + 0.0,
        _inputs=inputs,
    )


def _in_rules_order(rule: Rule, matched: Matched) -> tuple[list[Hashable], np.ndarray, np.ndarray]:
    """Return the labels as typed, the effects and the costs. The rule's order settles the last ties."""
    grid, costs = matched.grid, matched.costs.values
    positions = {key: position for position, key in enumerate(grid.keys)}
    order = [positions[key] for key in map(key_of, rule.treatments) if key in positions]
    if order == sorted(order):
        return grid.labels, grid.values, costs
    return [grid.labels[j] for j in order], grid.values[:, order], costs[..., order]


def _warn(decisions: Decisions, source: str) -> None:
    if decisions._drawn and decisions._people.numbered:
        log.warning(
            "%s has no ids, so row numbers settle the draw for %s at the margin. Give ids, or the same "
            "person may be decided otherwise in another table.",
            source,
            counted(decisions._drawn, "person", "people"),
        )
    if decisions.drifted:
        spend = decisions._uncapped_cost / decisions.people
        expected = decisions._rule.expected_cost_per_person
        log.warning(
            "The rule's spend has drifted: %s a person on %s, against the %s that it expects, which is "
            "more than chance explains. These people or their costs differ from the plan's. Solve again on "
            "recent people for a new rule%s.",
            figure(spend),
            source,
            figure(expected),
            ", or pass --cap" if spend > expected and decisions._cap is None else "",
        )
