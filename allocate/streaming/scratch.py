"""Tables that a run predicts for more people than fit in memory, kept on disk for the streamed solve."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from allocate.io.files.writing import write_table
from allocate.io.tables import arrow
from allocate.streaming.rows import Streamed
from allocate.streaming.spill import naming_the_folder


class Scratch:
    """A temporary folder, which goes with the last plan that reads it."""

    def __init__(self) -> None:
        with naming_the_folder():
            self.root = Path(tempfile.mkdtemp(prefix="allocate-"))
        weakref.finalize(self, shutil.rmtree, self.root, ignore_errors=True)

    def add(self, name: str, table: pa.Table) -> None:
        """Add rows to the Parquet folder of this name."""
        with naming_the_folder():
            (folder := self.root / name).mkdir(exist_ok=True)
            with (folder / f"part-{sum(1 for _ in folder.iterdir())}.parquet").open("wb") as file:
                write_table(table, file.name, file)


@dataclass(frozen=True, eq=False)
class FromScratch(Streamed):
    """With `averages`, the solve only dealt out a lottery, and those are the treatments' effects."""

    scratch: Scratch
    averages: np.ndarray | None = None

    def by_treatment(self) -> tuple[np.ndarray, np.ndarray]:
        costs, effects = super().by_treatment()
        return costs, effects if self.averages is None else self.averages * self.outcome.sums.counts + 0.0

    def tables(self) -> Iterator[pa.Table]:
        for table in super().tables():
            if self.averages is not None:
                table = table.set_column(
                    2, "effect", arrow.from_numpy(self.averages[choices_of(table)] + 0.0)
                )
            yield table


def choices_of(table: pa.Table) -> np.ndarray:
    """In some rows of a plan, each treatment's position among the plan's own."""
    return np.concatenate([chunk.indices.to_numpy() for chunk in table.column("treatment").chunks])
