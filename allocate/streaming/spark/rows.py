"""A plan whose rows stay on Spark."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyspark.sql import Observation
from pyspark.sql import functions as F

from allocate.io.files.destinations import drafted_folder
from allocate.io.files.writing import is_parquet_name
from allocate.streaming.placement import is_remote
from allocate.streaming.rows import StreamedPlan
from allocate.streaming.spark.failures import spark_errors
from allocate.streaming.spark.parts import SparkParts


@dataclass(frozen=True, eq=False, kw_only=True)
class SparkPlan(StreamedPlan):
    _source: SparkParts = field(repr=False)

    @cached_property
    def assignment(self) -> Any:
        """A Spark DataFrame with the columns id and treatment."""
        return self.to_frame().select("id", "treatment")

    def to_frame(self) -> Any:
        """Return a Spark DataFrame with the columns id, treatment, effect and cost."""
        with spark_errors():
            return self._source.frame(self._outcome)

    def _tables(self) -> Iterator[pa.Table]:
        with spark_errors():
            yield from super()._tables()

    @contextmanager
    def _written_apart(self, name: str) -> Iterator[bool]:
        """The executors write Parquet themselves, as a folder."""
        if is_remote(name):
            self._write(name)
            yield True
        elif is_parquet_name(name):
            with drafted_folder(name, self._inputs) as draft:
                self._write(f"file://{os.path.abspath(draft)}")
                yield True
        else:
            yield False

    def _write(self, place: str) -> None:
        totals = Observation()
        with spark_errors():
            self.to_frame().observe(totals, F.count("*"), F.sum("effect"), F.sum("cost")).write.parquet(place)
            self._check(*totals.get.values())
