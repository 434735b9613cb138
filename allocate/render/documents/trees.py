"""A tree, and what its simplicity costs."""

from collections.abc import Iterator

from allocate.errors import printable
from allocate.figures import figure
from allocate.options.trees import MOST_DEPTH
from allocate.render.conditions import condition
from allocate.render.document import Bar, Block, Cell, Node, Outline, Paragraph, Section, Table
from allocate.render.numbers import lined_up, percent
from allocate.results.tree import Branch, Leaf, TreeFacts, TreeRecord
from effects.flags import for_the_caller

_LITTLE = 0.5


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
    blocks: list[Block] = [table, Paragraph(note, "note"), *map(Paragraph, _advice(facts))]
    return Section("simplicity", "The price of simplicity", blocks, brief)


def _advice(facts: TreeFacts) -> Iterator[str]:
    """For a tree that keeps little of the gain."""
    if (last := facts.by_depth[-1]).share_kept is None or last.share_kept >= _LITTLE:
        return
    ways = {
        "a longer --time-limit": last.status == "feasible",
        f"--depth {last.depth + 1}": last.depth < MOST_DEPTH,
        "a smaller --min-leaf": facts.min_leaf > 1,
        "more --thresholds": any("quantiles" in rule or "common" in rule for rule in facts.rules.values()),
        "a covariate that says who is eligible": facts.barred,
        "more of the covariates that the effects came from": True,
    }
    yield for_the_caller(
        f"This tree keeps only {percent(max(last.share_kept, 0))} of the gain. Try "
        f"{', or '.join(way for way, helps in ways.items() if helps)}. A rule of prices, from allocate "
        "solve, keeps nearly all of it."
    )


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
