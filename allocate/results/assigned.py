"""One treatment for each person, whether a solver or a rule gave it."""

import os
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from allocate.inputs.people import People
from allocate.io.files.destinations import write_file
from allocate.io.files.writing import check_format, write_table
from allocate.io.tables import arrow
from effects.labels import text_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Assigned:
    total_effect: float
    total_cost: float
    counts: dict[Hashable, int] = field(repr=False)
    _people: People = field(repr=False)
    _choice: np.ndarray = field(repr=False)  # positions in `counts`
    _effects: np.ndarray = field(repr=False)
    _costs: np.ndarray = field(repr=False)
    _inputs: tuple[str, ...] = field(repr=False)

    @property
    def people(self) -> int:
        """The number of people."""
        return len(self._choice)

    @property
    def mean_effect(self) -> float:
        """The total effect for each person."""
        return self.total_effect / self.people

    @cached_property
    def assignment(self) -> "pd.Series":
        """Each person's treatment, indexed like the effects, or by their id column if they have one."""
        import pandas as pd

        labels = pd.Index(list(self.counts), tupleize_cols=False)
        return pd.Series(labels.take(self._choice), self._people.index(), name="treatment")

    def to_frame(self) -> "pd.DataFrame":
        """Return the columns id, treatment, effect and cost, in the input's order."""
        import pandas as pd

        ids, treatments = self.assignment.index.to_flat_index(), self.assignment.array
        return pd.DataFrame(
            {"id": ids, "treatment": treatments, "effect": self._effects, "cost": self._costs}
        )

    def to_arrow(self) -> pa.Table:
        """Return the same columns as an Arrow table, with labels as text. It needs no pandas."""
        labels = arrow.strings([text_of(label) for label in self.counts])
        treatments = pa.DictionaryArray.from_arrays(arrow.from_numpy(self._choice.astype(np.int32)), labels)
        columns = [
            self._people.ids,
            treatments,
            arrow.from_numpy(self._effects),
            arrow.from_numpy(self._costs),
        ]
        return pa.Table.from_arrays(columns, names=["id", "treatment", "effect", "cost"])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the table as the command does: CSV, TSV or Parquet by the name, whole or not at all."""
        name = os.fspath(path)
        check_format(name)
        with self._written_apart(name) as done:
            if not done:
                write_file(name, partial(write_table, self._tables(), name), self._inputs)

    def _tables(self) -> Iterator[pa.Table]:
        """The table in pieces."""
        yield self.to_arrow()

    def _written_apart(self, name: str) -> AbstractContextManager[bool]:
        """Says whether other machines write the table. If so, it appears once the block has ended well."""
        return nullcontext(False)

    def _by_treatment(self) -> tuple[np.ndarray, np.ndarray]:
        """Each treatment's total cost and total effect."""
        size = len(self.counts)
        return np.bincount(self._choice, self._costs, size), np.bincount(self._choice, self._effects, size)
