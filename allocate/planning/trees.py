"""The best tree for matched inputs, as a plan that knows its tree."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

import solvers
from allocate.errors import InfeasibleError
from allocate.figures import in_full, rounded_up
from allocate.inputs.matched import Matched
from allocate.learners.small_tree import SmallTree
from allocate.options.trees import Shape
from allocate.planning.solving import recorded
from allocate.results.plan import PlanRecord
from allocate.results.tree import Depth, TreeFacts, TreeRecord
from allocate.trees.growing import in_users_terms
from allocate.trees.questions import Candidates, Column
from effects.labels import NONE, text_of
from solvers.numeric.money import exact_total
from solvers.numeric.tables import taken
from solvers.trees.search import Best


def solve_tree(
    matched: Matched, columns: Mapping[str, Column], shape: Shape, time_limit: float | None
) -> PlanRecord:
    grid, sign, order = matched.grid, matched.terms.aim_sign, matched.order
    learner = SmallTree.on(columns, len(grid.labels), shape, len(grid.people), time_limit)
    with matched.in_users_terms():
        problem = matched.problem(matched.budget)
        found = learner.search(problem, order, options := learner.questions(problem, order))
        if found.root is None or (best := found.by_depth[-1]) is None:
            raise _no_tree(problem, learner, order, options)
    cost = min(float(exact_total(taken(problem._table, found.choice))), problem.budget)
    solution = solvers.Solution(
        found.choice, best.value, cost, best.bound, _status(best), math.nan, "tree", found.seconds
    )
    plan, labels = recorded(matched, problem, solution), list(map(text_of, grid.labels))
    tree = TreeRecord(
        costs=None if problem._by_person else dict(zip(labels, (problem.costs + 0.0).tolist(), strict=True)),
        budget_per_person=float(matched.budget / len(grid.people)),
        minimize=matched.terms.minimize,
        _root=in_users_terms(found.root, options, labels, plan._rows.effects, plan._rows.costs),  # type: ignore[attr-defined]
    )
    # A gain counts from no treatment, where everyone has a figure for that.
    base = (
        np.nan_to_num(np.sum(problem._cells[:, grid.keys.index(NONE)], dtype=float))
        if NONE in grid.keys
        else 0.0
    )
    most = max(found.plan.value, best.value)

    def at_depth(depth: int, own: Best | None) -> Depth:
        if own is None:
            return Depth(depth, None, None, None, None)
        share = float((own.value - base) / (most - base)) if most > base else None
        return Depth(depth, _status(own), sign * own.value + 0.0, sign * own.bound + 0.0, share)

    facts = TreeFacts(
        tree,
        shape.min_leaf,
        [at_depth(*pair) for pair in enumerate(found.by_depth)],
        sign * most + 0.0,
        {one.name: one.thresholds for one in options},
        {one.name: one.rule for one in options},
        is_net=bool(matched.terms.worth),
        barred=bool(plan._context.ineligible),
    )
    return replace(plan, _context=replace(plan._context, tree=facts))


def _status(best: Best) -> Literal["optimal", "feasible"]:
    return "optimal" if best.value == best.bound else "feasible"


def _no_tree(
    problem: solvers.Problem, learner: SmallTree, order: np.ndarray | None, options: list[Candidates]
) -> InfeasibleError:
    """Some plan fits, or the solvers would have said so. Find what the cheapest tree would cost."""
    found = learner.search(problem._cheapest(), order, options)
    if (cheapest := found.by_depth[-1]) is None:
        return InfeasibleError(
            f"No tree of depth {learner.depth} gives everyone a treatment that they may get, since a leaf "
            "gives "
            "all its people the same. Pass --allow-none if people may go untreated, or add a covariate that "
            "says who is eligible.",
            math.inf,
        )
    return InfeasibleError(
        f"No tree of depth {learner.depth} fits a budget of {in_full(problem.budget)}, though a plan person "
        f"by person does: the cheapest tree costs {in_full(rounded_up(-cheapest.value))}. Raise the budget "
        "or the depth, or pass --allow-none if people may go untreated.",
        -cheapest.value,
    )
