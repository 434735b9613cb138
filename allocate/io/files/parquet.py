"""Parquet files, including the index that pandas stores in them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from allocate.errors import InputError, printable
from allocate.io import sizes
from allocate.io.tables import arrow
from allocate.io.tables.table import Column, Table


def read_parquet(data: bytes, source: str) -> Table:
    with damage_named(source):
        # `pq.read_table` would import pandas.
        file = pq.ParquetFile(pa.BufferReader(data))
        metadata = file.metadata
        sizes.check_shape(source, metadata.num_rows, metadata.num_columns)
        unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        sizes.check_bytes(source, unpacked, sizes.FILE_BYTES)
        content = file.read()
        content.validate(full=True)
        columns, lost = _columns(content), lost_index(content.schema, content.num_rows)
    return Table(source, columns, lambda row: f"row {row + 1}", lost_index=lost)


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


def stored_indexes(schema: pa.Schema) -> list[object]:
    """pandas stores its index last, or only describes it; as ids it belongs first."""
    return list((schema.pandas_metadata or {}).get("index_columns", []))


def described_index(schema: pa.Schema, rows: int) -> tuple[str | None, range] | None:
    """Its name and values, unless they are the 0, 1, 2, ... that pandas supplies."""
    for index in stored_indexes(schema):
        if isinstance(index, dict) and (index["name"], index["start"], index["step"]) != (None, 0, 1):
            span = range(index["start"], index["stop"], index["step"])
            if len(span) == rows:
                return index["name"], span
    return None


def lost_index(schema: pa.Schema, rows: int) -> str | None:
    """The name of a described index that these rows no longer fit, as after `partition_cols`."""
    names = [index["name"] for index in stored_indexes(schema) if isinstance(index, dict)]
    if not names or names[0] is None or names[0] in schema.names or described_index(schema, rows):
        return None
    return str(names[0])


def _columns(content: pa.Table) -> list[Column]:
    indexes = stored_indexes(content.schema)
    stored = zip(content.column_names, content.columns, strict=True)
    columns = [Column.from_arrow(name, cells) for name, cells in stored]
    columns.sort(key=lambda column: column.label not in indexes)
    if index := described_index(content.schema, content.num_rows):
        name, span = index
        columns.insert(0, Column(name, arrow.from_numpy(np.arange(span.start, span.stop, span.step))))
    return columns
