"""A Parquet file, or a folder of them as Spark, DuckDB and pyarrow write it, read a batch at a time."""

import logging
import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from allocate.errors import InputError, listed, printable
from allocate.io import sizes
from allocate.io.files.parquet import PandasIndex, damage_named, open_parquet, written_schema
from allocate.io.files.paths import is_parquet
from allocate.io.files.table_formats import check_plain
from allocate.io.tables import arrow
from allocate.io.tables.meanings import is_extension
from allocate.io.tables.stacking import stacked
from allocate.io.tables.table import Column, Table

log = logging.getLogger("allocate")

BATCH_CELLS = 1 << 22
# Enough rows to tell what each column holds.
HEAD_ROWS = 1000
_NULL_FOLDERS = ("__HIVE_DEFAULT_PARTITION__", "NULL")


@dataclass(frozen=True)
class _File:
    path: Path
    rows: int
    names: list[str]  # with the columns that its folders' names give
    folders: dict[str, str]
    index: PandasIndex
    stamp: tuple[int, int]
    integers: dict[str, bool]  # the columns stored as whole numbers, and whether they may pass int64
    schema: pa.Schema


class Batch(NamedTuple):
    first: int  # its first row, counted over all files
    file: _File
    cells: pa.RecordBatch
    names: Sequence[str]


