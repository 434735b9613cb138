"""Policy values where a tree stands in for the plan: what changes from `policy_value.py`."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

import solvers
from allocate.errors import AllocateError, InputError, listed, quoted
from allocate.evaluation.policy_value import Evaluator, PolicyValue
from allocate.evaluation.study import Study
from allocate.evaluation.uses import Use
from allocate.inputs.trials.reading import as_list
from allocate.options.terms import Terms
from allocate.options.trees import Shape
from allocate.trees.growing import check_leaf, check_size, chosen
from allocate.trees.questions import Candidates, candidates, columns_of
from effects.errors import warn
from effects.labels import fold, text_of
from solvers.numeric.tables import taken
from solvers.trees.search import best_tree

_MOST_ROWS = 50_000  # that one fold's tree is made for


@dataclass(frozen=True, eq=False)
class Trees:
    """Those that each fold chooses among."""

    shape: Shape
    covariates: dict[str, str]
    options: list[Candidates]
    least_share: float  # of the people, in a leaf
    seconds: float  # for all the folds' searches at one budget

    @property
    def facts(self) -> dict[str, Any]:
        return {
            "depth": self.shape.depth,
            "min_leaf": self.shape.min_leaf,
            "covariates": list(self.covariates),
        }

    @classmethod
    def of(cls, study: Study, shape: Shape, terms: Terms, people: int, seconds: float | None) -> "Trees":
        """The least leaf is counted among so many `people`."""
        check_leaf(shape, people)
        if terms.limits:
            raise InputError(
                f"A tree keeps to a budget alone. Leave out {terms.limits[0].flag}, or the tree."
            )
        kinds, given = study.covariates, shape.tree_covariates
        known = {fold(name): name for name in kinds}
        names = [given] if isinstance(given, str) and fold(given) in known else as_list(given)
        for name in names:
            if fold(text_of(name)) not in known:
                raise InputError(
                    f"--tree-covariates names {quoted(name)}, which is not among the trial's covariates: "
                    f"{listed(list(kinds), most=20)}."
                )
        kinds = {own: kinds[own] for own in (known[fold(text_of(name))] for name in names)} or kinds
        if not kinds:
            raise InputError("The trial has no covariate for a tree to ask about.")
        options = candidates(columns_of(kinds, study.trial.frame), shape.thresholds)
        check_size(options, len(study.trial.treatments), shape.depth)
        return cls(
            shape,
            kinds,
            options,
            shape.min_leaf / people,
            solvers.DEFAULT_TIME_LIMIT if seconds is None else seconds,
        )


@dataclass(frozen=True, eq=False)
class TreeEvaluator(Evaluator):
    """Each fold gets the best tree for the other folds, by their own model. Its people are newcomers."""

    trees: Trees
    _found: dict[float, list[tuple[np.ndarray, float]]] = field(default_factory=dict)

    def at(self, budget: float) -> PolicyValue:
        return TreeValue(self, budget)

    def plan(self, budget: float) -> np.ndarray:
        choices = np.array([choice for choice, _ in self.grown(budget)])
        return np.eye(len(self.arm_values))[taken(choices.T, self.fold)]

    def probed_plans(self, budget: float) -> np.ndarray:
        return np.eye(len(self.arm_values))[
            np.array([choice[self.fit.probe] for choice, _ in self.grown(budget)])
        ]

    def grown(self, budget: float) -> list[tuple[np.ndarray, float]]:
        """For each fold's tree: every row's treatment, and the mean spend on those whom it was made for."""
        if budget not in self._found:
            self._found[budget] = [self._tree(budget, *problem) for problem in self._problems]
        return self._found[budget]

    @cached_property
    def _problems(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each fold: some rows of the others, and their gains and costs, which count by their weights."""
        fit, measured, problems = self.fit, self.cost.measured, []
        order = np.random.default_rng(0).permutation(len(fit.trial))
        for k in range(len(fit.folds)):
            rows = order[self.fold[order] != k][:_MOST_ROWS]
            weight, costs = fit.trial.weight[rows, None] / fit.trial.weight[rows].mean(), self.cost.listed
            if measured:
                costs = costs + measured.trial.scale * measured.predicted(k, rows)
            problems.append(
                (rows, fit.predicted(k, rows) * weight, costs * weight if np.ptp(weight) else costs)
            )
        return problems

    def _tree(
        self, budget: float, rows: np.ndarray, gains: np.ndarray, costs: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Where measured costs leave a fold short, it may spend what its cheapest arm costs."""
        trees, table = self.trees, np.broadcast_to(costs, gains.shape)
        total = max(budget * len(rows), table.sum(axis=0).min()) + 1e-9 * np.abs(table).sum(axis=0).min()
        features = [one.feature._replace(bins=one.feature.bins[rows]) for one in trees.options]
        least = min(max(math.ceil(trees.least_share * len(rows)), 1), len(rows))
        try:
            problem = solvers.Problem(gains, costs, total)
            found = best_tree(
                problem, features, trees.shape.depth, least, trees.seconds / len(self.fit.folds)
            )
        except solvers.SolverError as error:
            raise AllocateError(f"No tree for a fold was found: {error}") from error
        if found.root is None or (best := found.by_depth[-1]) is None:
            raise AllocateError("No tree for a fold was found. Raise the budget a little.")
        if best.value < best.bound:
            warn(
                "A fold's search for its tree ran out of time. The gain is honest for the trees that were "
                "found, "
                "but may differ from run to run. Raise --time-limit, or name fewer --tree-covariates."
            )
        return chosen(found.root, trees.options, np.arange(len(self.fold))), float(
            taken(table, found.choice).mean()
        )


class TreeValue(PolicyValue):
    """A tree is settled before its fold is seen. So no price ties the rows, and the spend may stray."""

    _evaluator: TreeEvaluator

    def meant(self, use: Use) -> np.ndarray:
        spends = np.array([spend for _, spend in self._evaluator.grown(self.budget)])
        return np.broadcast_to(spends[self._evaluator.fold, None], self.plan.shape)

    def _strays(self, use: Use) -> bool:
        return True

    def _budget_term(self, scores: np.ndarray) -> np.ndarray:
        return np.zeros(len(scores))
