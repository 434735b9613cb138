"""A column of text to dates, in one order of day and month."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from allocate.errors import InputError
from allocate.io.tables import arrow
from allocate.io.tables.numbers import Cells
from allocate.io.tables.spelling import BLANKS

_DATE = re.compile(
    r"(?i)(?P<day>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?P<mark>[-/])\d\d?(?P=mark)(?:\d{4}|\d\d)"
    r"|\d\d?\.\d\d?\.\d{4}|\d\d\.\d\d\.\d\d"
    r"|\d\d?[- ][a-z]{3,9}[- ](?:\d{4}|\d\d)|[a-z]{3,9} \d\d?,? \d{4})(?:[T ,]+\d\d?:\d\d.*)?"
)
_EITHER_WAY = re.compile(r"(\d\d?)([-/.])(\d\d?)\2")


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def parse_dates(cells: Cells, advice: str) -> pd.DatetimeIndex:
    """Return the dates in UTC, NaT where blank. `advice` ends the message for a cell that is no date."""
    with suppress(pa.ArrowInvalid):  # at once, and for any year, if all are written as programs write them
        blank = pc.is_in(cells.text, value_set=arrow.strings(BLANKS))
        moments = pc.if_else(blank, None, cells.text).cast(pa.timestamp("us"))
        return pd.DatetimeIndex(moments.to_numpy(zero_copy_only=False), tz="UTC")
    codes, texts = pd.factorize(np.array(cells.text.to_pylist(), object))

    def show(code: int) -> str:
        return cells.show(int((codes == code).argmax()))

    day_first, month_first, doubtful = [], [], []
    for code, text in enumerate(texts):
        if (match := _DATE.fullmatch(text)) and not re.search(r"\d{4}", match["day"]):
            raise InputError(
                f"{show(code)} has a year of two digits, in any century. Write dates like 2024-12-31."
            )
        if match := _EITHER_WAY.match(text):
            first, second = int(match[1]), int(match[3])
            if first > 12 or (match[2] == "." and second <= 12):
                day_first.append(code)
            elif second > 12:
                month_first.append(code)
            elif first != second:
                doubtful.append(code)
    if day_first and month_first:
        raise InputError(
            f"{show(day_first[0])} has the day first, but {show(month_first[0])} has the month first. "
            "Write dates like 2024-12-31."
        )
    if doubtful and not day_first and not month_first:
        raise InputError(
            f"{show(doubtful[0])} may have the day or the month first. Write dates like 2024-12-31."
        )
    ordered = [_month_first(text) if day_first else text for text in texts]
    dates = pd.to_datetime(
        [text if is_date(text) else None for text in ordered], format="mixed", utc=True, errors="coerce"
    )
    for code in np.flatnonzero(dates.isna()).tolist():
        if texts[code] not in BLANKS:
            raise InputError(f"{show(code)} is not a date. Write it like 2024-12-31. {advice}".rstrip())
    return dates.take(codes)


def _month_first(text: str) -> str:
    """pandas' own `dayfirst` would also turn 2024-01-02 round."""
    match = _EITHER_WAY.match(text)
    return f"{match[3]}/{match[1]}/{text[match.end() :]}" if match else text
