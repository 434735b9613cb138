"""The limits that a rule keeps to on average, the budget first, and what new people use of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from allocate.rules.lottery import members

BUDGET = "budget"
KINDS = (BUDGET, "limit", "at_most", "at_least")
_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Quota:
    """A limit's amount for everyone or one group, and what the rule used of it on the plan's people."""

    per_person: float  # infinite for no limit
    shadow_price: float
    mean: float
    sd: float

    def allowance(self, used: np.ndarray, planned: int, errors: float = _STANDARD_ERRORS) -> float:
        """How far chance can put the mean of `used` from `mean`, which came from `planned` people.

        The spread is that of the newcomers if it is larger, or one dear treatment in a small batch would
        pass for drift.
        """
        variance = max(self.sd**2, float(np.mean((used - self.mean) ** 2)))
        error = math.sqrt(variance / len(used) + self.sd**2 / planned)
        return errors * error + 1e-9 * abs(self.mean)


@dataclass(frozen=True)
class Limit:
    """One limit of the plan behind a rule."""

    name: str
    kind: str
    by_group: bool
    use: tuple[float, ...] | None  # by treatment; None for money, and for a resource that differs by person
    quotas: tuple[Quota, ...]  # one, or one for each of the rule's groups

    @property
    def sign(self) -> int:
        """Times this, every limit is an upper one."""
        return -1 if self.kind == "at_least" else 1


class Use(NamedTuple):
    """What some people took of one of a rule's limits, in one group.

    Attributes
    ----------
    name, kind, group, price
        As in `Plan.limits`.
    amount : float
        The plan's amount per person, times the number of these people.
    use, uncapped_use : float
        Their total, and what it would be with no cap.
    low, high : float
        The totals between which chance explains `uncapped_use`.
    drifted : bool
        Whether it is outside them.
    """

    name: str
    kind: str
    group: str | None
    amount: float
    use: float
    price: float
    uncapped_use: float
    low: float
    high: float
    drifted: bool

    @property
    def expected(self) -> float:
        return (self.low + self.high) / 2

    @property
    def broken_by_cap(self) -> bool:
        """Whether a cap's cuts took the use past the amount, or further past it."""
        if self.kind == "at_least":
            return self.use < min(self.amount, self.uncapped_use)
        return self.use > max(self.amount, self.uncapped_use)


def uses_of(
    limits: Sequence[Limit],
    sizes: Sequence[tuple[str | None, int]],
    groups: np.ndarray | None,
    used: Sequence[tuple[np.ndarray, np.ndarray]],
) -> tuple[Use, ...]:
    """`sizes` are the plan's groups. `used` has, for each limit, each person's use after and before a cap."""
    parts = list(members(groups))
    found = [
        (limit, quota, group, planned, final[rows], wanted[rows])
        for limit, (final, wanted) in zip(limits, used, strict=True)
        for quota, group, planned, rows in _shares_of(limit, sizes, parts)
        if math.isfinite(quota.per_person)
    ]
    # Together, all of these checks raise a false alarm no more often than the budget's one.
    errors = -NormalDist().inv_cdf(NormalDist().cdf(-_STANDARD_ERRORS) / max(len(found), 1))
    uses = []
    for limit, quota, group, planned, final, wanted in found:
        reach = quota.allowance(wanted, planned, errors)
        amount, low, high = (
            len(final) * each for each in (quota.per_person, quota.mean - reach, quota.mean + reach)
        )
        use, asked = rounded(final.sum(), 14), rounded(wanted.sum(), 14)
        figures = (rounded(amount, 9), use, quota.shadow_price, asked, low, high)
        uses.append(Use(limit.name, limit.kind, group, *figures, not low <= asked <= high))
    return tuple(uses)


def _shares_of(
    limit: Limit, sizes: Sequence[tuple[str | None, int]], parts: Sequence[tuple[int, np.ndarray | slice]]
) -> Iterator[tuple[Quota, str | None, int, np.ndarray | slice]]:
    if limit.by_group:
        yield from ((limit.quotas[group], *sizes[group], rows) for group, rows in parts)
    else:
        yield limit.quotas[0], None, sum(size for _, size in sizes), slice(None)


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") + 0.0
