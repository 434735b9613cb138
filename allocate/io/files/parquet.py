"""Parquet files, including the index that pandas stores in them."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from allocate.errors import InputError, printable
from allocate.io import sizes
from allocate.io.tables import arrow
from allocate.io.tables.table import Column, Table


def open_parquet(source: Any, **options: Any) -> pq.ParquetFile:
    """In nanoseconds, the INT96 timestamps of Spark and Hive would wrap round outside 1677 to 2262."""
    return pq.ParquetFile(source, coerce_int96_timestamp_unit="us", arrow_extensions_enabled=True, **options)


def written_schema(file: pq.ParquetFile) -> pa.Schema:
    """Arrow reads a dictionary of durations back as bare ticks, though its own notes still tell the type."""
    schema, notes = file.schema_arrow, (file.metadata.metadata or {}).get(b"ARROW:schema")
    written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(notes))) if notes else ()
    for j, field in enumerate(written if len(written) == len(schema) else ()):
        if pa.types.is_dictionary(field.type) and pa.types.is_duration(field.type.value_type):
            schema = schema.set(j, field.with_type(field.type.value_type))
    return schema


def read_parquet(data: bytes, source: str) -> Table:
    with damage_named(source):
        # `pq.read_table` would import pandas.
        file = open_parquet(pa.BufferReader(data))
        metadata = file.metadata
        sizes.check_shape(source, metadata.num_rows, metadata.num_columns)
        unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        sizes.check_bytes(source, unpacked, sizes.FILE_BYTES)
        content = file.read()
        content.validate(full=True)
        index = PandasIndex.of(content.schema, content.num_rows)
        stored = map(Column.from_arrow, content.column_names, content.columns, written_schema(file))
        columns = index.columns(slice(None)) + sorted(stored, key=lambda one: one.label not in index.stored)
    return Table(source, columns, lambda row: f"row {row + 1}", lost_index=index.lost)


@contextmanager
def damage_named(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError):
        raise InputError(f"{source} cannot be read. Check that it is there, and may be read.") from None
    except (pa.ArrowNotImplementedError, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{source} is a damaged Parquet file ({printable(error, 200)}). Copy or export it again."
        ) from None


class PandasIndex(NamedTuple):
    """pandas stores its index last, or only describes it; as ids it belongs first."""

    stored: list[object]  # the columns that hold it
    name: str | None = None
    span: range | None = None  # its described values, unless they are the 0, 1, 2, ... that pandas supplies
    lost: str | None = None  # the name of one that the rows no longer fit, as after `partition_cols`

    @classmethod
    def of(cls, schema: pa.Schema, rows: int) -> "PandasIndex":
        stored = list((schema.pandas_metadata or {}).get("index_columns", []))
        described = [index for index in stored if isinstance(index, dict)]
        for index in described:
            span = range(index["start"], index["stop"], index["step"])
            if (index["name"], span.start, span.step) != (None, 0, 1) and len(span) == rows:
                return cls(stored, index["name"], span)
        name = described[0]["name"] if described else None
        return cls(stored, lost=None if name is None or name in schema.names else str(name))

    def columns(self, rows: slice) -> list[Column]:
        """The described values of these rows, if there are any."""
        if self.span is None:
            return []
        span = self.span[rows]
        return [Column(self.name, arrow.from_numpy(np.arange(span.start, span.stop, span.step)))]
