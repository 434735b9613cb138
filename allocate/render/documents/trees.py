"""A tree, and what its simplicity costs."""

from allocate.errors import printable
from allocate.figures import figure
from allocate.render.conditions import condition
from allocate.render.document import Bar, Cell, Node, Outline, Paragraph, Section, Table
from allocate.render.numbers import lined_up, percent
from allocate.results.tree import Branch, Leaf, TreeFacts, TreeRecord


def tree_section(tree: TreeRecord, with_effects: bool = True) -> Section:
    leaves = [leaf for _, leaf in tree._leaves]
    spends, effects = iter(lined_up([x.spend for x in leaves])), iter(lined_up([x.effect for x in leaves]))
    header = ("Gets", "People", "Spend", "Effect")[: 3 + with_effects]

    def drawn(node: Branch | Leaf, who: str) -> Node:
        if isinstance(node, Leaf):
            return Node(
                who, leaf=(node.treatment, f"{node.people:,}", next(spends), next(effects))[: len(header)]
            )
        answers = ((node.yes, True), (node.no, False))
        return Node(who, [drawn(child, condition(node.question, passes)) for child, passes in answers])

    return Section("tree", "The rule", [Outline(drawn(tree._root, "everyone"), header)], brief=True)


def simplicity_section(facts: TreeFacts, brief: bool = True) -> Section:
    rows: list[list[Cell]] = []
    for one in facts.by_depth:
        name = f"depth {one.depth}" if one.depth else "one treatment for all"
        effect = "none fits" if one.total_effect is None else figure(one.total_effect)
        kept = "" if one.share_kept is None else percent(one.share_kept)
        rows.append(
            [name + " (not proven)" * (one.status == "feasible"), Bar(one.share_kept or 0), effect, kept]
        )
    has_gain = any(row[-1] for row in rows)
    rows.append(["person by person", Bar(has_gain, "plain"), figure(facts.best_effect), "100%" * has_gain])
    note = (
        "These are shares of a predicted gain. Noise in the predictions flatters the plan for each person "
        "most, so a tree may really lose less."
    )
    table = Table(
        ["Best rule", None, "Net benefit" if facts.is_net else "Effect", "Gain kept"],
        rows,
        chosen=len(rows) - 2,
    )
    return Section("simplicity", "The price of simplicity", [table, Paragraph(note, "note")], brief)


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
