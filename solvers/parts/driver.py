"""From parts to a checked solution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.driver import settings_of, solve_with
from solvers.model.backend import Backend
from solvers.model.errors import ProblemError
from solvers.model.limit import Amount, Limit
from solvers.model.problem import Problem
from solvers.model.solution import solution_of
from solvers.numeric.jit import clock
from solvers.parts.budget import solve_budget
from solvers.parts.outcome import Effort, Found, Outcome
from solvers.parts.part import Amended, Parts, after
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
    started = clock()
    settings = settings_of(solver, bool(limits), True, time_limit, gap)
    effort, name = Effort(settings, settings.seconds), settings.name
    if limits and name == "dp":
        raise ProblemError(
            "Beyond memory, the solver dp keeps to one budget only. Choose auto, cpsat, milp or lp."
        )
    signs, amounts = [1, *(x._sign for x in limits)], [budget, *(max(x._upper) for x in limits)]
    people = survey(parts, signs, amounts)
    if not limits:
        found = solve_budget(people, budget, effort)
    elif len(people.sample) == len(people):
        found, name = _in_memory(people, budget, limits, effort)
    else:
        from solvers.parts.limits import solve_limits

        found = solve_limits(people, budget, limits, effort)
    plan, sums, abs_gap, price, usage, kept = found
    units = people.measures[0].units
    counted = units.exact and sums is not people.unlimited
    cost = units.amount(sums.spend) if counted else min(float(sums.cost), float(budget))
    solution = solution_of(np.empty(0, np.int64), float(sums.value), cost, float(abs_gap), price, name)
    solution = replace(solution, limits=usage, seconds=clock() - started)
    plan = after(people.upper, plan)
    return Outcome(
        solution, plan, sums, people.unlimited, people.blanks, people.has_free, people.sample, kept
    )


def _in_memory(
    people: Population, budget: Amount, limits: Sequence[Limit], effort: Effort
) -> tuple[Found, str]:
    """The sample is everyone. Also names the solver that was used."""
    part = people.sample
    own = [replace(limit, use=limit._sign * use) for limit, use in zip(limits, part.uses, strict=True)]
    problem = Problem(part.effects, part.costs, budget, own, part.groups)
    with effort.spending(effort.settings.gap) as settings:
        found = solve_with(problem, settings)
    plan = Amended.of(best_of_all, part.keys, found.choice)
    sums = add_up(part, found.choice, people.measures[0].units)
    return Found(plan, sums, found.bound - found.value, found.shadow_price, found.limits), found.solver
