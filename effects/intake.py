"""The door: trial data and its stated design, checked once into a `Trial`."""

from collections.abc import Hashable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from effects.data import unstated
from effects.data.assignment import with_clusters, with_kernel, with_probabilities, with_strata
from effects.data.columns import numbers
from effects.data.covariates import Covariate, Covariates, warn_of_unseen
from effects.data.design import Design, units_in
from effects.data.rows import Rows, read_rows
from effects.data.screening import choose_covariates
from effects.data.support import Gap, describe_untried, find_gaps, untried
from effects.data.treatments import assigned_arms, scores_by_arm
from effects.data.trial import RARE_ARM, Trial
from effects.errors import TrialError, named, warn
from effects.nuisance.attrition import fit_response, warn_of_attrition
from effects.nuisance.censoring import restricted_times

_FEW_CLUSTERS = 3  # in one arm
_MANY_AMOUNTS, _OUTLIER = 30, 0.3  # in one arm; and a share of their total


def read_trial(
    X: Any, y: Any, treatment: Any, control: Hashable = None, minimize: bool = False, **keywords: Any
) -> Trial:
    """Check and encode what `EffectModel.fit` was given. The `keywords` state the design."""
    rows = read_rows(X, y, treatment, control, minimize, keywords)
    arm, arms, horizon, values = rows.arm, len(rows.treatments), rows.stated.horizon, rows.outcome.to_numpy()
    design, found = with_clusters(with_probabilities(rows), rows)
    clusters = int(design.group.max()) + 1 if found or rows.facts["cluster"] else None
    if clusters and units_in(arm, design.group).sum() == clusters:
        design = replace(design, assigned=design.group)

    covariates, ignored = choose_covariates(
        rows.frame, _standardised(values, design)[0], arm, rows.given, found
    )
    frame, rare = rows.frame[[column.name for column in covariates.columns]], dict[str, set[str]]()
    matrix = covariates.encode(frame, rare)
    warn_of_unseen({name: levels for name, levels in rare.items() if name not in rows.strata})
    design, gaps = _with_gaps(design, rows, covariates)
    design = with_strata(design, rows)
    late = unstated.warn_of_imbalance(covariates, matrix, arm, arms, design)
    if horizon is None:
        late += unstated.warn_of_event(rows.columns, rows.given, rows.outcome)

    most = horizon or (1.0 if np.isin(values[design.observed], (0, 1)).all() else None)
    span = (np.nanmin(values), np.nanmax(values)) if most is None else (0.0, most)
    censored = design.size * ((rows.event == 0) & (values < (horizon or 0)))
    design, values = _with_losses(design, rows, matrix)
    design, treatments = with_kernel(design, rows)
    sign = -1.0 if minimize else 1.0
    standard, offset, scale = _standardised(sign * values, design)
    if not scale:
        warn("The outcome is the same in every row, so every effect is estimated as 0.")
    low, high = sorted(float(sign * end - offset) / (scale or 1.0) for end in span)
    facts = rows.facts | {
        "cluster": found or rows.facts["cluster"],
        "clusters": clusters,
        "cluster_found": found is not None,
        "strata_count": int(np.max(design.stratum)) + 1 if rows.facts["strata"] else None,  # type: ignore[arg-type]
        "censored": (np.bincount(arm, censored) / np.bincount(arm, design.size)).tolist(),
        "other_columns": [*rows.stated.other_columns(), *ignored],
        "dose": treatments.dose and asdict(treatments.dose),
    }
    trial = Trial(
        frame=frame,
        X=matrix,
        y=np.nan_to_num(standard),
        arm=arm,
        position=rows.position,
        design=design,
        treatments=treatments,
        covariates=covariates,
        offset=offset,
        scale=scale,
        span=(low, high),
        bounded=most is not None,
        ignored=ignored,
        gaps=gaps,
        constants={
            name: float(own.iloc[0])
            for name, own in rows.frame[list(ignored)].items()
            if own.dtype.kind in "iufb" and own.nunique(dropna=False) == own.nunique() == 1
        },
        facts=facts,
        doubts=[f"{named(dict.fromkeys(late))} seems to have been measured after treatment"] if late else [],
    )
    _warn_of_rare_arms(trial)
    measured = {name: _measured(trial, name, values) for name, values in rows.stated.measured.items()}
    current, assigned = (
        None if given is None else assigned_arms(given, rows.treatments, rows.position, keyword)
        for keyword, given in (("against", rows.stated.against), ("assignment", rows.stated.assignment))
    )
    scores = (
        None
        if keywords.get("scores") is None
        else scores_by_arm(rows.stated.scores, rows.treatments)[rows.position]
    )
    return replace(trial, measured=measured, current=current, assigned=assigned, scores=scores)


