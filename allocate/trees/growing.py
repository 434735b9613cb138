"""From the solvers' tree, on bins and numbered treatments, to one in the user's terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from allocate.errors import InputError, counted
from allocate.options.trees import Shape
from allocate.results.tree import Branch, Leaf
from allocate.trees.questions import Candidates, Column
from solvers.numeric.money import exact_total
from solvers.trees.search import Fork

# The sums that a thread holds for one covariate at a time.
_MOST_SUMS = 50_000_000


def check_leaf(shape: Shape, people: int) -> None:
    if shape.min_leaf > people:
        raise InputError(
            f"--min-leaf is {shape.min_leaf:,}, which is more than the "
            f"{counted(people, 'person', 'people')}. Lower it."
        )


def check_size(options: Sequence[Candidates], arms: int, depth: int) -> None:
    questions = [len(one.questions) for one in options]
    if depth > 1 and max(questions, default=0) * sum(questions) * (1 + 3 * arms) > 4 * _MOST_SUMS:
        raise InputError(
            f"{sum(questions):,} questions and {arms:,} treatments make too many trees of depth {depth} to "
            "hold in memory. Name fewer covariates, or lower --thresholds."
        )


def in_users_terms(
    node: Fork | int,
    options: Sequence[Candidates],
    labels: Sequence[str],
    effects: np.ndarray,
    costs: np.ndarray,
) -> Branch | Leaf:
    """`effects` and `costs` are what each person gets under the tree."""

    def grown(node: Fork | int, rows: np.ndarray) -> Branch | Leaf:
        if not isinstance(node, Fork):
            return Leaf(
                labels[node], len(rows), float(exact_total(costs[rows])), math.fsum(effects[rows]) + 0.0
            )
        feature, question = options[node.feature].feature, options[node.feature].questions[node.test]
        passed = feature.passes[node.test][feature.bins[rows]]
        if not question.had_blanks and question.kind != "category":  # one that comes later joins the many
            question = replace(question, blank=bool(passed.mean() > 0.5))
        return Branch(question, grown(node.yes, rows[passed]), grown(node.no, rows[~passed]))

    return grown(node, np.arange(len(effects)))


def chosen(node: Fork | int, options: Sequence[Candidates], rows: np.ndarray) -> np.ndarray:
    """The treatment of each of these rows, among all those that `options` were made from."""
    if not isinstance(node, Fork):
        return np.full(len(rows), node)
    feature = options[node.feature].feature
    passed = feature.passes[node.test][feature.bins[rows]]
    return np.where(passed, chosen(node.yes, options, rows), chosen(node.no, options, rows))


def leaf_of(node: Branch | Leaf, columns: Mapping[str, Column], people: int) -> tuple[np.ndarray, int]:
    """Each person's leaf, counted as `walk` meets them; and the number of leaves."""
    if isinstance(node, Leaf):
        return np.zeros(people, np.int64), 1
    (yes, first), (no, rest) = (leaf_of(child, columns, people) for child in (node.yes, node.no))
    return np.where(columns[node.question.column].answers(node.question), yes, no + first), first + rest
