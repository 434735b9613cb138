"""Parquet files, including the index that pandas stores in them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from allocate import limits
from allocate.errors import InputError
from allocate.tables import arrow
from allocate.tables.table import Column, Table


def read_parquet(data: bytes, source: str) -> Table:
    try:
        # `pq.read_table` would import pandas.
        file = pq.ParquetFile(pa.BufferReader(data))
        metadata = file.metadata
        limits.check_shape(source, metadata.num_rows, metadata.num_columns)
        unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        limits.check_bytes(source, unpacked, limits.FILE_BYTES)
        content = file.read()
        indexes = (content.schema.pandas_metadata or {}).get("index_columns", [])
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError, ValueError) as error:
        raise InputError(f"{source} is a damaged Parquet file ({error}). Copy or export it again.") from None
    # pandas stores its index last, or only describes it; as ids it belongs first.
    stored = sorted(
        zip(content.column_names, content.columns, strict=True), key=lambda c: c[0] not in indexes
    )
    columns = [Column.from_arrow(name, cells) for name, cells in stored]
    for index in indexes:
        if isinstance(index, dict) and (index["name"], index["start"], index["step"]) != (None, 0, 1):
            ids = range(index["start"], index["stop"], index["step"])
            if len(ids) == content.num_rows:
                columns.insert(
                    0, Column(index["name"], arrow.from_numpy(np.arange(ids.start, ids.stop, ids.step)))
                )
    return Table(source, columns, lambda row: f"row {row + 1}")
