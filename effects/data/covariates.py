"""Covariates as people keep them, to a matrix of numbers. Each row is encoded on its own."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from effects.errors import TrialError, named, warn
from effects.labels import fold, one_spelling, text_of
from effects.polars_data import collected, is_polars_series
from effects.threads import in_chunks

MOST_LEVELS = 100
_ROWS_A_CHUNK = 20_000


@dataclass(frozen=True)
class Covariate:
    """A number, standardised, with its median for blanks; or a category, as a 0/1 column for each level."""

    name: str
    levels: list[str] | None = None  # folded; "" is the level of blanks. Others count as none of them
    centre: float = 0.0
    scale: float = 1.0
    fill: float = 0.0
    flags_blanks: bool = False  # whether a 0/1 column of blanks follows the number
    is_date: bool = False  # whether the number counts days from 1970
    low: float = -math.inf  # a number is winsorised to these
    high: float = math.inf

    @property
    def kind(self) -> str:
        return "category" if self.levels is not None else "date" if self.is_date else "number"

    @property
    def width(self) -> int:
        return 1 + self.flags_blanks if self.levels is None else len(self.levels)

    @classmethod
    def learn(cls, name: str, values: pd.Series, quiet: bool = False) -> "Covariate | str":
        """The encoding, or the reason why the column is of no use."""
        if values.isna().all():
            return "it is empty"
        if not _holds_numbers(values):
            codes, texts = texts_of(values)
            counts = pd.Series(np.bincount(codes, minlength=len(texts))).groupby(texts).sum()
            if (counts > 0).sum() < 2:
                return "it is constant"
            common = counts[counts > 1].sort_values(ascending=False, kind="stable")[:MOST_LEVELS]
            if (counts > 0).sum() > max(0.9 * len(values), 10) or common.empty:
                return "it looks like an id"
            return cls(name, sorted(common.index))
        numbers = _numbers(name, values)
        known = numbers[~np.isnan(numbers)]
        ordered = np.sort(known)
        low, high = _fences(name, ordered, quiet)
        known = known.clip(low, high)
        blanks, size = len(known) < len(numbers), float(np.abs(known).max()) or 1.0
        if known.min() == known.max() and not blanks:
            return "it is constant"
        centre, scale = (known / size).mean() * size, (known / size).std() * size
        scale = scale if known.min() < known.max() else size
        return cls(
            name,
            None,
            float(centre),
            float(scale),
            float(ordered[[(len(known) - 1) // 2, len(known) // 2]].clip(low, high).mean()),
            blanks,
            _holds_dates(values),
            low,
            high,
        )

    def plain(self, values: pd.Series) -> np.ndarray:
        """Floats with NaN for blanks, or folded text."""
        if self.levels is None:
            if not self.is_date and _holds_dates(values) and values.notna().any():
                raise TrialError(
                    f"X, column {named([self.name])} holds dates, but held numbers in the trial."
                )
            return _numbers(self.name, _as_dates(values) if self.is_date else values)
        codes, texts = texts_of(values)
        return np.array(texts, object)[codes]

    def encode(self, values: pd.Series, out: np.ndarray) -> list[str]:
        """Fill `out`, which holds zeros. Returns the values that are not among the levels."""
        if self.levels is None:
            numbers = self.plain(values).clip(self.low, self.high)
            out[:, 0] = (np.where(np.isnan(numbers), self.fill, numbers) - self.centre) / self.scale
            if self.flags_blanks:
                out[:, 1] = np.isnan(numbers)
            return []
        codes, texts = texts_of(values)
        places = {one_spelling(text): j for j, text in enumerate(self.levels)}
        places |= {text: j for j, text in enumerate(self.levels)}
        level = np.array([places.get(text, places.get(one_spelling(text), -1)) for text in texts])
        rows = np.flatnonzero(level[codes] >= 0)
        out[rows, level[codes[rows]]] = 1
        return [text for text, found in zip(texts, level, strict=True) if found < 0 and text]


@dataclass(frozen=True)
class Covariates:
    """The covariates that a model uses, in order of name."""

    columns: list[Covariate]
    given: list[str]  # every column that fit was given, in its order, which a bare array must follow

    @cached_property
    def source(self) -> np.ndarray:
        """For each column of the matrix, its covariate."""
        return np.repeat(np.arange(len(self.columns)), [column.width for column in self.columns])

    def select(self, X: Any) -> pd.DataFrame:
        """The columns of X that the model uses, found by name, or by position in a bare array."""
        frame = as_frame(X)
        if not has_labels(X):
            if frame.shape[1] != len(self.given):
                raise TrialError(
                    f"X has {frame.shape[1]} columns, and the model was fitted on {len(self.given)}."
                )
            frame = frame.set_axis(self.given, axis=1)
        places: dict[str, list[int]] = {}
        for j, name in enumerate(frame.columns):
            places.setdefault(fold(text_of(name)), []).append(j)
        found = {column.name: places.get(fold(column.name), []) for column in self.columns}
        if missing := [name for name, where in found.items() if not where]:
            raise TrialError(
                f"X lacks {named(missing)}, which the model was fitted on. Add them; cells may be blank."
            )
        if twice := [name for name, where in found.items() if len(where) > 1]:
            raise TrialError(f"X has more than one column named {named(twice)}. Keep one.")
        return frame.iloc[:, [where[0] for where in found.values()]].set_axis(list(found), axis=1)

    def encode(self, frame: pd.DataFrame, unseen: dict[str, set[str]] | None = None) -> np.ndarray:
        """The matrix for a frame from `select`. Categories that fit did not learn are added to `unseen`."""
        matrix, values = np.empty((len(frame), len(self.source))), [frame[own.name] for own in self.columns]
        ends = np.cumsum([column.width for column in self.columns])

        def chunk(rows: slice) -> list[list[str]]:
            table = np.zeros(matrix[rows].shape, order="F")  # which is filled a column at a time
            others = [
                column.encode(
                    own if len(own) == len(table) else own.iloc[rows], table[:, end - column.width : end]
                )
                for column, own, end in zip(self.columns, values, ends, strict=True)
            ]
            matrix[rows] = table
            return others

        for found in in_chunks(chunk, len(frame), _ROWS_A_CHUNK):
            for column, others in zip(self.columns, found, strict=True):
                if others and unseen is not None:
                    unseen.setdefault(column.name, set()).update(others)
        return matrix


def warn_of_unseen(unseen: dict[str, set[str]]) -> None:
    for name, values in unseen.items():
        warn(
            f"The covariate {named([name])} has {named(sorted(values))}, rare or absent in the trial: "
            "read as other."
        )


def has_labels(data: Any) -> bool:
    return (
        isinstance(data, pd.DataFrame | pd.Series | dict)
        or hasattr(data, "__arrow_c_stream__")
        or hasattr(data, "collect_schema")
    )


def as_frame(data: Any, name: str = "X") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    data = data.to_frame() if is_polars_series(data) else collected(data)
    try:
        if not isinstance(data, pd.Series) and hasattr(data, "__arrow_c_stream__"):
            import pyarrow as pa

            return pa.table(data).to_pandas()
        return pd.DataFrame(data.toarray() if hasattr(data, "toarray") else data).infer_objects()
    except (ValueError, TypeError) as error:
        raise TrialError(f"{name} is not a table with a row for each person: {error}") from None


def _fences(name: str, known: np.ndarray, quiet: bool) -> tuple[float, float]:
    """The range of the ordinary values, if a few wild ones would set the scale and flatten the rest.

    `known` is sorted.
    """
    size, middle = float(max(-known[0], known[-1])) or 1.0, known[(len(known) - 1) // 2]
    others = known[known != middle]  # so that a column of mostly zeros is judged by the rest
    if len(others) < 10:
        return -math.inf, math.inf
    low = min(others[math.ceil(0.05 * (len(others) - 1))], middle) / size
    high = max(others[math.floor(0.95 * (len(others) - 1))], middle) / size
    ordinary = known[np.abs(known / size - (low + high) / 2) <= 3.5 * (high - low)]
    if len(ordinary) == len(known):
        return -math.inf, math.inf
    ends = float(ordinary[0]), float(ordinary[-1])
    spread, tamed = (
        (known / size).std(),
        (known.clip(*ends) / max(map(abs, ends))).std() * max(map(abs, ends)) / size,
    )
    if spread <= 1.5 * tamed:
        return -math.inf, math.inf
    if spread > 10 * tamed and not quiet:
        warn(
            f"The covariate {named([name])} has wild values in {len(known) - len(ordinary):,} of "
            f"{len(known):,} rows, such as {known[np.abs(known - middle).argmax()]:.6g}. They count as the "
            f"nearest ordinary value. If they are codes for unknown, blank them."
        )
    return ends


def _holds_numbers(values: pd.Series) -> bool:
    if values.dtype.kind in "iufbm" or _holds_dates(values):
        return True
    return _inferred(values) in (
        "integer",
        "floating",
        "mixed-integer-float",
        "decimal",
        "boolean",
        "timedelta",
    )


def _holds_dates(values: pd.Series) -> bool:
    return values.dtype.kind == "M" or _inferred(values) in ("date", "datetime", "period")


def _inferred(values: pd.Series) -> str:
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype | pd.StringDtype):
        return ""
    return pd.api.types.infer_dtype(values.dropna().to_numpy(object))


def as_floats(values: pd.Series) -> np.ndarray:
    """NaN for a blank, and for what is no number. Durations count in days."""
    if values.dtype == np.float64:
        return values.to_numpy()
    if values.dtype.kind == "m" or _inferred(values) == "timedelta":
        return np.asarray(pd.TimedeltaIndex(values)) / np.timedelta64(1, "D")
    if _holds_dates(values):
        return np.full(len(values), np.nan)
    parsed = pd.to_numeric(values.astype(object) if values.dtype.kind == "O" else values, errors="coerce")
    return parsed.to_numpy(dtype=float, na_value=np.nan)


def _as_dates(values: pd.Series) -> pd.Series:
    """Dates written year first, as `pandas.read_csv` leaves them."""
    if _holds_numbers(values):
        return values
    dates = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce")
    if (wrong := (dates.isna() & values.notna() & (values != "")).to_numpy(bool)).any():
        raise TrialError(
            f"X, row {named([values.index[wrong.argmax()]])}, column {named([values.name])}: "
            f"{named([values.iloc[wrong.argmax()]])} is not a date. Write it like 2024-12-31."
        )
    return dates


def texts_of(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:
        raise TrialError(
            f"X, column {named([values.name])}: cells must be single values, not lists."
        ) from None
    return codes % (len(distinct) + 1), [*(fold(text_of(value)) for value in distinct), ""]


def _numbers(name: str, values: pd.Series) -> np.ndarray:
    """Floats with NaN for blanks. Dates and durations count in days."""
    if _holds_dates(values):
        dates = pd.PeriodIndex(values).start_time if _inferred(values) == "period" else values
        moments = pd.DatetimeIndex(pd.to_datetime(dates, utc=True)).tz_localize(None).to_numpy()
        return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    floats = as_floats(values)
    if np.isfinite(floats).all():
        return floats
    for row in np.flatnonzero(np.isinf(floats) | (np.isnan(floats) & values.notna().to_numpy())):
        if text_of(values.iloc[row]).strip():
            raise TrialError(
                f"X, row {named([values.index[row]])}, column {named([name])}: "
                f"{named([values.iloc[row]])} is not a finite number. "
                "Leave the cell blank if the value is unknown."
            )
    return floats
