"""What every way to decide takes and gives: a cohort and its limits go in, and a rule comes out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

import solvers
from allocate.errors import AllocateError
from allocate.inputs.limits import Limit


@dataclass(frozen=True, eq=False)
class Limits:
    """A problem's limits as one table. The budget is limit 0.

    Attributes
    ----------
    allowed : array of shape (limits, groups)
        The most that a person may use on average. It is infinite for no limit, and negated for a floor. A
        limit over everyone has the same amount in each group.
    by_group : array of shape (limits,)
        Whether the limit holds within each group, and not over everyone.
    """

    allowed: np.ndarray
    by_group: np.ndarray

    @classmethod
    def of(cls, limits: Sequence[Limit]) -> Self:
        groups = max(len(limit.groups) for limit in limits)
        allowed = [np.resize(limit.stated.sign * limit.per_person, groups) for limit in limits]
        return cls(np.array(allowed), np.array([limit.stated.by_group for limit in limits]))

    def with_budget(self, budget: float) -> Self:
        return replace(self, allowed=np.vstack([np.full_like(self.allowed[0], budget), self.allowed[1:]]))

    def only(self, kept: np.ndarray) -> Self:
        """The same, with every amount lifted but those that the mask `kept` holds."""
        return replace(self, allowed=np.where(kept, self.allowed, math.inf))

    @cached_property
    def is_set(self) -> np.ndarray:
        """A mask of the amounts that are finite."""
        return np.isfinite(self.allowed)

    @property
    def tell_groups_apart(self) -> bool:
        return bool(self.is_set[self.by_group].any())


@dataclass(frozen=True, eq=False)
class Cohort:
    """The people to decide for.

    Attributes
    ----------
    gains : array of shape (people, arms)
        Larger is better. NaN marks an arm that the person may not get.
    uses : for each limit, an array of shape (arms,) or (people, arms)
        What each arm takes of it. The first is the cost, and a floor's is negated.
    group, weight : arrays of shape (people,)
        Each person's group, counted from 0, and their part in the population.
    rows : array of shape (people,)
        Each person's row in the table of covariates or assignments that a learner was set up with.
    """

    gains: np.ndarray
    uses: Sequence[np.ndarray]
    group: np.ndarray
    weight: np.ndarray
    rows: np.ndarray

    @classmethod
    def alike(cls, gains: np.ndarray, uses: Sequence[np.ndarray], group: np.ndarray | None = None) -> Self:
        """People who all count the same, in one group unless `group` is given."""
        size = len(gains)
        group = np.zeros(size, np.intp) if group is None else np.asarray(group)
        return cls(gains, uses, group, np.ones(size), np.arange(size))

    @classmethod
    def of(cls, problem: solvers.Problem) -> Self:
        uses = [problem.costs, *(limit._sign * np.asarray(limit.use) for limit in problem.limits)]
        tables = [np.nan_to_num(np.asarray(use, np.float64)) for use in uses]
        return cls.alike(problem.effects, tables, problem.groups)

    def __len__(self) -> int:
        return len(self.gains)

    def weighed(self, table: np.ndarray) -> np.ndarray:
        """Each person's row times their weight, which leaves their best arm at any prices as it is."""
        return table * (self.weight / self.weight.mean())[:, None] if np.ptp(self.weight) else table

    def mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.weight))

    def means(self, values: np.ndarray, limits: Limits, limit: int) -> np.ndarray:
        """For each group, the mean that a limit goes by: the group's own, or everyone's."""
        groups = limits.allowed.shape[1]
        if not limits.by_group[limit]:
            return np.full(groups, self.mean(values))
        sizes = np.bincount(self.group, self.weight, groups)
        return np.bincount(self.group, self.weight * values, groups) / np.where(sizes > 0, sizes, 1)

    def room(self, chances: np.ndarray, limits: Limits) -> np.ndarray:
        """What these chances leave of each amount, as a share of the largest use; negative if they pass it.

        A group that nobody is in has infinite room.
        """
        used = [self.means(by_row(chances, use), limits, limit) for limit, use in enumerate(self.uses)]
        is_empty = np.bincount(self.group, minlength=limits.allowed.shape[1]) == 0
        room = (limits.allowed - used) / self.largest_uses[:, None]
        return np.where(limits.by_group[:, None] & is_empty, math.inf, room)

    def no_room(self, limits: Limits) -> np.ndarray:
        """Limits by groups: the amounts, such as a cap of 0, that are met only if all use the least."""
        least = np.array(
            [
                self.means(np.where(np.isnan(self.gains), np.inf, use).min(axis=1), limits, limit)
                for limit, use in enumerate(self.uses)
            ]
        )
        return limits.allowed <= least + 1e-12 * np.abs(least)

    @cached_property
    def largest_uses(self) -> np.ndarray:
        """The scale of each limit: the largest use in size, or 1 if nothing uses it."""
        return np.array([np.abs(use).max() or 1.0 for use in self.uses])

    @cached_property
    def kinds(self) -> np.ndarray:
        """The same number, from 0, for people who are in one group and may get the same arms."""
        kinds = self.group
        for barred in np.isnan(self.gains).T:
            if barred.any():
                kinds = np.unique(2 * kinds + barred, return_inverse=True)[1]
        return (np.cumsum(np.bincount(kinds) > 0) - 1)[kinds]

    @cached_property
    def pooled(self) -> "Cohort":
        """One row for each of `kinds`, with its people's mean gains and uses and their total weight."""
        kinds, weight = self.kinds, np.bincount(self.kinds, self.weight)
        member = np.empty(len(weight), np.intp)
        member[kinds] = np.arange(len(kinds))

        def means(table: np.ndarray) -> np.ndarray:
            return np.column_stack([np.bincount(kinds, self.weight * own) / weight for own in table.T])

        uses = [use if use.ndim == 1 else means(use) for use in self.uses]
        return Cohort(means(self.gains), uses, self.group[member], weight, self.rows[member])


class Rule(Protocol):
    """Gives anyone their chance of each arm."""

    @property
    def prices(self) -> np.ndarray:
        """The gain that one more unit of each limit buys, of shape (limits, groups) or one that broadcasts.

        It is 0 for a limit that does not bind, and infinite for one that leaves no room at all.
        """

    def chances(self, people: Cohort) -> np.ndarray:
        """People by arms. Each row adds up to 1."""


class Learner(Protocol):
    """A way to decide."""

    @property
    def reads_covariates(self) -> bool:
        """Whether it could fit the very people whom it learns from, and so must be judged on others."""

    def learn(self, people: Cohort, limits: Limits) -> Rule:
        """The best rule of its kind that keeps these people to the limits on average, or `NoRuleError`."""


class NoRuleError(AllocateError):
    """No rule of a learner's kind keeps to the limits."""


def by_row(chances: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each person's expected cell, from a table by arm or by person and arm."""
    return chances @ table if table.ndim == 1 else np.einsum("ij,ij->i", chances, table)
