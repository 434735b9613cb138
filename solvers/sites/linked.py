"""A core with its set-ups, for a general solver. Each open set-up is a row, whose treatment 1 pays for it."""

import math
from dataclasses import replace

import numpy as np

from solvers.model.backend import Backend, Search, claimed_gap
from solvers.model.check import checked
from solvers.model.problem import Problem
from solvers.model.system import Links
from solvers.sites.patterns import Plan, Sites


def solve_linked(sites: Sites, backend: Backend, step: float, search: Search) -> tuple[Plan | None, float]:
    """The back-end's plan, and the most that any plan gains on it. With no plan, 0 says that none fits.

    `search.start` is a treatment for each person, or None.
    """
    patterns, people = np.arange(len(sites.effect)), len(sites)
    bits = 1 << np.arange(len(patterns).bit_length() - 1)
    always = np.bitwise_and.reduce(np.where(sites.allowed, patterns, patterns[-1]), axis=1)
    ever = np.bitwise_or.reduce(sites.allowed * patterns, axis=1)
    site, component = np.nonzero((ever & ~always)[:, None] & bits)
    opener = np.full((len(ever), len(bits)), -1)
    opener[site, component] = people + np.arange(len(site))
    plain = replace(sites.under(ever), rows=sites.under(always).rows)
    treatments = plain.effects.shape[1]

    def joined(table: np.ndarray, opening: np.ndarray, blank: float) -> np.ndarray:
        whole = np.full((people + len(site), max(treatments, 2)), blank)
        whole[:people, :treatments], whole[people:, 0], whole[people:, 1] = table, 0, opening
        return whole

    effects = joined(plain.effects, sites.effect[bits[component]], np.nan)
    effects -= np.nanmax(effects, axis=1, keepdims=True)
    uses = [joined(use, own[bits[component]], 0.0) for use, own in zip(plain.uses, sites.use.T, strict=True)]
    links = Links(
        sites.needs[:, None] & bits > 0, np.vstack([opener[sites.site], np.full((len(site), len(bits)), -1)])
    )
    system = replace(
        plain,
        effects=np.rint(effects / step) if step else effects,
        costs=uses[0],
        uses=tuple(uses),
        groups=np.append(plain.groups, sites.payer[site]),
        links=links,
    )
    if (start := search.start) is not None:
        start = np.append(start, sites.needed(start)[site] >> component & 1)
        start = None if np.isnan(system.chosen(start)).any() or not system.fits(start) else start
    problem, unit = Problem._of_system(system, 1.0 if step else 0.0), step or 1.0
    tolerance = 0.0 if start is None else search.tolerance / unit
    answer = backend.solve(problem, replace(search, start=start, tolerance=tolerance))
    if answer.choice is None:
        return None, claimed_gap(answer) if start is None else math.inf
    choice = checked(problem, answer.choice).choice[:people]
    return Plan(always | sites.needed(choice), choice), claimed_gap(answer) * unit
