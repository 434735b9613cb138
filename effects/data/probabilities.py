"""Each row's probability of each arm, where the design gives it: stated outright, or by stratum."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from effects.data.columns import numbers, refuse
from effects.data.design import Design, sums_by
from effects.data.treatments import Treatments
from effects.errors import TrialError, named, warn

# Below this many rows, a stratum's weighted shares are too noisy, and its rows' own shares are used.
_WEIGHTED_ROWS = 50
_MOST_BINS, _ROWS_A_BIN = 20, 50
# Where an arm seems open, its weighted rows must make up this share of the people, and of all its rows.
_CLEAR = 0.75
# The chance of an arm that a log's rule never gave such people, and what tells it from a real chance. It is
# not 0, which would let the comparisons in other strata stand in for theirs.
NEXT_TO_NONE, RULED_OUT = 1e-9, 1e-6


def by_label(propensity: Any, rows: np.ndarray, treatments: Treatments, arm: np.ndarray) -> np.ndarray:
    """From a dict, or from a frame with a column for each arm."""
    labels = list(propensity)
    values = propensity.iloc[rows] if isinstance(propensity, pd.DataFrame) else [list(propensity.values())]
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


def by_stratum(stratum: np.ndarray, arm: np.ndarray, arms: int, design: Design, counts: bool) -> np.ndarray:
    """The arms' shares in each row's stratum, which makes every estimate a post-stratified one."""
    weight = np.where(counts | (np.bincount(stratum) >= _WEIGHTED_ROWS)[stratum], design.weight, 1.0)
    shares = _cell_sums(stratum, arm, arms, weight)
    together = (shares > 0).T.astype(float) @ (shares > 0)
    if connected_components(together, directed=False)[0] > 1:
        raise TrialError(
            "Some arms never share a stratum with the others, so they cannot be compared within strata. If "
            "these are the units that were randomised whole, name them in --cluster, not --strata."
        )
    return (shares / shares.sum(axis=1, keepdims=True))[stratum]


def by_own_arm(
    given: pd.Series,
    arm: np.ndarray,
    treatments: Treatments,
    design: Design,
    possible: np.ndarray,
    covariates: Callable[[], np.ndarray],
) -> tuple[np.ndarray, np.ndarray | None]:
    """From each row's probability of the arm that it got, which is all that the estimates rest on.

    The other arms that are `possible` for the row share the rest by their frequency. Returns the table, and
    for a log in which a rule ruled arms out, the arms whose cells were guessed from the `covariates`.
    """
    advice = "Give each row's probability of the arm that it got, above 0 and at most 1."
    own, arms, guessed = numbers(given, "propensity", advice), len(treatments), None
    refuse(given, ~((own > 0) & (own <= 1)), "propensity", f"cannot be right. {advice}")
    possible = np.where((own == 1)[:, None], np.eye(arms, dtype=bool)[arm], possible)
    reach, error = _reach(own, arm, design, possible)
    level, shares = (
        float(np.average(reach, weights=error**-2)),
        possible * np.bincount(arm, design.weight, arms),
    )
    if (np.abs(reach - level) > np.maximum(4 * error, 0.1 * level)).any() or (reach < 0.9 - 4 * error).all():
        _refuse_one_arms(own, arm, treatments, design, possible)
        short = reach < 1 - 4 * error
        if (reach > 1.1 + 4 * error).any() or (open_to := _open_to(own, arm, short, covariates())) is None:
            warn(
                "The known probabilities do not fit how often each arm was given. Check that --propensity "
                "holds each row's probability of the arm that it got, and that no rows were dropped by arm."
            )
        else:
            shares = shares * np.where(open_to, 1, NEXT_TO_NONE)
            guessed = np.broadcast_to(short, possible.shape)
    elif level - 1 > max(4 * (error**-2).sum() ** -0.5, 0.02):  # the table lacks some of the trial's arms
        own = np.minimum(own * level, 1)
    shares[np.arange(len(arm)), arm] = 0
    table = shares * ((1 - own) / np.maximum(shares.sum(axis=1), 1e-300))[:, None]
    table[np.arange(len(arm)), arm] = own
    return table, guessed


def _open_to(own: np.ndarray, arm: np.ndarray, short: np.ndarray, X: np.ndarray) -> np.ndarray | None:
    """Rows by arms: who had a chance of each arm, if that is why some arms' weighted rows fall `short`.

    Among like rows, 1[A = a] / p has a mean of 1 where the arm had a chance, and of 0 elsewhere. Rows that
    were dropped by arm lower it everywhere instead, and then this returns None.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.model_selection import KFold, cross_val_predict

    if not X.shape[1]:
        return None
    open_to, folds = np.ones((len(arm), len(short)), bool), KFold(3, shuffle=True, random_state=0)
    for number in np.flatnonzero(short):
        terms = (arm == number) / own
        open_to[:, number] = inside = (
            cross_val_predict(HistGradientBoostingRegressor(random_state=0), X, terms, cv=folds) > 0.5
        )
        if terms[inside].sum() < _CLEAR * max(terms.sum(), inside.sum()):
            return None
    return open_to


