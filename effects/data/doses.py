"""A component that comes in amounts, and the levels that stand for those as a trial's arms.

A few amounts are their own levels. Of many, each row counts for the nearest of some round levels, with a
local linear kernel on its residual: the doubly robust estimator of Kallus and Zhou (2018) and Colangelo and
Lee (2020), with windows that do not overlap.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pandas as pd

from effects.data.columns import numbers, refuse
from effects.data.design import means_by
from effects.data.response import along, rising
from effects.errors import TrialError, named
from effects.labels import NONE, amount_in, fold, key_of, number_in, one_spelling, text_of

# So many amounts are few; and so many are too, if each has these rows.
_FEW, _SEVERAL, _ROWS_A_LEVEL = 12, 30, 30
_LEAST_WINDOWS = 3
_NEAR = 0.02  # as a share of the range: an amount this close to those given counts as given
# A level lies within so many deviations of its window's mean. An end of an even window lies 1.73 away.
_MOST_OFF = 3.0


@dataclass(frozen=True)
class Dose:
    """Each list has an entry for each level, in order. Its fields are what a model file holds."""

    name: str
    levels: list[float]
    centres: list[float]  # the mean amount of the rows that count for the level
    lows: list[float]  # and their least and most
    highs: list[float]
    monotone: bool = False

    @classmethod
    def of(cls, name: str, amounts: np.ndarray, wanted: Iterable[float], monotone: bool) -> "Dose":
        """Where the amounts are many, those `wanted` become levels if rows lie near them."""
        if len(key_of(name)) != 1 or key_of(name) == NONE or amount_in(fold(name))[1] is not None:
            raise TrialError(f"--dose is {named([name])}, which cannot name a component. Rename the column.")
        values, counts = np.unique(amounts, return_counts=True)
        if len(values) < 2:
            raise TrialError(f"--dose: every row has the same {named([name])}. It takes two amounts or more.")
        if len(values) <= _FEW or (len(values) <= _SEVERAL and counts.min() >= _ROWS_A_LEVEL):
            levels = list(dict.fromkeys(map(as_typed, values)))
            return cls(name, levels, levels, levels, levels, monotone)
        levels, centres, lows, highs = np.array(_windows(np.sort(amounts), sorted(wanted))).T.tolist()
        return cls(name, levels, centres, lows, highs, monotone)

    @property
    def is_continuous(self) -> bool:
        return self.lows != self.highs

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the most that the trial gave, or as good as."""
        return min(self.levels[0], self.lows[0]), max(self.levels[-1], self.highs[-1])

    @property
    def shares(self) -> np.ndarray:
        """Each centre's part of the way from the least amount to the last centre."""
        return np.maximum(np.array(self.centres) - self.ends[0], 0) / (self.centres[-1] - self.ends[0])

    @property
    def slack(self) -> float:
        return _NEAR * (self.highs[-1] - self.lows[0]) * self.is_continuous

    @property
    def edges(self) -> np.ndarray:
        """Between each level's rows and the next one's."""
        return (np.array(self.highs[:-1]) + self.lows[1:]) / 2

    @property
    def widths(self) -> np.ndarray:
        """What turns a density into the probability of a level. A lone amount has a probability already."""
        return np.where(np.less(self.lows, self.highs), np.subtract(self.highs, self.lows), 1.0)

    def level_of(self, amounts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, amounts)

    def label(self, amount: float, others: Iterable[str] = ()) -> str:
        """Such as ``discount@10+email``."""
        parts = [f"{self.name}@{one_spelling(str(Decimal(repr(float(amount)))).lower())}"] * bool(amount)
        return "+".join([*parts, *sorted(others, key=fold)]) or "none"

    def shaped(self, table: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """From rows by some levels' centres, rows by those levels."""
        if self.is_continuous:
            table = along(np.array(self.centres)[levels], table, np.array(self.levels)[levels])
        return rising(table) if self.monotone else table

    def centred(self, amounts: np.ndarray, weight: np.ndarray) -> "Dose":
        """With the centres of the population that the weighted rows stand for."""
        means = means_by(self.level_of(amounts), amounts, weight, len(self.levels))
        return replace(self, centres=means.clip(self.lows, self.highs).tolist())

    def kernel(self, amounts: np.ndarray, arm: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Each row's factor, under which its arm's mean is the height of a fitted line at the level."""
        centre = means_by(arm, amounts, weight)[arm]
        off, spread = np.array(self.levels)[self.level_of(amounts)] - centre, (amounts - centre) ** 2
        spread = np.maximum(means_by(arm, spread, weight)[arm], (off / _MOST_OFF) ** 2)
        return 1 + off * (amounts - centre) / np.maximum(spread, (1e-6 * self.slack) ** 2)


def as_typed(amount: float) -> float:
    """Without the digits that arithmetic or a file of single precision added: 0.20000000298 is 0.2."""
    is_single = abs(amount) < 1e30 and float(np.float32(amount)) == amount
    return float(str(np.float32(amount)) if is_single and amount % 1 else f"{amount:.12g}") + 0.0


def read_amounts(column: pd.Series, needed: np.ndarray) -> np.ndarray:
    """NaN for a blank in a row that is not `needed`."""
    advice = "Write the amount given, and 0 for none."
    amounts = numbers(column, "dose", advice)
    refuse(column, (amounts < 0) | (np.isnan(amounts) & needed), "dose", f"is no amount. {advice}")
    return amounts


def listed_amounts(doses: object) -> list[float]:
    """From ``"0,5,12.5"``, a list or one number."""
    given = doses.split(",") if isinstance(doses, str) else doses if isinstance(doses, Iterable) else [doses]
    amounts = [number_in(fold(text_of(own))) for own in given]
    if not amounts or any(own is None or own < 0 for own in amounts):
        raise TrialError(f"--doses is {named([doses])}. Give amounts of 0 or more, as in --doses 0,5,12.5.")
    return sorted({as_typed(float(own or 0)) for own in amounts})


def _windows(ordered: np.ndarray, wanted: list[float]) -> list[tuple[float, float, float, float]]:
    """Each level, with the mean, the least and the most of the amounts that are nearest to it."""
    zeros = int(np.searchsorted(ordered, 0, "right"))
    alone = [(0.0, 0.0, 0.0, 0.0)] * (zeros >= _ROWS_A_LEVEL)
    ordered = ordered[zeros:] if alone else ordered
    count = int(np.clip(round(len(ordered) ** 0.2), _LEAST_WINDOWS, _FEW))
    levels = np.unique(np.quantile(ordered, (np.arange(count) + 0.5) / count, method="lower"))
    slack = _NEAR * np.ptp(ordered)
    if not alone and ordered[0] <= slack:
        levels[0] = 0
    gaps = np.diff(levels, prepend=-np.inf, append=np.inf)
    room = np.minimum(np.minimum(gaps[:-1], gaps[1:]), np.ptp(ordered))
    levels = np.array([_round(own, gap / 4, ordered) for own, gap in zip(levels, room, strict=True)])
    if asked := [own for own in wanted if own and ordered[0] - slack <= own <= ordered[-1] + slack]:
        apart = (np.abs(levels[:, None] - asked).min(axis=1) > 0.6 * room) | (levels == 0)
        levels = np.union1d(levels[apart], asked)
    found = []
    parts = np.split(ordered, np.searchsorted(ordered, (levels[1:] + levels[:-1]) / 2, "right"))
    for level, own in zip(levels, parts, strict=True):
        if len(own):
            is_near = not level or abs(level - own.mean()) <= _MOST_OFF * own.std()
            level = level if is_near else _round(own.mean(), own.std(), own)
            found.append((level, own.mean(), own[0], own[-1]))
    return alone + found


def _round(amount: float, room: float, ordered: np.ndarray) -> float:
    """The roundest number within `room` of the amount, and among the amounts given."""
    if amount and room > 1e-9 * amount:
        for power in range(math.ceil(math.log10(amount)), math.floor(math.log10(room)) - 2, -1):
            for step in (5 * 10.0**power, 2 * 10.0**power, 10.0**power):
                own = as_typed(round(amount / step) * step)
                if own and abs(own - amount) <= room and ordered[0] <= own <= ordered[-1]:
                    return own
    return as_typed(amount)