def _measured(trial: Trial, name: str, column: pd.Series) -> Trial:
    """A further outcome has blanks of its own. Its scale is a power of two, so a fixed price stays exact."""
    values = numbers(column, "measured", "Write 0 for none, and leave an unknown value blank.")[
        trial.position
    ]
    seen, labels = ~np.isnan(values), trial.treatments.labels
    if empty := [labels[arm] for arm in np.setdiff1d(trial.arm, trial.arm[seen])]:
        raise TrialError(
            f"{named([name])} is blank for everyone on {named(empty)}. A blank is unknown: write 0 for none."
        )
    design = replace(trial.design, observed=seen, response=np.ones(len(seen)))
    if not seen.all():
        warn(
            f"{named([name])} is blank in {design.size @ ~seen:,.0f} of {design.size.sum():,.0f} rows. A "
            "blank counts as unknown, and like rows of the same arm stand for it. If it means none, write 0."
        )
        design = replace(design, response=fit_response(trial.X, trial.arm, design))
    _warn_of_outliers(trial, name, np.abs(np.nan_to_num(values)) * design.weight, design.size)
    scale = 2.0 ** np.frexp(_standardised(values, design)[2] or np.nanmax(np.abs(values)))[1]
    y, flags = np.nan_to_num(values) / scale, bool(np.isin(values[seen], (0, 1)).all())
    span = (min(y.min(), 0.0), 1 / scale if flags else y.max())
    trial = replace(trial, treatments=trial.treatments.unordered)
    return replace(trial, y=y, design=design, offset=0.0, scale=float(scale), span=span, bounded=flags)


def _warn_of_outliers(trial: Trial, name: str, amounts: np.ndarray, people: np.ndarray) -> None:
    for arm, label in enumerate(trial.treatments.labels):
        own = np.flatnonzero((trial.arm == arm) & (amounts > 0))
        if (
            len(own) >= _MANY_AMOUNTS
            and (share := (amounts / people)[own].max() / amounts[own].sum()) > _OUTLIER
        ):
            warn(
                f"One person makes up {share:.0%} of all {named([name])} on {named([label])}, and raises "
                "what "
                "is expected of everyone there. Check that value. If it is right, the plan is unsteady."
            )


def _with_gaps(design: Design, rows: Rows, covariates: Covariates) -> tuple[Design, list[Gap]]:
    columns = [(column, rows.frame[column.name]) for column in covariates.columns]
    used = {column.name for column in covariates.columns}
    columns += [(Covariate(name, []), part) for name, part in rows.strata.items() if name not in used]
    if not (gaps := find_gaps(columns, rows.arm, len(rows.treatments), design)):
        return design, gaps
    cells = untried(gaps, columns, (len(rows.arm), len(rows.treatments)))
    warn(
        "Some kinds of people never had an arm, so their effect of it is borrowed from others. That holds "
        f"for {describe_untried(gaps, rows.treatments.labels, design.size @ cells, design.size.sum())}."
    )
    return replace(design, untried=cells), gaps


def _with_losses(design: Design, rows: Rows, X: np.ndarray) -> tuple[Design, np.ndarray]:
    """The design with each row's chance of having an outcome, and the outcomes with censoring undone."""
    values, seen, horizon = (
        rows.outcome.to_numpy(copy=True),
        np.flatnonzero(design.observed),
        rows.stated.horizon,
    )
    if design.propensity is not None and len(rows.treatments) == 2:  # what set those may also tell who leaves
        X = np.column_stack([X, design.propensity[:, 0]])
    if len(seen) < len(values):
        warn_of_attrition(rows.arm, rows.treatments, design)
        design = replace(design, response=fit_response(X, rows.arm, design))
    if horizon is not None:
        values[seen] = restricted_times(
            values[seen],
            rows.event[seen],
            horizon,
            X[seen],
            rows.arm[seen],
            rows.treatments,
            design.take(seen),
        )
    return design, values


def _standardised(values: np.ndarray, design: Design) -> tuple[np.ndarray, float, float]:
    """The values less an offset and over a scale, which is 0 if they never vary; and those two."""
    seen, weight = values[design.observed], design.weight[design.observed]
    size = float(np.abs(seen).max()) or 1.0
    mean = np.average(seen / size, weights=weight)
    offset, scale = (
        float(mean * size),
        float(np.average((seen / size - mean) ** 2, weights=weight) ** 0.5 * size),
    )
    if seen.min() == seen.max():
        offset, scale = float(seen[0]), 0.0
    return (values - offset) / (scale or 1.0), offset, scale


def _warn_of_rare_arms(trial: Trial) -> None:
    labels, design = trial.treatments.labels, trial.design
    rows = np.bincount(trial.arm, design.size * design.observed)
    if rare := [labels[arm] for arm in np.flatnonzero(rows <= RARE_ARM)]:
        warn(
            f"Rare arms, with {RARE_ARM} rows or fewer: {named(rare, 20)}. "
            "Their effects are little more than guesses."
        )
    if trial.facts["cluster"] and (
        few := [labels[arm] for arm in np.flatnonzero(trial.units < _FEW_CLUSTERS)]
    ):
        warn(
            f"Fewer than {_FEW_CLUSTERS} clusters had {named(few, 20)}, whose effects cannot be told from "
            "those of the clusters themselves."
        )
