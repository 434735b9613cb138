"""The people on each treatment, as text and pages list them."""

from dataclasses import dataclass

import numpy as np

from allocate.results.assigned import Assigned
from effects.labels import NONE, key_of, text_of

MOST_ROWS = 20


@dataclass(frozen=True)
class Group:
    """The people on one treatment, or on several small ones, in which case there is no label."""

    label: str | None
    treatments: int
    people: int
    spend: float
    effect: float
    untreated: bool


def treatment_groups(plan: Assigned) -> list[Group]:
    """Total each treatment that is given, the largest first, and pool the smallest of a long list."""
    labels, counts = list(plan.counts), np.array(list(plan.counts.values()))
    spends, effects = plan._rows.by_treatment()
    given = [int(j) for j in np.argsort(-counts, kind="stable") if counts[j]]
    shown = len(given) if len(given) <= MOST_ROWS else MOST_ROWS - 1
    pools = [[j] for j in given[:shown]] + ([given[shown:]] if given[shown:] else [])
    return [
        Group(
            label=text_of(labels[pool[0]]) if len(pool) == 1 else None,
            treatments=len(pool),
            people=int(counts[pool].sum()),
            spend=float(spends[pool].sum()),
            effect=float(effects[pool].sum()),
            untreated=len(pool) == 1 and key_of(labels[pool[0]]) == NONE,
        )
        for pool in pools
    ]
