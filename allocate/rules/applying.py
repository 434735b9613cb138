"""`allocate.apply`: read the newcomers, play the rule's lottery, hold the cap, and watch for drift."""

import logging
import os
from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from allocate.api.rules import Rule
from allocate.errors import InputError, counted
from allocate.figures import figure
from allocate.inputs.forms import is_path, load
from allocate.inputs.groups import given_groups
from allocate.inputs.matched import Matched
from allocate.inputs.roles import ColumnNames
from allocate.io.files.reading import Dialect, Sheet
from allocate.options.amounts import Amount
from allocate.results.decisions import Decision, Decisions
from allocate.results.limits import title
from allocate.rules.draws import draws_of
from allocate.rules.limits import BUDGET, Limit, uses_of
from allocate.rules.lottery import net_of_limits, play, taken
from allocate.rules.newcomers import check_grouping, group_codes, match_person, match_table
from allocate.rules.spending import cut_back, left_of, read_cap, total_of
from effects.labels import fold, key_of

log = logging.getLogger("allocate")

_MOST_NAMED = 3


def apply(
    rule: Rule | str | os.PathLike[str],
    effects: Any,
    costs: Any = None,
    *,
    cap: Amount | None = None,
    groups: Any = None,
    group_column: Hashable = None,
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
        Needed only if the rule has no price list. They replace the one that it has. The same goes for a
        resource, which is a column beside the cost.
    cap : float, Decimal or Fraction, optional
        The most to spend on these people in all. Where the rule would spend more, those who lose least by
        it get a cheaper treatment. It caps nothing but money, and goes before the rule's other limits.
    groups, group_column : optional
        As in `solve`, where the rule has limits by group.
    id_column, treatment_column, effect_column, cost_column : optional
    encoding, separator, decimal, sheet, costs_sheet : str, optional
        As in `solve`.

    Returns
    -------
    Decisions
        With `assignment`, `total_effect`, `total_cost`, `limits`, `drifted`, `to_frame` and `summary`.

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
    paths = [os.fspath(data) for data in (rule, effects, costs, groups) if is_path(data)]  # type: ignore[arg-type]
    if paths.count("-") > 1:
        raise InputError("Only one table can come from standard input. Name a file for the other.")
    rule = rule if isinstance(rule, Rule) else Rule.load(rule)
    check_grouping(
        rule,
        groups is not None or group_column is not None,
        "Name a column of the effects with --group-column, or a table with --groups.",
    )
    names = ColumnNames(id_column, treatment_column, effect_column, cost_column)
    matched = match_table(
        rule,
        load(effects, "effect", dialect, Sheet(sheet, "effects")),
        None if costs is None else load(costs, "cost", dialect, Sheet(costs_sheet, "costs", "--costs-sheet")),
        names,
        group_column,
        groups is None,
    )
    if groups is not None:
        matched = replace(matched, groups=given_groups(groups, group_column, matched.grid, names, dialect))
    inputs = tuple(path if path == "-" else os.path.abspath(path) for path in paths)
    decisions = _decisions(rule, matched, most, inputs)
    _warn(decisions, matched.grid.source)
    return decisions


def decide(
    rule: Rule, effects: Any, id: Hashable, costs: Any, group: Hashable, resources: Any, cap: Amount | None
) -> Decision:
    """`Rule.decide`: a table of one."""
    check_grouping(rule, group is not None, "Pass group=.")
    one = _decisions(rule, match_person(rule, effects, id, costs, group, resources), read_cap(cap), ())
    return Decision(list(one.counts)[one._choice[0]], one.total_effect, one.total_cost, one.left, one.limits)


def _decisions(rule: Rule, matched: Matched, cap: Fraction | None, inputs: tuple[str, ...]) -> Decisions:
    grid, groups = matched.grid, group_codes(rule, matched)
    labels, effects, uses = _in_rules_order(rule, matched)
    signed = [-use if limit.sign < 0 else use for limit, use in zip(rule._limits, uses, strict=True)]
    gains, costs, draws = -effects if rule.minimize else effects, uses[0], draws_of(grid.people.ids)
    uncapped, drawn = play(rule._lotteries, gains, signed, groups, draws)
    wanted = taken(costs, uncapped)
    choice, asked = uncapped, total_of(wanted)
    spent = asked
    if cap is not None and asked > cap:
        net = net_of_limits(rule._lotteries, gains, signed, groups, draws)
        choice = cut_back(uncapped, net, costs, draws, cap)
        spent = min(total_of(taken(costs, choice)), cap)  # costs with no decimal scale can round past it
    allowance = rule._budget.allowance(wanted, rule._people)
    spend_drifted = abs(float(asked) / len(choice) - rule._budget.mean) > allowance
    used = [(taken(use, choice), taken(use, uncapped)) for use in uses[1:]]
    limits = uses_of(rule._limits[1:], rule._sizes, groups, used)
    gained = taken(effects, choice) + 0.0
    return Decisions(
        total_effect=float(gained.sum()),
        total_cost=float(spent),
        drifted=spend_drifted or any(limit.drifted for limit in limits),
        limits=limits,
        counts=dict(zip(labels, np.bincount(choice, minlength=len(labels)).tolist(), strict=True)),
        cut_back=int(np.count_nonzero(choice != uncapped)),
        left=None if cap is None else left_of(cap, spent),
        _rule=rule,
        _cap=None if cap is None else float(cap),
        _uncapped_cost=float(asked),
        _allowance=allowance,
        _spend_drifted=spend_drifted,
        _drawn=int(np.count_nonzero(drawn)),
        _people=grid.people,
        _choice=choice,
        _effects=gained,
        _costs=taken(costs, choice) + 0.0,
        _inputs=inputs,
    )


def _in_rules_order(rule: Rule, matched: Matched) -> tuple[list[Hashable], np.ndarray, list[np.ndarray]]:
    """Return the labels as typed, the effects and each limit's use. The rule's order settles last ties."""
    grid = matched.grid
    positions = {key: position for position, key in enumerate(grid.keys)}
    keys = [key_of(label) for label in rule.treatments]
    order = [positions[key] for key in keys if key in positions]

    def ordered(table: np.ndarray) -> np.ndarray:
        return table if order == sorted(order) else table[..., order]

    def use(limit: Limit) -> np.ndarray:
        if limit.kind == BUDGET:
            return ordered(matched.costs.values)
        if limit.kind == "limit":
            return ordered(matched.resources[fold(limit.name)].values)
        return np.array(limit.use)[[key in positions for key in keys]]

    return [grid.labels[j] for j in order], ordered(grid.values), [use(limit) for limit in rule._limits]


def _warn(decisions: Decisions, source: str) -> None:
    if decisions._drawn and decisions._people.numbered:
        log.warning(
            "%s has no ids, so row numbers settle the draw for %s at the margin. Give ids, or the same "
            "person may be decided otherwise in another table.",
            source,
            counted(decisions._drawn, "person", "people"),
        )
    if decisions._spend_drifted:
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
    if drifted := [limit for limit in decisions.limits if limit.drifted]:
        log.warning(
            "The rule's use of its limits has drifted on %s, by more than chance explains: %s. These people "
            "differ from the plan's. Solve again on recent people for a new rule.",
            source,
            _some(
                [
                    f"{title(x)}, {figure(x.uncapped_use)} against {figure(x.expected)} expected"
                    for x in drifted
                ]
            ),
        )
    if broken := [limit for limit in decisions.limits if limit.broken_by_cap]:
        log.warning(
            "--cap limits only money, and its cuts go against other limits: %s. To keep to all of them "
            "exactly, use allocate solve on these people.",
            _some([f"{title(x)}, {figure(x.use)} against {figure(x.amount)}" for x in broken]),
        )


def _some(phrases: list[str]) -> str:
    rest = len(phrases) - _MOST_NAMED
    return "; ".join(phrases[:_MOST_NAMED]) + (f"; and {rest:,} more" if rest > 0 else "")
