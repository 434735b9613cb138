"""What runs on the executors: from Spark's batches to blocks of people."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import InputError, quoted
from allocate.io.tables import arrow
from allocate.io.tables.hashing import hashes_of
from allocate.io.tables.table import Table
from allocate.streaming.layouts import Block, Joined, Wide
from allocate.streaming.quiet import warnings_once
from allocate.streaming.spark.failures import Failure
from allocate.streaming.spark.frames import table_of

BLOCK_BYTES = 1 << 24


@dataclass(frozen=True)
class Side:
    """One of the tables. Its id column comes first."""

    source: str
    names: list[str]
    incidental: frozenset[str]


@dataclass(frozen=True)
class Reader:
    """Each row is a person: their key and their cells, or else for each table the list of their rows."""

    layout: Wide | Joined
    sides: Sequence[Side | None]
    named: list[str] = field(default_factory=list)  # the ids that a message has mentioned

    def blocks(self, batches: Iterator[pa.RecordBatch], *, check: bool) -> Iterator[Block | Failure]:
        try:
            for rows in _gathered(batches):
                with warnings_once(muted=True):
                    block = self._block(rows, check)
                yield block
        except InputError as error:
            yield Failure(str(error), tuple(self.named))

    def _block(self, rows: pa.Table, check: bool) -> Block:
        if isinstance(layout := self.layout, Wide):
            keys = arrow.to_numpy(rows.column(0), np.int64)
            table = self._table(self.sides[0], rows.columns[1:])
            if check:
                layout.check(table, keys)
            return Block(layout.people(table, keys).ids, layout.part(table, keys))
        lists = (pc.list_flatten(arrow.joined(column)).flatten() for column in rows.columns)
        tables: list[Any] = [side and self._table(side, next(lists)) for side in self.sides]
        ids, part = layout.block(*tables)
        # A hash that two people share matters only in the core, and fails the check on writing.
        return Block(ids, replace(part, keys=hashes_of(ids).view(np.int64)))

    def _table(self, side: Side | None, columns: Sequence[pa.Array]) -> Table:
        assert side is not None
        table = table_of(columns, side.names, side.source)

        def locate(row: int) -> str:
            self.named.append(table.text(0)[row].as_py())
            return f"a row with the id {quoted(self.named[-1])}"

        return replace(table, locate=locate, decimal=self.layout.reading.decimal, incidental=side.incidental)


def _gathered(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Spark's batches are too small to repay a call of the kernels."""
    waiting, size = [], 0
    for batch in batches:
        if batch.num_rows:
            waiting.append(batch)
            size += batch.nbytes
        if size >= BLOCK_BYTES:
            yield pa.Table.from_batches(waiting).combine_chunks()
            waiting, size = [], 0
    if waiting:
        yield pa.Table.from_batches(waiting).combine_chunks()
