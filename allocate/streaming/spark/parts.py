"""Passes as Spark jobs. A key is a hash of the id, so a lost partition may come back in any order."""

import copy
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial, reduce
from operator import add, itemgetter
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import functions as F

from allocate.errors import InputError, quoted
from allocate.inputs.grid import LONG_FORM
from allocate.io.tables import arrow
from allocate.streaming.layouts import Joined, Wide
from allocate.streaming.passes import Progress
from allocate.streaming.spark.blocks import Reader, Side
from allocate.streaming.spark.failures import Failure
from allocate.streaming.spark.frames import Frame
from effects.labels import text_of
from solvers.parts import OPEN, Outcome, Part

T = TypeVar("T")


class SparkParts:
    def __init__(self, frames: Sequence[Frame | None], layout: Wide | Joined, stack: ExitStack) -> None:
        """Read, check and match once, and keep the parts on the executors' disks until `stack` closes."""
        assert frames[0] is not None
        self.layout, self.progress, self._frames, self._stack = layout, Progress(), frames, stack
        self._ids = layout.ids if isinstance(layout, Joined) else (layout.id, None, None)
        self._whole_ids = frames[0].has_whole_ids(layout.id)
        if isinstance(layout, Wide):
            self._rows, sides = self._wide(frames[0], layout)
        else:
            self._rows, sides = self._joined(layout)
        self._reader = Reader(layout, sides)
        self._cached = self._persist(self._packed(partial(_parts, self._reader)).rdd.map(itemgetter(0)))
        self._people = self._pass("Reading", len, add)

    def __len__(self) -> int:
        return self._people

    def _persist(self, rdd: Any) -> Any:
        self._stack.callback(rdd.persist(StorageLevel.DISK_ONLY).unpersist)
        return rdd

    def sift(
        self, work: Callable[[Part], tuple[T, np.ndarray]], merge: Callable[[T, T], T]
    ) -> tuple[T, "SparkParts"]:
        """The open people stay on the executors."""
        sifted, kept = self._persist(self._cached.map(partial(_sifted, work))), copy.copy(self)
        kept._cached = sifted.map(itemgetter(1)).filter(bool)
        both = partial(_with_counts, merge)
        result, kept._people = self._merge(self.progress.next_pass(), sifted.map(itemgetter(0)), both)
        return result, kept

    def reduce(self, work: Callable[[Part], T], merge: Callable[[T, T], T]) -> T:
        return self._pass(self.progress.next_pass(), work, merge)

    def frame(self, outcome: Outcome) -> Any:
        """A DataFrame with a row for each person, computed from the input whenever it is used."""
        schema = f"id {'long' if self._whole_ids else 'string'}, treatment string, effect double, cost double"
        work = partial(_plan_batches, self._reader, outcome.plan, self._whole_ids)
        return self._rows.mapInArrow(work, schema)

    def rows(self, outcome: Outcome) -> Iterator[pa.Table]:
        """The same through the driver, a partition at a time."""
        packed = self._packed(partial(_plan_batches, self._reader, outcome.plan, self._whole_ids))
        return (pa.Table.from_batches([pickle.loads(row[0])]) for row in packed.toLocalIterator())

    def _packed(self, work: Callable[[Iterator[pa.RecordBatch]], Iterator[object]]) -> Any:
        """A DataFrame with one pickle for each thing that `work` makes of a partition's rows."""
        return self._rows.mapInArrow(lambda batches: map(_as_bytes, work(batches)), "content binary")

    def _pass(self, task: str, work: Callable[[Part], T], merge: Callable[[T, T], T]) -> T:
        return self._merge(task, self._cached.map(partial(_on_packed, work)), merge)

    def _merge(self, task: str, results: Any, merge: Callable[[T, T], T]) -> T:
        # With many partitions, the executors merge most results among themselves.
        result = results.treeReduce(partial(_merged, merge), depth=3)
        if isinstance(result, Failure):
            raise InputError(result.message + self._files(result.ids[:1]))
        self.progress.say(task, 1.0)
        return result

    def _files(self, ids: Sequence[str]) -> str:
        sides = [(frame, name) for frame, name in zip(self._frames, self._ids, strict=True) if frame]
        files = [file for wanted in ids for frame, name in sides for file in frame.files_of(name, wanted)]
        return f" That id stands in {' and '.join(files)}." if files else ""

    def _wide(self, frame: Frame, layout: Wide) -> tuple[Any, list[Side | None]]:
        own = frame.names[frame.position(layout.id)]
        names = [own, *(name for name in layout.needed(frame.names, ids=False) if name != own)]
        rows = frame.data.select(self._key(frame).alias("key"), *map(frame.column, names))
        return rows, [Side(frame.source, names, frame.incidental)]

    def _key(self, frame: Frame) -> Any:
        """Refuse a repeated id. Where two ids merely share a hash, another is taken."""
        name, salt = self.layout.id, 0
        ids = frame.column(name).cast("long") if self._whole_ids else frame.id_text(name)
        while True:
            key = ids if self._whole_ids else F.xxhash64(F.lit(salt), ids)
            counts = frame.data.where(ids.cast("string") != "").groupBy(key.alias("key")).count()
            if (twice := counts.where("count > 1").first()) is None:
                return key
            found = [text_of(row[0]) for row in frame.data.where(key == twice[0]).select(ids).take(2)]
            if found[0] == found[1]:
                raise InputError(
                    f"{frame.source}: the id {quoted(found[0])} is repeated.{self._files(found[:1])} "
                    f"Give each person one row. {LONG_FORM}"
                )
            salt += 1

    def _joined(self, layout: Joined) -> tuple[Any, list[Side | None]]:
        """One row for each id, whatever its letter case, with a list of its rows in each table."""
        sides: list[Side | None] = []
        packed = []
        for number, (frame, name) in enumerate(zip(self._frames, self._ids, strict=True)):
            if frame is None:
                sides.append(None)
                continue
            first = frame.position(name)
            order = [first, *(j for j in range(len(frame.names)) if j != first)]
            names = [text_of(layout.reading.id_column), *(frame.names[j] for j in order[1:])]
            sides.append(Side(frame.source, names, frame.incidental))
            by_id = frame.data.groupBy(F.lower(F.coalesce(frame.id_text(name), F.lit(""))).alias("id"))
            packed.append(by_id.agg(F.collect_list(F.struct(*(f"c{j}" for j in order))).alias(f"t{number}")))
        rows = reduce(lambda a, b: a.join(b, "id", "full"), packed)
        return rows.drop("id"), sides


