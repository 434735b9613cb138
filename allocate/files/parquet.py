"""Parquet files, including the index that pandas stores in them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from allocate import sizes
from allocate.errors import InputError, printable
from allocate.tables import arrow
from allocate.tables.table import Column, Table


def read_parquet(data: bytes, source: str) -> Table:
    try:
        # `pq.read_table` would import pandas.
        file = pq.ParquetFile(pa.BufferReader(data))
        metadata = file.metadata
        sizes.check_shape(source, metadata.num_rows, metadata.num_columns)
        unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        sizes.check_bytes(source, unpacked, sizes.FILE_BYTES)
        content = file.read()
        content.validate(full=True)
        columns = _columns(content)
    except InputError:
        raise
    except (pa.ArrowNotImplementedError, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{source} is a damaged Parquet file ({printable(error, 200)}). Copy or export it again."
        ) from None
    return Table(source, columns, lambda row: f"row {row + 1}")


def _columns(content: pa.Table) -> list[Column]:
    """pandas stores its index last, or only describes it; as ids it belongs first."""
    indexes = (content.schema.pandas_metadata or {}).get("index_columns", [])
    stored = zip(content.column_names, content.columns, strict=True)
    columns = [Column.from_arrow(name, cells) for name, cells in stored]
    columns.sort(key=lambda column: column.label not in indexes)
    for index in indexes:
        if isinstance(index, dict) and (index["name"], index["start"], index["step"]) != (None, 0, 1):
            span = index["start"], index["stop"], index["step"]
            if len(range(*span)) == content.num_rows:
                columns.insert(0, Column(index["name"], arrow.from_numpy(np.arange(*span))))
    return columns
