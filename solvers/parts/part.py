"""Some of the people, and all that the passes ask of whoever keeps them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from solvers.numeric.tables import rows_of, stacked

S = TypeVar("S")
T = TypeVar("T")

OPEN = -1


@dataclass(frozen=True)
class Part:
    """At least one person. The tables are as in `Problem`, with costs and uses in float64."""

    keys: np.ndarray  # int64: no two people share one, and each has the same in every pass
    effects: np.ndarray
    costs: np.ndarray
    uses: tuple[np.ndarray, ...] = ()  # one for each limit
    groups: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, people: np.ndarray) -> "Part":
        costs, *uses = (rows_of(table, people) for table in (self.costs, *self.uses))
        groups = None if self.groups is None else self.groups[people]
        return Part(self.keys[people], self.effects[people], costs, tuple(uses), groups)

    @classmethod
    def joined(cls, parts: Sequence["Part"]) -> "Part":
        costs, *uses = map(stacked, *((part.costs, *part.uses) for part in parts))
        groups = [part.groups for part in parts if part.groups is not None]
        keys, effects = np.concatenate([p.keys for p in parts]), np.concatenate([p.effects for p in parts])
        return cls(keys, effects, costs, tuple(uses), np.concatenate(groups) if groups else None)

    def lots(self, draw: int) -> np.ndarray:
        """A number in [0, 1) for each person that stands in for chance; another for each `draw`."""
        bits = self.keys.view(np.uint64) + np.uint64((draw + 1) * 0x9E3779B97F4A7C15 % 2**64)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits ^= bits >> np.uint64(shift)
            bits *= np.uint64(factor)
        return (bits >> np.uint64(11)).view(np.int64) * 2.0**-53


class Parts(Protocol):
    """A population. People may come in another order, and split another way, in each pass."""

    def __len__(self) -> int: ...

    def reduce(self, work: Callable[[Part], T], merge: Callable[[T, T], T]) -> T:
        """One pass: merge, in any order, the results of `work` on each part."""

    def sift(
        self, work: Callable[[Part], tuple[T, np.ndarray]], merge: Callable[[T, T], T]
    ) -> tuple[T, "Parts"]:
        """The same, where `work` also gives each person's treatment, or `OPEN`.

        Returns the people who are open too, kept so that passes over them are quick.
        """


Planner = Callable[[Part], np.ndarray]


def after(view: Callable[[Part], S], work: Callable[[S], T]) -> Callable[[Part], T]:
    """`work` on a view of each part. Unlike a closure, it can be pickled for another process."""
    return partial(_after, view, work)


def _after(view: Callable[[Part], S], work: Callable[[S], T], part: Part) -> T:
    return work(view(part))


@dataclass(frozen=True)
class Amended:
    """A plan for any number of people in a few bytes: a rule, and the exceptions to it."""

    rule: Planner
    keys: np.ndarray  # ascending
    treatments: np.ndarray

    @classmethod
    def of(cls, rule: Planner, keys: np.ndarray, treatments: np.ndarray) -> "Amended":
        order = np.argsort(keys)
        return cls(rule, keys[order], treatments[order])

    def listed(self, part: Part) -> np.ndarray:
        """Which of these people are exceptions."""
        return np.isin(part.keys, self.keys)

    def __call__(self, part: Part) -> np.ndarray:
        choice, listed = self.rule(part), self.listed(part)
        choice[listed] = self.treatments[np.searchsorted(self.keys, part.keys[listed])]
        return choice