def _as_bytes(item: object) -> pa.RecordBatch:
    return pa.record_batch(
        [pa.array([pickle.dumps(item, pickle.HIGHEST_PROTOCOL)], pa.binary())], ["content"]
    )


def _parts(reader: Reader, batches: Iterator[pa.RecordBatch]) -> Iterator[Part | Failure]:
    for block in reader.blocks(batches, check=True):
        yield block if isinstance(block, Failure) else block.part


def _on_packed(work: Callable[[Part], T], content: bytes) -> T | Failure:
    part = pickle.loads(content)
    return part if isinstance(part, Failure) else work(part)


def _sifted(work: Callable[[Part], tuple[T, np.ndarray]], content: bytes) -> tuple[Any, bytes]:
    if isinstance(part := pickle.loads(content), Failure):
        return part, b""
    result, choice = work(part)
    kept = part[np.flatnonzero(choice == OPEN)]
    return (result, len(kept)), pickle.dumps(kept, pickle.HIGHEST_PROTOCOL) if len(kept) else b""


def _with_counts(merge: Callable[[T, T], T], a: tuple[T, int], b: tuple[T, int]) -> tuple[T, int]:
    return merge(a[0], b[0]), a[1] + b[1]


def _merged(merge: Callable[[T, T], T], a: T | Failure, b: T | Failure) -> T | Failure:
    if isinstance(a, Failure):
        return a
    return b if isinstance(b, Failure) else merge(a, b)


def _plan_batches(
    reader: Reader, plan: Callable[[Part], np.ndarray], whole: bool, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    kinds = {"id": pa.int64() if whole else pa.string(), "treatment": pa.string()}
    schema = pa.schema(kinds | {"effect": pa.float64(), "cost": pa.float64()})
    for block in reader.blocks(batches, check=False):
        if isinstance(block, Failure):
            raise InputError(block.message)
        block = block if whole else block._replace(ids=arrow.as_text(block.ids))
        yield from reader.layout.planned(plan, block).cast(schema).to_batches()
