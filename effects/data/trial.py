"""Trial data, checked once at the door."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from effects.data.covariates import Covariates, as_frame, has_labels, warn_of_unseen
from effects.data.screening import choose_covariates
from effects.data.treatments import Treatments, as_labels, read_arms
from effects.errors import TrialError, named, warn
from effects.labels import fold, text_of

RARE_ARM = 3


@dataclass(frozen=True)
class Trial:
    """The rows that have an outcome, in an order that depends on their content alone."""

    frame: pd.DataFrame  # the covariates as given
    X: np.ndarray  # and encoded
    y: np.ndarray  # (outcome − offset) / scale, with larger better
    arm: np.ndarray
    group: np.ndarray  # rows of one person share a number
    propensity: np.ndarray | None  # known probabilities, rows by arms
    treatments: Treatments
    covariates: Covariates
    offset: float
    scale: float
    ignored: dict[str, str]  # columns left out, and why
    without_outcome: int

    def __len__(self) -> int:
        return len(self.y)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.arm, minlength=len(self.treatments))

    def take(self, rows: np.ndarray) -> "Trial":
        """Some rows, in the same units and with the same arms, of which some may now be empty."""
        return replace(
            self,
            frame=self.frame.iloc[rows],
            X=self.X[rows],
            y=self.y[rows],
            arm=self.arm[rows],
            group=self.group[rows],
            propensity=None if self.propensity is None else self.propensity[rows],
        )

    def folds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Each row's fold: even within arms, with a person's rows together. Fewer if people are few."""
        _, first, person = np.unique(self.group, return_index=True, return_inverse=True)
        order = np.lexsort((rng.random(len(first)), self.arm[first]))
        fold = np.empty(len(first), np.int64)
        fold[order] = np.arange(len(first)) % count
        return fold[person]


def read_trial(
    X: Any,
    y: Any,
    treatment: Any,
    propensity: Any = None,
    groups: Any = None,
    control: Hashable = None,
    minimize: bool = False,
) -> Trial:
    """Check and encode what `EffectModel.fit` was given."""
    frame = as_frame(X)
    given = [text_of(name).strip() for name in frame.columns]
    if len(set(map(fold, given))) < len(given):
        twice = [name for name in given if list(map(fold, given)).count(fold(name)) > 1]
        raise TrialError(f"X has more than one column named {named(sorted(set(twice)))}. Keep one.")
    frame = frame.set_axis(given, axis=1)[sorted(given, key=fold)]
    if not has_labels(X):
        index: Any = next(
            (data.index for data in (y, treatment) if isinstance(data, pd.Series | pd.DataFrame)), []
        )
        frame = frame.set_axis(index) if len(index) == len(frame) else frame

    outcome = _outcome(_one_column(aligned(y, frame.index, "y"), "y"))
    known = ~np.isnan(outcome)
    if known.sum() < 4:
        raise TrialError(f"y: {known.sum()} of {len(known)} rows have an outcome. A fit needs at least 4.")
    labels = as_labels(aligned(treatment, frame.index, "treatment")[known])
    treatments, arm = read_arms(labels, control)
    if not known.all():
        warn(f"{(~known).sum():,} of {len(known):,} rows have no outcome and are left out.")
    probabilities = None if propensity is None else _known(propensity, frame.index, known, treatments, arm)
    person = None if groups is None else _one_column(aligned(groups, frame.index, "groups"), "groups")[known]
    frame, outcome = frame[known], -outcome[known] if minimize else outcome[known]

    prints = [_fingerprint(data) for data in (person, frame) if data is not None and data.size]
    order = np.lexsort((*prints, outcome, arm))
    frame, outcome, arm = frame.iloc[order], outcome[order], arm[order]
    size = float(np.abs(outcome).max()) or 1.0
    offset, scale = float((outcome / size).mean() * size), float((outcome / size).std() * size)
    if outcome.min() == outcome.max():
        warn("The outcome is the same in every row, so every effect is 0.")
        offset, scale = float(outcome[0]), 0.0
    outcome = (outcome - offset) / (scale or 1.0)
    covariates, ignored = choose_covariates(frame, outcome, arm, given)
    frame = frame[[column.name for column in covariates.columns]]
    rare_values: dict[str, set[str]] = {}
    matrix = covariates.encode(frame, rare_values)
    warn_of_unseen(rare_values)
    trial = Trial(
        frame=frame,
        X=matrix,
        y=outcome,
        arm=arm,
        group=np.arange(len(arm)) if person is None else _people(person.iloc[order]),
        propensity=None if probabilities is None else probabilities[order],
        treatments=treatments,
        covariates=covariates,
        offset=offset,
        scale=scale,
        ignored=ignored,
        without_outcome=int((~known).sum()),
    )
    if rare := [
        label for label, rows in zip(treatments.labels, trial.counts, strict=True) if rows <= RARE_ARM
    ]:
        warn(
            f"Rare arms, with {RARE_ARM} rows or fewer: {named(rare, 20)}. "
            "Their effects are little more than guesses."
        )
    return trial


