"""People's ids: kept as typed, checked for repeats, and matched between tables."""

import logging
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import InputError, counted, listed, quoted
from allocate.io.tables import arrow
from allocate.io.tables.hashing import fingerprints
from allocate.io.tables.table import Table

log = logging.getLogger("allocate")


@dataclass(frozen=True)
class People:
    given: pa.Array | range  # text, or whole numbers where the source stores them so
    name: Hashable = None
    original: Any = None  # the caller's own pandas values
    numbered: bool = False  # whether the ids are only row numbers

    @classmethod
    def from_count(cls, count: int) -> "People":
        return cls(range(count), numbered=True)

    @cached_property
    def ids(self) -> pa.Array:
        return arrow.from_numpy(np.arange(len(self))) if isinstance(self.given, range) else self.given

    @classmethod
    def from_table(cls, table: Table, column: int | None) -> "People":
        """Take one id for each row: from a column, else from a frame's index, else the row's number."""
        if column is None:
            if table.has_gaps:
                log.warning(
                    "%s has no ids, and its empty rows do not count in numbering the people.", table.source
                )
            if table.index is None:
                return cls.from_count(len(table))
            if has_plain_index(table):
                return replace(cls.from_count(len(table)), original=table.index)
            from allocate.io.tables.frames import series_column

            table, column = replace(table, columns=[series_column(table.index.name, table.index)]), 0
        source = table.columns[column]
        if pa.types.is_integer(source.cells.type) and not source.cells.null_count:
            ids = arrow.joined(source.cells)
        else:
            ids = table.text(column)
            if (row := arrow.first_true(arrow.to_numpy(pc.binary_length(ids), np.int64) == 0)) is not None:
                raise InputError(
                    f"{table.place(row, column)}: the id is blank. Give the row an id, or delete it."
                )
        return cls(ids, source.label if source.name else None, source.original)

    def __len__(self) -> int:
        return len(self.given)

    def show(self, person: int) -> str:
        return quoted(self.ids[person].as_py())

    def index(self) -> Any:
        """Return the ids as a pandas index."""
        import pandas as pd

        if isinstance(self.original, pd.Index):
            return self.original
        if self.numbered:
            return pd.RangeIndex(len(self))
        return pd.Index(self.ids.to_pandas() if self.original is None else self.original, name=self.name)

    def distinct(self) -> tuple[np.ndarray, "People"]:
        """Return each row's person, and the people in order of first appearance."""
        codes, ids = arrow.encode(self.ids)
        original = None if self.original is None else self.original.take(first_rows(codes, len(ids)))
        return codes, People(ids, self.name, original)

    def check_unique(self, table: Table, advice: str) -> None:
        if self.numbered or _surely_distinct(self.ids):
            return
        codes, distinct = arrow.encode(self.ids)
        if len(distinct) < len(self):
            row = int((codes != np.arange(len(codes))).argmax())
            raise InputError(
                f"{table.place(row)}: the id {self.show(row)} is repeated; it first stands in "
                f"{table.locate(int(codes[row]))}. Give each person one row. {advice}".rstrip()
            )

    def order(self) -> np.ndarray:
        """Return an order of the people that depends on their ids alone: shortest first, then by text."""
        text = arrow.as_text(self.ids)
        order = arrow.to_numpy(pc.sort_indices(text), np.int64)
        return order[np.argsort(arrow.to_numpy(pc.binary_length(text), np.int64)[order], kind="stable")]

    def rows_in(self, other: "People", source: str, other_source: str) -> np.ndarray | None:
        """Return the row of each of these people in `other`; None if the order is already the same."""
        numbered = self.numbered and other.numbered and len(self) == len(other)
        if numbered or (self.ids.type == other.ids.type and self.ids.equals(other.ids)):
            return None
        own, others = arrow.as_text(self.ids), arrow.as_text(other.ids)
        rows = pc.index_in(own, value_set=others)
        if rows.null_count:
            lower = pc.utf8_lower(own), pc.utf8_lower(others)
            if all(len(pc.unique(ids)) == len(ids) for ids in lower):
                rows = pc.index_in(lower[0], value_set=lower[1])
        if not rows.null_count and len(own) == len(others):
            return arrow.to_numpy(rows, np.int64)
        unmatched = np.ones(len(others), bool)
        unmatched[arrow.to_numpy(rows.drop_null(), np.int64)] = False
        sides = (
            (own.filter(rows.is_null()), source),
            (others.filter(arrow.from_numpy(unmatched)), other_source),
        )
        found = [
            f"{counted(len(ids), 'id')} only in {where}: {listed(ids[:5].to_pylist(), len(ids))}"
            for ids, where in sides
            if len(ids)
        ]
        advice = "Both need the same ids, typed the same way; pass --no-id if neither has any."
        if self.numbered != other.numbered:
            advice += f" {source if self.numbered else other_source} has no ids, so its rows count from 0."
        raise InputError(f"The people do not match. {'; '.join(found)}. {advice}")


def has_plain_index(table: Table) -> bool:
    """Whether a frame's index is only the 0, 1, 2, ... that pandas supplies."""
    import pandas as pd

    index = table.index
    return index.name is None and index.dtype.kind in "iu" and pd.RangeIndex(len(index)).equals(index)


def first_rows(codes: np.ndarray, count: int) -> np.ndarray:
    """Return where each code first appears, given codes that are numbered by first appearance."""
    return np.searchsorted(np.maximum.accumulate(codes), np.arange(count))


def _surely_distinct(ids: pa.Array) -> bool:
    """Rule out repeats by sorting one number for each id, at a fifth of the cost of a hash table."""
    keys = fingerprints(ids) if arrow.is_text(ids.type) else arrow.to_numpy(ids, np.int64)
    keys = np.sort(keys)
    return not (keys[1:] == keys[:-1]).any()
