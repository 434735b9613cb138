"""A rule's decisions in words."""

import math
from collections.abc import Iterator

from allocate.errors import counted
from allocate.figures import allowance, figure, limit_title, money, rounded
from allocate.render.text.tables import describe_assigned, effect_fact, limit_lines
from allocate.render.treatments import MOST_ROWS
from allocate.results.decisions import DecisionsRecord, RuleUse
from allocate.results.plan import SCORES


def describe_decisions(decisions: DecisionsRecord) -> str:
    heading = f"Rule applied to {counted(decisions.people, 'person', 'people')}: not proven optimal"
    # Of many limits, it keeps those that drifted, then those over everyone, then the dearest.
    ranked = sorted(
        decisions.limits, key=lambda one: (not one.drifted, one.group is not None, -abs(one.price))
    )
    header = ("limit", "on average", "used", "expected", "drifted")
    limits = limit_lines(header, decisions.limits, _row, ranked[:MOST_ROWS])
    return describe_assigned(heading, decisions, limits, _facts(decisions))


def _row(one: RuleUse) -> tuple[str, ...]:
    expected = f"{figure(one.expected)} ± {rounded(one.high - one.expected, 2)}"
    return limit_title(one), allowance(one, figure), money(one.use), expected, "yes" if one.drifted else "no"


def _facts(decisions: DecisionsRecord) -> Iterator[tuple[str, str]]:
    rule = decisions._rule
    budget = rule.budget_per_person
    against = f"a budget of {figure(budget)}" if math.isfinite(budget) else "no budget"
    if math.isinf(budget) and any(limit.kind == "budget" for limit in decisions.limits):
        against += " in common"
    yield (
        "Spend",
        f"{money(decisions.total_cost)}, or {figure(decisions.cost_per_person)} a person, with {against}",
    )
    verdict = "the spend has drifted" if decisions._spend_drifted else "no sign of drift"
    yield (
        "Expected",
        f"{figure(rule.expected_cost_per_person)} ± {rounded(decisions._allowance)} a person: {verdict}",
    )
    if decisions._cap is not None and decisions.left is not None:
        moved = counted(decisions.cut_back, "person", "people")
        outcome = f"{moved} cut back, as the rule alone would spend {money(decisions._uncapped_cost)}"
        left = f"{money(decisions._cap)} ({money(float(decisions.left))} left)"
        yield "Cap", f"{left}: {outcome if decisions.cut_back else 'nobody was cut back'}"
    yield effect_fact(decisions, rule.minimize)
    if decisions._drawn:
        yield (
            "At the margin",
            f"{counted(decisions._drawn, 'person', 'people')}, split by a draw from their ids",
        )
    if rule._scores:
        yield "Units", SCORES
