"""People under several limits, all written as upper limits in whole units."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from solvers.numeric.jit import in_chunks
from solvers.numeric.tables import fingerprint, rows_of, stacked, taken
from solvers.numeric.units import UNLIMITED, WHOLE, Units, common_step

T = TypeVar("T")

_CELLS_A_CHOICE = 8  # reading one cell of a row takes about as long as so many in order
_CELLS_IN_CACHE = 1 << 16


@dataclass(frozen=True)
class Rows:
    """A row is one sum with its capacity: a limit on everyone, or one group's part of a limit by group."""

    index: np.ndarray  # groups by limits: the row that a member's use counts towards
    capacity: np.ndarray

    @classmethod
    def of(cls, capacities: list[list[int]]) -> "Rows":
        """Each limit has one capacity, or one for each group."""
        ends, groups = np.cumsum(list(map(len, capacities))), max(map(len, capacities))
        index = [
            np.resize(np.arange(end - len(own), end), groups)
            for end, own in zip(ends, capacities, strict=True)
        ]
        return cls(np.column_stack(index), np.concatenate(capacities))

    @cached_property
    def limit(self) -> np.ndarray:
        """Each row's limit."""
        limit = np.empty(len(self.capacity), np.int64)
        limit[self.index] = np.arange(self.index.shape[1])
        return limit

    @property
    def live(self) -> np.ndarray:
        return self.capacity < UNLIMITED

    @property
    def common(self) -> np.ndarray:
        """Whether each row holds for everyone."""
        return (self.index[0] == self.index[-1])[self.limit]

    def total(self, by_group: np.ndarray) -> np.ndarray:
        """Add up a table of groups by limits into rows."""
        total = np.zeros(len(self.capacity), by_group.dtype)
        np.add.at(total, self.index, by_group)
        return total

    def less(self, usage: np.ndarray) -> "Rows":
        return replace(self, capacity=np.where(self.live, self.capacity - usage, UNLIMITED))

    def only(self, rows: np.ndarray) -> "Rows":
        return replace(self, capacity=np.where(rows, self.capacity, UNLIMITED))


class People(Protocol):
    """All that the passes need of a population, wherever it is kept."""

    @property
    def rows(self) -> Rows: ...

    def __len__(self) -> int: ...

    def sample(self) -> "System":
        """Some people in memory, to judge sizes by."""

    def reduce(self, work: Callable[["System"], T], merge: Callable[[T, T], T]) -> T:
        """One pass: merge the results of `work` on each part, in order."""


class Links(NamedTuple):
    """Set-ups as rows of a system: a treatment is open to a person once some rows take their treatment 1."""

    needs: np.ndarray  # treatments by components
    opener: np.ndarray  # rows by components: the row that opens it for this one, or −1 if it is open anyway


