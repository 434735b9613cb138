"""Parts from buckets on disk, which bring each person's rows together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.inputs.people import People
from allocate.io.files.dataset import Dataset
from allocate.io.tables import arrow
from allocate.io.tables.hashing import hashes_of
from allocate.io.tables.stacking import stacked
from allocate.io.tables.table import Column, Table
from allocate.streaming.held import Held
from allocate.streaming.ids import of_one_type
from allocate.streaming.layouts import Block, Joined
from allocate.streaming.local import LocalParts
from allocate.streaming.passes import Progress, in_order
from allocate.streaming.spill import Spill
from solvers.parts import Outcome, Part

T = TypeVar("T")

BUCKET_CELLS = 1 << 22


class JoinedParts(LocalParts):
    """Rows go to buckets by id, and each bucket is matched in memory. A person's key is their first row."""

    def __init__(self, tables: Sequence[Dataset | Held | None], layout: Joined) -> None:
        self.layout, self.progress, self._blocks = layout, Progress(), Spill()
        self._tables, self._spills = tables, [Spill() for _ in tables]
        self._buckets = -(-sum(table.cells for table in tables if table) // BUCKET_CELLS)
        for side, table in enumerate(tables):
            if table is not None:
                self._scatter(side, table)
        matched = in_order(self._match, range(self._buckets))
        sizes = list(self.progress.through("Matching the tables", self._buckets, matched))
        self._people, self._whole_ids = sum(size for size, _ in sizes), all(whole for _, whole in sizes)
        for spill in self._spills:
            spill.close()

    def __len__(self) -> int:
        return self._people

    def rows(self, outcome: Outcome) -> Iterator[pa.Table]:
        """The plan, put back in the input's order."""
        work = partial(self.layout.planned, outcome.plan)
        spill, stretch = Spill(), len(self._tables[0] or ()) // self._buckets + 1

        def on_block(block: Block) -> None:
            table, keys = work(block._replace(ids=of_one_type(block.ids, self._whole_ids))), block.part.keys
            for number, rows in arrow.rows_by_code(keys // stretch):
                spill.put(number, (keys[rows], table.take(arrow.from_numpy(rows))))

        for _ in self._through("Writing the plan", on_block):
            pass
        for pieces in filter(None, map(spill.get, range(self._buckets))):
            order = np.argsort(np.concatenate([keys for keys, _ in pieces]))
            yield pa.concat_tables([table for _, table in pieces]).take(arrow.from_numpy(order))
        spill.close()

    def _each(self, work: Callable[[Part], T]) -> Iterator[T]:
        return self._through(self.progress.next_pass(), lambda block: work(block.part))

    def _through(self, task: str, work: Callable[[Block], T]) -> Iterator[T]:
        blocks = (block for bucket in range(self._buckets) for block in self._blocks.get(bucket))
        return self.progress.through(task, len(self), in_order(lambda b: (len(b.part), work(b)), blocks))

    def _scatter(self, side: int, source: Dataset | Held) -> None:
        first, name = 0, self.layout.ids[side]
        for table in source.tables():
            numbers, column = np.arange(first, first + len(table)), None if name is None else table.find(name)
            ids = arrow.from_numpy(numbers) if column is None else People.from_table(table, column).ids
            columns = [
                Column(self.layout.reading.id_column, ids),
                *(c for j, c in enumerate(table.columns) if j != column),
            ]
            # Ids are matched between tables whatever their letter case.
            buckets = hashes_of(pc.utf8_lower(arrow.as_text(ids))) % np.uint64(self._buckets)
            for bucket, rows in arrow.rows_by_code(buckets):
                self._spills[side].put(bucket, (numbers[rows], [own.take(rows) for own in columns]))
            first += len(table)
            self.progress.say(f"Sorting {table.source} by id", first / len(source))

    def _gathered(self, side: int, bucket: int) -> tuple[np.ndarray, Table | None]:
        """A bucket's rows of one table, and their numbers in it."""
        pieces = self._spills[side].get(bucket)
        rows = np.concatenate([np.empty(0, np.int64), *(numbers for numbers, _ in pieces)])
        if (source := self._tables[side]) is None:
            return rows, None
        head, columns = source.head, stacked([columns for _, columns in pieces])
        decimal, locate = self.layout.reading.decimal, source.locate
        table = Table(head.source, columns, lambda row: locate(int(rows[row])), decimal, head.comma_likely)
        return rows, replace(table, incidental=head.incidental)

    def _match(self, bucket: int) -> tuple[int, tuple[int, bool]]:
        rows, tables = zip(*(self._gathered(side, bucket) for side in range(len(self._tables))), strict=True)
        if not any(tables):
            return 1, (0, True)
        ids, part = self.layout.block(*tables)
        self._blocks.put(bucket, Block(ids, replace(part, keys=rows[0][part.keys])))
        return 1, (len(part), pa.types.is_integer(ids.type))
