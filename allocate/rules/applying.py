"""Read the newcomers, play the rule's lottery, hold the cap, and watch for drift."""

import logging
from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from allocate.errors import counted
from allocate.figures import figure, limit_title
from allocate.inputs.grid import Grid
from allocate.inputs.loading import load_both
from allocate.inputs.matched import Matched
from allocate.io.tables.hashing import lots_of
from allocate.learners.cohort import Cohort
from allocate.learners.lottery import Lottery
from allocate.options.amounts import Amount
from allocate.options.reading import Reading
from allocate.results.assigned import InMemory
from allocate.results.decisions import Decision, DecisionsRecord
from allocate.results.rule import BUDGET, Entry, PricedLimit, RuleRecord
from allocate.rules.draws import draws_of
from allocate.rules.limits import uses_of
from allocate.rules.newcomers import check_grouping, group_codes, match_person, match_table
from allocate.rules.spending import cut_back, left_of, read_cap
from effects.labels import fold, key_of
from solvers.numeric.money import exact_total
from solvers.numeric.tables import taken

log = logging.getLogger("allocate")

_MOST_NAMED = 3


def apply_rule(
    rule: RuleRecord,
    effects: Any,
    costs: Any,
    groups: Any,
    reading: Reading,
    cap: Fraction | None,
    inputs: tuple[str, ...],
) -> DecisionsRecord:
    check_grouping(
        rule,
        groups is not None or reading.group_column is not None,
        "Name a column of the effects with --group-column, or a table with --groups.",
    )
    matched = match_table(rule, *load_both(effects, costs, reading), groups, reading)
    decisions = _decisions(rule, matched, cap, inputs)
    _warn(decisions, matched.grid)
    return decisions


def decide(
    rule: RuleRecord,
    effects: Any,
    id: Hashable,
    costs: Any,
    group: Hashable,
    resources: Any,
    cap: Amount | None,
) -> Decision:
    """`Rule.decide`: a table of one."""
    check_grouping(rule, group is not None, "Pass group=.")
    one = _decisions(rule, match_person(rule, effects, id, costs, group, resources), read_cap(cap), ())
    treatment = next(label for label, count in one.counts.items() if count)
    return Decision(treatment, one.total_effect, one.total_cost, one.left, one.limits)


def _decisions(
    rule: RuleRecord, matched: Matched, cap: Fraction | None, inputs: tuple[str, ...]
) -> DecisionsRecord:
    grid, groups = matched.grid, group_codes(rule, matched)
    labels, effects, uses, lottery = _in_rules_order(rule, matched)
    signed = [-use if limit.sign < 0 else use for limit, use in zip(rule._limits, uses, strict=True)]
    people, costs = Cohort.alike(-effects if rule.minimize else effects, signed, groups), uses[0]
    draws = lots_of(grid.people.ids, rule._lot.seed) if rule._lot else draws_of(grid.people.ids)
    uncapped, drawn = lottery.play(people, draws)
    wanted = taken(costs, uncapped)
    choice, asked = uncapped, exact_total(wanted)
    spent = asked
    if cap is not None and asked > cap:
        net = lottery.net_of_limits(people, draws)
        choice = cut_back(uncapped, net - costs / rule.worth if rule.worth else net, costs, draws, cap)
        spent = min(exact_total(taken(costs, choice)), cap)  # costs with no decimal scale can round past it
    allowance = rule._budget.allowance(wanted, rule._people)
    spend_drifted = abs(float(asked) / len(choice) - rule._budget.mean) > allowance
    used = [(taken(use, choice), taken(use, uncapped)) for use in uses[1:]]
    limits = uses_of(rule, groups, used)
    gained = taken(effects, choice) + 0.0
    return DecisionsRecord(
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
        _rows=InMemory(grid.people, labels, choice, gained, taken(costs, choice) + 0.0),
        _inputs=inputs,
    )


def _in_rules_order(
    rule: RuleRecord, matched: Matched
) -> tuple[list[Hashable], np.ndarray, list[np.ndarray], Lottery]:
    """Return the labels as typed, the effects, each limit's use, and the lottery on those treatments.

    The rule's order settles last ties. For an untargeted rule the effects are its own averages, and the
    table only says who may get what.
    """
    grid = matched.grid
    positions = {key: position for position, key in enumerate(grid.keys)}
    keys = [key_of(label) for label in rule.treatments]
    present = [arm for arm, key in enumerate(keys) if key in positions]
    order = [positions[keys[arm]] for arm in present]

    def ordered(table: np.ndarray) -> np.ndarray:
        return table if order == sorted(order) else table[..., order]

    def use(limit: PricedLimit) -> np.ndarray:
        if limit.kind == BUDGET:
            return ordered(matched.costs.values)
        if limit.kind == "limit":
            return ordered(matched.resources[fold(limit.name)].values)
        return np.array(limit.use)[present]

    def among_present(entry: Entry) -> Entry:
        return replace(entry, order=tuple(present.index(arm) for arm in entry.order if arm in present))

    effects, entries = ordered(grid.values), rule._lotteries
    if rule._lot:
        effects = np.where(np.isnan(effects), np.nan, np.array(rule._lot.effects)[present])
        entries = tuple(tuple(map(among_present, own)) for own in entries)
    return [grid.labels[j] for j in order], effects, [use(limit) for limit in rule._limits], Lottery(entries)


def _warn(decisions: DecisionsRecord, grid: Grid) -> None:
    source = grid.source
    if decisions._drawn and grid.people.numbered:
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
                    f"{limit_title(x)}, {figure(x.uncapped_use)} against {figure(x.expected)} expected"
                    for x in drifted
                ]
            ),
        )
    if broken := [limit for limit in decisions.limits if limit.broken_by_cap]:
        log.warning(
            "--cap limits only money, and its cuts go against other limits: %s. To keep to all of them "
            "exactly, use allocate solve on these people.",
            _some([f"{limit_title(x)}, {figure(x.use)} against {figure(x.amount)}" for x in broken]),
        )


def _some(phrases: list[str]) -> str:
    rest = len(phrases) - _MOST_NAMED
    return "; ".join(phrases[:_MOST_NAMED]) + (f"; and {rest:,} more" if rest > 0 else "")
