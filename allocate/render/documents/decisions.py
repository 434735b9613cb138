"""The documents of what a rule or a tree decided for new people."""

import math
from collections.abc import Iterator

from allocate.errors import counted
from allocate.figures import allowance, figure, in_full, limit_title, money, rounded
from allocate.render.document import Block, Document, Facts, Section, Table
from allocate.render.documents.launch import launch_facts
from allocate.render.documents.treatments import effect_fact, shortlist, treatment_groups, treatments_table
from allocate.results.decisions import DecisionsRecord, RuleUse, TreeDecisionsRecord
from allocate.results.plan import SCORES


def decisions_document(decisions: DecisionsRecord) -> Document:
    """Of many limits, it keeps those that drifted, then those over everyone, then the dearest."""
    limits = shortlist(
        decisions.limits, lambda one: (not one.drifted, one.group is not None, -abs(one.price))
    )
    header, hidden = (
        ("Limit", "On average", "Used", "Expected", "Drifted"),
        len(decisions.limits) - len(limits),
    )
    tables = [Table(header, list(map(_row, limits)), words=2, hidden=hidden)] if limits else []
    blocks: list[Block] = [
        treatments_table(decisions, treatment_groups(decisions)),
        *tables,
        Facts(_facts(decisions)),
    ]
    status = "drawn by lot" if decisions._rule._lot else "not proven optimal"
    title = f"Rule applied to {counted(decisions.people, 'person', 'people')}: {status}"
    return Document(title, [Section("", "", blocks, brief=True)])


def tree_decisions_document(decisions: TreeDecisionsRecord) -> Document:
    tree, summary = decisions._tree, decisions.summary()
    against = (
        "no budget"
        if summary["budget_per_person"] is None
        else f"a budget of {money(tree.budget_per_person)}"
    )
    facts = [
        (
            "Spend",
            f"{money(decisions.total_cost)}, or {money(decisions.cost_per_person)} a person, with {against}",
        ),
        (
            "Before",
            f"{money(summary['expected_cost_per_person'])} a person, on those for whom the tree was made",
        ),
        effect_fact(decisions, tree.minimize),
        (
            "Note",
            f"each person's effect{' and cost' * decisions._estimated} is the mean of their leaf when the "
            "tree was made",
        ),
    ]
    blocks: list[Block] = [treatments_table(decisions, treatment_groups(decisions)), Facts(facts)]
    return Document(
        f"Tree applied to {counted(decisions.people, 'person', 'people')}",
        [Section("", "", blocks, brief=True)],
    )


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
    if rule.worth and (net := decisions.net_benefit) is not None:
        yield "Net benefit", f"{money(net)}, at {in_full(rule.worth)} for a unit of effect"
    if rule._lot:
        yield (
            "Untargeted",
            f"each effect is its treatment's average in the trial, and the seed is {rule._lot.seed}",
        )
    elif decisions._drawn:
        yield (
            "At the margin",
            f"{counted(decisions._drawn, 'person', 'people')}, split by a draw from their ids",
        )
    if decisions._launch:
        yield from launch_facts(decisions._launch, "effect")
    if rule._scores:
        yield "Units", SCORES
