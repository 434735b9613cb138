"""A Spark DataFrame as the layouts see a table."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType

from allocate.errors import InputError, printable
from allocate.io.files.dataset import HEAD_ROWS, Dataset
from allocate.io.files.paths import is_remote
from allocate.io.files.table_formats import check_plain
from allocate.io.tables import arrow
from allocate.io.tables.table import Column, Table
from allocate.streaming.held import Held
from allocate.streaming.spark.remote import Remote
from effects.labels import fold, text_of

_INFERENCE = "spark.sql.sources.partitionColumnTypeInference.enabled"


class Frame:
    """Meets `Rows`. Spark knows the columns as c0, c1 and so on, since a name may hold a dot or a space."""

    def __init__(self, data: Any, source: str, dataset: Dataset | None = None) -> None:
        self.names, self.source, self._dataset = list(data.columns), source, dataset
        self.data = data.toDF(*(f"c{j}" for j in range(len(self.names))))
        self.incidental = dataset.head.incidental if dataset else frozenset()

    @classmethod
    def from_parquet(cls, session: Any, path: Any) -> "Frame":
        """Spark fills a column that one file lacks with blanks, so files within reach are checked here."""
        before = session.conf.get(_INFERENCE)
        session.conf.set(_INFERENCE, "false")
        try:
            if is_remote(path):
                check_plain(printable(path, 300), path, Remote(session, path).names_in)
                return cls(session.read.option("mergeSchema", "true").parquet(path), printable(path, 300))
            dataset = Dataset(path)
            reader = (
                session.read.option("basePath", f"file://{dataset.root}")
                if dataset.is_folder
                else session.read
            )
            files = [f"file://{_literal(os.fspath(file.path))}" for file in dataset.files]
            return cls(reader.parquet(*files), dataset.source, dataset)
        finally:
            session.conf.set(_INFERENCE, before)

    @classmethod
    def from_held(cls, session: Any, held: Held) -> "Frame":
        (table,) = held.tables()
        cells = pa.table([arrow.joined(column.cells) for column in table.columns], table.names)
        return cls(session.createDataFrame(cells), table.source)

    @cached_property
    def head(self) -> Table:
        if self._dataset:
            return self._dataset.head
        return self._table(self.data.limit(HEAD_ROWS).toArrow())

    def whole(self) -> Table:
        return self._dataset.whole() if self._dataset else self._table(self.data.toArrow())

    def distinct(self, name: str, most: int) -> Sequence[str]:
        cells = self.data.select(self.column(name)).distinct().limit(most + 1).toArrow()
        return sorted(set(self._table(cells).text(0).to_pylist()))

    def position(self, name: str | None) -> int:
        found = [j for j, own in enumerate(self.names) if name is not None and fold(own) == fold(name)]
        if not found and name is not None and self._dataset and self.head.find(name) is not None:
            raise InputError(
                f"{self.source} has its ids in a pandas index that Spark cannot see. Write it again after "
                "reset_index(), or leave out --spark."
            )
        if not found:
            raise InputError(
                f"{self.source} has no column of ids. Spark keeps no order of rows, so each person needs an "
                "id: add one, or name it with --id-column."
            )
        return found[0]

    def column(self, name: str | None) -> Any:
        return F.col(f"c{self.position(name)}")

    def has_whole_ids(self, name: str | None) -> bool:
        return isinstance(self.data.schema[self.position(name)].dataType, IntegralType)

    def id_text(self, name: str | None) -> Any:
        text = self.column(name).cast("string")
        return text if self.has_whole_ids(name) else F.regexp_replace(text, r"(?U)^\s+|\s+$", "")

    def files_of(self, name: str | None, wanted: str) -> list[str]:
        """The files in which this id stands, if the rows come straight from files."""
        rows = self.data.where(F.coalesce(self.id_text(name), F.lit("")) == wanted)
        if not self.data.inputFiles():
            return []
        found = rows.select(F.input_file_name()).limit(2).collect()
        return list(dict.fromkeys(printable(row[0].removeprefix("file://"), 600) for row in found if row[0]))

    def _table(self, cells: pa.Table) -> Table:
        names = [self.names[int(name[1:])] for name in cells.column_names]
        return replace(table_of(cells.columns, names, self.source), incidental=self.incidental)


def table_of(columns: Sequence[Any], names: Sequence[object], source: str) -> Table:
    own = [Column.from_arrow(text_of(name), cells) for name, cells in zip(names, columns, strict=True)]
    return Table(source, own, lambda row: f"row {row + 1}")


def _literal(path: str) -> str:
    """Spark reads a path as a pattern."""
    return "".join("\\" + c if c in "*?[]{}\\" else c for c in path)
