"""Parts straight from Parquet, where each row holds all that is known of a person."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import pyarrow as pa

import solvers
from allocate.inputs.grid import LONG_FORM
from allocate.inputs.matching import COST
from allocate.io.files.dataset import Batch, Dataset
from allocate.io.tables.table import Table
from allocate.streaming.ids import check_ids, of_one_type
from allocate.streaming.layouts import Block, Wide
from allocate.streaming.local import Kept, LocalParts
from allocate.streaming.passes import Progress, in_order
from allocate.streaming.spill import Spill
from solvers.numeric.tables import taken
from solvers.numeric.threads import Pool
from solvers.parts import Outcome, Part

T = TypeVar("T")


class WideParts(LocalParts):
    """A person's key is their row."""

    def __init__(self, dataset: Dataset, layout: Wide) -> None:
        self.dataset, self.layout, self.progress = dataset, layout, Progress()
        self._id = None if layout.id is None else dataset.stored_name(layout.id)
        self._ids_checked = self._id is None

    def __len__(self) -> int:
        return len(self.dataset)

    def sift(
        self, work: Callable[[Part], tuple[T, np.ndarray]], merge: Callable[[T, T], T]
    ) -> tuple[T, Kept]:
        """Each settled person's treatment and effect are kept too, which spares reading them again."""
        self._settled = Spill()

        def noting(part: Part) -> tuple[T, np.ndarray]:
            result, choice = work(part)
            self._settled.put(int(part.keys[0]), (choice.astype(np.int16), taken(part.effects, choice)))
            return result, choice

        return super().sift(noting, merge)

    def rows(self, outcome: Outcome) -> Iterator[pa.Table]:
        """The plan, in the input's order."""
        layout, kept = self.layout, outcome.open

        def on_batch(batch: Batch) -> tuple[int, pa.Table]:
            table, keys = self._read(batch)
            ids = of_one_type(
                layout.people(table, keys).ids, self._id is None or self.dataset.holds_integers(self._id)
            )
            if not isinstance(kept, Kept):
                return len(keys), layout.planned(outcome.plan, Block(ids, layout.part(table, keys)))
            ((choice, effects),) = self._settled.get(batch.first)
            choice, effects = choice.astype(np.int32), effects.copy()
            for part in kept.spill.get(batch.first):
                choice[part.keys - batch.first] = own = outcome.plan(part)
                effects[part.keys - batch.first] = taken(part.effects, own)
            return len(keys), layout.plan_table(ids, choice, effects, layout.prices[COST].take(choice))

        only_ids = [] if self._id is None else [self._id]
        batches = self.dataset.batches(only_ids) if isinstance(kept, Kept) else self._batches(ids=True)
        return self.progress.through("Writing the plan", len(self), in_order(on_batch, batches))

    def _each(self, work: Callable[[Part], T]) -> Iterator[T]:
        def on_batch(batch: Batch) -> tuple[int, T]:
            table, keys = self._read(batch)
            try:
                return len(keys), work(self.layout.part(table, keys))
            except solvers.ProblemError:
                # The pass goes without the ids, which the message needs.
                again = next(own for own in self._batches(ids=True) if own.first == batch.first)
                self.layout.check(*self._read(again))
                raise

        results = in_order(on_batch, self._batches(ids=False))
        with self._checking_ids():
            yield from self.progress.through(self.progress.next_pass(), len(self), results)

    @contextmanager
    def _checking_ids(self) -> Iterator[None]:
        """One column keeps only one core busy, so it is read beside the first pass."""
        if self._ids_checked or self._id is None:
            yield
            return
        advice, progress = f"If there are no ids, pass --no-id. {LONG_FORM}", Progress()
        with Pool(1) as pool:
            check = pool.submit(check_ids, self.dataset, self._id, advice, progress)
            try:
                yield
                check.result()
            finally:
                progress.cancelled = True
        self._ids_checked = True

    def _batches(self, *, ids: bool) -> Iterator[Batch]:
        return self.dataset.batches(self.layout.needed(self.dataset.names, ids=ids))

    def _read(self, batch: Batch) -> tuple[Table, np.ndarray]:
        return self.dataset.table(batch), np.arange(batch.first, batch.first + batch.cells.num_rows)
