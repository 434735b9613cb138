"""Repair: make a rounded plan fit, and use up what it leaves, by local search over short chains of moves."""

import numpy as np

from solvers.model.system import Sizes, System
from solvers.multi.lagrangian import reduced_costs_at
from solvers.numeric.jit import clock
from solvers.numeric.tables import copy_number, fingerprint, members

WIDTH = 48
MOVES = 96
DEPTH = 6
ROUNDS = 12


def repair(core: System, choice: np.ndarray, prices: np.ndarray, sizes: Sizes, deadline: float) -> np.ndarray:
    """Group by group, take the best short chain of moves, for as long as one helps."""
    choice, rows = choice.copy(), core.rows
    reduced_costs, slack = reduced_costs_at(core, prices[rows.index]), core.slack(choice)
    waiting = everyone = members(core.groups)
    for attempt in range(ROUNDS):
        helped = []
        for people in waiting:
            at = rows.index[core.groups[people[0]]]
            # Overuse that survives a round weighs more in the next.
            weight = np.maximum(prices[at], 0.1 * sizes.price[at]) * 2.0 ** (attempt * (slack[at] < 0))
            if (slack[at] < 0).any() or (prices[at] @ slack[at] > 0 and clock() < deadline):
                person, treatment, change, reduced = _moves(
                    core, people, choice, reduced_costs, slack[at], weight
                )
                chain = _best_chain(person, change, reduced, slack[at], prices[at], weight)
                choice[person[chain]] = treatment[chain]
                slack[at] -= change[chain].sum(axis=0)
                helped += [people] * bool(len(chain))
        waiting = everyone if (slack < 0).any() else helped if attempt < 2 else []
    return choice


def _moves(
    core: System, people: np.ndarray, choice: np.ndarray, reduced_costs: np.ndarray, slack: np.ndarray,
    weight: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """The least reduced costs, few with the same change in use, and the best remedies for overuse."""
    if len(people) > 2 * MOVES:
        people = people[copy_number(core[people].fingerprints() + choice[people]) < DEPTH]
    row, treatment = np.nonzero(reduced_costs[people] < np.inf)
    person = people[row]
    reduced = reduced_costs[person, treatment] - reduced_costs[person, choice[person]]
    order = np.argsort(reduced, kind="stable")
    person, treatment, reduced = person[order], treatment[order], reduced[order]
    change = core.use(person, treatment) - core.use(person, choice[person])
    copy = copy_number(fingerprint(change))
    useful = np.flatnonzero((copy < 3) & (change.any(axis=1) | (reduced < 0)))
    relief = (np.maximum(-slack, 0) - np.maximum(change[useful] - slack, 0)) @ weight
    remedies = useful[relief > 0][np.argsort(reduced[useful][relief > 0] / relief[relief > 0], kind="stable")]
    kept = np.union1d(useful[:MOVES], remedies[: MOVES // 6])
    return person[kept], treatment[kept], change[kept], reduced[kept]


def _best_chain(
    person: np.ndarray, change: np.ndarray, reduced: np.ndarray, slack: np.ndarray, price: np.ndarray,
    weight: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """The moves, of different people, with the least overuse, and then the least reduced cost and waste."""
    chains, left, incurred = np.empty((1, 0), np.int64), slack[None], np.zeros(1)
    best = (
        (float(np.maximum(-slack, 0) @ weight), float(np.maximum(slack, 0) @ price) * (1 - 1e-9)),
        chains[0],
    )
    for _ in range(min(DEPTH, len(person))):
        after = (left[:, None] - change).reshape(-1, len(slack))
        real = after.astype(np.float64)
        over = np.maximum(-real, 0) @ weight
        total = (incurred[:, None] + reduced).ravel()
        short = total + np.maximum(real, 0) @ price
        clash = (person[chains][:, :, None] == person).any(axis=1).ravel()
        over[clash] = short[clash] = np.inf
        top = int(np.where(over == over.min(), short, np.inf).argmin())
        if (over[top], short[top]) < best[0]:
            best = (over[top], short[top]), np.append(chains[top // len(person)], top % len(person))
        merit = short + over
        kept = np.argpartition(merit, min(6 * WIDTH, len(merit) - 1))[: 6 * WIDTH]
        kept = kept[np.lexsort((kept, merit[kept]))]
        kept = kept[np.sort(np.unique(fingerprint(after[kept]), return_index=True)[1])]
        kept = kept[merit[kept] < np.inf][:WIDTH]
        if not len(kept):
            break
        chains = np.column_stack([chains[kept // len(person)], kept % len(person)])
        left, incurred = after[kept], total[kept]
    return best[1]