def arms_by_stratum(stratum: np.ndarray, given: pd.Series, arm: np.ndarray, arms: int) -> np.ndarray:
    """Rows by arms: False for an arm that is absent from a stratum whose other probabilities add up to 1."""
    counts = _cell_sums(stratum, arm, arms, np.ones(len(arm)))
    own = _cell_sums(stratum, arm, arms, np.nan_to_num(numbers(given, "propensity", ""))) / np.maximum(
        counts, 1
    )
    return ((counts > 0) | (own.sum(axis=1, keepdims=True) < 0.99))[stratum]


def strata_of(propensity: np.ndarray) -> np.ndarray | None:
    """Rows with about the same known probabilities. Whatever set those may also move the outcome."""
    column = propensity[:, propensity.std(axis=0).argmax()].round(9)
    values, codes = np.unique(column, return_inverse=True)
    bins = min(len(column) // _ROWS_A_BIN, _MOST_BINS)
    if len(values) == 1 or bins < 2:
        return None
    if len(values) * _ROWS_A_BIN <= len(column):
        return codes
    return np.searchsorted(np.unique(np.quantile(column, np.arange(1, bins) / bins)), column)


def _cell_sums(stratum: np.ndarray, arm: np.ndarray, arms: int, values: np.ndarray) -> np.ndarray:
    return np.bincount(stratum * arms + arm, values, (stratum.max() + 1) * arms).reshape(-1, arms)


def _reach(
    own: np.ndarray, arm: np.ndarray, design: Design, possible: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The share of the population that each arm's weighted rows add up to, about 1, and its error."""
    terms = np.zeros(possible.shape)
    terms[np.arange(len(arm)), arm] = design.weight / own
    population = design.weight @ possible
    reach = terms.sum(axis=0) / population
    strays = sums_by(design.group, terms - reach * possible * design.weight[:, None])
    return reach, np.maximum(np.linalg.norm(strays, axis=0) / population, 1e-6)


def _refuse_one_arms(
    own: np.ndarray, arm: np.ndarray, treatments: Treatments, design: Design, possible: np.ndarray
) -> None:
    """Of two arms, people often keep the probability of the treated one in every row."""
    for meant in range(2) if len(treatments) == 2 and own.max() < 1 else ():
        reach, error = _reach(np.where(arm == meant, own, 1 - own), arm, design, possible)
        if (np.abs(reach - 1) < np.maximum(4 * error, 0.02)).all():
            raise TrialError(
                f"--propensity seems to hold every row's probability of {named([treatments.labels[meant]])}. "
                "It needs the probability of the arm that the row got: write 1 less the value in the other "
                "arm's rows."
            )
