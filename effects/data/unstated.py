"""Signs of a design that the user did not state. Each warning names the flag to add."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from effects.data.balance import Balance
from effects.data.columns import codes_of
from effects.data.covariates import MOST_LEVELS, Covariates
from effects.data.design import Design, joined, units_in
from effects.errors import TrialError, named, warn
from effects.labels import YES_NO, fold, text_of
from effects.threads import in_threads

_FALSE_ALARMS = 0.002  # of each kind, for a whole trial
_BUNCHED_Z, _MANY_VALUES = 5.0, 20
_SURE = 18.0  # minus the logarithm of the chance that rows with the same value all got the same arm
_EVENT = re.compile(r"events?|cens|censor(ed|ing)?|deaths?|died|dead|relapsed?|failure")
_PERHAPS_EVENT = re.compile(r"status|delta|observed|churn(ed)?|failed|left|cancell?ed|ended")
_TIME = re.compile(r".*time|days|weeks|months|years|surv\w*|follow\w*|duration|tenure|os|pfs|dfs|tte")


class _Suspect(NamedTuple):
    name: str
    codes: np.ndarray
    pure: bool  # whether the arm never varies within a value
    correlation: float


def find_clusters(
    columns: pd.DataFrame, covariates: list[str], arm: np.ndarray, arms: int, design: Design, stated: bool
) -> tuple[Design, str | None]:
    """Look for a column by whose values the arms were given, and return the design that goes by it.

    Where the user has `stated` the clusters, their word stands, and such a column only brings a warning.
    """
    suspects = _suspects(columns, covariates, arm, arms, design)
    clusters = [one for one in suspects if one.pure or one.correlation > 0.5]
    found = None
    if clusters:
        # The coarsest, or a name or id that is about as coarse as the number that happens to go with it.
        best = min(
            clusters,
            key=lambda one: (not one.pure, one.codes.max() * (1 if _is_name(columns[one.name]) else 1.3)),
        )
        group = joined(design.group, best.codes)
        if not stated and group.max() + 1 >= 4:
            design, found = replace(design, group=group), best.name
        taken = "The folds and intervals go by it." if found else "The intervals may be too short."
        warn(
            f"The arm {'never' if best.pure else 'seldom'} varies within a value of {named([best.name])}, so "
            f"those seem to have been randomised whole. {taken} If so, pass --cluster {named([best.name])}. "
            f"If not, pass --cluster with the unit that was, such as the id."
        )
        rest = [one.name for one in suspects if not one.pure and one.correlation <= 0.5]
        suspects = _suspects(columns[rest], covariates, arm, arms, design) if found else []
    for name, codes, _, _ in suspects:
        pooled = codes.max() >= MOST_LEVELS or (np.bincount(codes) == 1).any()
        if name not in covariates:
            cause = "it is no covariate"
        elif _has_fractions(columns[name]):
            continue
        elif columns[name].dtype.kind in "iuf":
            cause = "it is read as a number"
        elif pooled:
            cause = "its rare values are pooled"
        else:
            continue
        warn(
            f"The arms' shares differ between the values of {named([name])} far beyond chance, but {cause}, "
            f"which does not adjust for that. If the trial was randomised within them, pass --strata "
            f"{named([name])}."
        )
    return design, found


def warn_of_nested_clusters(
    columns: pd.DataFrame, strata: pd.DataFrame, arm: np.ndarray, design: Design, cluster: str | None
) -> None:
    """Name two columns by whose pairs of values the arms were given, such as a school and a room's number.

    One of them is the stated cluster or stratum. It can only be a question: hospitals that change their arm
    from period to period look just the same, and there the hospital is the cluster.
    """
    if cluster is None and strata.columns.empty:
        return
    # Rows of one person, or copies of one row, share their arm with no cluster behind that.
    rows = np.unique(design.group, return_index=True)[1] if cluster is None else np.arange(len(arm))
    own = _own_chances(arm, design)[rows]

    def sets_the_arm(codes: np.ndarray) -> bool:
        return bool(units_in(arm, codes).sum() == codes.max() + 1)

    if cluster is None:
        first, outer, others = str(strata.columns[0]), codes_of(strata.iloc[:, 0]), list(columns.items())
    else:
        first, outer, others = cluster, design.group, [*strata.items(), *columns.items()]
    if sets_the_arm(outer):
        return
    for name, values in others:
        if _has_fractions(values):
            continue
        try:
            inner = pd.factorize(codes_of(values))[0]
        except TrialError:  # cells that are lists
            continue
        cells = pd.factorize(outer.astype(np.int64) * len(arm) + inner)[0]
        surprise = -np.log(own[pd.Series(cells[rows]).duplicated().to_numpy()]).sum()
        if surprise > _SURE and sets_the_arm(cells) and not sets_the_arm(inner):
            now = f"{design.group.max() + 1:,} values of {named([first])}" if cluster else "rows"
            warn(
                f"The arm never varies within a pair of values of {named([first])} and {named([name])}. Are "
                f"those {cells.max() + 1:,} pairs the clusters, as with rooms that are numbered anew in each "
                f"school? The folds and intervals now go by the {now}. If so, join the two into one column, "
                "and pass that in --cluster."
            )
            return


def _suspects(
    columns: pd.DataFrame, covariates: list[str], arm: np.ndarray, arms: int, design: Design
) -> list[_Suspect]:
    balance = Balance.of(arm, arms, design)
    frequency, own = np.bincount(arm) / len(arm), _own_chances(arm, design)
    firsts = np.unique(design.group, return_index=True)[1]

    def suspect(column: tuple[str, pd.Series]) -> _Suspect | None:
        name, values = column
        # Fractions name no cluster. Left out, they are more likely a cost or a chance, which goes by arm.
        if name not in covariates and _has_fractions(values):
            return None
        if values.dtype == np.float64 and (np.diff(np.sort(values.to_numpy())) > 0).sum() > len(arm) - 5:
            return None  # as below, but without hashing every value
        try:
            codes = pd.factorize(codes_of(values))[0]  # blanks are one value
        except TrialError:  # cells that are lists
            return None
        if not 4 <= codes.max() + 1 <= len(codes) - 4:
            return None
        values_by_arm = units_in(arm, codes, arms)
        # An arm with a single value marks a dose or a message, which the untreated lack.
        if frequency[values_by_arm < 2].sum() >= 0.2:
            return None
        pure = bool(
            values_by_arm.sum() == codes.max() + 1
            and -np.log(own[firsts[pd.Series(codes[firsts]).duplicated().to_numpy()]]).sum() > _SURE
        )
        if pure and name in covariates:
            return _Suspect(name, codes, True, 1.0)
        if pure or (np.bincount(codes) > 1).sum() >= _MANY_VALUES:
            z, correlation = balance.bunching(codes)
            if (pure or z > _BUNCHED_Z) and not _by_size(values, balance, correlation):
                return _Suspect(name, codes, pure, correlation)
        return None

    return [one for one in in_threads(suspect, list(columns.items()), len(arm)) if one]


def _own_chances(arm: np.ndarray, design: Design) -> np.ndarray:
    if design.propensity is None:
        return (np.bincount(arm) / len(arm))[arm]
    return design.propensity[np.arange(len(arm)), arm]


def _is_name(values: pd.Series) -> bool:
    return values.dtype.kind not in "iufmM" or _words(values.name)[-1:] in (["id"], ["cluster"], ["code"])


def _has_fractions(values: pd.Series) -> bool:
    return values.dtype.kind == "f" and bool((values.dropna() % 1 != 0).any())


def _by_size(values: pd.Series, balance: Balance, correlation: float) -> bool:
    """Whether the arms follow a number's size, as they would an age or a dose, and not its single values."""
    if _is_name(values):
        return False
    bins = np.nan_to_num(values.rank(pct=True).to_numpy(float, na_value=np.nan) * 8, nan=9).astype(int)
    return balance.bunching(bins).correlation > correlation / 2


