"""Numbers that stand for something else, as statistical packages store them: labels, dates and durations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from allocate.io.tables import arrow
from allocate.io.tables.numbers import parse_plain
from allocate.io.tables.table import Column

_FIRST, _LAST = (np.datetime64(day, "s").astype(np.int64) for day in ("0001-01-01", "10000-01-01"))


def labelled_column(name: str, numbers: np.ndarray, labels: Mapping[Any, str]) -> Column:
    """As text it shows its value labels, and as numbers its codes, unless the labels are numbers too."""
    codes, distinct = arrow.encode(cells := _with_nulls(numbers))
    names = [labels.get(value, "").strip() for value in distinct.to_pylist()] if labels else []
    if not any(names):
        return Column(name, cells)
    shown = [label or own for label, own in zip(names, arrow.as_shown(distinct).to_pylist(), strict=True)]
    text = arrow.strings([*shown, ""]).take(arrow.from_numpy(np.where(np.isnan(numbers), len(shown), codes)))
    figures = all(names) and parse_plain(arrow.strings(shown)) is not None
    return Column(name, text, None if figures else numbers.astype(np.float64))


def days_column(name: str, days: np.ndarray) -> Column:
    return Column(name, _with_nulls(days))


def time_column(name: str, seconds: np.ndarray, origin: str) -> Column:
    """Counted from the day `origin`."""
    seconds = seconds + np.datetime64(origin, "s").astype(np.int64)
    known = (seconds >= _FIRST) & (seconds < _LAST)
    ticks = pa.array(np.rint(np.where(known, seconds, 0) * 1e3).astype(np.int64), mask=~known)
    column, wild = Column.from_arrow(name, ticks.cast(pa.timestamp("ms"))), ~known & ~np.isnan(seconds)
    fault = "the date lies outside the years 1 to 9999. Correct it, or make it missing."
    return replace(column, faults=np.array([None, fault])[wild.astype(int)]) if wild.any() else column


def _with_nulls(numbers: np.ndarray) -> pa.Array:
    return pa.array(numbers, mask=np.isnan(numbers))
