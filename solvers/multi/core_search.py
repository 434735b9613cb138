"""Reduced-cost fixing under several limits: ever larger cores go before a general solver.

The search ends when no move outside the core can be in a better plan.
"""

import math
from dataclasses import replace

import numpy as np

from solvers.backends.formulation import classes
from solvers.model.backend import Search, claimed_gap
from solvers.model.check import checked
from solvers.model.errors import BackendError
from solvers.model.problem import Problem
from solvers.model.settings import Settings
from solvers.multi.beam_search import improve
from solvers.multi.incumbent import Incumbent
from solvers.multi.lagrangian import reduced_costs_at
from solvers.numeric.tables import copy_number

FIRST_MOVES = 48
FIRST_NODES = 2000
# Partial plans that the first beam search keeps, and the last.
FIRST_WIDTH = 1000
MOST_WIDTH = 64_000
# People in a beam search over all groups, and identical ones.
BEAM_PEOPLE = 30_000
COPIES = 4
# Distinct moves in a core when a proof is all that is left to gain, and moves in any core.
MOST_FOR_PROOF = 3000
MOST_MOVES = 1 << 20


def search_core(best: Incumbent, base: np.ndarray, settings: Settings) -> None:
    """`base` stands in for the best plan until there is one."""
    if best.done or not settings.seconds:
        return
    system = best.system
    base = base if best.choice is None else best.choice
    person, treatment, reduced, rank, beyond = _moves(best, base)
    size, nodes = FIRST_MOVES + 4 * int(np.count_nonzero(best.prices)), FIRST_NODES * settings.effort
    core_people = person[copy_number(rank) < COPIES]
    core_people = core_people[copy_number(core_people) == 0][: int(BEAM_PEOPLE * settings.effort)]
    width, closed = max(int(FIRST_WIDTH * settings.effort), 200), False
    while not best.done and settings.seconds:
        if not closed and width <= MOST_WIDTH:
            improve(best, core_people, width, settings.deadline)
            width *= 8
            if best.done:
                return
        useful = reduced <= _threshold(best)
        brief = best.within(settings.short_try)
        if (
            brief
            and rank[useful].max(initial=0) > MOST_FOR_PROOF * settings.effort
            and size > 4 * FIRST_MOVES
        ):
            return
        inside, outside = useful & (rank < size), useful & (rank >= size)
        plan = base if best.choice is None else best.choice
        people = np.union1d(person[inside], np.flatnonzero(plan != base))
        cells, own = np.zeros((len(people), system.effects.shape[1]), bool), np.arange(len(people))
        cells[own, base[people]] = cells[own, plan[people]] = True
        cells[np.searchsorted(people, person[inside]), treatment[inside]] = True
        last = not outside.any() and (brief or width > MOST_WIDTH or best.choice is None)
        bound = _search(best, plan, people, cells, settings, math.inf if last and not brief else nodes)
        best.limit(max(bound, best.dual_bound - reduced[outside].min(initial=beyond)))
        closed = bound == -math.inf or best.precision.settle(bound - best.value) <= best.tolerance(best.gap)
        if last or (closed and not outside.any()) or (brief and not closed):
            return
        size, nodes = (3 * size, nodes) if closed else (size * 3 // 2, 4 * nodes)


def search_everyone(best: Incumbent, base: np.ndarray, settings: Settings) -> None:
    """The relaxation gives only the start, and a bound if time runs out."""
    base, cells = base if best.choice is None else best.choice, ~np.isnan(best.system.effects)
    best.bound = math.inf  # the proof is the back-end's alone
    best.limit(min(_search(best, base, np.arange(len(base)), cells, settings, math.inf), best.dual_bound))


def _threshold(best: Incumbent) -> float:
    """For fixing: the most that the reduced costs of a better plan's cells can add up to."""
    return best.dual_bound - best.value - best.precision.least_gain + best.precision.rounding


def _moves(best: Incumbent, base: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """The cells outside `base` that a better plan may hold, by reduced cost, and the least of any left out.

    A move's rank counts the distinct ones before it: those of identical people share a rank.
    """
    reduced_costs = reduced_costs_at(best.system, best.prices[best.system.rows.index])
    reduced_costs[np.arange(len(base)), base] = np.inf
    person, treatment = np.nonzero(reduced_costs <= min(_threshold(best), np.finfo(float).max))
    reduced = reduced_costs[person, treatment]
    order = np.argsort(reduced, kind="stable")
    beyond = float(reduced[order[MOST_MOVES]]) if len(order) > MOST_MOVES else math.inf
    person, treatment, reduced = (column[order[:MOST_MOVES]] for column in (person, treatment, reduced))
    people, row = np.unique(person, return_inverse=True)
    kinds = classes(best.system[people])[1][row] * reduced_costs.shape[1] + treatment
    _, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
    return person, treatment, reduced, np.argsort(np.argsort(first))[kind], beyond


def _search(
    best: Incumbent, base: np.ndarray, people: np.ndarray, cells: np.ndarray, settings: Settings, nodes: float
) -> float:
    """Offer the back-end's plan of these people's cells. Returns a bound on such plans; −inf if none fits."""
    assert settings.backend is not None
    if not len(people):
        return best.value
    core = best.system[people].with_slack(base[people], best.system.slack(base)).keeping(cells)
    step = best.precision.step
    effects = core.effects - np.nanmax(core.effects, axis=1, keepdims=True).astype(np.float64)
    core = replace(core, effects=np.rint(effects / step) if step else effects).tightened()
    problem, unit = Problem._of_system(core, 1.0 if step else 0.0), step or 1.0
    start = None if best.choice is None else best.choice[people]
    tolerance = max(best.tolerance(best.gap), best.precision.noise) if start is not None else 0.0
    answer = settings.backend.solve(problem, Search(start, settings.seconds, tolerance / unit, nodes))
    claimed = claimed_gap(answer)
    if answer.choice is None:
        return -math.inf if start is None and claimed == 0 else math.inf
    choice = base.copy()
    choice[people] = checked(problem, answer.choice).choice
    if not best.system.fits(choice):
        raise BackendError("The back-end gave a plan that breaks a limit.")
    best.offer(choice)
    bound = float(best.system.chosen(choice).sum()) + claimed * unit
    # A bound that a known plan beats proves nothing.
    return max(bound, best.value) if bound >= best.value - tolerance - best.precision.rounding else math.inf
