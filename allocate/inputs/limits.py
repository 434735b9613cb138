"""A stated limit meets the treatments and the groups, and becomes one that the solvers take."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import solvers
from allocate.errors import InputError, listed, quoted
from allocate.options.terms import EVERY, StatedLimit, Terms
from effects.labels import NONE, fold, includes, key_of, text_of

log = logging.getLogger("allocate")


@dataclass(frozen=True)
class Limit:
    """A stated limit, or the budget, with its amounts worked out for the people at hand."""

    stated: StatedLimit
    groups: Sequence[str | None]  # [None] for a limit over everyone
    people: Sequence[int]  # in each of `groups`
    amounts: Sequence[Fraction | float]  # the total for each of `groups`; infinite where there is no limit
    counted: np.ndarray | None = None  # for a cap or a floor, 1 for each treatment that counts

    @classmethod
    def budget(cls, terms: Terms, people: int) -> "Limit":
        return cls(StatedLimit("budget", "", False, {}), [None], [people], [terms.budget.total(people)])

    @property
    def name(self) -> str:
        return self.stated.name or "budget"

    @property
    def per_person(self) -> np.ndarray:
        return np.array(
            [total / max(size, 1) for total, size in zip(self.amounts, self.people, strict=True)], float
        )

    def use(self, costs: np.ndarray, resources: Mapping[str, np.ndarray]) -> np.ndarray:
        """What each treatment takes of it. `resources` goes by `StatedLimit.key`."""
        if self.counted is not None:
            return self.counted
        return resources[self.stated.key] if self.stated.name else costs

    def for_solvers(self, use: np.ndarray, fixed_costs: np.ndarray | None = None) -> solvers.Limit:
        amount = list(self.amounts) if self.stated.by_group else self.amounts[0]
        if self.stated.kind == "at_least":
            return solvers.Limit(use, at_least=amount)
        return solvers.Limit(
            use, amount, fixed=None if fixed_costs is None else self.stated.of_cost * fixed_costs
        )


def bind(
    limits: Sequence[StatedLimit], labels: Sequence[Hashable], people: int, sizes: Mapping[str, int]
) -> tuple[Limit, ...]:
    """`sizes` has the number of people in each group, in the order of the groups' codes."""
    bound = []
    for limit in limits:
        counted = counted_treatments(limit, labels) if limit.counts_people else None
        if limit.by_group:
            _check_groups(limit, list(sizes))
            amounts = [limit.amount(size, group) for group, size in sizes.items()]
            bound.append(Limit(limit, list(sizes), list(sizes.values()), amounts, counted))
        else:
            bound.append(Limit(limit, [None], [people], [limit.amount(people)], counted))
    return tuple(bound)


def counted_treatments(limit: StatedLimit, labels: Sequence[Hashable]) -> np.ndarray:
    """A component counts wherever it is given. A combination, none, or "call alone" is that treatment."""
    keys, key = [key_of(label) for label in labels], key_of(limit.name)
    counts = [own == key or (len(key) == 1 and includes(own, key)) for own in keys]
    if not any(counts) and (name := fold(limit.name)).endswith("alone") and name != "alone":
        counts = [own == key_of(name.removesuffix("alone")) for own in keys]
    if not any(counts):
        raise InputError(
            f"{limit.flag} names {quoted(limit.name)}, which is no treatment and no component of one. The "
            f"treatments are {listed([text_of(label) for label in labels])}. {_way_out(limit)}"
        )
    return np.array(counts, np.float64)


def _way_out(limit: StatedLimit) -> str:
    if key_of(limit.name) == NONE:
        return "Pass --allow-none to add it."
    if "=" in limit.name:
        return f"Repeat {limit.flag} for each limit."
    if ":" in limit.name and not limit.by_group:
        return f"For one group, use --group-{limit.flag.removeprefix('--')}."
    return f"For a resource such as hours, use --{'group-' * limit.by_group}limit."


def _check_groups(limit: StatedLimit, groups: Sequence[str]) -> None:
    known, named = {EVERY, *map(fold, groups)}, set(map(fold, limit.quotas))
    if strange := [group for group in limit.quotas if fold(group) not in known]:
        raise InputError(
            f"{limit.flag} names the group {listed(strange)}, which nobody is in. The groups are "
            f"{listed(groups)}."
        )
    if not limit.name and EVERY not in named and (free := [g for g in groups if fold(g) not in named]):
        log.warning("%s gives no budget for %s, so it does not limit their spend.", limit.flag, listed(free))
