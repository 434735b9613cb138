"""A plan with a holdout and exploration: draw the lots, and make the best plan for everyone else."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import solvers
from allocate.errors import InfeasibleError, InputError, counted
from allocate.inputs.limits import Limit
from allocate.inputs.matched import Matched
from allocate.io.tables import arrow
from allocate.learners.cohort import Cohort, Limits, NoRuleError
from allocate.learners.launch import NOT_DRAWN, Lots, control_of, margins_of, open_arms, planned_by_solving
from allocate.learners.prices import Prices
from allocate.learners.sites import set_ups_in
from allocate.learners.untargeted import Untargeted
from allocate.options.launch import Launch
from allocate.options.solving import Solving
from allocate.results.assigned import InMemory
from allocate.results.launch import LaunchFacts, Noise, gain_error
from allocate.results.plan import PlanRecord
from effects.labels import fold
from solvers.numeric.tables import taken

log = logging.getLogger("allocate")


def launched(
    matched: Matched,
    launch: Launch,
    make: Callable[[Matched], PlanRecord],
    solving: Solving,
    noise: Noise | None = None,
) -> PlanRecord:
    """`make` gives the plan for these people, targeted or not. `noise` is the trial's, if there is one."""
    matched = replace(matched, seed=launch.seed)
    whole, grid, units = make(matched), matched.grid, matched.sites.together
    order = np.arange(len(grid.people)) if matched.order is None else matched.order
    problem, stated = whole._problem, [Limit.budget(matched.terms, whole.people), *matched.limits]
    people, limits = _cohort(problem, stated, matched.terms.worth), Limits.of(stated)
    ids = grid.people.ids
    if units:
        ids = arrow.strings(list(map(fold, units.labels))).take(arrow.from_numpy(units.codes))
    elif grid.people.numbered:
        log.warning("The people have no ids, so row numbers settle the lots. Keep the rows in this order.")
    back = np.argsort(order)
    is_open = _for_all(problem, open_arms(people, people.no_room(limits)))
    control = control_of(launch, grid.labels, grid.values, matched.costs.values)
    lots = Lots.draw(launch, ids, is_open[back], control)
    drawn = lots.arm
    try:
        plan = make(replace(matched, drawn=drawn))
    except (InfeasibleError, NoRuleError) as error:
        count = counted(int(np.count_nonzero(drawn != NOT_DRAWN)), "person", "people")
        raise InfeasibleError(
            f"There is a plan with no lots, but none in which {count} get what they drew. Lower "
            f"{'--explore' if launch.explore else '--holdout'}, or allow more. With the lots: {error}",
            getattr(error, "least_spend", 0.0),
        ) from None
    rows = plan._rows
    assert isinstance(rows, InMemory)
    planned = _planned(matched, plan, problem, people, stated, drawn[order], solving)[back]
    planned = np.where(drawn == NOT_DRAWN, rows.choice, planned)
    facts = LaunchFacts.of(launch, grid.labels[control], lots.held_out, drawn != NOT_DRAWN)
    facts = replace(facts, cost=max(matched.terms.aim_sign * (whole._aim - plan._aim), 0.0), whole=whole._aim)
    if noise is not None:
        chances, known = lots.chances, not whole._context.scores
        gains = taken(np.nan_to_num(grid.values), planned) * known
        facts = replace(facts, error=gain_error(noise, grid.labels, chances, planned, gains, units))
    context = replace(plan._context, ineligible=whole._context.ineligible, launch=facts)
    rows = replace(rows, planned=planned, propensity=lots.propensity(planned, rows.choice))
    return replace(plan, _context=context, _rows=rows, _problem=problem, _sampled=whole._sampled)


def _for_all(problem: solvers.Problem, is_open: np.ndarray) -> np.ndarray:
    return is_open if problem.together is None else _unit_means(problem.together, is_open) == 1


def _unit_means(unit: np.ndarray, table: np.ndarray) -> np.ndarray:
    sizes = np.maximum(np.bincount(unit), 1)
    return np.column_stack([(np.bincount(unit, column) / sizes)[unit] for column in table.T])


def _cohort(problem: solvers.Problem, stated: list[Limit], worth: float | None) -> Cohort:
    """Each person has their unit's mean gains and uses, and a part of its fixed costs."""
    people = Cohort.of(problem)
    if (unit := problem.together) is None:
        return people
    uses = [use if use.ndim == 1 else _unit_means(unit, use) for use in people.uses]
    people = replace(people, gains=_unit_means(unit, people.gains), uses=uses)
    set_ups = set_ups_in(problem, stated, worth)
    return set_ups.spread_over(people) if set_ups else people


def _planned(
    matched: Matched,
    plan: PlanRecord,
    problem: solvers.Problem,
    people: Cohort,
    stated: list[Limit],
    drawn: np.ndarray,
    solving: Solving,
) -> np.ndarray:
    """What each would get at the prices of the plan that was made. All are in the solvers' order."""
    is_targeted, learned = plan._context.seed is None, _cohort(plan._problem, stated, matched.terms.worth)
    try:
        lottery = (Prices() if is_targeted else Untargeted()).learn(learned, Limits.of(stated))
    except NoRuleError:
        raise InputError(
            "The lots leave the limits so little room that no chances can be stated. Ease the tightest one."
        ) from None
    planned, _ = lottery.play(people, matched.lots)
    if (unit := problem.together) is not None:  # whose people may be in groups with prices of their own
        _, first, member = np.unique(unit, return_index=True, return_inverse=True)
        planned = planned[first[member]]
    if not is_targeted or plan.status != "optimal":
        return planned
    solve = partial(solvers.solve, time_limit=solving.time_limit)
    return planned_by_solving(problem, drawn, planned, margins_of(people, lottery), solve)
