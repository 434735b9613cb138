"""Where the people to be treated differ from the trial's, whose evidence may then not carry over."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from allocate.errors import quoted
from allocate.figures import rounded
from effects.data.covariates import Covariate
from effects.data.trial import Trial
from effects.errors import warn
from effects.labels import one_spelling
from effects.threads import in_threads

# A difference counts if it moves this share of the people, which a quarter of a standard deviation does.
_MUCH = 0.1
_OUTSIDE = 0.05
_FALSE_ALARMS = 0.01  # for all the covariates together
_MOST_NAMED = 6


def warn_of_shift(trial: Trial, people: pd.DataFrame) -> None:
    """By the Kolmogorov–Smirnov distance, whose bound by chance also holds for any one category's share."""
    columns, units = (
        [own for own in trial.covariates.columns if own.name in people],
        len(np.unique(trial.group)),
    )

    def shift(column: Covariate) -> tuple[float, str] | None:
        own = trial.frame[column.name]
        # What is the same throughout each cluster has been drawn only once for each.
        whole = units < len(trial) and (own.groupby(trial.group).nunique(dropna=False) == 1).all()
        size = units if whole else trial.weight.sum() ** 2 / (trial.weight**2 / trial.design.size).sum()
        drawn = min(len(people), units) if whole else len(people)
        chance = math.sqrt(math.log(2 * len(columns) / _FALSE_ALARMS) / 2 * (1 / size + 1 / drawn))
        found = _differences(
            column, column.plain(own), column.plain(people[column.name]), trial.weight, chance, size
        )
        return max(((moved, f"{quoted(column.name)} {words}") for moved, words in found), default=None)

    if shifts := list(filter(None, in_threads(shift, columns, len(trial)))):
        named, rest = (
            [words for _, words in sorted(shifts, reverse=True)[:_MOST_NAMED]],
            len(shifts) - _MOST_NAMED,
        )
        warn(
            f"The people differ from the trial's: {'; '.join(named)}{f'; and {rest:,} more' * (rest > 0)}. "
            "The gain and the spend were measured on people like the trial's, and may not hold for these."
        )


def _differences(
    column: Covariate, before: np.ndarray, now: np.ndarray, weight: np.ndarray, chance: float, size: float
) -> Iterator[tuple[float, str]]:
    """Each with the share of people that it moves."""
    least = max(_MUCH, chance)
    if column.levels is not None:
        old, new = (
            pd.Series(each).groupby(values).sum().groupby(one_spelling).sum() / each.sum()
            for values, each in ((before, weight), (now, np.ones(len(now))))
        )
        change = new.sub(old, fill_value=0)
        level = change.idxmax()
        # Many levels that each move a little add up, but so does their noise.
        moved = max(change.abs().max(), change.clip(lower=0).sum() - chance * math.sqrt(len(old)) / 3)
        if moved > least:
            name = quoted(level) if level else "blank"
            yield moved, f"is {name} for {new[level]:.0%}, against {old.get(level, 0):.0%} in the trial"
        return
    blank = np.isnan(now).mean(), np.average(np.isnan(before), weights=weight)
    if abs(blank[0] - blank[1]) > least:
        yield abs(blank[0] - blank[1]), f"is blank for {blank[0]:.0%}, against {blank[1]:.0%} in the trial"
    order = np.argsort(before)[: np.count_nonzero(~np.isnan(before))]
    before, weight, now = before[order], weight[order], np.sort(now[~np.isnan(now)])
    if not len(now):
        return
    cuts, below = (
        np.union1d(before, now[:: len(now) // 10_000 + 1]),
        np.append(0, weight.cumsum() / weight.sum()),
    )
    old, new = below[np.searchsorted(before, cuts, "right")], np.searchsorted(now, cuts, "right") / len(now)
    outside, widest = np.mean((now < before[0]) | (now > before[-1])), np.abs(old - new).argmax()
    if outside > max(_OUTSIDE, 10 / size, 3 / len(now)):
        yield 1 + outside, f"lies outside the trial's range for {outside:.0%}"
    elif (distance := abs(old[widest] - new[widest])) > max(_MUCH, chance / math.sqrt(1 - max(blank))):
        cut = (
            f"after {np.datetime64(int(cuts[widest]), 'D')}"
            if column.is_date
            else f"above {rounded(cuts[widest], 4)}"
        )
        yield distance, f"is {cut} for {1 - new[widest]:.0%}, against {1 - old[widest]:.0%} in the trial"
