"""Numbers that stand for something else, as statistical packages store them: labels, dates and durations."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from allocate.io.tables import arrow
from allocate.io.tables.numbers import parse_plain
from allocate.io.tables.table import Column
from effects.labels import fold, one_spelling
from effects.widths import as_printed

Code = TypeVar("Code")

_FIRST, _LAST = (np.datetime64(day, "s").astype(np.int64) for day in ("0001-01-01", "10000-01-01"))


def labelled_column(name: str, numbers: np.ndarray, labels: Mapping[Any, str]) -> Column:
    """As text it shows its value labels, and as numbers its codes, unless the labels are numbers too."""
    codes, distinct = arrow.encode(cells := _with_nulls(numbers))
    values = distinct.to_pylist() if labels else []
    if not any(names := [labels.get(value, "").strip() for value in values]):
        return Column(name, cells)
    shown = told_apart(dict(zip(values, arrow.as_shown(distinct).to_pylist(), strict=True)), labels)
    rows = np.where(np.isnan(numbers), len(values), codes)
    text = arrow.strings([*(shown[value] for value in values), ""]).take(arrow.from_numpy(rows))
    if all(names) and (figures := parse_plain(arrow.strings(names))) is not None:
        is_plain = list(shown.values()) == names
        return Column(name, text, None if is_plain else np.append(figures, np.nan)[rows])
    printed = as_printed(np.array(values, numbers.dtype)).tolist()
    known = {code: label for code, label in zip(printed, names, strict=True) if label}
    return Column(name, text, as_printed(numbers), labels=known)


def told_apart(codes: Mapping[Code, str], labels: Mapping[Code, str]) -> dict[Code, str]:
    """What each of the `codes` shows: its label or else its text, and both if two would look alike.

    A label that the file defines counts though no row has it, so that a part of the rows reads as the whole.

    >>> told_apart({1: "1", 2: "2", 3: "3"}, {1: "Newport", 2: "newport", 3: "Bath"})
    {1: 'Newport (1)', 2: 'newport (2)', 3: 'Bath'}
    """
    shown = dict(codes) | {code: label.strip() for code, label in labels.items() if label.strip()}
    alike = Counter(one_spelling(fold(text)) for text in shown.values())
    return {
        code: f"{shown[code]} ({text})"
        if shown[code] != text and alike[one_spelling(fold(shown[code]))] > 1
        else shown[code]
        for code, text in codes.items()
    }


def labelled_texts(name: str, texts: Sequence[str | None], labels: Mapping[str, str]) -> Column:
    shown = told_apart({text: text for text in texts if text}, labels) if labels else {}
    return Column(
        name, pa.array([shown.get(text, text) if text else "" for text in texts], pa.large_string())
    )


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
