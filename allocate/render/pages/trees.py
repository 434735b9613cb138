"""A tree, as a page draws it."""

from typing import Any

from allocate.render.conditions import condition
from allocate.render.pages.wording import places, text
from allocate.render.text.trees import searched
from allocate.results.tree import Branch, Leaf, TreeFacts


def drawing(facts: TreeFacts) -> dict[str, Any]:
    largest = max(abs(leaf.effect) for _, leaf in facts.tree._leaves)
    return {
        "facts": facts,
        "root": _node(facts.tree._root, "Everyone"),
        "places": places(largest, 4),
        "searched": searched(facts),
    }


def _node(node: Branch | Leaf, who: str) -> dict[str, Any]:
    if isinstance(node, Leaf):
        return {"who": who, "leaf": node, "children": []}
    answers = ((node.yes, True), (node.no, False))
    return {
        "who": who,
        "leaf": None,
        "children": [_node(child, condition(node.question, passes, text)) for child, passes in answers],
    }
