"""One pass that adds up a plan at its price, and gathers the core: the moves of least reduced cost."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solvers.mckp.fixing import CoreMoves, core_moves, keep_least
from solvers.parts.part import Part
from solvers.parts.pricing import AtPrice, Priced
from solvers.parts.sums import Sums, add_up
from solvers.parts.survey import Population


@dataclass(frozen=True)
class Gathered:
    sums: Sums  # over everyone
    near: CoreMoves  # its moves name people by key
    people: Part  # those with a move, by key
    choice: np.ndarray


def gather(people: Population, plan: AtPrice, size: int, depth: int) -> Gathered:
    """The `size` moves each way of least reduced cost, and at most `depth` for any one change in cost."""
    return people.reduce(partial(_gather, plan, size, depth), partial(_merge, size, depth))


def gather_open(priced: Priced, size: int, depth: int) -> Gathered:
    """The same without a pass over the settled people, whose moves are all beyond some reduced cost."""
    core, sifted = gather(priced.others, priced.plan, size, depth), priced.sifted
    near = replace(core.near, horizon=min(core.near.horizon, sifted.horizon))
    return replace(core, sums=core.sums + sifted.settled, near=near)


def _gather(plan: AtPrice, size: int, depth: int, part: Part) -> Gathered:
    relaxation = plan.relaxation(part)
    near = core_moves(plan.measure.problem(part), relaxation, math.inf, size, depth)
    rows = np.unique(near.moves.person)
    rows = rows[np.argsort(part.keys[rows])]
    near = replace(near, moves=replace(near.moves, person=part.keys[near.moves.person]))
    sums = add_up(part, relaxation.choice, plan.measure.units)
    return Gathered(sums, near, part[rows], relaxation.choice[rows])


def _merge(size: int, depth: int, a: Gathered, b: Gathered) -> Gathered:
    limits = np.full(2, min(a.near.horizon, b.near.horizon))
    moves = a.near.moves.join(b.near.moves)
    moves = moves[moves.reduced_cost <= limits[0]]
    # Ties go by key, so that the order of the merges decides nothing.
    moves = moves[np.lexsort((moves.treatment, moves.person))]
    crowded, cutoffs = np.append(a.near.crowded, b.near.crowded), np.append(a.near.cutoffs, b.near.cutoffs)
    moves, crowded, cutoffs = keep_least(moves, size, depth, limits, crowded, cutoffs)
    both, keys = Part.joined([a.people, b.people]), np.unique(moves.person)
    order = np.argsort(both.keys, kind="stable")
    rows = order[np.searchsorted(both.keys[order], keys)]
    near = CoreMoves(moves, float(limits.min()), depth, crowded, cutoffs)
    return Gathered(a.sums + b.sums, near, both[rows], np.append(a.choice, b.choice)[rows])
