"""Columns that are probably not covariates: ids, and copies of the outcome or the treatment."""

import re

import numpy as np
import pandas as pd

from effects.data.covariates import Covariate, Covariates
from effects.errors import named, warn
from effects.progress import steps

_ID_NAME = re.compile(r"(?i:(^|[\s_.-])(id|index|row|key|cluster|pid\w*|unnamed: 0)$)|[a-z]I[dD]$")
_ROWS = 5000
_ADVICE = "Leave it out unless it was known before treatment."


def choose_covariates(
    frame: pd.DataFrame, y: np.ndarray, arm: np.ndarray, given: list[str], cluster: str | None
) -> tuple[Covariates, dict[str, str]]:
    """Learn each column's encoding, and warn of suspects. Also returns those left out, with the reason."""
    kept, ignored = [], {}
    for name in steps(frame.columns):
        column = Covariate.learn(name, frame[name])
        if isinstance(column, Covariate) and _restates(frame[name], arm):
            column = "it only restates the treatment"
        if isinstance(column, Covariate) and name == cluster and (column.levels or _ID_NAME.search(name)):
            column = "it names the clusters"
        if isinstance(column, Covariate):
            kept.append(column)
            continue
        ignored[name] = column
        if column not in ("it is constant", "it is empty", "it names the clusters"):
            warn(f"The column {named([name])} is left out: {column}.")
    covariates = Covariates(kept, given)
    for column in kept:
        if column.levels is None and _counts_rows(column.name, frame[column.name]):
            warn(f"The covariate {named([column.name])} looks like an id. Leave it out if it is one.")
    seen = np.flatnonzero(~np.isnan(y))
    rows = seen[np.linspace(0, len(seen) - 1, min(len(seen), _ROWS)).astype(int)]
    _warn_of_copies(covariates, covariates.encode(frame.iloc[rows]), y[rows])
    return covariates, ignored


def _restates(values: pd.Series, arm: np.ndarray) -> bool:
    """Whether the column is the same for everyone in each arm, and that is no accident of few rows."""

    def holds(rows: slice) -> bool:
        codes, last = pd.factorize(values.iloc[rows])[0], np.empty(arms, np.intp)
        last[arm[rows]] = codes
        return bool((last[arm[rows]] == codes).all())

    arms = arm.max() + 1
    return len(arm) >= arms + 20 and holds(slice(_ROWS)) and holds(slice(None))


def _counts_rows(name: str, values: pd.Series) -> bool:
    if values.dtype.kind not in "iuf" or values.isna().any() or len(values) < 10:
        return False
    if _ID_NAME.search(name):
        return values.nunique() > min(20, len(values) / 2)
    dense = float(values.max()) - float(values.min()) < 3 * len(values) or abs(values).min() >= 1e4
    return bool(len(values) >= 30 and dense and (values == values.round()).all() and values.is_unique)


def _warn_of_copies(covariates: Covariates, matrix: np.ndarray, y: np.ndarray) -> None:
    if len(y) < 20 or y.min() == y.max():
        return
    ranks, found = pd.Series(y).rank().to_numpy(), False
    for index, column in enumerate(covariates.columns):
        part = matrix[:, slice(*np.searchsorted(covariates.source, [index, index + 1]))]
        if 10 * column.width > len(y):
            continue
        if max(_fit(part, y)[0], _fit(pd.DataFrame(part).rank().to_numpy(), ranks)[0]) > 0.96:
            warn(f"The covariate {named([column.name])} looks like a copy of the outcome. {_ADVICE}")
            found = True
    if not found and 0 < 5 * matrix.shape[1] < len(y):
        explained, weights = _fit(matrix, y)
        if explained > 0.999:
            names = {covariates.columns[j].name for j in covariates.source[weights > 0.05 * weights.max()]}
            warn(
                f"The outcome can be worked out from {named(sorted(names))}. One may be a copy of it. "
                f"{_ADVICE}"
            )


def _fit(matrix: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """The share of variance that a linear fit explains, and the size of each column's part."""
    matrix, y = matrix - matrix.mean(axis=0), y - y.mean()
    gram = matrix.T @ matrix  # with a touch of ridge, as a category's columns add up to 1
    weights = np.linalg.solve(gram + 1e-10 * np.diag(gram.diagonal() + 1e-6), y @ matrix)
    return 1 - float(np.square(y - matrix @ weights).sum() / (y @ y)), np.abs(weights) * matrix.std(axis=0)
