"""A column as a few groups of people: its categories, or round bands of its numbers."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from allocate.inputs.columns import BLANK_ADVICE, kind_of, read_columns
from allocate.inputs.groups import BLANK, OTHER, Groups
from allocate.io.tables.table import Table
from effects.data.covariates import Covariate
from effects.labels import fold, number_in, one_spelling, text_of

_FEW_NUMBERS, _MOST_CATEGORIES = 8, 50
# Numbers are cut at the roundest value within this reach of each quartile.
_QUARTILES, _REACH = np.array([0.25, 0.5, 0.75]), 0.07


@dataclass(frozen=True)
class Bands:
    name: str
    kind: str  # "number", "date" or "category"
    labels: list[str]
    cuts: list[float] = field(
        default_factory=list
    )  # where each band but the first begins; none for categories

    @classmethod
    def of(cls, name: str, kind: str, values: pd.Series) -> "Bands":
        if kind != "category":
            numbers = Covariate(name, is_date=kind == "date").plain(values)
            known = np.sort(numbers[~np.isnan(numbers)])
            if np.count_nonzero(np.diff(known)) >= (1 if kind == "date" else _FEW_NUMBERS):
                cuts = _cuts(known, kind == "date")
                return cls(name, kind, _named(cuts, kind == "date"), cuts)
        codes, texts = _texts(values)
        counts = pd.Series(np.bincount(codes, minlength=len(texts)), texts).sort_index()
        spellings = counts[counts.index != ""].sort_values(ascending=False, kind="stable")
        sizes = spellings.groupby(_level).sum().nlargest(_MOST_CATEGORIES)
        common = {_level(text): text for text in spellings.index[::-1] if _level(text) in sizes}
        return cls(name, kind, [common[level] for level in sorted(common, key=_place)])

    def groups(self, values: pd.Series) -> Groups:
        """Its labels are the same for any people, so some groups may be empty."""
        labels = [*self.labels, OTHER, BLANK]
        if self.cuts:
            numbers = Covariate(self.name, is_date=self.kind == "date").plain(values)
            return Groups(
                labels,
                np.where(np.isnan(numbers), len(labels) - 1, np.searchsorted(self.cuts, numbers, "right")),
            )
        places = {_level(label): place for place, label in enumerate(self.labels)} | {"": len(labels) - 1}
        codes, texts = _texts(values)
        return Groups(labels, np.array([places.get(_level(text), len(labels) - 2) for text in texts])[codes])


def column_values(table: Table, name: Hashable, kind: str | None = None) -> tuple[str, str, pd.Series]:
    """For --by: the column's own name, its kind, and its values."""
    column = table.require(name, "--by")
    kind = kind or kind_of(table, column)
    return table.names[column], kind, pd.Series(read_columns(table, {column: kind}, BLANK_ADVICE)[column])


def _place(level: str) -> tuple[bool, float, str]:
    """Numbers by size, and then words."""
    return (number := number_in(level)) is None, float(number or 0), level


def _level(text: str) -> str:
    return one_spelling(fold(text))


def _texts(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """The last text is the blank."""
    codes, distinct = pd.factorize(values)
    return codes % (len(distinct) + 1), [*(text_of(value).strip() for value in distinct), ""]


def _cuts(known: np.ndarray, is_date: bool) -> list[float]:
    """A value that most people share, such as 0, gets a band of its own."""
    above = known[np.searchsorted(known, known[0], "right")]
    spans = np.maximum(np.quantile(known, _QUARTILES[:, None] + [-_REACH, _REACH], method="lower"), above)
    found = []
    for low, high in spans:
        below = known[
            np.searchsorted(known, low) - 1
        ]  # any cut above this one parts the people as `low` does
        found.append(next((own for own in _rounder(high, is_date) if own > below), low))
    return np.array(found)[np.unique(np.searchsorted(known, found), return_index=True)[1]].tolist()


def _rounder(most: float, is_date: bool) -> list[float]:
    """Values up to `most`, the roundest first."""
    if is_date:
        day = np.datetime64(math.floor(most), "D")
        return [
            float(day.astype(f"datetime64[{unit}]").astype("datetime64[D]").astype(int)) for unit in "YMD"
        ]
    top = math.ceil(math.log10(abs(most) or 1))
    steps = (factor * 10.0**power for power in range(top, top - 7, -1) for factor in (10, 5))
    return [float(f"{math.floor(most / step + 1e-9) * step:.12g}") for step in steps]


def _named(cuts: list[float], is_date: bool) -> list[str]:
    if is_date:
        days = [(date(1970, 1, 1) + timedelta(cut)).isoformat() for cut in cuts]
        return [
            f"before {days[0]}",
            *(f"{a} to before {b}" for a, b in itertools.pairwise(days)),
            f"{days[-1]} or later",
        ]
    shown = [f"{cut:,.12g}" if abs(cut) >= 10_000 else f"{cut:.12g}" for cut in cuts]  # a year has no comma
    return [
        f"under {shown[0]}",
        *(f"{a} to under {b}" for a, b in itertools.pairwise(shown)),
        f"{shown[-1]} or more",
    ]
