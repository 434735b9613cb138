"""A tree as indented text, and what its simplicity costs."""

from collections.abc import Iterator

from allocate.errors import counted, printable
from allocate.figures import figure, money
from allocate.render.conditions import condition
from allocate.render.text.tables import describe_assigned, effect_fact, indented, lined_up
from allocate.results.decisions import TreeDecisionsRecord
from allocate.results.tree import Leaf, TreeFacts, TreeRecord, walk


def tree_lines(tree: TreeRecord) -> list[str]:
    leaves = [leaf for _, leaf in tree._leaves]
    spends, effects = iter(lined_up([x.spend for x in leaves])), iter(lined_up([x.effect for x in leaves]))
    rows = [("who", "gets", "people", "spend", "effect")]
    for path, node in walk(tree._root):
        who = "  " * (len(path) - 1) + condition(*path[-1], printable) if path else "everyone"
        if isinstance(node, Leaf):
            rows.append((who, printable(node.treatment, 40), f"{node.people:,}", next(spends), next(effects)))
        elif path:
            rows.append((who, "", "", "", ""))
    return [line.rstrip() for line in indented(rows, 2)]


def simplicity_lines(facts: TreeFacts) -> list[str]:
    """The price of simplicity."""
    rows = [("best rule", "effect", "gain kept")]
    for one in facts.by_depth:
        name = f"depth {one.depth}" if one.depth else "one treatment for all"
        name += " (not proven)" * (one.status == "feasible")
        effect = "none fits" if one.total_effect is None else figure(one.total_effect)
        rows.append((name, effect, "" if one.share_kept is None else f"{one.share_kept:.1%}"))
    rows.append(("person by person", figure(facts.best_effect), "100.0%" * any(row[2] for row in rows[1:])))
    return [line.rstrip() for line in indented(rows, 1)]


def searched(facts: TreeFacts) -> str:
    """The trees that a proof is about."""
    by_rule: dict[str, list[str]] = {}
    for name, rule in facts.rules.items():
        by_rule.setdefault(rule, []).append(printable(name, 40))
    parts = (
        f"{rule} of {', '.join(names[:8])}" + f" and {len(names) - 8:,} more" * (len(names) > 8)
        for rule, names in by_rule.items()
    )
    least = f", with at least {facts.min_leaf:,} people in a leaf" * (facts.min_leaf > 1)
    questions = "; ".join(parts) or "no covariate that varies"
    return f"trees of depth {len(facts.by_depth) - 1} or less{least}, on {questions}"


def describe_tree_decisions(decisions: TreeDecisionsRecord) -> str:
    heading = f"Tree applied to {counted(decisions.people, 'person', 'people')}"
    return describe_assigned(heading, decisions, [], _facts(decisions))


def _facts(decisions: TreeDecisionsRecord) -> Iterator[tuple[str, str]]:
    tree, summary = decisions._tree, decisions.summary()
    against = (
        "no budget"
        if summary["budget_per_person"] is None
        else f"a budget of {money(tree.budget_per_person)}"
    )
    yield (
        "Spend",
        f"{money(decisions.total_cost)}, or {money(decisions.cost_per_person)} a person, with {against}",
    )
    yield (
        "Before",
        f"{money(summary['expected_cost_per_person'])} a person, on those for whom the tree was made",
    )
    yield effect_fact(decisions, tree.minimize)
    also = " and cost" * decisions._estimated
    yield "Note", f"each person's effect{also} is the mean of their leaf when the tree was made"
