"""From parts to a checked solution."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.backends.protocol import Backend
from solvers.driver import DEFAULT_TIME_LIMIT, find_backend, solve
from solvers.model.errors import ProblemError
from solvers.model.limit import Amount, Limit
from solvers.model.problem import Problem
from solvers.model.solution import solution_of
from solvers.parts.budget import solve_budget
from solvers.parts.outcome import Effort, Found, Outcome
from solvers.parts.part import Amended, Parts
from solvers.parts.sums import add_up
from solvers.parts.survey import Population, best_of_all, survey


def solve_parts(
    parts: Parts,
    budget: Amount,
    limits: Sequence[Limit] = (),
    solver: str | Backend = "auto",
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
) -> Outcome:
    """As `solvers.solve`. Of the `limits` only the amounts count, since the parts bring the uses."""
    started = time.perf_counter()
    effort = Effort(
        solver, DEFAULT_TIME_LIMIT if time_limit is None else time_limit, gap, time_limit is not None
    )
    name = find_backend(solver, bool(limits))[0]
    if limits and name == "dp":
        raise ProblemError(
            "Beyond memory, the solver dp keeps to one budget only. Choose auto, cpsat, milp or lp."
        )
    signs, amounts = [1, *(x._sign for x in limits)], [budget, *(max(x._upper) for x in limits)]
    people = survey(parts, signs, amounts)
    if not limits:
        found = solve_budget(people, budget, effort, name)
    elif len(people.sample) == len(people):
        found = _in_memory(people, budget, limits, effort)
    else:
        from solvers.parts.limits import solve_limits

        found = solve_limits(people, budget, limits, effort, name)
    value, units = float(found.sums.value), people.measures[0].units
    counted = units.exact and found.sums is not people.unlimited
    cost = units.amount(found.sums.spend) if counted else min(float(found.sums.cost), float(budget))
    solution = solution_of(
        np.empty(0, np.int64),
        value,
        cost,
        float(found.abs_gap),
        found.price,
        found.solver,
        limits=found.limits,
    )
    solution = replace(solution, seconds=time.perf_counter() - started)
    plan = people.upper.then(found.plan)
    return Outcome(
        solution,
        plan,
        found.sums,
        people.unlimited,
        people.blanks,
        people.has_free,
        people.sample,
        found.open,
    )


def _in_memory(people: Population, budget: Amount, limits: Sequence[Limit], effort: Effort) -> Found:
    """The sample is everyone."""
    part = people.sample
    own = [replace(limit, use=limit._sign * use) for limit, use in zip(limits, part.uses, strict=True)]
    problem = Problem(part.effects, part.costs, budget, own, part.groups)
    found = solve(
        problem, effort.solver, time_limit=effort.seconds if effort.patient else None, gap=effort.gap
    )
    plan, sums = (
        Amended.of(best_of_all, part.keys, found.choice),
        add_up(part, found.choice, people.measures[0].units),
    )
    return Found(plan, sums, found.bound - found.value, found.shadow_price, found.solver, found.limits)
