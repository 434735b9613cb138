"""What each Arrow type means: a number or a text, the same whatever its unit or width.

Dates become ISO text in UTC, as a CSV has them, and durations become days.
"""

import json
import uuid
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocate.io.tables import arrow
from allocate.io.tables.numbers import parse_plain

_TICKS_IN_A_DAY = {"s": 86_400, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}
_NAME, _DETAILS = b"ARROW:extension:name", b"ARROW:extension:metadata"
Cells: TypeAlias = pa.Array | pa.ChunkedArray


class Meaning(NamedTuple):
    cells: Cells
    stored: np.ndarray | None = None  # for numbers that keep their digits as text


class UnknownTypeError(Exception):
    """Its argument is the type's name."""


def is_plain(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return arrow.is_text(kind) or (arrow.is_number(kind) and not pa.types.is_float16(kind))


def is_extension(field: pa.Field) -> bool:
    return _NAME in (field.metadata or {})


def meaning_of(cells: Cells, field: pa.Field | None = None) -> Meaning:
    """An extension type that nothing has registered is named only by its `field`, as is a lost duration."""
    kind, notes, types = cells.type, (field and field.metadata) or {}, pa.types
    if isinstance(kind, pa.BaseExtensionType):
        storage = pa.chunked_array([one.storage for one in _chunks(cells)], kind.storage_type)
        details = getattr(kind, "__arrow_ext_serialize__", bytes)()
        return _extension(kind.extension_name, details, storage)
    if _NAME in notes:
        return _extension(notes[_NAME].decode(errors="replace"), notes.get(_DETAILS, b""), cells)
    if field and types.is_duration(field.type) and types.is_integer(kind):
        return meaning_of(cells.cast(field.type))
    if types.is_dictionary(kind):
        pieces = [one.dictionary.take(one.indices) for one in _chunks(cells)]
        return meaning_of(pa.chunked_array(pieces, kind.value_type))
    if types.is_run_end_encoded(kind):
        return meaning_of(pc.run_end_decode(cells))
    if is_plain(kind):
        return Meaning(cells)
    if types.is_float16(kind):
        return Meaning(cells.cast(pa.float32()))
    if types.is_decimal(kind):
        text = pc.replace_substring_regex(arrow.as_text(cells), r"^(-?\d+)(?:(\.\d*[1-9])|\.)0*$", r"\1\2")
        return Meaning(text, parse_plain(text))
    if types.is_duration(kind):
        ticks = arrow.to_numpy(cells.cast(pa.int64()), np.float64, np.nan)
        return Meaning(arrow.from_numpy(ticks / _TICKS_IN_A_DAY[kind.unit]))
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        text = arrow.as_text(cells.cast(pa.timestamp(kind.unit)) if types.is_timestamp(kind) else cells)
        text = pc.replace_substring_regex(text, r"(?:(\.\d*[1-9])|\.)0*$", r"\1")
        return Meaning(pc.replace_substring_regex(text, " 00:00:00$", ""))
    if types.is_boolean(kind) or types.is_null(kind) or types.is_string_view(kind):
        return Meaning(arrow.as_text(cells))
    binary = types.is_binary, types.is_large_binary, types.is_fixed_size_binary, types.is_binary_view
    if any(test(kind) for test in binary):
        try:
            return Meaning(arrow.as_text(cells))
        except pa.ArrowException:
            return _each(cells, text_of_bytes)
    raise UnknownTypeError(str(kind))


def text_of_bytes(value: bytes) -> str:
    """Bytes that are no text, such as a hash that serves as an id, are written in hexadecimal."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.hex()


def _chunks(cells: Cells) -> list[pa.Array]:
    return cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]


def _each(cells: Cells, show: Any) -> Meaning:
    return Meaning(arrow.strings(["" if value is None else show(value) for value in cells.to_pylist()]))


def _extension(name: str, details: bytes, storage: Cells) -> Meaning:
    if name == "arrow.uuid":
        return _each(storage, lambda value: str(uuid.UUID(bytes=value)))
    if name == "arrow.json":
        return meaning_of(storage)
    if name == "arrow.bool8":
        return meaning_of(storage.cast(pa.bool_()))
    if name in ("pandas.period", "pandas.interval"):
        import pandas as pd

        settings = json.loads(details)
        if name == "pandas.interval":  # as `pandas.cut` makes them
            return _each(storage, lambda ends: str(pd.Interval(**ends, closed=settings["closed"])))
        ordinals = arrow.to_numpy(storage, np.int64, np.iinfo(np.int64).min)
        return meaning_of(pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=settings["freq"]).start_time))
    raise UnknownTypeError(name)