def _fingerprint(data: pd.Series | pd.DataFrame) -> np.ndarray:
    try:
        return pd.util.hash_pandas_object(data, index=False).to_numpy()
    except TypeError:
        return pd.util.hash_pandas_object(data.astype(str), index=False).to_numpy()


def aligned(data: Any, index: pd.Index, name: str) -> pd.Series | pd.DataFrame:
    """The data in the order of X's rows: by label if it has an index, and otherwise by position."""
    if data is None or isinstance(data, str):
        raise TrialError(f"{name} must hold a value for each row of X, as in frame[column], not {data!r}.")
    if not isinstance(data, pd.Series | pd.DataFrame):
        table = as_frame(pd.Series(data) if isinstance(data, pd.Categorical) else data, name)
        if len(table) != len(index):
            raise TrialError(f"{name} has {len(table):,} rows and X has {len(index):,}. Give one for each.")
        table = table.set_axis(index)
        return table.iloc[:, 0] if table.shape[1] == 1 and not isinstance(data, Mapping) else table
    if data.index.equals(index):
        return data
    if index.is_unique and data.index.is_unique and len(data) == len(index) and index.isin(data.index).all():
        return data.reindex(index)
    odd = list(index.difference(data.index, sort=False)) or list(data.index.difference(index, sort=False))
    raise TrialError(
        f"{name} and X have different indexes ({named(odd) + ' in only one' if odd else 'with repeats'}). "
        f"Give them the same index, or pass {name}.to_numpy() to pair rows by position."
    )


def _one_column(data: pd.Series | pd.DataFrame, name: str) -> pd.Series:
    if isinstance(data, pd.DataFrame) and data.shape[1] != 1:
        raise TrialError(f"{name} has {data.shape[1]} columns. Give one.")
    return data if isinstance(data, pd.Series) else data.iloc[:, 0]


def _outcome(y: pd.Series) -> np.ndarray:
    numbers = pd.to_numeric(y.astype(object) if y.dtype.kind == "O" else y, errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    bad = np.isinf(values) | (np.isnan(values) & y.notna().to_numpy())
    if bad.any():
        raise TrialError(
            f"y, row {named([y.index[bad.argmax()]])}: "
            f"{named([y.iloc[bad.argmax()]])} is not a finite number. "
            "Code a yes or no as 1 or 0, and leave an unknown outcome blank."
        )
    return values


def _people(ids: pd.Series) -> np.ndarray:
    if ids.isna().any():
        raise TrialError(f"groups, row {named([ids.index[ids.isna().argmax()]])}: the person is missing.")
    codes, distinct = pd.factorize(ids)
    if len(distinct) < 2:
        raise TrialError("groups: every row belongs to one person. A fit needs at least two.")
    return codes


def _known(
    propensity: Any, index: pd.Index, known: np.ndarray, treatments: Treatments, arm: np.ndarray
) -> np.ndarray:
    """Known probabilities, given by label, as rows by arms."""
    if isinstance(propensity, pd.DataFrame):
        labels, values = list(propensity.columns), aligned(propensity, index, "propensity")[known]
    elif isinstance(propensity, Mapping | pd.Series):
        labels, values = list(propensity.keys()), [[value for _, value in propensity.items()]]
    else:
        raise TrialError(
            "propensity must name its arms: a dict of probabilities, or a frame with a column for each."
        )
    arms = [treatments.find(label) for label in labels]
    if missing := [label for position, label in enumerate(treatments.labels) if arms.count(position) != 1]:
        extra = [label for label, position in zip(labels, arms, strict=True) if position is None]
        raise TrialError(
            f"propensity needs one probability for each of {named(missing)}."
            + (f" It names {named(extra)}, which the trial never gave." if extra else "")
        )
    try:
        table = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise TrialError("propensity must hold numbers from 0 to 1.") from None
    if not ((table >= 0) & (table <= 1)).all() or np.abs(table.sum(axis=1) - 1).max() > 0.02:
        raise TrialError("propensity must hold numbers from 0 to 1 that add up to 1 for each person.")
    table = table[:, [arms.index(position) for position in range(len(treatments))]]
    table = np.broadcast_to(table, (len(arm), len(treatments)))
    if (impossible := table[np.arange(len(arm)), arm] == 0).any():
        label = treatments.labels[arm[impossible.argmax()]]
        raise TrialError(
            f"propensity is 0 for {named([label])} for someone who got it. Check the probabilities."
        )
    return table / table.sum(axis=1, keepdims=True)
