"""Seeded allocation problems of several kinds, as (effects, costs, budget)."""

import csv
import gzip
from collections.abc import Callable
from pathlib import Path

import numpy as np

from solvers import FixedCosts, Limit

Instance = tuple[np.ndarray, np.ndarray, float]
Limited = tuple[np.ndarray, np.ndarray, float, list[Limit], np.ndarray | None]
Sited = tuple[np.ndarray, np.ndarray, float, FixedCosts]

PRICES = (79, 100, 66, 240, 124, 55, 310, 187)


def _treatments(rng: np.random.Generator, treatments: int) -> tuple[np.ndarray, np.ndarray]:
    """No treatment and random combinations, as rows of 0 and 1, with their prices."""
    components = max(5, (treatments - 1).bit_length())
    codes = np.append(0, 1 + rng.permutation(2**components - 1)[: treatments - 1])
    design = (codes[:, None] >> np.arange(components) & 1).astype(float)
    return design, design @ PRICES[:components]


def noisy(people: int, treatments: int = 20, seed: int = 0, share: float = 0.3) -> Instance:
    """Component effects N(0.4, 1), summed, plus N(0, 0.3²) for combinations. The budget is a share."""
    rng = np.random.default_rng(seed)
    design, prices = _treatments(rng, treatments)
    effects = rng.normal(0.4, 1, (people, design.shape[1])) @ design.T
    effects += rng.normal(0, 0.3, effects.shape) * (design.sum(axis=1) > 1)
    return effects, prices, round(share * people * prices.mean())


def by_person(people: int, treatments: int = 20, seed: int = 0, cents: bool = True) -> Instance:
    """Prices times lognormal(0, 0.4), in cents or as a model would predict them."""
    effects, prices, budget = noisy(people, treatments, seed)
    costs = prices * np.random.default_rng([seed, 1]).lognormal(0, 0.4, effects.shape)
    return effects, costs.round(2) if cents else costs, budget


def smooth(people: int, treatments: int = 20, seed: int = 0) -> Instance:
    """Doses with diminishing returns, scaled by one covariate: every dose is on every person's hull."""
    rng = np.random.default_rng(seed)
    prices = np.append(0, np.cumsum(rng.integers(5, 40, treatments - 1))).astype(float)
    effects = rng.lognormal(0, 0.5, (people, 1)) * np.sqrt(prices)
    return effects, prices, round(0.3 * people * prices.mean())


def sorted_rows(people: int, treatments: int = 20, seed: int = 0) -> Instance:
    effects, prices, budget = noisy(people, treatments, seed)
    return effects[np.argsort(effects.max(axis=1))], prices, budget


def segments(people: int, treatments: int = 20, seed: int = 0, distinct: int = 12) -> Instance:
    """A few distinct rows, as customer segments and tree models give."""
    effects, prices, _ = noisy(distinct, treatments, seed)
    rows = np.random.default_rng([seed, 1]).integers(distinct, size=people)
    return effects[rows], prices, round(0.3 * people * prices.mean())


def parity(people: int, treatments: int = 20, seed: int = 0) -> Instance:
    """Effect equals cost, costs are even and the budget is odd: every plan ties with the relaxation."""
    costs = 2.0 * np.random.default_rng(seed).integers(1, 5000, (people, treatments))
    costs[:, 0] = 0
    return costs.copy(), costs, int(0.3 * people * costs.mean()) | 1


def limited(
    people: int, treatments: int = 20, seed: int = 0, groups: int = 0, kind: str = "noisy"
) -> Limited:
    """A budget, hours, a cap on one component and a floor under another; by group, the last two are each
    group's own, beside a budget for each.
    """
    effects, costs, budget = KINDS[kind](people, treatments, seed)
    rng = np.random.default_rng([seed, 2])
    design = _treatments(np.random.default_rng(seed), treatments)[0]
    hours = (design @ rng.uniform(0.2, 3, design.shape[1])).round(1)
    members = rng.integers(groups, size=people) if groups else None
    sizes = people if members is None else np.bincount(members, minlength=groups)
    limits = [
        Limit(hours, at_most=round(0.27 * people * hours.mean())),
        Limit(design[:, 2], at_most=np.floor(0.15 * sizes)),
        Limit(design[:, 3], at_least=np.ceil(0.08 * sizes)),
    ]
    if groups:
        limits.append(Limit(costs, at_most=(1.02 * budget * sizes / people).round()))
    return effects, costs, budget, limits, members


def sited(people: int, sites: int, seed: int = 0, fixed_share: float = 0.25) -> Sited:
    """Every combination of three components, for people in no order at sites that differ in size and effect.

    At a site of the mean size, a component's fixed cost is `fixed_share` of the cost of giving it to all.
    """
    rng = np.random.default_rng(seed)
    needs, sizes = np.arange(8)[:, None] >> np.arange(3) & 1, rng.lognormal(0, 0.5, sites)
    site = rng.choice(sites, people, p=sizes / sizes.sum())
    effects = (rng.normal(0.4, 0.5, (sites, 3))[site] + rng.normal(0, 1, (people, 3))) @ needs.T
    effects += rng.normal(0, 0.3, effects.shape) * (needs.sum(axis=1) > 1)
    prices, fixed = (
        needs @ np.array(PRICES[:3], float),
        np.round(fixed_share * people / sites * np.array(PRICES[:3])),
    )
    return effects, prices, round(0.3 * people * prices.mean()), FixedCosts(fixed, needs, site)


def published(folder: Path, name: str) -> tuple[Limited, dict[str, str]]:
    """One of Khan's instances with several limits, I01 to I13, and its line of the folder's index."""
    with open(folder / "index.csv") as file:
        entry = next(row for row in csv.DictReader(file) if row["file"].startswith(name))
    with gzip.open(folder / entry["file"], "rt") as file:
        cells = [row[2:] for row in csv.reader(file)][1:]
    effects, costs, *uses = (
        np.array(cells, float).T.reshape(-1, int(entry["n"]), int(entry["options"])).copy()
    )
    budget, *amounts = map(int, entry["budget"].split(";"))
    limits = [Limit(use, at_most=most) for use, most in zip(uses, amounts, strict=True)]
    return (effects, costs, budget, limits, None), entry


KINDS: dict[str, Callable[..., Instance]] = {
    "noisy": noisy,
    "costs by person": by_person,
    "predicted costs": lambda *size, **more: by_person(*size, **more, cents=False),
    "smooth": smooth,
    "sorted rows": sorted_rows,
    "tight budget": lambda *size, **more: noisy(*size, **more, share=0.002),
    "loose budget": lambda *size, **more: noisy(*size, **more, share=3.0),
    "a dozen rows": segments,
    "effect = cost": parity,
}
