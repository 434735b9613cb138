"""Python objects as tables: frames, Series, dicts and Arrow tables."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from allocate.errors import InputError, quoted
from allocate.io.tables.meanings import is_extension, is_plain
from allocate.io.tables.table import Column, Floats, Table
from effects.labels import text_of
from effects.polars_data import is_polars_series

_FLOATS = ("float64", "float32")


def is_labelled(data: object) -> bool:
    """Whether `frame_table` takes this object; if not, it can only be an array."""
    speaks_arrow = hasattr(data, "__arrow_c_stream__") and not is_polars_series(data)
    return isinstance(data, Mapping) or hasattr(data, "iloc") or speaks_arrow


def frame_table(data: Any, source: str) -> Table:
    """Return the table of a pandas frame or Series, a dict of columns, or a frame that speaks Arrow."""
    import pandas as pd

    if not isinstance(data, pd.DataFrame | pd.Series | Mapping) and hasattr(data, "__arrow_c_stream__"):
        try:
            return _from_arrow(pa.table(data), source)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"{source} is not a table of named columns: {error}") from None
    try:
        frame = pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{source} is not a table: {error}. Give each column one value for each person."
        ) from None
    # Since pandas 3, a write to a frame copies a column that is still in use, so a plan may keep the columns.
    fixed = int(pd.__version__.split(".")[0]) >= 3
    columns = [
        (Floats if fixed and str(values.dtype) in _FLOATS else series_column)(label, values)
        for label, values in frame.items()
    ]
    return _table(source, columns, frame.index)


def _table(source: str, columns: list[Column], index: Any) -> Table:
    return Table(source, columns, lambda row: f"row {quoted(index[row])}", index=index)


def _from_arrow(table: pa.Table, source: str) -> Table:
    """pandas restores the labels, the index and plain values. It might copy floats, or garble the rest."""
    import pandas as pd

    indexes = (table.schema.pandas_metadata or {}).get("index_columns", [])
    own = [j for j, name in enumerate(table.column_names) if name not in indexes]
    floats = {j for j in own if table.field(j).type in (pa.float32(), pa.float64())}
    plain = {j for j in own if is_plain(table.field(j).type) or table.field(j).type == pa.bool_()} - floats
    plain, floats = ({j for j in some if not is_extension(table.field(j))} for some in (plain, floats))
    kept = [j for j in range(table.num_columns) if j in plain or j not in own]
    frame = table.select(kept).to_pandas(split_blocks=True, integer_object_nulls=True)
    others = (values for _, values in frame.items())

    def column(j: int, label: Hashable) -> Column:
        if j in plain:
            return series_column(label, next(others))
        return Floats(label, table[j]) if j in floats else Column.from_arrow(label, table[j], table.field(j))

    labels = table[:0].to_pandas().columns if table.schema.pandas_metadata else table.column_names
    index = frame.index if len(frame) == len(table) else pd.RangeIndex(len(table))
    return _table(source, [column(*pair) for pair in zip(own, labels, strict=True)], index)


def series_column(label: Hashable, values: Any) -> Column:
    """Return the column of a pandas Series or Index."""
    import pandas as pd

    original = pd.Index(values, tupleize_cols=False) if values.dtype == object else values
    if isinstance(values, pd.MultiIndex):
        values, original = values.to_flat_index(), values
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        try:
            return replace(Column.from_arrow(label, pa.array(values, from_pandas=True)), original=original)
        except (pa.ArrowException, TypeError, UnicodeError):
            pass  # a type that Arrow lacks, such as sparse or complex, goes value by value
    objects: Any = np.where(pd.isna(values), None, values.to_numpy(dtype=object))
    return replace(Column.from_values(label, objects.tolist()), original=original)


def frame_to_arrow(frame: Any) -> pa.Table:
    """Return a frame with its index in front, as the column id."""
    columns = [
        series_column(None, frame.index.to_flat_index().infer_objects()).cells,
        *(pa.array(values) for _, values in frame.items()),
    ]
    return pa.Table.from_arrays(columns, names=["id", *map(text_of, frame.columns)])
