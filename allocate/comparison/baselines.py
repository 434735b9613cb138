"""Greedy and uniform baselines: what people do without a solver."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import solvers
from allocate.comparison.ledger import ROUNDING, Ledger, audit
from allocate.comparison.methods import Outcome, small_like
from allocate.errors import quoted
from solvers.numeric.argmax import cheapest
from solvers.numeric.tables import taken
from solvers.sites.whole_units import WholeUnits

_BLOCK = 4096


@dataclass(frozen=True)
class Greedy:
    """From everyone's cheapest treatment, go down all others by extra effect per extra cost.

    Each is given if it beats what the person has by then, and fits. Where the start breaks a limit, such as
    a floor, an earlier pass down the same list takes the moves that repair it. Whole units are ranked as one
    person each. A fixed cost is paid when it is first needed, and ranked as shared among a site's people; if
    going down whole sites does better, that is taken.
    """

    name: str = "greedy"
    presolve: None = None

    def rehearse(self, problem: solvers.Problem) -> None:
        self.run(small_like(problem), 1)

    def run(self, problem: solvers.Problem, seconds: float) -> Outcome:
        tries = [self._one_by_one(_units(problem, problem.together))]
        if (set_ups := problem._set_ups) and set_ups.sites > 1:
            with suppress(solvers.ProblemError):  # such as a site with no treatment for all
                tries.append(self._one_by_one(_units(problem, set_ups.site)))
        return max(tries, key=lambda outcome: outcome.value if outcome.has_plan else -math.inf)

    def _one_by_one(self, problem: solvers.Problem) -> Outcome:
        start = cheapest(problem.effects, problem.costs + _spread(problem))
        cells = _ranked(problem, start)
        # The second try is for a plan that only rounding let in.
        for leeway in (ROUNDING, -ROUNDING):
            ledger, choice = Ledger(problem, leeway), start.copy()
            for repairing in (True, False):
                _go_down(problem, ledger, cells, choice, repairing)
                if (ledger.room(choice) < 0).any():
                    return Outcome("no plan", note="It cannot keep to the budget and the limits.")
            if outcome := audit(problem, choice):
                return outcome
        return Outcome("no plan", note="It cannot keep to the budget and the limits.")


@dataclass(frozen=True)
class Uniform:
    """The best one treatment for all that fits. Whoever may not get it has their cheapest."""

    labels: Sequence[str]
    name: str = "uniform"
    presolve: None = None

    def rehearse(self, problem: solvers.Problem) -> None:
        Greedy().rehearse(problem)

    def run(self, problem: solvers.Problem, seconds: float) -> Outcome:
        problem = _units(problem, problem.together)
        ledger, fallback = Ledger(problem), cheapest(problem.effects, problem.costs + _spread(problem))
        barred, otherwise = np.isnan(problem.effects), taken(problem.effects, fallback)
        totals = np.where(barred, otherwise[:, None], problem.effects).sum(axis=0, dtype=float)
        if set_ups := problem._set_ups:
            totals += set_ups.sites * set_ups.needs @ set_ups.effects
        for treatment in np.argsort(-totals, kind="stable"):
            others = barred[:, treatment]
            choice = np.where(others, fallback, treatment)
            if not others.all() and (ledger.room(choice) >= 0).all() and (outcome := audit(problem, choice)):
                who = "Everyone who may" if others.any() else "Everyone"
                return replace(outcome, note=f"{who} gets {quoted(self.labels[treatment])}.")
        return Outcome("no plan", note="No one treatment for all keeps to the budget and the limits.")


def _units(problem: solvers.Problem, unit: np.ndarray | None) -> solvers.Problem:
    return problem if unit is None else WholeUnits.of(problem, unit).problem


def _spread(problem: solvers.Problem, of_effects: bool = False) -> np.ndarray | float:
    """Each person's share of a treatment's fixed costs, or of their effects, if all at their site got it."""
    if (set_ups := problem._set_ups) is None:
        return 0.0
    amounts = set_ups.needs @ (set_ups.effects if of_effects else problem._fixed)
    return amounts / np.bincount(set_ups.site)[set_ups.site, None]


def _ranked(problem: solvers.Problem, start: np.ndarray) -> np.ndarray:
    """The flat positions of the cells to try: gains by their ratio to cost, then losses by their size."""
    people, costs = (
        np.arange(len(start)),
        np.broadcast_to(problem.costs + _spread(problem), problem.effects.shape),
    )
    effects = problem.effects + _spread(problem, of_effects=True) if problem._set_ups else problem.effects
    merit = effects - effects[people, start, None].astype(float)
    with np.errstate(over="ignore"):
        np.divide(merit, costs - costs[people, start, None], out=merit, where=merit > 0)
    plain = merit > 0 if problem._set_ups else _undominated(merit, problem)
    cells = np.flatnonzero(~np.isnan(merit) if problem.limits else plain)
    return cells[np.argsort(-merit.ravel()[cells], kind="stable")]


def _undominated(merit: np.ndarray, problem: solvers.Problem) -> np.ndarray:
    """Under one budget, a gain is never taken if a treatment that costs no more is as good."""
    order = np.broadcast_to(np.argsort(problem.costs, axis=-1, kind="stable"), merit.shape)
    effects, kept = np.take_along_axis(problem.effects, order, axis=1), np.ones(merit.shape, bool)
    matched = effects[:, 1:] <= np.fmax.accumulate(effects, axis=1)[:, :-1]
    np.put_along_axis(kept, order[:, 1:], ~matched, axis=1)
    return kept & (merit > 0)


def _go_down(
    problem: solvers.Problem, ledger: Ledger, cells: np.ndarray, choice: np.ndarray, repairing: bool
) -> None:
    """Change `choice`, cell by cell. No move breaks a limit, or takes a broken one further."""
    effects, room = problem.effects, ledger.room(choice)
    opened = set_ups.opened(choice) if (set_ups := ledger.set_ups) else np.empty(0)
    for first in range(0, len(cells), _BLOCK):
        if repairing and (room >= 0).all():
            return
        people, treatments = np.divmod(cells[first : first + _BLOCK], effects.shape[1])
        accounts, wanted = ledger.accounts(people), ledger.uses(people, treatments)
        held = ledger.uses(people, choice[people])
        # Most cells can be turned down a block at a time, and most others by their tightest account.
        extra, free = wanted - held, room[accounts]
        if repairing:
            hopeful = np.flatnonzero(((free < 0) & (extra < 0)).any(axis=1))
        else:
            better = effects[people, treatments] > effects[people, choice[people]]
            hopeful = np.flatnonzero(better & (extra[:, 0] <= room[0]))
        tightest = hopeful, (extra - free.clip(0))[hopeful].argmax(axis=1)
        columns = hopeful, people[hopeful], accounts[tightest], extra[tightest]
        left, moved = room.tolist(), dict[int, np.ndarray]()
        for cell, person, account, need in zip(*(column.tolist() for column in columns), strict=True):
            if need > left[account] and need > 0 and person not in moved:
                continue
            change = wanted[cell] - moved[person] if person in moved else extra[cell]
            if set_ups:
                new = set_ups.needs[treatments[cell]] & ~opened[set_ups.site[person]]
                change = change + new @ ledger.fixed
            changes = list(zip(accounts[cell].tolist(), change.tolist(), strict=True))
            if repairing:
                useful = any(more < 0 and left[at] < 0 for at, more in changes)
            else:
                useful = effects[person, treatments[cell]] > effects[person, choice[person]]
            if useful and all(more <= 0 or more <= left[at] for at, more in changes):
                choice[person], moved[person] = treatments[cell], wanted[cell]
                if set_ups:
                    opened[set_ups.site[person]] |= new
                for at, more in changes:
                    left[at] -= more
        room = np.array(left)
