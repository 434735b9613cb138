"""Stata, SPSS and SAS files. ReadStat reads the cells; each column's format says whether it holds dates."""

import io
import re
from typing import Any

import numpy as np

from allocate.errors import InputError, printable
from allocate.io import sizes
from allocate.io.tables.coded import days_column, labelled_column, labelled_texts, time_column
from allocate.io.tables.table import Column, Table

_SAS_DATE = (
    r"DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DOWNAME|JUL(DAY|IAN)|MON(NAME|TH|YY)|QTRR?"
    r"|(WEEK|WORD)DAT[EX]|WEEK(DAY|[UVW])|YEAR|YYMON|YYWEEK[UVW]|(B|E|IS)8601DA|NLDATE.*|MINGUO|NENGO"
    r"|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_MOMENT = (
    r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601[DL][NTXZ]|NLDATM.*|EURDFDT"
)
_SAS_TIME = r"TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601(T[MXZ]|LZ)|NLTIM.*"
_SAS = {_SAS_DATE: ("1960", "D"), _SAS_MOMENT: ("1960", "s"), _SAS_TIME: (None, "s")}
# By format, without its width: the day from which a column counts, or None for a duration, and in what.
_CLOCKS: dict[str, dict[str, tuple[str | None, str]]] = {
    "dta": {
        f"%-?{code}.*": ("1960", unit)
        for code, unit in {"t?d": "D", "t[cC]": "ms", "tw": "W", "tm": "M", "tq": "Q", "th": "H"}.items()
    },
    "sav": {"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS": ("1582-10-14", "s"), "[DM]?TIME": (None, "s")},
    "sas7bdat": _SAS,
    "xport": _SAS,
}
_PACKAGES = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS transport"}
# Stata 13 and older state no encoding.
_BEFORE_UNICODE = rb"<stata_dta><header><release>117|[\x66-\x73]"
_SECONDS = {"D": 86_400, "s": 1, "ms": 1e-3}
_MONTHS = {"M": 1, "Q": 3, "H": 6}


def read_statistical(data: bytes, source: str, kind: str, encoding: str | None) -> Table:
    """`kind` is ReadStat's name for the format."""
    if kind == "xport" and len(re.findall(rb"HEADER RECORD\*{7}MEMB(?:ER|V8) ", data)) > 1:
        raise InputError(f"{source} holds several data sets. Export the one that you need by itself.")
    about = _read(data, source, kind, encoding, metadataonly=True)[1]
    sizes.check_shape(source, about.number_rows or 0, about.number_columns)
    values, about = _read(data, source, kind, encoding)
    if kind == "xport" and _ends_within_a_row(data, sum(about.variable_storage_width.values())):
        raise _damaged(source, kind, "its end is missing")
    columns = [_column(name, values.pop(name), about, kind) for name in about.column_names]
    return Table(source, columns, lambda row: f"row {row + 1}")


def _read(data: bytes, source: str, kind: str, encoding: str | None, **options: Any) -> tuple[Any, Any]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    options |= {"output_format": "dict", "disable_datetime_conversion": True}
    if encoding is not None and kind == "dta" and re.match(_BEFORE_UNICODE, data):
        options["encoding"] = encoding
    try:
        try:
            return read(io.BytesIO(data), **options)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not isinstance(error, UnicodeError) and not re.search("encoding|character set", str(error)):
                raise
            if encoding is None:
                raise InputError(
                    f"{source} has text in an encoding that it does not state rightly. Pass --encoding with "
                    "a name such as cp1252 or shift_jis."
                ) from None
            return read(io.BytesIO(data), **options | {"encoding": encoding})
    except InputError:
        raise
    except Exception as error:  # ReadStat and its wrapper each have their own ways to fail
        raise _damaged(source, kind, error) from None


def _ends_within_a_row(data: bytes, width: int) -> bool:
    """A transport file states no number of rows. Spaces fill its last 80 bytes."""
    rows = len(data) - data.find(b"HEADER RECORD*******OBS") - 80
    return bool(len(data) % 80 or data[len(data) - rows % max(width, 1) :].strip(b" "))


def _damaged(source: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"{source} is a damaged {_PACKAGES[kind]} file ({printable(cause, 200)}). Copy or export it again."
    )


def _column(name: str, values: Any, about: Any, kind: str) -> Column:
    labels, stored = about.variable_value_labels.get(name, {}), about.readstat_variable_types[name]
    if stored == "string":
        return labelled_texts(name, values, labels)
    numbers = np.array(values, np.float32 if stored == "float" else np.float64)
    style = about.original_variable_types[name] or ""
    style = style if kind == "dta" else style.upper().rstrip("0123456789.")
    for pattern, (origin, unit) in _CLOCKS[kind].items():
        if re.fullmatch(pattern, style):
            numbers = numbers.astype(np.float64)
            if origin is None:
                return days_column(name, numbers / 86_400)
            return time_column(name, _seconds(numbers, unit), origin)
    return labelled_column(name, numbers, labels)


def _seconds(counts: np.ndarray, unit: str) -> np.ndarray:
    """From 1960 to the start of each period. Stata's years have 52 weeks."""
    if unit in _SECONDS:
        return counts * _SECONDS[unit]
    whole = np.nan_to_num(counts).clip(-1e7, 1e7).astype(np.int64)
    months, days = (whole // 52 * 12, whole % 52 * 7) if unit == "W" else (whole * _MONTHS[unit], 0)
    starts = (np.datetime64("1960-01") + months).astype("M8[D]") - np.datetime64("1960-01-01")
    return np.where(np.isnan(counts), np.nan, (starts.astype(np.int64) + days) * 86_400)