@dataclass(frozen=True)
class System:
    """People in memory."""

    effects: np.ndarray
    costs: np.ndarray  # they only break ties here
    uses: tuple[np.ndarray, ...]  # for each limit, whole numbers: by treatment, or by person and treatment
    groups: np.ndarray
    rows: Rows
    links: Links | None = None  # which only a general solver heeds

    @classmethod
    def of(
        cls,
        effects: np.ndarray,
        tables: Iterable[tuple[Units, np.ndarray]],
        groups: np.ndarray | None,
        rows: Rows,
    ) -> "System":
        """`tables` holds the costs and then each limit's uses, with the units to count them in."""
        uses = tuple(_counted(units, table) for units, table in tables)
        if groups is None or len(rows.index) == 1:
            groups = np.zeros(len(effects), np.int64)
        return cls(effects, uses[0], uses, np.ascontiguousarray(groups, np.int64), rows)

    def __len__(self) -> int:
        return len(self.effects)

    def __getitem__(self, people: np.ndarray | slice) -> "System":
        costs, *uses = (rows_of(table, people) for table in (self.costs, *self.uses))
        return System(self.effects[people], costs, tuple(uses), self.groups[people], self.rows)

    def join(self, other: "System") -> "System":
        effects, costs = stacked(self.effects, other.effects), stacked(self.costs, other.costs)
        uses = tuple(map(stacked, self.uses, other.uses))
        return System(effects, costs, uses, np.append(self.groups, other.groups), self.rows)

    def sample(self) -> "System":
        return self[:: -(-self.effects.size // (1 << 15))]

    def reduce(self, work: Callable[["System"], T], merge: Callable[[T, T], T]) -> T:
        return reduce(merge, in_chunks(lambda rows: work(self[rows]), *self.effects.shape))

    def use(self, people: np.ndarray, treatments: np.ndarray) -> np.ndarray:
        """What these cells use, as cells by limits."""
        columns = [use[treatments] if use.ndim == 1 else use[people, treatments] for use in self.uses]
        return np.column_stack(columns).astype(np.int64)

    def usage(self, choice: np.ndarray) -> np.ndarray:
        """What a plan uses, by group and limit."""
        return sum(in_chunks(lambda rows: self[rows]._usage(choice[rows]), len(self), _CELLS_A_CHOICE))  # type: ignore[return-value]

    def _usage(self, choice: np.ndarray) -> np.ndarray:
        groups, width = len(self.rows.index), self.effects.shape[1]
        cells = choice if groups == 1 else self.groups * width + choice
        counts = np.bincount(cells, minlength=groups * width).reshape(groups, width)
        usage = np.zeros((len(self.uses), groups), np.int64)
        for total, use in zip(usage, self.uses, strict=True):
            if use.ndim == 1:
                total += counts @ use.astype(np.int64)
            elif groups == 1:
                total += taken(use, choice).astype(np.int64).sum()
            else:
                np.add.at(total, self.groups, taken(use, choice).astype(np.int64))
        return usage.T

    def slack(self, choice: np.ndarray) -> np.ndarray:
        return self.rows.capacity - self.rows.total(self.usage(choice))

    def fits(self, choice: np.ndarray) -> bool:
        return bool((self.slack(choice) >= 0).all())

    def chosen(self, choice: np.ndarray) -> np.ndarray:
        parts = in_chunks(lambda rows: taken(self.effects[rows], choice[rows]), len(self), _CELLS_A_CHOICE)
        return np.concatenate(parts, dtype=np.float64)

    def fingerprints(self) -> np.ndarray:
        """A number for each person, the same for identical rows and otherwise all but random."""
        tables = (self.effects, *(use for use in self.uses if use.ndim == 2))
        bits = np.column_stack(
            [fingerprint(np.asarray(table, np.float64).view(np.int64) >> 8) for table in tables]
        )
        return fingerprint(bits ^ (bits >> 29))

    def keeping(self, cells: np.ndarray) -> "System":
        """The same people, with only these cells eligible."""
        return replace(self, effects=np.where(cells, self.effects, np.nan))

    def saving(self, row: int) -> "System":
        """The same people, whose aim is no longer the effect, but to use as little of `row` as possible."""
        limit = self.rows.limit[row]
        counted = self.rows.index[self.groups, limit] == row
        return replace(
            self, effects=np.where(np.isnan(self.effects), np.nan, -self.uses[limit] * counted[:, None])
        )

    def tightened(self) -> "System":
        """Without the capacity that no plan can use, since any two differ by a multiple of some step."""
        steps = np.array([common_step(np.atleast_2d(use), WHOLE) for use in self.uses])
        if (steps == 1).all():
            return self
        any_plan = np.isnan(self.effects).argmin(axis=1)
        return replace(self, rows=self.rows.less(self.slack(any_plan) % steps[self.rows.limit]))

    def with_slack(self, choice: np.ndarray, slack: np.ndarray) -> "System":
        """With the capacity at which `choice` leaves this `slack`, as it does when other people are fixed."""
        return replace(self, rows=self.rows.less(self.slack(choice) - slack))


@dataclass(frozen=True)
class Sizes:
    """What one person's choice typically changes. The linear programmes count in these units."""

    effect: float
    use: np.ndarray  # for each row

    @classmethod
    def of(cls, people: People) -> "Sizes":
        sample = people.sample()
        blank = np.isnan(sample.effects)
        uses = [_typical_difference(np.where(blank, np.nan, -use)) for use in sample.uses]
        return cls(_typical_difference(sample.effects), np.array(uses)[people.rows.limit])

    @property
    def price(self) -> np.ndarray:
        return self.effect / self.use


def _counted(units: Units, table: np.ndarray) -> np.ndarray:
    """In units, with 0 for a blank."""
    counted = np.empty_like(table, np.float64)

    def fill(rows: slice) -> None:
        own = units.count(table[rows])
        own[np.isnan(own)] = 0
        counted[rows] = own

    in_chunks(fill, len(table), table.size // len(table), _CELLS_IN_CACHE)
    return counted


def _typical_difference(table: np.ndarray) -> float:
    """A low quantile, which markers such as -1e18 do not reach."""
    below = np.nanmax(table, axis=1, keepdims=True).astype(np.float64) - table
    below = below[below > 0]
    return float(np.quantile(below, 0.3, method="lower")) if len(below) else 1.0
