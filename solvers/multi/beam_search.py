"""Beam search (Ow and Morton 1988): a primal heuristic for few people and many limits that bind.

Branch and bound is slow to find good plans there. People enter one by one, those nearest the margin last, and
only the most promising partial plans stay. A partial plan is judged by its reduced cost, and by how hard it
will be for those still waiting to use up exactly what it leaves. For that, each of them is taken to choose at
random, with odds exp(−reduced cost / temperature), so that their total use is about normal.
"""

from dataclasses import replace

import numpy as np

from solvers.model.system import System
from solvers.multi.incumbent import Incumbent
from solvers.multi.lagrangian import reduced_costs_at
from solvers.numeric.jit import clock
from solvers.numeric.tables import fingerprint

MOST_PEOPLE = 150
# With more rows than this, one group is searched at a time.
MOST_ROWS = 24


def improve(best: Incumbent, people: np.ndarray, width: int, deadline: float) -> None:
    """Search the first of `people`, who come in order of their nearness to the margin."""
    system, rows = best.system, best.system.rows
    if best.choice is None or not len(people):
        return
    apart = rows.live.sum() > MOST_ROWS
    choice, slack, groups = best.choice.copy(), system.slack(best.choice), system.groups[people] * apart
    for group in (distinct := np.unique(groups)):
        own = np.sort(people[groups == group][: MOST_PEOPLE // (3 if apart else 1)])
        core = system[own].with_slack(choice[own], slack)
        counted = np.isin(np.arange(len(slack)), rows.index[group]) | (not apart)
        core = replace(core, rows=core.rows.only(counted))
        reduced = reduced_costs_at(core, best.prices[rows.index])
        threshold = reduced[np.arange(len(own)), choice[own]].sum() + best.prices[counted] @ slack[counted]
        if not threshold > 0:
            continue
        found = _beam_search(
            core, reduced, best.prices, threshold, max(width // len(distinct), 200), deadline
        )
        if found is not None and core.chosen(found).sum() > core.chosen(choice[own]).sum():
            slack += rows.total(core.usage(choice[own]) - core.usage(found))
            choice[own] = found
    best.offer(choice)


def _beam_search(
    core: System, reduced: np.ndarray, prices: np.ndarray, threshold: float, width: int, deadline: float
) -> np.ndarray | None:
    """The best plan found that fits and falls at most `threshold` short of the bound, if there is one."""
    live = np.flatnonzero(core.rows.live)
    people = np.argsort(-np.partition(reduced, 1, axis=1)[:, 1], kind="stable")
    options = [np.flatnonzero(reduced[person] <= threshold) for person in people]
    if not all(map(len, options)):
        return None
    home = reduced.argmin(axis=1)
    changes = [
        _changes(core, person, own, home)[:, live] for person, own in zip(people, options, strict=True)
    ]
    costs = [reduced[person, own] for person, own in zip(people, options, strict=True)]
    price, priced = prices[live], prices[live] > 0
    temperature = threshold / (2 * priced.sum() + 2)
    means, spreads = _waiting(changes, costs, temperature)
    # What a plan leaves of a priced row is a reduced cost too, and so varies like one more person.
    spare = np.where(priced, temperature / np.where(priced, price, 1), 0.0)

    left, incurred, trail = core.slack(home)[None, live], np.zeros(1), []
    for change, cost, mean, spread in zip(changes, costs, means, spreads, strict=True):
        if clock() >= deadline:
            return None
        total = incurred[:, None] + cost
        spread = spread + np.diag(spare**2 + 0.1 + 1e-9 * spread.diagonal())
        whiten = np.linalg.inv(np.linalg.cholesky(spread[np.ix_(priced, priced)])).T
        ours, theirs = (left - mean - spare)[:, priced] @ whiten, change[:, priced] @ whiten
        distance = (ours**2).sum(axis=1)[:, None] - 2 * ours @ theirs.T + (theirs**2).sum(axis=1)
        for row in np.flatnonzero(~priced):
            distance += np.minimum(left[:, row, None] - mean[row] - change[:, row], 0) ** 2 / spread[row, row]
        merit = np.where(total <= threshold, total + temperature / 2 * distance, np.inf).ravel()
        kept = np.flatnonzero(merit < np.inf)
        if len(kept) > 2 * width:
            kept = np.flatnonzero(
                merit <= min(np.partition(merit, 2 * width)[2 * width], np.finfo(float).max)
            )
        kept = kept[np.argsort(merit[kept], kind="stable")]
        state, option = np.divmod(kept, len(cost))
        distinct = np.sort(
            np.unique(fingerprint(left)[state] - fingerprint(change)[option], return_index=True)[1]
        )[:width]
        state, option = state[distinct], option[distinct]
        left, incurred = left[state] - change[option], total[state, option]
        trail.append((state.astype(np.int32), option.astype(np.int16)))

    if not len(fitting := np.flatnonzero((left >= 0).all(axis=1))):
        return None
    choice, at = home.copy(), fitting[(incurred + left @ price)[fitting].argmin()]
    for person, own, (state, option) in zip(people[::-1], options[::-1], trail[::-1], strict=True):
        choice[person], at = own[option[at]], state[at]
    return choice


def _changes(core: System, person: int, treatments: np.ndarray, home: np.ndarray) -> np.ndarray:
    """What each of these treatments adds to each row, against the person's best."""
    who = np.full(len(treatments), person)
    changes = np.zeros((len(treatments), len(core.rows.capacity)), np.int64)
    changes[:, core.rows.index[core.groups[person]]] = core.use(who, treatments) - core.use(who, home[who])
    return changes


def _waiting(
    changes: list[np.ndarray], reduced: list[np.ndarray], temperature: float
) -> tuple[np.ndarray, np.ndarray]:
    """After each person, the mean and the covariance of what the later ones add."""
    rows = changes[0].shape[1]
    means, spreads = np.zeros((len(changes), rows)), np.zeros((len(changes), rows, rows))
    for at in range(len(changes) - 1, 0, -1):
        odds = np.exp((reduced[at].min() - reduced[at]) / temperature)
        mean = odds @ changes[at] / odds.sum()
        apart = changes[at] - mean
        means[at - 1], spreads[at - 1] = means[at] + mean, spreads[at] + apart.T * odds @ apart / odds.sum()
    return means, spreads
