"""A tree as JSON, and the checks on the way back in."""

import math
from datetime import date
from typing import Any

from allocate.io.files.documents import Kind, Part
from allocate.options.trees import MOST_DEPTH
from allocate.results.tree import Branch, Leaf, Question, TreeRecord, walk, written

FORMAT = 1
TREE = Kind("tree", FORMAT, "allocate tree")


def write(tree: TreeRecord) -> str:
    budget = tree.budget_per_person
    content = {
        "minimize": tree.minimize,
        "budget_per_person": budget if math.isfinite(budget) else "inf",
        "costs": tree.costs,
        "root": written(tree._root),
    }
    return TREE.written(content, indent=2)


def fields(root: Part) -> dict[str, Any]:
    """Those of a Tree."""
    top, costs = _node(root["root"], 0), None
    if root["costs"].value is not None:
        given = (node.treatment for _, node in walk(top) if isinstance(node, Leaf))
        costs = {
            name: root["costs"][name].number("a cost", math.isfinite)
            for name in (*given, *root["costs"].value)
        }
    found = {
        "costs": costs,
        "budget_per_person": root["budget_per_person"].number("an amount", lambda value: value > -math.inf),
        "minimize": root["minimize"].flag(),
        "_root": top,
    }
    root.check_sum()
    return found


def _node(part: Part, depth: int) -> Branch | Leaf:
    if depth == MOST_DEPTH or (isinstance(part.value, dict) and "treatment" in part.value):
        people = part["people"].number(
            "a whole number from 1", lambda value: value >= 1 and value.is_integer()
        )
        totals = (part[name].number("a finite number", math.isfinite) for name in ("spend", "effect"))
        return Leaf(part["treatment"].text(), int(people), *totals)
    kind, at_most, values, others = part["kind"].among("number", "date", "category"), None, (), None
    if kind == "category":
        values, others = (
            _texts(part["values"]),
            None if part["others"].value is None else _texts(part["others"]),
        )
    elif part["at_most"].value is not None:
        at_most = (
            _day(part["at_most"]) if kind == "date" else part["at_most"].number("a number", math.isfinite)
        )
    blank = part["blank"].among("yes", "no") == "yes"
    question = Question(
        part["column"].text(), kind, at_most, values, blank, part["had_blanks"].flag(), others
    )
    return Branch(question, _node(part["yes"], depth + 1), _node(part["no"], depth + 1))


def _texts(part: Part) -> Any:
    return () if part.value == [] else tuple(item.text() for item in part.items())


def _day(part: Part) -> float:
    text = part.text()
    try:
        return float((date.fromisoformat(text) - date(1970, 1, 1)).days)
    except ValueError:
        raise part.fault("a date like 2024-12-31") from None
