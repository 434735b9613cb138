"""Solve matched inputs, and put the answer back in the user's order."""

import math

import numpy as np

import solvers
from allocate.inputs.matched import Matched
from allocate.options.solving import Solving
from allocate.results.assigned import InMemory
from allocate.results.plan import Context, PlanRecord
from effects.labels import NONE
from solvers.numeric.tables import taken


def solve_matched(matched: Matched, solving: Solving) -> PlanRecord:
    grid, costs, order = matched.grid, matched.costs.values, matched.order
    with matched.in_users_terms():
        problem = matched.problem(matched.budget)
        solution = solvers.solve(
            problem, solving.solver, presolve=solving.presolve, time_limit=solving.time_limit, gap=solving.gap
        )
        free = solvers.Problem(problem.effects, problem.costs, math.inf) if problem.limits else problem
        unlimited = solvers.solve(free.with_budget(math.inf))
    choice = solution.choice if order is None else solution.choice[np.argsort(order)]
    # Adding 0.0 turns -0.0 into 0.0.
    rows = InMemory(
        grid.people, grid.labels, choice, taken(grid.values, choice) + 0.0, taken(costs, choice) + 0.0
    )
    context = Context(
        terms=matched.terms,
        limits=matched.limits,
        unlimited_effect=matched.terms.sign * unlimited.value + 0.0,
        unlimited_cost=unlimited.cost,
        ineligible=int(np.count_nonzero(np.isnan(grid.values))),
        has_free=NONE in grid.keys or bool((costs <= 0).any()),
        splits=[
            (
                grid.people.ids[person if order is None else order[person]].as_py(),
                grid.labels[treatment],
                share,
            )
            for person, treatment, share in solution.splits
        ],
    )
    counts = dict(zip(grid.labels, np.bincount(choice, minlength=len(grid.labels)).tolist(), strict=True))
    return PlanRecord.of(solution, context, counts, rows, problem, matched.inputs)
