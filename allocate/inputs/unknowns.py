"""Codes for unknown, such as −9 or 999: blank those that were declared, and name those that were not."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import counted, listed, quoted
from allocate.inputs.roles import is_id_name, is_index_name
from allocate.io.tables import arrow
from allocate.io.tables.table import Column, Table
from allocate.options.missing import missing_codes
from allocate.options.reading import Reading
from effects.labels import fold, one_spelling, text_of
from solvers.numeric.columns import Columns
from solvers.numeric.tables import spread

_UNKNOWN = re.compile(
    r"refus|declin|(do|does|did)(n.?t| not) ?know|unknown|missing|inapplic|skipped|^(dk|na|n/a)$"
    r"|not (applic|asked|stated|answered|avail|ascert|known|record|report|measured|done|sure|in universe)"
    r"|no (answer|response|data|information)|non-?response|prefer not|keine angabe|wei(ß|ss) nicht|verweigert"
    r"|ne sait pas|sans r[ée]ponse|no sabe|no contesta|n[ãa]o sabe",
    re.IGNORECASE,
)
_CAPPED = re.compile(
    r"\bor\b|\band\b|\+|over|above|under|below|than|[<>≤≥]", re.IGNORECASE
)  # as in 99 or older
_LOW = {-1.0, -2.0, -3.0, -4.0, -5.0, -6.0, -7.0, -8.0}
_NINES = re.compile(r"-?(9*9|9+[678]|88+|77+|666+|9+\.99?)")
_LEAST_ROWS, _SPIKE, _MANY_VALUES = 20, 5, 8
_MOST_LOOKED_AT = 5000


def without_declared(table: Table, reading: Reading) -> Table:
    """The table with blanks for the codes of ``--missing``. Those for every column spare the ids."""
    if not (codes := missing_codes(reading.missing)):
        return table

    def blanked(column: Column) -> Column:
        name = fold(column.name)
        is_id = is_id_name(column.name) or name == fold(text_of(reading.id_column))
        is_id |= is_index_name(column.name) and name != "x"
        own = codes.get(name, []) + ([] if is_id else codes.get(None, []))
        return _blanked(column, own) if own and column.faults is None else column

    as_typed = table.as_typed
    return replace(
        table,
        columns=list(map(blanked, table.columns)),
        as_typed=(lambda: without_declared(as_typed(), reading)) if as_typed else None,
    )


def _blanked(column: Column, codes: Sequence[str]) -> Column:
    """A code is a number in any spelling, a word, or a value label."""
    wanted, cells = {one_spelling(fold(code)) for code in codes}, arrow.joined(column.cells)
    places, texts = arrow.encode(arrow.as_shown(cells))
    found = np.array([one_spelling(fold(text).replace("−", "-")) in wanted for text in texts.to_pylist()])[
        places
    ]
    if column.stored is not None:
        values, places = np.unique(column.stored, return_inverse=True)
        found |= np.array([text_of(value) in wanted for value in values.tolist()])[places]
    if not found.any():
        return column
    blank = arrow.string("").cast(cells.type) if arrow.is_text(cells.type) else pa.nulls(1, cells.type)[0]
    stored = None if column.stored is None else np.where(found, np.nan, column.stored)
    return Column(
        column.label,
        pc.if_else(arrow.from_numpy(found), blank, cells),
        stored,
        labels=column.labels,
        blanked=True,
    )


def is_unknown_label(label: str) -> bool:
    return bool(_UNKNOWN.search(label))


def _labelled_codes(labels: Mapping[float, str], values: np.ndarray) -> list[float]:
    """Those whose label says so, and the usual codes that have a label and no ordinary neighbour."""

    def is_apart(value: float) -> bool:
        near = np.unique(values[np.abs(values - value) <= 1]).tolist()
        return all(map(_is_usual_code, near)) and not _CAPPED.search(labels[value])

    present = (value for value in labels if (values == value).any())
    return [value for value in present if is_unknown_label(labels[value]) or is_apart(value)]


def undeclared(table: Table, column: int, values: np.ndarray, is_money: bool = False) -> str:
    """A warning of the `values` that look like codes for unknown; "" if none does."""
    labels, name = table.columns[column].labels or {}, table.names[column]
    codes = _labelled_codes(labels, values)
    codes += [
        value
        for value in _far_off(values, is_money)
        if value not in codes and not _CAPPED.search(labels.get(value, ""))
    ]
    if not codes:
        return ""
    shown = ", ".join(text_of(x) + (f" ({quoted(labels[x])})" if x in labels else "") for x in sorted(codes))
    declared = f"{name}={','.join(map(text_of, sorted(codes)))}"
    return (
        f"{table.place(column=column)} has {shown} in {counted(int(np.isin(values, codes).sum()), 'row')}. "
        "That looks like a code for unknown, and is read as an amount. If it is a code, pass "
        f"--missing {quoted(declared)}."
    )


def warn_of_codes_in_money(table: Table, columns: Sequence[int], values: np.ndarray | Columns) -> None:
    """Of a frame that is not copied, only so many rows are looked at."""
    if isinstance(values, Columns) or (table.index is not None and len(values) > _MOST_LOOKED_AT):
        values = np.asarray(values[spread(len(values), min(len(values), _MOST_LOOKED_AT))])
    for column, own in zip(columns, values.T, strict=True):
        if caution := undeclared(table, column, own, is_money=True):
            logging.getLogger("allocate").warning("%s", caution)


def read_as_amounts(table: Table, column: int, values: np.ndarray) -> str:
    """A warning for three or more answers that all have labels, if only their codes can be added up."""
    own = table.columns[column]
    if not own.labels or own.stored is None:
        return ""
    found = np.setdiff1d(values[~np.isnan(values)], _labelled_codes(own.labels, values)).tolist()
    if len(found) < 3 or not set(found) <= set(own.labels):
        return ""
    return (
        f"{table.place(column=column)} holds labelled answers, and their codes are read as amounts: "
        f"{listed([f'{text_of(x)} {own.labels[x]}' for x in found], most=5)}. Recode it if that is no scale."
    )


def _is_usual_code(value: float) -> bool:
    return value in _LOW or bool(_NINES.fullmatch(text_of(float(value))))


def _far_off(values: np.ndarray, is_money: bool) -> list[float]:
    """The usual codes at either end that stand apart from the rest, or pile up as no amount does."""
    if len(values) < _LEAST_ROWS:
        return []
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (_is_usual_code(low) or _is_usual_code(high) or (low < -9 and (values == -9).sum() >= _SPIKE)):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    first, last = 0, len(distinct)
    while first < last and distinct[first] < 0 and _is_usual_code(distinct[first]):
        first += 1
    while last > first and distinct[last - 1] >= 9 and _is_usual_code(distinct[last - 1]):
        last -= 1
    if last - first < 2:
        return []
    found: list[float] = []
    # From the inside out. One that is like its neighbours joins the rest.
    for place in (*range(first - 1, -1, -1), *range(last, len(distinct))):
        if _stands_apart(distinct[place], counts[place], distinct[first:last], counts[first:last], is_money):
            found.append(float(distinct[place]))
        elif place in (first - 1, last):
            first, last = min(first, place), max(last, place + 1)
    rest, usual = distinct[first:last], counts[first:last]
    for place in np.flatnonzero(np.isin(rest, (-9, -99, -999))).tolist():  # among amounts of either sign
        others = np.delete(usual[max(place - 5, 0) : place + 6], min(place, 5))
        found += [float(rest[place])] * bool(
            len(rest) >= _MANY_VALUES and usual[place] >= 2 * _SPIKE * others.max()
        )
    return found


def _stands_apart(value: float, count: int, rest: np.ndarray, usual: np.ndarray, is_money: bool) -> bool:
    """`rest` are the ordinary values in order, and `usual` their counts."""
    spread, is_rich = rest[-1] - rest[0], len(rest) >= _MANY_VALUES
    gap, near = (rest[0] - value, usual[:3]) if value < rest[0] else (value - rest[-1], usual[-3:])
    is_scale = not is_money and spread == len(rest) - 1  # a few whole numbers in a row, and no list of prices
    if gap >= spread and abs(value) >= 7 and (is_rich or is_scale or value < 0 or value >= 999 > 20 * spread):
        return True
    if value <= -7 and rest[0] >= 0 and is_rich:
        return True
    piles_up = is_rich and count >= _SPIKE * near.max()
    return bool(piles_up and (value < 0 <= rest[0] or gap >= spread / _MANY_VALUES))
