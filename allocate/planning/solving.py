"""Solve matched inputs, and put the answer back in the user's order."""

import logging
import math
from dataclasses import replace

import numpy as np

import solvers
from allocate.inputs.matched import Matched
from allocate.inputs.money import effect_of
from allocate.options.solving import Solving
from allocate.results.assigned import InMemory
from allocate.results.groups import by_group, disparities
from allocate.results.plan import Context, PlanRecord
from effects.labels import NONE
from solvers.model.solution import Taken
from solvers.numeric.jit import compiling_seconds
from solvers.numeric.tables import taken


def solve_matched(matched: Matched, solving: Solving) -> PlanRecord:
    compiled = compiling_seconds()
    with matched.in_users_terms():
        problem = matched.problem(matched.budget)
        solution = solvers.solve(
            problem, solving.solver, presolve=solving.presolve, time_limit=solving.time_limit, gap=solving.gap
        )
    if not compiled and (seconds := compiling_seconds()):
        logging.getLogger("allocate").info("Compiling took %.1f s, which later runs will save.", seconds)
    return recorded(matched, problem, solution)


def recorded(matched: Matched, problem: solvers.Problem, solution: solvers.Solution) -> PlanRecord:
    grid, order = matched.grid, matched.order
    choice, ((gained, paid), counts) = solution.choice, _taken(problem, solution)
    terms, back = matched.terms, slice(None) if order is None else np.argsort(order)
    choice, gained = choice[back], gained[back]
    # Adding 0.0 turns -0.0 into 0.0.
    if terms.worth or terms.minimize:
        gained = taken(grid.cells, choice) + 0.0
    paid = paid[back] if problem._by_person else problem.costs + 0.0
    rows = InMemory(grid.people, grid.labels, choice, gained, paid, not problem._by_person)
    survey, free, sites = problem._survey, solution._free or problem._free, matched.sites
    untreated = grid.keys.index(NONE) if NONE in grid.keys else -1
    by = by_group(matched.by, choice != untreated, rows.costs) if matched.by else []
    context = Context(
        by=by,
        disparities=disparities(by),
        order=order,
        terms=terms,
        limits=matched.limits,
        unlimited_effect=effect_of(terms, *free),
        unlimited_cost=free[1],
        sites=sites.counts(choice, grid.labels),
        site_count=len(sites.paying.labels) if sites.paying else 0,
        unused=matched.costs.warning,
        ineligible=survey.blanks,
        has_free=NONE in grid.keys or survey.lowest <= 0,
        reference=matched.reference,
        keeps_order=matched.keeps_order and not sites.together,
        splits=[
            (
                grid.people.ids[person if order is None else order[person]].as_py(),
                grid.labels[treatment],
                share,
            )
            for person, treatment, share in solution.splits
        ],
    )
    people = dict(zip(grid.labels, counts.tolist(), strict=True))
    plan = PlanRecord.of(solution, context, people, rows, problem, matched.inputs)
    return replace(plan, total_effect=math.fsum(gained) + 0.0) if terms.worth else plan


def _taken(problem: solvers.Problem, solution: solvers.Solution) -> tuple[Taken, np.ndarray]:
    if solution._taken:
        return solution._taken
    gained, paid = (taken(table, solution.choice) + 0.0 for table in (problem._cells, problem._given))
    return Taken(gained, paid), np.bincount(solution.choice, minlength=problem._cells.shape[1])
