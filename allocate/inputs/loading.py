"""From whatever the user holds, a path, a frame, a dict or an array, to a table or an array."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from allocate.errors import InputError, listed
from allocate.inputs.grid import as_array
from allocate.inputs.unknowns import without_declared
from allocate.io.files.paths import is_path
from allocate.io.files.reading import read_table
from allocate.io.tables.frames import frame_table, is_labelled
from allocate.io.tables.table import Table
from allocate.options.reading import Reading
from effects.polars_data import collected, is_polars_series

Input = Table | np.ndarray | None


def load_both(effects: Any, costs: Any, reading: Reading) -> tuple[Table | np.ndarray, Input]:
    return load(effects, "effect", reading), None if costs is None else load(costs, "cost", reading)


def load(data: Any, role: str, reading: Reading) -> Table | np.ndarray:
    """Read the effects or the costs; `role` is "effect" or "cost"."""
    source, data = (
        f"{role}s",
        data.to_frame() if is_polars_series(data) and role == "effect" else collected(data),
    )
    if isinstance(data, Table):
        return data
    if not is_path(data) and not is_labelled(data):
        return as_array(data, source, money=role == "cost")
    return load_table(data if is_path(data) else _as_columns(data, role), source, reading)


def load_table(data: Any, source: str, reading: Reading) -> Table:
    """Read a file, or a frame that messages call `source`, and refuse one with no rows."""
    if isinstance(data, Table):
        return data
    data = data.to_frame() if is_polars_series(data) else collected(data)
    if is_path(data):
        table = read_table(data, reading, source)
    elif not is_labelled(data):
        raise InputError(
            f"{source} must be a path or a frame with named columns, not a {type(data).__name__}."
        )
    else:
        table = replace(frame_table(data, source), decimal=reading.decimal)
    if not len(table):
        header = f" below its header {listed(table.names)}" if table.columns else ""
        raise InputError(f"{table.source} has no rows{header}. It needs a header and at least one row.")
    return without_declared(table, reading)


def _as_columns(data: Any, role: str) -> Any:
    """Turn labels that a dict or an index holds into the columns that a file would have."""
    import pandas as pd

    if role == "cost" and isinstance(data, Mapping) and all(map(pd.api.types.is_scalar, data.values())):
        data = pd.Series(list(data.values()), pd.Index(list(data), tupleize_cols=False), dtype=object)
    if isinstance(data, pd.Series) and data.index.nlevels == 2:
        names = ["treatment", "id"] if data.index.names[0] == "treatment" else ["id", "treatment"]
        return data.rename_axis(names).rename(role).reset_index()
    if isinstance(data, pd.Series) and role == "cost":
        return pd.DataFrame({"treatment": data.index, "cost": data.array}, index=data.index.rename(None))
    if isinstance(data, pd.DataFrame) and data.index.nlevels > 1 and "treatment" in data.index.names:
        return data.reset_index(allow_duplicates=True)
    return data