class Dataset:
    """The files' rows count as one table's, in the order of the files' names."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.root, self.source = Path(os.path.abspath(path)), printable(os.fspath(path), 300)
        self.is_folder = self.root.is_dir()
        found = [self._describe(file) for file in (self._listing() if self.is_folder else [self.root])]
        if not found:
            raise InputError(f"{self.source} is a folder with no Parquet files. Name a file in it.")
        self.files = [file for file in found if file.rows] or found[:1]
        self.names, self.firsts = self.files[0].names, [0, *accumulate(file.rows for file in self.files)]
        sizes.check_shape(self.source, 0, len(self.names))
        for file in self.files:
            self._check_columns(file)

    def __len__(self) -> int:
        return self.firsts[-1]

    @property
    def cells(self) -> int:
        return len(self) * len(self.names)

    def locate(self, row: int) -> str:
        at = bisect_right(self.firsts, row) - 1
        place = f"row {row - self.firsts[at] + 1}"
        if not self.is_folder:
            return place
        return f"{printable(self.files[at].path.relative_to(self.root), 300)}, {place}"

    def batches(self, names: Sequence[str] | None = None, rows: int | None = None) -> Iterator[Batch]:
        """Read these columns, or all."""
        size = rows or max(BATCH_CELLS // max(len(self.names), 8), 1)
        names = self.names if names is None else names
        for first, file in zip(self.firsts, self.files, strict=False):
            with damage_named(self._shown(file.path)), _opened(file.path) as reader:
                if _stamp(file.path) != file.stamp:
                    raise InputError(f"{self._shown(file.path)} changed while it was read. Run again.")
                stored = [name for name in reader.schema_arrow.names if name in names]
                for cells in reader.iter_batches(size, columns=stored or reader.schema_arrow.names[:1]):
                    cells.validate(full=True)
                    if cells.num_rows:
                        yield Batch(first, file, cells, names)
                    first += cells.num_rows

    def table(self, batch: Batch) -> Table:
        first, file, cells, names = batch
        columns = []
        for name in names:
            if name in cells.schema.names:
                columns.append(Column.from_arrow(name, cells.column(name), file.schema.field(name)))
            elif name in file.folders:
                columns.append(Column(name, pa.repeat(arrow.string(file.folders[name]), cells.num_rows)))
            else:
                start = first - self.firsts[bisect_right(self.firsts, first) - 1]
                columns += file.index.columns(slice(start, start + cells.num_rows))
        return Table(
            self.source, columns, lambda row: self.locate(first + row), incidental=frozenset(file.folders)
        )

    def tables(self, names: Sequence[str] | None = None) -> Iterator[Table]:
        return map(self.table, self.batches(names))

    @cached_property
    def head(self) -> Table:
        tables: list[Table] = []
        for batch in self.batches(rows=HEAD_ROWS):
            tables.append(self.table(batch))
            if sum(map(len, tables)) >= HEAD_ROWS:
                break
        return self._stacked(tables)

    def distinct(self, name: str, most: int) -> Sequence[str]:
        """A column's values in order of first appearance, until there are more than `most`."""
        found: dict[str, None] = {}
        for table in self.tables([self.stored_name(name)]):
            found.update(dict.fromkeys(table.text(0).unique()[: most + 1].to_pylist()))
            if len(found) > most:
                break
        return list(found)

    def stored_name(self, name: str) -> str:
        return self.names[self.head.require(name, "its first part")]

    def holds_integers(self, name: str) -> bool:
        """Whether one type of integer holds the column in all files."""
        return {file.integers.get(name) for file in self.files} in ({True}, {False})

    def whole(self) -> Table:
        sizes.check_shape(self.source, len(self), len(self.names))
        return self._stacked(list(self.tables()))

    def _stacked(self, tables: list[Table]) -> Table:
        empty = [Column(name, arrow.strings([])) for name in self.names]
        columns = stacked([table.columns for table in tables]) if tables else empty
        first = self.files[0]
        return Table(
            self.source,
            columns,
            self.locate,
            incidental=frozenset(first.folders),
            lost_index=first.index.lost,
        )

    def _shown(self, path: Path) -> str:
        if not self.is_folder:
            return self.source
        return printable(os.path.join(self.source, path.relative_to(self.root)), 600)

    def _listing(self) -> Iterator[Path]:
        """Names that start with _ or . are the writer's own notes."""

        def unreadable(error: OSError) -> None:
            raise InputError(f"{printable(error.filename, 300)} cannot be read: {error.strerror}.")

        for folder, folders, names in os.walk(self.root, onerror=unreadable, followlinks=True):
            check_plain(self.source, Path(folder).as_posix(), _names_in, up=Path(folder) == self.root)
            folders[:] = sorted((n for n in folders if n[0] not in "_." or "=" in n), key=_by_number)
            for path in (Path(folder, n) for n in sorted(names, key=_by_number) if n[0] not in "_."):
                empty = path.is_file() and not path.stat().st_size
                if is_parquet(path) or (path.suffix.lower() in (".parquet", ".pq") and not empty):
                    yield path
                else:
                    log.warning(
                        "%s is skipped: it is %s.", self._shown(path), "empty" if empty else "not Parquet"
                    )

    def _describe(self, path: Path) -> _File:
        with damage_named(self._shown(path)), _opened(path) as reader:
            schema, rows, stamp = written_schema(reader), reader.metadata.num_rows, _stamp(path)
            index = PandasIndex.of(schema, rows)
        parts = path.relative_to(self.root).parts[:-1]
        pairs = [
            (unquote(key), unquote(value)) for key, sign, value in (p.partition("=") for p in parts) if sign
        ]
        folders = {k: "" if v in _NULL_FOLDERS else v for k, v in pairs if k not in schema.names}
        # In a folder, an index with no name only tells where pandas cut the frame.
        if (self.is_folder and not index.name) or index.name in schema.names:
            index = index._replace(span=None)
        names = sorted(schema.names, key=lambda name: name not in index.stored)
        if len(set(names)) < len(names):
            twice = sorted({name for name in names if names.count(name) > 1})
            raise InputError(f"{self._shown(path)} has more than one column named {listed(twice)}. Keep one.")
        first = [] if index.span is None else [index.name or ""]
        integers = dict.fromkeys(first, False)
        integers |= {
            one.name: one.type == pa.uint64()
            for one in schema
            if pa.types.is_integer(one.type) and not is_extension(one)
        }
        return _File(path, rows, [*first, *names, *folders], folders, index, stamp, integers, schema)

    def _check_columns(self, file: _File) -> None:
        sides = (("has", file.names, self.names), ("lacks", self.names, file.names))
        found = [f"{verb} {listed(only)}" for verb, a, b in sides if (only := [n for n in a if n not in b])]
        if found:
            raise InputError(
                f"{self._shown(file.path)} {' and '.join(found)}, unlike {self._shown(self.files[0].path)}. "
                "All parts need the same columns: write the folder again, or take the stray file out."
            )


def _opened(path: Path) -> Any:
    # With a buffer, a row group of any size is read a page at a time.
    return open_parquet(path, buffer_size=1 << 20, pre_buffer=False)


def _names_in(folder: str) -> list[str]:
    return os.listdir(folder) if os.path.isdir(folder) and os.access(folder, os.R_OK) else []


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _by_number(name: str) -> tuple[list[str], str]:
    """Put part-2 before part-10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)], name
