"""R's .rds and .RData files. rdata parses them, and a column's class says what it holds."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from rdata.parser import CharFlags, RObject, RObjectType, parse_data

from allocate.errors import InputError, listed, printable, quoted
from allocate.io import sizes
from allocate.io.files.r_vectors import expanders
from allocate.io.tables.coded import days_column, labelled_column, labelled_texts, time_column
from allocate.io.tables.frames import series_column
from allocate.io.tables.table import Column, Table
from allocate.options.reading import Sheet
from effects.labels import fold

_DAYS = {"secs": 1 / 86_400, "mins": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
# These add nothing to what the values mean.
_PLAIN = {"AsIs", "labelled", "numeric", "integer", "double", "character", "logical", "vctrs_vctr", "glue"}
_PLAIN |= {"haven_labelled", "haven_labelled_spss"}


def read_r(data: bytes, source: str, sheet: Sheet, encoding: str | None) -> Table:
    """The only table in the file, or the one that `sheet` names. A matrix counts as a table."""
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(data, altrep_constructor_dict=expanders(source, len(data)))
        reader = _Reader(source, parsed.extra.encoding, encoding)
        objects = dict(reader.pairs(parsed.object)) if data.startswith(b"RD") else {"": parsed.object}
        return reader.table(objects, sheet)
    except InputError:
        raise
    except Exception as error:  # the parser checks little, and so fails in many ways
        raise InputError(
            f"{source} is a damaged R file, or holds an object that cannot be read "
            f"({printable(repr(error), 200)}). Save the data frame alone, with saveRDS."
        ) from None


class _Reader:
    def __init__(self, source: str, stated: str | None, given: str | None) -> None:
        self.source, self.encodings = source, [name for name in (stated, "utf-8", given) if name]

    def table(self, objects: dict[str, RObject], sheet: Sheet) -> Table:
        names = [name for name, own in objects.items() if self._is_table(own)]
        if not names:
            raise InputError(f"{self.source} holds no data frame or matrix. Save one, with saveRDS.")
        if sheet.name is not None and not (names := [n for n in names if fold(n) == fold(sheet.name)]):
            raise InputError(f"{self.source} has no table {quoted(sheet.name)}. Check {sheet.flag}.")
        for usual in sheet.usual:
            names = [name for name in names if fold(name) == usual] or names
        if len(names) > 1:
            raise InputError(
                f"{self.source} has several tables: {listed(names)}. Choose one with {sheet.flag}."
            )
        source = self.source + (f", table {quoted(names[0])}" if len(objects) > 1 else "")
        return Table(source, self._columns(objects[names[0]]), lambda row: f"row {row + 1}")

    def pairs(self, link: RObject | None) -> Iterator[tuple[str, RObject]]:
        """A pairlist's names and objects."""
        while link is not None and link.info.type is RObjectType.LIST:
            assert link.tag is not None
            yield self._text((link.tag.referenced_object or link.tag).value) or "", link.value[0]
            link = link.value[1]

    def _is_table(self, own: RObject) -> bool:
        about = dict(self.pairs(own.attributes))
        matrix = own.info.type in _VECTORS and len(self._values(about.get("dim"))) == 2
        return matrix or "data.frame" in self._values(about.get("class"))

    def _columns(self, table: RObject) -> list[Column]:
        about: dict[str, Any] = dict(self.pairs(table.attributes))
        if table.info.type is RObjectType.VEC:
            names, rows = self._values(about.get("names")), about["row.names"]
            numbers = self._values(rows)
            # Rows with no names of their own are stored as NA and their count.
            counted = rows.info.type is RObjectType.INT and len(numbers) == 2 and np.isnan(numbers[0])
            size = abs(int(numbers[1])) if counted else len(numbers)
            sizes.check_shape(self.source, size, len(names))
            columns = [
                self._column(name or "", own, size) for name, own in zip(names, table.value, strict=True)
            ]
        else:
            size, width = map(int, self._values(about["dim"]))
            sizes.check_shape(self.source, size, width)
            rows, heads = about["dimnames"].value if "dimnames" in about else (None, None)
            names, cells = self._values(heads) or map(str, range(width)), self._values(table)
            columns = [
                Column(n, pa.array(cells[j * size : (j + 1) * size], from_pandas=True))
                for j, n in enumerate(names)
            ]
        if rows is not None and rows.info.type is RObjectType.STR:
            columns.insert(0, Column("", pa.array(self._values(rows), pa.large_string())))
        elif len(numbers := self._values(rows)) and not np.isnan(numbers[0]):  # as after sorting or filtering
            columns.insert(0, Column("", pa.array(numbers.astype(np.int64))))
        return columns

    def _column(self, name: str, own: RObject, size: int) -> Column:
        about = dict(self.pairs(own.attributes))
        classes = set(self._values(about.get("class")))
        if own.info.type not in _VECTORS or len(own.value) != size:
            return Column.unread(
                name, "matrix" if "dim" in about else own.info.type.name.replace("VEC", "list"), size
            )
        values = self._values(own)
        if "factor" in classes:
            levels = np.array([*self._values(about["levels"]), None], object)
            codes = np.where(np.isnan(values), 0, values).astype(int) - 1
            return series_column(name, pd.Series(levels[codes], dtype="category"))
        if classes & {"Date", "POSIXct"}:
            return time_column(name, values * (86_400 if "Date" in classes else 1), "1970")
        if "difftime" in classes:
            return days_column(name, values * _DAYS[self._values(about["units"])[0]])
        if "integer64" in classes:
            whole = np.asarray(own.value, np.float64).view(np.int64)
            return Column(name, pa.array(whole, mask=whole == np.iinfo(np.int64).min))
        if unknown := classes - _PLAIN:
            return Column.unread(name, min(unknown), size)
        if own.info.type is RObjectType.LGL:
            return Column.from_arrow(name, pa.array(values == 1, mask=np.isnan(values)))
        return self._labelled(name, values, about)

    def _labelled(self, name: str, values: Any, about: dict[str, RObject]) -> Column:
        """With the value labels and missing codes that haven keeps from other packages' files."""
        given, missing = about.get("labels"), self._values(about.get("na_values"))
        titles = self._values(dict(self.pairs(given and given.attributes)).get("names"))
        labels = dict(zip(self._values(given), titles, strict=False))
        if isinstance(values, list):
            return labelled_texts(name, [None if text in missing else text for text in values], labels)
        low, high = self._values(about["na_range"]) if "na_range" in about else (np.inf, -np.inf)
        unknown = np.isin(values, missing) | ((values >= low) & (values <= high))
        return labelled_column(name, np.where(unknown, np.nan, values), labels)

    def _values(self, own: RObject | None) -> Any:
        """A list of texts, or floats with NaN for NA."""
        if own is None or own.info.type not in _VECTORS:
            return []
        if own.info.type is RObjectType.STR:
            return list(map(self._text, own.value))
        values = np.ma.filled(np.ma.asarray(own.value).astype(np.float64), np.nan)
        return np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that sets off warnings

    def _text(self, own: RObject) -> str | None:
        if own.value is None:
            return None
        marked = "latin-1" if own.info.gp & CharFlags.LATIN1 else "utf-8" * bool(own.info.gp & CharFlags.UTF8)
        for encoding in [marked] if marked else self.encodings:
            try:
                return str(own.value, encoding)
            except (UnicodeError, LookupError):
                continue
        raise InputError(
            f"{self.source} has the text {quoted(own.value.decode(errors='replace'))} in an encoding that it "
            "does not state. Pass --encoding with a name such as cp1252 or shift_jis."
        )
