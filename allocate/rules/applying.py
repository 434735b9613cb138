"""Read the newcomers, play the rule's lottery, hold the cap, and watch for drift."""

import logging
import math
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
from allocate.learners.launch import NOT_DRAWN
from allocate.options.amounts import Amount
from allocate.options.launch import Launch
from allocate.options.reading import Reading
from allocate.results.assigned import InMemory
from allocate.results.decisions import Decision, DecisionsRecord
from allocate.results.launch import LaunchFacts
from allocate.results.rule import RuleRecord
from allocate.rules.arrivals import Arrivals
from allocate.rules.limits import uses_of
from allocate.rules.newcomers import check_grouping, match_person, match_table
from allocate.rules.spending import cut_back, left_of, read_cap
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
    launch: Launch | None,
    inputs: tuple[str, ...],
) -> DecisionsRecord:
    check_grouping(
        rule,
        groups is not None or reading.group_column is not None,
        "Name a column of the effects with --group-column, or a table with --groups.",
    )
    matched = match_table(rule, *load_both(effects, costs, reading), groups, reading)
    decisions = _decisions(rule, matched, cap, launch, inputs)
    _warn(decisions, matched.grid)
    if launch:
        _warn_of_lots(decisions, launch, matched.grid)
    return decisions


def decide(
    rule: RuleRecord,
    effects: Any,
    id: Hashable,
    costs: Any,
    group: Hashable,
    resources: Any,
    cap: Amount | None,
    launch: Launch | None,
) -> Decision:
    """`Rule.decide`: a table of one."""
    check_grouping(rule, group is not None, "Pass group=.")
    one = _decisions(
        rule, match_person(rule, effects, id, costs, group, resources), read_cap(cap), launch, ()
    )
    row = one._rows
    assert isinstance(row, InMemory)
    treatment = row.labels[row.choice[0]]
    planned = treatment if row.planned is None else row.labels[row.planned[0]]
    propensity = 1.0 if row.propensity is None else float(row.propensity[0])
    return Decision(treatment, one.total_effect, one.total_cost, one.left, one.limits, planned, propensity)


def _decisions(
    rule: RuleRecord, matched: Matched, cap: Fraction | None, launch: Launch | None, inputs: tuple[str, ...]
) -> DecisionsRecord:
    new = Arrivals.of(rule, matched)
    labels, effects, costs = new.labels, new.effects, new.uses[0]
    at_prices, split = new.lottery.play(new.people, new.draws)
    lots = launch and new.lots(launch, math.inf if cap is None else max(float(cap), 0.0))
    drawn = lots.arm if lots else np.full(len(at_prices), NOT_DRAWN)
    planned, choice = at_prices, (uncapped := _given(at_prices, drawn))
    spent = asked = exact_total(wanted := taken(costs, uncapped))
    # A cap that would bind had someone not been drawn has a say in what was planned for them.
    spared = max(float((taken(costs, at_prices) - wanted).max()), 0.0) if lots else 0
    if cap is not None and asked + spared > cap:
        net = new.lottery.net_of_limits(new.people, new.draws)
        planned = cut_back(
            at_prices, drawn, net - costs / rule.worth if rule.worth else net, costs, new.draws, cap
        )
        planned = planned if asked > cap else np.where(drawn == NOT_DRAWN, at_prices, planned)
        choice = _given(planned, drawn)
        spent = min(exact_total(taken(costs, choice)), cap)  # costs with no decimal scale can round past it
    # Drift is judged on the rule as it was saved.
    usual = _given(at_prices, new.lots(rule._launch).arm) if rule._launch else at_prices
    allowance = rule._budget.allowance(usually := taken(costs, usual), rule._people)
    spend_drifted = abs(float(usually.mean()) - rule._budget.mean) > allowance
    limits = uses_of(rule, new.groups, [(taken(use, choice), taken(use, usual)) for use in new.uses[1:]])
    gained, facts = taken(effects, choice) + 0.0, None
    rows = InMemory(new.named, labels, choice, gained, taken(costs, choice) + 0.0)
    if lots:
        rows = replace(rows, planned=planned, propensity=lots.propensity(planned, choice))
        whole = float(taken(effects, planned).sum())
        facts = LaunchFacts.of(lots.launch, labels[lots.control], lots.held_out, drawn != NOT_DRAWN)
        facts = replace(facts, cost=(whole - float(gained.sum())) * (-1 if rule.minimize else 1), whole=whole)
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
        _usual_cost=float(usually.mean()),
        _allowance=allowance,
        _spend_drifted=spend_drifted,
        _drawn=int(np.count_nonzero(split)),
        _launch=facts,
        _rows=rows,
        _inputs=inputs,
    )


def _given(planned: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    return np.where(drawn == NOT_DRAWN, planned, drawn)


def _warn_of_lots(decisions: DecisionsRecord, launch: Launch, grid: Grid) -> None:
    """Prices leave room only for the shares that a rule was saved with."""
    rule = decisions._rule
    if grid.people.numbered:
        log.warning(
            "%s has no ids, so row numbers settle the lots. Keep the rows in this order.", grid.source
        )
    if rule._launch and replace(rule._launch, seed=launch.seed) == launch:
        return
    passed = [
        f"{limit_title(x)}, {figure(x.use)} against {figure(x.amount)}"
        for x in decisions.limits
        if x.is_passed
    ]
    if decisions._cap is None and decisions.cost_per_person > rule.budget_per_person:
        spend, budget = figure(decisions.cost_per_person), figure(rule.budget_per_person)
        passed.insert(0, f"the budget, {spend} a person against {budget}")
    if passed:
        log.warning(
            "The rule's prices leave no room for these lots, and these people go past %s. Save the rule from "
            "a plan with the same --holdout and --explore. For the budget alone, --cap will do.",
            _some(passed),
        )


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
        spend = decisions._usual_cost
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
    if decisions.cut_back and (broken := [limit for limit in decisions.limits if limit.broken_by_cap]):
        log.warning(
            "--cap limits only money, and its cuts go against other limits: %s. To keep to all of them "
            "exactly, use allocate solve on these people.",
            _some([f"{limit_title(x)}, {figure(x.use)} against {figure(x.amount)}" for x in broken]),
        )


def _some(phrases: list[str]) -> str:
    rest = len(phrases) - _MOST_NAMED
    return "; ".join(phrases[:_MOST_NAMED]) + (f"; and {rest:,} more" if rest > 0 else "")