def warn_of_imbalance(
    covariates: Covariates, X: np.ndarray, arm: np.ndarray, arms: int, design: Design
) -> list[str]:
    """Name the covariates that differ by arm. Returns those that the stated design cannot explain."""
    if not X.shape[1]:
        return []
    z = np.abs(Balance.of(arm, arms, design).imbalance(X)).max(axis=0)
    odd = [j for j in np.argsort(-z) if z[j] > -ndtri(_FALSE_ALARMS / (2 * arms * len(z)))]
    if not (names := list(dict.fromkeys(covariates.columns[j].name for j in covariates.source[odd]))):
        return []
    found = f"The arms differ in {named(names)} far beyond chance."
    if design.propensity is None:
        warn(
            f"{found} A column that was measured after treatment makes the effects wrong: leave it out with "
            "--ignore. One that swayed who got what is a confounder: keep it, and it is adjusted for. If "
            "everyone had the same chances, it was measured afterwards; --propensity or --strata would tell."
        )
        return []
    warn(
        f"{found} The stated design cannot cause that, so this was probably measured after treatment, which "
        "makes the effects wrong. Leave it out with --ignore, or correct --propensity or --strata if it "
        "swayed who got what."
    )
    return names


def warn_of_event(columns: pd.DataFrame, covariates: list[str], outcome: pd.Series) -> list[str]:
    """Name a yes-or-no column that seems to say whether a time was cut short. Returns it if a covariate."""
    y = outcome.to_numpy()
    seen = ~np.isnan(y)
    if y[seen].min() < 0 or len(np.unique(y[seen][:: max(len(y) // 5000, 1)])) <= 10:
        return []
    is_time = any(map(_TIME.fullmatch, _words(outcome.name)))
    for name, values in columns[seen].items():
        words = _words(name) if len(_words(name)) <= 2 and not re.search("prior|prev|past|hist", name) else []
        sure, perhaps = (any(map(pattern.fullmatch, words)) for pattern in (_EVENT, _PERHAPS_EVENT))
        if not (is_time or (sure and name in covariates)) or (codes := codes_of(values)).max() != 1:
            continue
        flags = {fold(text_of(value)) for value in values.dropna().unique()} <= {*YES_NO, "2"}
        link = abs(np.corrcoef(codes == 1, pd.Series(y[seen]).rank())[0, 1])
        linked = link > 3 / np.sqrt(seen.sum())
        if (
            (sure and (is_time or linked or len(words) == 1))
            or (perhaps and (linked or name == "status"))
            or (flags and link > 0.7)
        ):
            warn(
                f"{named([name])} seems to say whether the outcome, a time, ended in the event. Times that "
                f"were cut short then count as events, and the effects are wrong. Pass --event "
                f"{named([name])} and --horizon."
            )
            return [name] if name in covariates and sure and is_time else []
    return []


def _words(name: object) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text_of(name)).lower())
