"""A plan whose rows stay on Spark."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import Observation
from pyspark.sql import functions as F

from allocate.io.files.destinations import drafted_folder
from allocate.io.files.paths import is_remote
from allocate.io.files.writing import check_format, is_parquet_name, write_table
from allocate.streaming.rows import Streamed
from allocate.streaming.spark.failures import spark_errors
from allocate.streaming.spark.parts import SparkParts
from allocate.streaming.spark.remote import Remote


@dataclass(frozen=True, eq=False)
class OnSpark(Streamed):
    source: SparkParts

    def series(self) -> Any:
        """A Spark DataFrame with the columns id and treatment."""
        return self.frame().select("id", "treatment")

    def frame(self) -> Any:
        """Return a Spark DataFrame with the columns id, treatment, effect and cost."""
        with spark_errors():
            return self.source.frame(self.outcome)

    def tables(self) -> Iterator[pa.Table]:
        with spark_errors():
            yield from super().tables()

    @contextmanager
    def written_apart(self, name: str, inputs: Sequence[str]) -> Iterator[bool]:
        """The executors write Parquet themselves, as a folder. Text goes through the driver."""
        if is_remote(name):
            check_format(name)
            with spark_errors():
                remote = Remote(self.frame().sparkSession, name)
                text = name.lower().endswith((".csv", ".tsv", ".txt", ".gz"))
                with remote.file(partial(write_table, self.tables(), name)) if text else remote.folder():
                    if not text:
                        self._write(name, marked=False)
                    yield True
        elif is_parquet_name(name):
            with drafted_folder(name, inputs) as draft:
                self._write(f"file://{os.path.abspath(draft)}")
                yield True
        else:
            yield False

    def _write(self, place: str, marked: bool = True) -> None:
        totals = Observation()
        with spark_errors():
            rows = self.frame().observe(totals, F.count("*"), F.sum("effect"), F.sum("cost"))
            rows.write.option("mapreduce.fileoutputcommitter.marksuccessfuljobs", marked).parquet(place)
            self._check(*totals.get.values())
