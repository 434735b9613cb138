"""Kinds of people who never had an arm, although chance would have given it to many of them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from effects.data.covariates import Covariate
from effects.data.design import Design, units_in
from effects.data.probabilities import RULED_OUT
from effects.errors import named
from effects.labels import text_of
from effects.threads import in_threads

_FALSE_ALARMS = 0.002  # for a whole trial
_FEW_VALUES = 20  # a number with no more is looked at value by value, and otherwise by its range


class Gap(NamedTuple):
    """Nobody had `arm` whose `column` holds one of `values`, or a number outside `low` to `high`."""

    arm: int
    column: str
    values: list[Any]
    low: float
    high: float
    words: str


def find_gaps(
    columns: Sequence[tuple[Covariate, pd.Series]], arm: np.ndarray, arms: int, design: Design
) -> list[Gap]:
    # The logarithm of the chance that one unit misses the arm.
    miss = np.log1p(-np.bincount(arm, minlength=arms) / len(arm))
    least = math.log(_FALSE_ALARMS / (arms * max(len(columns), 1)))
    found = in_threads(lambda column: list(_gaps(*column, arm, design, miss, least)), columns, len(arm))

    def is_beyond_chance(gap: Gap) -> bool:
        """Where a design gave these rows a small chance of the arm, it takes more of them to show a gap."""
        if design.propensity is None:
            return True
        rows = untried([gap], columns, design.propensity.shape)[:, gap.arm]
        chance = design.propensity[rows, gap.arm]
        rarely = np.where(chance < RULED_OUT, miss[gap.arm], np.log1p(-np.minimum(chance, 0.5))).mean()
        return bool(rarely <= miss[gap.arm] or len(np.unique(design.group[rows])) * rarely < least)

    return [gap for own in found for gap in own if is_beyond_chance(gap)]


def untried(
    gaps: Sequence[Gap], columns: Iterable[tuple[Covariate, pd.Series]], shape: tuple[int, int]
) -> np.ndarray:
    """Rows by arms: whether nobody like the row had the arm, as far as these columns tell."""
    cells = np.zeros(shape, bool)
    for column, values in columns:
        if own := [gap for gap in gaps if gap.column == column.name]:
            plain = column.plain(values)
            for gap in own:
                cells[:, gap.arm] |= pd.Series(plain).isin(gap.values).to_numpy()
                if column.levels is None:
                    cells[:, gap.arm] |= (plain < gap.low) | (plain > gap.high)
    return cells


def describe_untried(gaps: Sequence[Gap], labels: Sequence[Any], people: np.ndarray, trial: float = 0) -> str:
    """Count and name those on each arm, as in ``4,022 on "call" (where "quarter" is "q5")``.

    Given the size of the `trial`, they are shares of it, so that nobody takes them for a plan's counts.
    """
    arms, parts = [arm for arm in np.argsort(-people, kind="stable") if people[arm] >= 0.5], []
    for arm in arms[:4]:
        name, where = named([labels[arm]]), ", or ".join([gap.words for gap in gaps if gap.arm == arm][:3])
        parts.append(
            f"{name} (where {where}: {max(people[arm] / trial, 0.001):.1%} of the trial)"
            if trial
            else f"{people[arm]:,.0f} on {name} (where {where})"
        )
    return "; ".join(parts) + (f"; and others on {len(arms) - 4:,} more arms" if arms[4:] else "")


def _gaps(
    column: Covariate, values: pd.Series, arm: np.ndarray, design: Design, miss: np.ndarray, least: float
) -> Iterator[Gap]:
    plain, name, arms = column.plain(values), named([column.name]), len(miss)
    if column.levels is not None or all(
        pd.Series(own).nunique() <= _FEW_VALUES for own in (plain[:999], plain)
    ):
        codes, distinct = pd.factorize(plain, sort=column.levels is None)
        rows, seen = codes >= 0, (codes >= 0) & design.observed
        if len(distinct) < 2:
            return
        had = np.zeros((len(distinct), arms), bool)
        had[codes[seen], arm[seen]] = True
        units = units_in(codes[rows], design.group[rows])
        absent = ~had & (np.outer(units, miss) < least - math.log(len(distinct)))
        for own in np.flatnonzero(absent.any(axis=0)).tolist():
            levels = np.flatnonzero(absent[:, own])
            typed = [text_of(values.iloc[(codes == level).argmax()]) for level in levels[:6]]
            words = f"{name} is {named([*typed, *levels[6:]])}"
            yield Gap(own, column.name, distinct[levels].tolist(), -math.inf, math.inf, words)
        return
    seen = ~np.isnan(plain) & design.observed
    ends, ordered = np.full((2, arms), [[np.inf], [-np.inf]]), np.sort(plain[~np.isnan(plain)])
    np.minimum.at(ends[0], arm[seen], plain[seen])
    np.maximum.at(ends[1], arm[seen], plain[seen])
    counts = np.searchsorted(ordered, ends[0]), len(ordered) - np.searchsorted(ordered, ends[1], "right")
    for own in np.flatnonzero(np.isfinite(ends[0])).tolist():
        for end, side, count in zip(ends[:, own].tolist(), (-1, 1), counts, strict=True):
            beyond = side * plain > side * end if count[own] * miss[own] < least else None
            if beyond is not None and len(np.unique(design.group[beyond])) * miss[own] < least - 1:
                low, high = (end, math.inf) if side < 0 else (-math.inf, end)
                typed_end = values.iloc[(plain == end).argmax()]
                shown = f"{typed_end:.6g}" if isinstance(typed_end, float) else text_of(typed_end)
                yield Gap(
                    own, column.name, [], low, high, f"{name} is {'below' if side < 0 else 'above'} {shown}"
                )
