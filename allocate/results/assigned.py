"""One treatment for each person, whether a solver or a rule gave it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from allocate.inputs.people import People
from allocate.io.tables import arrow
from effects.labels import text_of


class Assignment(ABC):
    """Each person's row, wherever those rows are kept: in memory, in the input's files or on Spark."""

    @abstractmethod
    def series(self) -> Any: ...

    @abstractmethod
    def frame(self) -> Any: ...

    @abstractmethod
    def tables(self) -> Iterator[pa.Table]:
        """The rows in pieces."""

    @abstractmethod
    def by_treatment(self) -> tuple[np.ndarray, np.ndarray]:
        """Each treatment's total cost and total effect."""

    def written_apart(self, name: str, inputs: Sequence[str]) -> AbstractContextManager[bool]:
        """Says whether other machines write the table. If so, it appears once the block has ended well."""
        return nullcontext(False)


@dataclass(frozen=True, eq=False)
class InMemory(Assignment):
    people: People
    labels: list[Hashable]
    choice: np.ndarray  # positions in `labels`
    gained: np.ndarray  # of any width
    paid: np.ndarray
    listed: bool = False  # whether `paid` is by treatment, not by person
    planned: np.ndarray | None = None  # of a launch: the choice with no lot, and the chance of the real one
    propensity: np.ndarray | None = None

    @property
    def effects(self) -> np.ndarray:
        return self.gained.astype(np.float64, copy=False)

    @property
    def costs(self) -> np.ndarray:
        return self.paid.take(self.choice) if self.listed else self.paid

    def series(self) -> Any:
        import pandas as pd

        labels = pd.Index(self.labels, tupleize_cols=False)
        return pd.Series(labels.take(self.choice), self.people.index(), name="treatment")

    def frame(self) -> Any:
        import pandas as pd

        series = self.series()
        ids, treatments = series.index.to_flat_index(), series.array
        columns = {"id": ids, "treatment": treatments, "effect": self.effects, "cost": self.costs}
        if self.planned is not None:
            planned = replace(self, choice=self.planned).series().array
            columns |= {"planned": planned, "propensity": self.propensity}
        return pd.DataFrame(columns)

    def tables(self) -> Iterator[pa.Table]:
        table = rows_table(self.people.ids, self.labels, self.choice, self.effects, self.costs)
        if self.planned is not None and self.propensity is not None:
            table = table.append_column("planned", _named(self.labels, self.planned))
            table = table.append_column("propensity", arrow.from_numpy(self.propensity))
        yield table

    def by_treatment(self) -> tuple[np.ndarray, np.ndarray]:
        size = len(self.labels)
        return np.bincount(self.choice, self.costs, size), np.bincount(self.choice, self.effects, size)


def rows_table(
    ids: pa.Array, labels: Sequence[Hashable], choice: np.ndarray, effects: np.ndarray, costs: np.ndarray
) -> pa.Table:
    columns = [ids, _named(labels, choice), arrow.from_numpy(effects), arrow.from_numpy(costs)]
    return pa.Table.from_arrays(columns, ["id", "treatment", "effect", "cost"])


def _named(labels: Sequence[Hashable], choice: np.ndarray) -> pa.Array:
    texts = arrow.strings([text_of(label) for label in labels])
    codes = arrow.from_numpy(choice.astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(codes, texts, safe=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Assigned:
    total_effect: float
    total_cost: float
    counts: dict[Hashable, int] = field(repr=False)
    _rows: Assignment = field(repr=False)
    _inputs: tuple[str, ...] = field(repr=False)  # the files read, which no output may replace

    @cached_property
    def people(self) -> int:
        """The number of people."""
        return sum(self.counts.values())

    @property
    def mean_effect(self) -> float:
        """The total effect for each person."""
        return self.total_effect / self.people
