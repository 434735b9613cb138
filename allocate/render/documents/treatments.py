"""The people on each treatment, and what a few documents share beside that."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import numpy as np

from allocate.errors import counted
from allocate.figures import figure
from allocate.render.document import MOST_ROWS, Bar, Cell, Table
from allocate.render.numbers import lined_up, percent
from allocate.results.assigned import Assigned
from effects.labels import NONE, amount_in, canonical_order, key_of, text_of

T = TypeVar("T")

FIXED_COSTS = "(fixed costs)"


@dataclass(frozen=True)
class Group:
    """The people on one treatment, or on several small ones together."""

    label: str
    people: int
    spend: float
    effect: float
    untreated: bool
    sites: str = ""  # where anyone gets it


def by_amount(items: Sequence[T], label: Callable[[T], Hashable]) -> list[T]:
    """Amounts are read best in their own order. Other treatments stay as they come."""
    labels = list(map(label, items))
    if all(amount_in(part)[1] is None for own in labels for part in key_of(own)):
        return list(items)
    return [items[j] for j in canonical_order(labels)]


def treatment_groups(plan: Assigned, sites: Mapping[Hashable, int] | None = None) -> list[Group]:
    """Total each treatment that is given, the largest first, and pool the smallest of a long list."""
    labels, counts = list(plan.counts), np.array(list(plan.counts.values()))
    spends, effects = plan._rows.by_treatment()
    given = [int(j) for j in np.argsort(-counts, kind="stable") if counts[j]]
    shown = len(given) if len(given) <= MOST_ROWS else MOST_ROWS - 1
    first = by_amount(given[:shown], labels.__getitem__)
    pools = [[j] for j in first] + ([given[shown:]] if given[shown:] else [])
    return [
        Group(
            label=text_of(labels[pool[0]]) if len(pool) == 1 else counted(len(pool), "other treatment"),
            people=int(counts[pool].sum()),
            spend=float(spends[pool].sum()),
            effect=float(effects[pool].sum()),
            untreated=len(pool) == 1 and key_of(labels[pool[0]]) == NONE,
            sites=f"{sites[labels[pool[0]]]:,}" if sites and len(pool) == 1 else "",
        )
        for pool in pools
    ]


def treatments_table(
    plan: Assigned, groups: Sequence[Group], effect: str = "effect", fixed_cost: float = 0.0, sites: int = 0
) -> Table:
    *spends, fixed, spend = lined_up([*(group.spend for group in groups), fixed_cost, plan.total_cost])
    *effects, total = lined_up([*(group.effect for group in groups), plan.total_effect])
    most = max(group.people for group in groups)
    rows: list[list[Cell]] = [
        [
            x.label,
            Bar(x.people / most, "plain" * x.untreated),
            f"{x.people:,}",
            percent(x.people / plan.people),
            *[x.sites] * bool(sites),
            *rest,
        ]
        for x, *rest in zip(groups, spends, effects, strict=True)
    ]
    if fixed_cost:
        rows.append([FIXED_COSTS, None, "", "", *[""] * bool(sites), fixed, ""])
    style = "stacks roomy" if max(len(spend), len(total), len(f"{plan.people:,}")) > 8 else ""
    header = ["Treatment", None, "People", "Share", *["Sites"] * bool(sites), "Spend", effect.capitalize()]
    return Table(
        header,
        rows,
        style,
        ["Everyone", None, f"{plan.people:,}", "100%", *[f"{sites:,}"] * bool(sites), spend, total],
    )


def effect_fact(assigned: Assigned, minimize: bool, effect: str = "effect") -> tuple[str, str]:
    direction = " (lower is better)" if minimize else ""
    totals = f"total {figure(assigned.total_effect)}, mean {figure(assigned.mean_effect)}"
    return effect.capitalize(), totals + direction


def shortlist(limits: Sequence[T], rank: Callable[[T], tuple[object, ...]]) -> list[T]:
    """Those of many limits that rank first and fit in a table, in the order given."""
    kept = sorted(range(len(limits)), key=lambda position: rank(limits[position]))[:MOST_ROWS]
    return [limits[position] for position in sorted(kept)]


def files(inputs: Sequence[str]) -> str:
    """A file's folder may be private, so it is left out."""
    names = ["standard input" if path == "-" else os.path.basename(path) for path in dict.fromkeys(inputs)]
    return ", ".join(names) or "tables that were not read from files"


def without_folders(warning: str, inputs: Sequence[str]) -> str:
    for path in sorted(inputs, key=len, reverse=True):
        warning = warning.replace(path, os.path.basename(path) or path)
    return warning


def stamp() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        release = version("allocate")
    except PackageNotFoundError:
        release = "(not installed)"
    return f"Made by allocate {release} on {date.today().isoformat()}"
