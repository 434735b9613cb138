"""What new people use of a rule's limits, and whether that has drifted."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from allocate.figures import significant
from allocate.results.decisions import RuleUse
from allocate.results.rule import STANDARD_ERRORS, PricedLimit, Quota
from allocate.rules.lottery import members


def uses_of(
    limits: Sequence[PricedLimit],
    sizes: Sequence[tuple[str | None, int]],
    groups: np.ndarray | None,
    used: Sequence[tuple[np.ndarray, np.ndarray]],
) -> tuple[RuleUse, ...]:
    """`sizes` are the plan's groups. `used` has, for each limit, each person's use after and before a cap."""
    parts = list(members(groups))
    found = [
        (limit, quota, group, planned, final[rows], wanted[rows])
        for limit, (final, wanted) in zip(limits, used, strict=True)
        for quota, group, planned, rows in _shares_of(limit, sizes, parts)
        if math.isfinite(quota.per_person)
    ]
    # Together, all of these checks raise a false alarm no more often than the budget's one.
    errors = -NormalDist().inv_cdf(NormalDist().cdf(-STANDARD_ERRORS) / max(len(found), 1))
    uses = []
    for limit, quota, group, planned, final, wanted in found:
        reach = quota.allowance(wanted, planned, errors)
        amount, low, high = (
            len(final) * each for each in (quota.per_person, quota.mean - reach, quota.mean + reach)
        )
        use, asked = significant(final.sum(), 14), significant(wanted.sum(), 14)
        figures = (significant(amount, 9), use, quota.shadow_price, asked, low, high)
        uses.append(RuleUse(limit.name, limit.kind, group, *figures, not low <= asked <= high))
    return tuple(uses)


def _shares_of(
    limit: PricedLimit,
    sizes: Sequence[tuple[str | None, int]],
    parts: Sequence[tuple[int, np.ndarray | slice]],
) -> Iterator[tuple[Quota, str | None, int, np.ndarray | slice]]:
    if limit.by_group:
        yield from ((limit.quotas[group], *sizes[group], rows) for group, rows in parts)
    else:
        yield limit.quotas[0], None, sum(size for _, size in sizes), slice(None)
