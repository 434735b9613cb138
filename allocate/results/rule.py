"""A rule: a plan's prices, and the limits that they keep to on average."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from allocate.options.launch import Launch
from effects.labels import fold

BUDGET = "budget"
KINDS = (BUDGET, "limit", "at_most", "at_least")
STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Quota:
    """A limit's amount for everyone or one group, and what the rule used of it on the plan's people."""

    per_person: float  # infinite for no limit
    shadow_price: float
    mean: float
    sd: float

    def allowance(self, used: np.ndarray, planned: int, errors: float = STANDARD_ERRORS) -> float:
        """How far chance can put the mean of `used` from `mean`, which came from `planned` people.

        The spread is that of the newcomers if it is larger, or one dear treatment in a small batch would
        pass for drift.
        """
        variance = max(self.sd**2, float(np.mean((used - self.mean) ** 2)))
        error = math.sqrt(variance / len(used) + self.sd**2 / planned)
        return errors * error + 1e-9 * abs(self.mean)


@dataclass(frozen=True)
class PricedLimit:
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


@dataclass(frozen=True)
class Entry:
    """One outcome of a lottery."""

    weight: float
    prices: tuple[float, ...]  # by limit, in gain for each unit; infinite to use as little as possible
    # In an untargeted lottery, the person gets the first of these treatments that they may get.
    order: tuple[int, ...] = ()


@dataclass(frozen=True)
class Lot:
    """What an untargeted rule has in place of people's own effects."""

    seed: int
    effects: tuple[float, ...]  # each treatment's average
    for_all: bool  # whether all the plan's people could get every treatment, so that ids alone will do


@dataclass(frozen=True, kw_only=True)
class RuleRecord:
    """The figures of an `allocate.Rule`."""

    treatments: tuple[str, ...]
    costs: Mapping[str, float] | None
    minimize: bool
    allow_none: bool
    _scores: bool = field(repr=False)
    _sizes: tuple[tuple[str | None, int], ...] = field(repr=False)  # the plan's people by group, or in None
    _limits: tuple[PricedLimit, ...] = field(repr=False)  # the budget, and then the others
    _lotteries: tuple[tuple[Entry, ...], ...] = field(repr=False)  # for each of `_sizes`
    _lot: Lot | None = field(default=None, repr=False)
    worth: float | None = None
    _launch: Launch | None = field(default=None, repr=False)  # whose lots the prices leave room for

    @property
    def budget_per_person(self) -> float:
        return self._budget.per_person

    @property
    def shadow_price(self) -> float:
        return self._budget.shadow_price

    @property
    def expected_cost_per_person(self) -> float:
        return self._budget.mean

    @cached_property
    def groups(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self._sizes if name is not None)

    @property
    def _budget(self) -> Quota:
        return self._limits[0].quotas[0]

    @cached_property
    def _people(self) -> int:
        return sum(size for _, size in self._sizes)

    @cached_property
    def _group_codes(self) -> dict[str, int]:
        return {fold(name): code for code, name in enumerate(self.groups)}

    @property
    def _resources(self) -> dict[str, PricedLimit]:
        """A limit on each resource, by the resource's folded name."""
        return {fold(limit.name): limit for limit in self._limits if limit.kind == "limit"}
