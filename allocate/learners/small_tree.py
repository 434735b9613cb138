"""Targeting by the best small tree on the covariates, within a budget."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

import solvers
from allocate.learners.cohort import Cohort, Limits, NoRuleError
from allocate.options.trees import Shape
from allocate.trees.focus import NO_FOCUS, Focus
from allocate.trees.growing import check_leaf, check_size, chosen
from allocate.trees.questions import Candidates, Column, candidates
from effects.errors import warn
from solvers.trees.search import Fork, TreeSolution, best_tree
from solvers.trees.table import Feature


@dataclass(frozen=True, eq=False)
class TreeRule:
    root: Fork | int
    questions: list[Candidates]
    prices = np.zeros((1, 1))  # it is settled before its people come, and gives way to none of them

    def chances(self, people: Cohort) -> np.ndarray:
        return np.eye(people.gains.shape[1])[chosen(self.root, self.questions, people.rows)]


@dataclass(frozen=True, eq=False)
class SmallTree:
    """The learner behind `allocate.tree`, and behind ``tree=True`` in `evaluate` and `run`."""

    depth: int
    columns: Mapping[str, Column]  # with every row that a cohort may name
    thresholds: int | None
    least_share: Fraction  # of the people, in a leaf
    seconds: float | None  # for one search
    reads_covariates = True

    @classmethod
    def on(
        cls, columns: Mapping[str, Column], arms: int, shape: Shape, people: int, seconds: float | None
    ) -> Self:
        """Set one up for these covariates. The least leaf is counted among so many `people`."""
        check_leaf(shape, people)
        check_size(candidates(columns, shape.thresholds, NO_FOCUS), arms, shape.depth)
        return cls(shape.depth, columns, shape.thresholds, Fraction(shape.min_leaf, people), seconds)

    def questions(self, problem: solvers.Problem, rows: np.ndarray | None) -> list[Candidates]:
        """For each covariate, those that suit this problem. Only its own people's effects have a say."""
        return candidates(self.columns, self.thresholds, Focus.of(problem, rows))

    def search(
        self, problem: solvers.Problem, rows: np.ndarray | None, questions: list[Candidates]
    ) -> TreeSolution:
        """The best tree for a problem whose people are these `rows`; None stands for all, in order."""
        features: list[Feature] = [
            own.feature if rows is None else own.feature._replace(bins=own.feature.bins[rows])
            for own in questions
        ]
        least = math.ceil(self.least_share * len(problem._cells))
        return best_tree(problem, features, self.depth, least, self.seconds)

    def learn(self, people: Cohort, limits: Limits) -> TreeRule:
        costs, budget = people.uses[0], limits.allowed[0, 0]
        total = (budget + 1e-9 * abs(budget)) * len(people)
        try:
            problem = solvers.Problem(people.weighed(people.gains), people.weighed(costs), total)
            found = self.search(problem, people.rows, questions := self.questions(problem, people.rows))
        except solvers.SolverError as error:
            raise NoRuleError(f"No tree for a fold was found: {error}") from error
        if found.root is None or (best := found.by_depth[-1]) is None:
            raise NoRuleError(
                "No tree for a fold keeps to the budget and to who is eligible. Raise the budget."
            )
        if best.value < best.bound:
            warn(
                "A fold's search for its tree ran out of time. The gain is honest for the trees that were "
                "found, but may differ from run to run. Raise --time-limit, or name fewer --tree-covariates."
            )
        return TreeRule(found.root, questions)
