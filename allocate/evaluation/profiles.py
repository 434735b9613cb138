"""How the people whom a plan gives each treatment differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from effects.data.trial import Trial
from effects.labels import text_of

_MOST_COVARIATES = 10
_DAYS_A_YEAR = 365.2425


def describe_groups(trial: Trial, plan: np.ndarray) -> dict[str, Any]:
    """The plan's counts, and the covariates whose variance the treatments explain most."""
    plan = plan * trial.weight[:, None]
    labels, counts = (
        [text_of(label) for label in trial.treatments.labels],
        _whole(plan.mean(axis=0) / trial.weight.mean() * (trial.design.size @ trial.design.observed)),
    )
    given = np.flatnonzero(counts)
    ranked = []
    for name, kind, values, known in _measures(trial) if len(given) > 1 else ():
        weights, values = plan[known][:, given], values[known]
        sizes, overall, spread = (
            weights.sum(axis=0),
            np.average(values, weights=trial.weight[known]),
            values.std(),
        )
        present = sizes > 0
        means = (values @ weights)[present] / sizes[present]
        explained = sizes[present] @ np.square((means - overall) / (spread or np.inf)) / len(values)
        by_treatment = {labels[arm]: mean for arm, mean in zip(given[present], means.tolist(), strict=True)}
        entry = {"name": name, "kind": kind, "overall": float(overall), "by_treatment": by_treatment}
        ranked.append((explained, entry))
    ranked.sort(key=lambda pair: -pair[0])
    return {
        "people": {labels[arm]: int(counts[arm]) for arm in given},
        "covariates": [entry for _, entry in ranked[:_MOST_COVARIATES]],
    }


def _whole(expected: np.ndarray) -> np.ndarray:
    """Round to counts with the same total, by largest remainder."""
    counts = np.floor(expected).astype(int)
    counts[np.argsort(counts - expected, kind="stable")[: round(expected.sum()) - counts.sum()]] += 1
    return counts


def _measures(trial: Trial) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """Each number and each level of a category: its name, kind, values, and the rows where it is known."""
    everyone = np.ones(len(trial), bool)
    for position, covariate in enumerate(trial.covariates.columns):
        name, columns = covariate.name, trial.X[:, trial.covariates.source == position].astype(float)
        if covariate.levels is None:
            values = covariate.centre + covariate.scale * columns[:, 0]
            if covariate.is_date:
                name, values = f"{name} (year)", 1970 + values / _DAYS_A_YEAR
            yield name, "mean", values, columns[:, 1] == 0 if covariate.flags_blanks else everyone
            if covariate.flags_blanks:
                yield f"{covariate.name} = (blank)", "share", columns[:, 1], everyone
            continue
        # Of two levels, either tells the whole story.
        for level in range(int(len(covariate.levels) == 2), len(covariate.levels)):
            typed = text_of(trial.frame[name].iloc[columns[:, level].argmax()]).strip()
            yield (
                f"{name} = {typed if covariate.levels[level] else '(blank)'}",
                "share",
                columns[:, level],
                everyone,
            )
