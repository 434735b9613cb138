"""How the people whom a plan gives each treatment differ."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from effects.data.covariates import Covariates
from effects.data.trial import Trial
from effects.labels import text_of
from solvers.numeric.tables import spread

_MOST_COVARIATES, _MOST_ROWS = 10, 200_000
_DAYS_A_YEAR = 365.2425


def describe_groups(
    trial: Trial, frame: pd.DataFrame, plan: np.ndarray, weight: np.ndarray, people: Mapping[Hashable, float]
) -> dict[str, Any]:
    """The `people` on each arm, and the covariates whose variance the arms explain most.

    `frame` holds the trial's covariates for some rows, and `plan` their chance of each arm.
    """
    counts, labels = _whole(np.array(list(people.values()), float)), list(map(text_of, people))
    given = np.flatnonzero(counts)
    shares, ranked = np.ascontiguousarray(plan.T[given] * weight), []
    for name, kind, values, known in _measures(trial.covariates, frame) if len(given) > 1 else ():
        sizes, overall, spread = (
            shares @ known,
            np.average(values, weights=weight * known),
            values[known].std(),
        )
        present = sizes > 0
        means = (shares @ (values * known))[present] / sizes[present]
        explained = sizes[present] @ np.square((means - overall) / (spread or np.inf)) / known.sum()
        by_treatment = {labels[arm]: mean for arm, mean in zip(given[present], means.tolist(), strict=True)}
        entry = {"name": name, "kind": kind, "overall": float(overall), "by_treatment": by_treatment}
        ranked.append((explained, entry))
    ranked.sort(key=lambda pair: -pair[0])
    return {
        "people": {labels[arm]: int(counts[arm]) for arm in given},
        "covariates": [entry for _, entry in ranked[:_MOST_COVARIATES]],
    }


def describe_plan(
    trial: Trial, people: pd.DataFrame, given: pd.Series, on_each: Mapping[Hashable, int]
) -> dict[str, Any]:
    """The same for a plan, from what some or all of its people are `given`. Very many are sampled."""
    used = {label: count for label, count in on_each.items() if count}
    rows, texts = spread(len(people), min(len(people), _MOST_ROWS)), list(map(text_of, used))
    codes, labels = pd.factorize(given.iloc[rows])
    plan = np.eye(len(used))[[texts.index(text_of(label)) for label in labels]][codes]
    return describe_groups(trial, people.iloc[rows], plan, np.ones(len(rows)), used)


def _whole(expected: np.ndarray) -> np.ndarray:
    """Round to counts with the same total, by largest remainder."""
    counts = np.floor(expected).astype(int)
    counts[np.argsort(counts - expected, kind="stable")[: round(expected.sum()) - counts.sum()]] += 1
    return counts


def _measures(
    covariates: Covariates, frame: pd.DataFrame
) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """Each number and each level of a category: its name, kind, values, and the rows where it is known."""
    everyone = np.ones(len(frame), bool)
    for covariate in (own for own in covariates.columns if own.name in frame):
        name, columns = covariate.name, np.zeros((len(frame), covariate.width), order="F")
        covariate.encode(frame[name], columns)
        if covariate.levels is None:
            values = covariate.centre + covariate.scale * columns[:, 0]
            if covariate.is_date:
                name, values = f"{name} (year)", 1970 + values / _DAYS_A_YEAR
            if (known := frame[covariate.name].notna().to_numpy()).any():
                yield name, "mean", values, known
            if covariate.flags_blanks:
                yield f"{covariate.name} = (blank)", "share", columns[:, 1], everyone
            continue
        # Of two levels, either tells the whole story.
        for level in range(int(len(covariate.levels) == 2), len(covariate.levels)):
            if not columns[:, level].any():
                continue
            typed = text_of(frame[name].iloc[columns[:, level].argmax()]).strip()
            yield (
                f"{name} = {typed if covariate.levels[level] else '(blank)'}",
                "share",
                columns[:, level],
                everyone,
            )
