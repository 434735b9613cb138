"""What new people use of a rule's limits, and whether that has drifted."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from allocate.figures import significant
from allocate.learners.lottery import members
from allocate.results.decisions import RuleUse
from allocate.results.rule import STANDARD_ERRORS, RuleRecord


def uses_of(
    rule: RuleRecord, groups: np.ndarray | None, used: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[RuleUse, ...]:
    """`used` has, for each limit beside the budget, each person's use after and before a cap."""
    by_group = [(group, *rule._sizes[group], rows) for group, rows in members(groups)]
    overall = [(0, None, rule._people, slice(None))]
    found = [
        (limit, limit.quotas[number], group, planned, final[rows], wanted[rows])
        for limit, (final, wanted) in zip(rule._limits[1:], used, strict=True)
        for number, group, planned, rows in (by_group if limit.by_group else overall)
        if math.isfinite(limit.quotas[number].per_person)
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
