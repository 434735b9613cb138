"""A small decision tree in the user's own columns and labels, and how it compares with the best plan."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Question:
    """A number or a date passes if it is `at_most`; a category, if it is among the `values`."""

    column: str
    kind: str  # "number", "date" or "category"
    at_most: float | None = None  # a date counts days from 1970; None where only a blank passes
    values: tuple[str, ...] = ()  # in every spelling that was seen
    blank: bool = False  # whether a blank passes
    had_blanks: bool = False
    others: tuple[str, ...] | None = None  # the categories that were seen to fail; None if too many

    def threshold(self, after: int = 0) -> Any:
        """As a file or a summary has it. For a date, so many days `after`."""
        if self.at_most is None:
            return None
        if self.kind == "date":
            return (date(1970, 1, 1) + timedelta(self.at_most + after)).isoformat()
        return int(self.at_most) if self.at_most.is_integer() and abs(self.at_most) < 1e15 else self.at_most


@dataclass(frozen=True)
class Leaf:
    """Its figures are totals over the people for whom the tree was made."""

    treatment: str
    people: int
    spend: float
    effect: float


@dataclass(frozen=True)
class Branch:
    question: Question
    yes: "Branch | Leaf"
    no: "Branch | Leaf"


Path = tuple[tuple[Question, bool], ...]


def walk(node: Branch | Leaf, path: Path = ()) -> Iterator[tuple[Path, Branch | Leaf]]:
    """Every node with the answers that lead to it, each before its children, and yes before no."""
    yield path, node
    if isinstance(node, Branch):
        yield from walk(node.yes, (*path, (node.question, True)))
        yield from walk(node.no, (*path, (node.question, False)))


@dataclass(frozen=True, kw_only=True)
class TreeRecord:
    """The content of an `allocate.Tree`."""

    costs: dict[str, float] | None
    budget_per_person: float
    minimize: bool
    _root: Branch | Leaf = field(repr=False)
    _cautions: tuple[str, ...] = field(default=(), repr=False, compare=False)  # for its SQL; no file has them

    @property
    def depth(self) -> int:
        """The most questions that anyone is asked."""
        return max(len(path) for path, _ in walk(self._root))

    @property
    def covariates(self) -> dict[str, str]:
        """The columns that it asks about, each with its kind."""
        return {question.column: question.kind for path, _ in walk(self._root) for question, _ in path}

    @property
    def _leaves(self) -> list[tuple[Path, Leaf]]:
        return [(path, node) for path, node in walk(self._root) if isinstance(node, Leaf)]


class Depth(NamedTuple):
    """The best tree of one depth. With no tree that fits, its figures are None."""

    depth: int
    status: str | None
    total_effect: float | None
    bound: float | None
    share_kept: float | None  # of the gain of the best plan person by person


@dataclass(frozen=True)
class TreeFacts:
    """What a plan's summary tells of its tree."""

    tree: TreeRecord
    min_leaf: int
    by_depth: list[Depth]  # from 0 to the depth that was asked for
    best_effect: float  # person by person
    thresholds: dict[str, list[Any]]
    rules: dict[str, str]  # how each covariate's were chosen
    is_net: bool = False  # whether the totals here are net benefits, and not effects
    barred: bool = False  # whether anyone may not get some treatment


def written(node: Branch | Leaf) -> dict[str, Any]:
    """In plain values, as a tree's file and its summary have it."""
    if isinstance(node, Leaf):
        return dict(vars(node))
    question = node.question
    asked: dict[str, Any] = {"column": question.column, "kind": question.kind}
    if question.kind == "category":
        asked |= {
            "values": list(question.values),
            "others": None if question.others is None else list(question.others),
        }
    else:
        asked["at_most"] = question.threshold()
    blanks = {"blank": "yes" if question.blank else "no", "had_blanks": question.had_blanks}
    return asked | blanks | {"yes": written(node.yes), "no": written(node.no)}
