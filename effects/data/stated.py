"""The design as the user states it, checked against the trial's rows."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from effects.data.columns import aligned, codes_of, numbers, one_column, refuse
from effects.data.covariates import as_frame, has_labels
from effects.errors import TrialError, named, warn
from effects.labels import YES_NO, fold, key_of, text_of
from effects.polars_data import is_polars_series

WEIGHTS = ("counts", "sampling")
_CENSORED = re.compile(
    r"(?i)(?<!un)(?<!not_)(?<!not )(?<!li)(censor|cnsr|alive|event_?free|no_?event|survived)"
)


@dataclass(frozen=True)
class Stated:
    """What `EffectModel.fit` is told of the design. Whatever goes by row is on X's index."""

    groups: pd.Series | None
    cluster: pd.Series | None
    strata: pd.DataFrame | None
    weights: pd.Series | None
    event: pd.Series | None
    propensity: Any  # by arm as a dict, by row and arm as a frame, or a Series for each row's own arm
    weights_kind: str | None
    horizon: float | None
    withheld: list[str]  # the columns of X that are no covariates
    measured: dict[str, pd.Series]  # further outcomes by name, among them the cost
    cost: str | None  # its name
    against: pd.Series | None  # the treatment that today's rule gives
    assignment: pd.Series | None  # and that of an assignment to judge
    scores: dict[Hashable, pd.Series]  # to judge, by treatment
    dose: pd.Series | None
    doses: list[float]  # the amounts that will be offered, if those are known
    monotone: bool

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        *,
        groups: Any = None,
        cluster: Any = None,
        strata: Any = None,
        weights: Any = None,
        event: Any = None,
        propensity: Any = None,
        weights_kind: str | None = None,
        horizon: Any = None,
        ignore: Any = None,
        measured_cost: Any = None,
        measured: Any = None,
        against: Any = None,
        assignment: Any = None,
        scores: Any = None,
        dose: Any = None,
        doses: Iterable[float] = (),
        monotone: bool = False,
    ) -> "Stated":
        """Each is a value for every row, or the name of a column of `frame`."""
        withheld = [find_column(frame, name, "ignore") for name in _names(ignore)]

        def column(data: Any, keyword: str) -> pd.Series | None:
            if isinstance(data, str):
                withheld.append(name := find_column(frame, data, keyword))
                return frame[name]
            return None if data is None else one_column(aligned(data, frame.index, keyword), keyword)

        if isinstance(strata, str) or _lists_columns(strata, frame):
            strata = frame[[find_column(frame, name, "strata") for name in _names(strata)]]
        elif strata is not None:
            strata = pd.DataFrame(aligned(strata, frame.index, "strata"))
        if (
            has_labels(propensity)
            and not is_polars_series(propensity)
            and not isinstance(propensity, Mapping | pd.Series)
        ):
            propensity = aligned(propensity, frame.index, "propensity")
        elif isinstance(propensity, str) or _goes_by_row(propensity, frame):
            propensity = column(propensity, "propensity")
        elif isinstance(propensity, Mapping | pd.Series):
            propensity = dict(propensity.items())
        elif propensity is not None:
            raise TrialError(
                "propensity must name its arms: a dict of probabilities, or a frame with a column for each. "
                "Or give each row's probability of the arm that it got."
            )
        _check_kind(weights, weights_kind)
        if monotone and dose is None:
            raise TrialError("--monotone is about amounts. Name their column with --dose, or leave it out.")
        cost, further = column(measured_cost, "measured_cost"), {}
        if cost is not None:
            further[name_of(cost, "cost")] = cost
        for name, data in _named(measured):
            values: Any = column(data, "measured")
            name = values.name if isinstance(data, str) else name
            if fold(name) in ("", "id", "treatment", "effect", "cost", *map(fold, further)):
                raise TrialError(
                    f"--measured names {named([name])}, which a table of costs could not tell from its other "
                    "columns. Give each outcome once, under a name of its own. A cost goes in "
                    "--measured-cost."
                )
            further[name] = values
        return cls(
            column(groups, "groups"),
            column(cluster, "cluster"),
            strata,
            column(weights, "weights"),
            column(event, "event"),
            propensity,
            weights_kind,
            _horizon(event, horizon),
            withheld,
            further,
            None if cost is None else name_of(cost, "cost"),
            column(against, "against"),
            column(assignment, "assignment"),
            {
                label: pd.Series(column(data, "scores"))
                for label, data in ({} if scores is None else scores).items()
            },
            column(dose, "dose"),
            list(doses),
            bool(monotone),
        )

    @property
    def afterwards(self) -> list[pd.Series]:
        """What goes by row, but has no part in the design."""
        return [
            *self.measured.values(),
            *(part for part in (self.against, self.assignment, self.dose) if part is not None),
            *(self.scores[label] for label in sorted(self.scores, key=key_of)),
        ]

    @property
    def by_row(self) -> list[pd.Series | pd.DataFrame]:
        parts = (self.groups, self.cluster, self.strata, self.weights, self.propensity)
        return [part for part in parts if isinstance(part, pd.Series | pd.DataFrame)]

    def events(self) -> np.ndarray | None:
        """1 where the event was seen, 0 where follow-up ended first, and NaN where blank."""
        if self.event is None:
            return None
        codes, values = pd.factorize(self.event)
        flags = np.array([*(YES_NO.get(fold(text_of(value)), -1) for value in values), np.nan])[codes]
        advice = "Write 1 where the event was seen, and 0 where follow-up ended without it."
        refuse(self.event, flags < 0, "event", f"is not 0 or 1. {advice}")
        if _CENSORED.search(name := text_of(self.event.name)):
            warn(
                f"{named([name])} is read as 1 where the event was seen, but its name suggests the opposite. "
                "If it is 1 where follow-up ended first, every effect is wrong: give --event 1 less it."
            )
        return flags

    def weight(self, needed: np.ndarray) -> np.ndarray:
        """Each row's weight. Only a row that is not `needed` may be blank."""
        if self.weights is None:
            return np.ones(len(needed))
        name, advice = "weights", "Give each row the number of people it stands for."
        values = numbers(self.weights, name, advice)
        refuse(self.weights, ~(values >= 0) & needed, name, f"is not a weight of 0 or more. {advice}")
        if self.weights_kind == "counts":
            fault = "is not a count. Give whole numbers, or --weights-kind sampling."
            refuse(self.weights, (values % 1 != 0) & needed, name, fault)
        return np.nan_to_num(values)

    def group(self, rows: np.ndarray) -> np.ndarray | None:
        """Each of these rows' cluster, or else person, numbered by first appearance."""
        if self.cluster is not None:
            codes = _codes(self.cluster.iloc[rows], "cluster")
            if not codes.any():
                raise TrialError("cluster: every row is in one cluster. A fit needs at least two.")
            return codes
        if self.groups is None:
            return None
        ids = self.groups.iloc[rows]
        if ids.isna().any():
            raise TrialError(f"groups, row {named([ids.index[ids.isna().argmax()]])}: the person is missing.")
        if not (codes := pd.factorize(ids)[0]).any():
            raise TrialError("groups: every row belongs to one person. A fit needs at least two.")
        return codes

    def stratum(self, rows: np.ndarray) -> np.ndarray | None:
        """Each of these rows' combination of the strata's values."""
        if self.strata is None:
            return None
        codes = np.zeros(len(rows), np.int64)
        for _, values in self.strata.iloc[rows].items():
            codes = pd.factorize(codes * len(rows) + _codes(values, "strata"))[0]
        return codes

    def other_columns(self) -> list[str]:
        """The columns that a fit did not rely on to tell its rows apart."""
        names = [*self.withheld, *(() if self.strata is None else self.strata)]
        names += [part.name for part in (self.cluster, self.weights) if part is not None]
        if self.groups is not None and self.groups.duplicated().any():
            names.append(self.groups.name)
        return list(dict.fromkeys(name for name in names if isinstance(name, str)))

    def facts(self) -> dict[str, Any]:
        source = "estimated" if self.strata is None else "strata"
        return {
            "cluster": None if self.cluster is None else name_of(self.cluster, "cluster"),
            "strata": []
            if self.strata is None
            else [name_of(part, "strata") for _, part in self.strata.items()],
            "propensity": source if self.propensity is None else "known",
            "weights": None if self.weights is None else name_of(self.weights, "weights"),
            "event": None if self.event is None else name_of(self.event, "event"),
            "horizon": self.horizon,
            "measured_cost": self.cost,
            "measured": [name for name in self.measured if name != self.cost],
            "against": None if self.against is None else name_of(self.against, "against"),
        }


def name_of(values: pd.Series, keyword: str) -> str:
    return values.name if isinstance(values.name, str) else keyword


def _codes(values: pd.Series, keyword: str) -> np.ndarray:
    codes = codes_of(values)
    refuse(values, codes < 0, keyword, "says nothing of the row. Fill it in, or drop the row.")
    return pd.factorize(codes)[0]


def _names(names: Any) -> list[Hashable]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _named(measured: Any) -> list[tuple[str, Any]]:
    """Names of columns, or values under their names."""
    if isinstance(measured, pd.Series) or is_polars_series(measured):
        measured = {measured.name: measured}
    elif has_labels(measured) and not isinstance(measured, Mapping | pd.DataFrame):
        measured = {name: values.to_numpy() for name, values in as_frame(measured).items()}
    if isinstance(measured, Mapping | pd.DataFrame):
        return [(text_of(name).strip(), values) for name, values in measured.items()]
    names: list[Any] = _names(measured)
    if not all(isinstance(name, str) for name in names):
        raise TrialError('measured needs a name for each outcome, as in {"bleeding": values}.')
    return [(name, name) for name in names]


def find_column(frame: pd.DataFrame, name: Hashable, keyword: str) -> str:
    for own in frame.columns:
        if fold(own) == fold(text_of(name)):
            return own
    raise TrialError(
        f"{keyword} names {named([name])}, which is no column of X. Name one of {named(frame.columns, 20)}, "
        "or give a value for each row."
    )


def _lists_columns(data: Any, frame: pd.DataFrame) -> bool:
    return isinstance(data, list | tuple) and 0 < len(data) != len(frame) and isinstance(data[0], str)


def _goes_by_row(propensity: Any, frame: pd.DataFrame) -> bool:
    """There are fewer arms than rows, so the length tells a Series by arm from one by row."""
    return not isinstance(propensity, Mapping) and np.shape(propensity) == (len(frame),)


def _check_kind(weights: Any, kind: str | None) -> None:
    if kind is not None and kind not in WEIGHTS:
        raise TrialError(f"--weights-kind is {named([kind])}. Choose counts or sampling.")
    if kind is not None and weights is None:
        raise TrialError("--weights-kind says what --weights holds. Name that column too, or leave it out.")


def _horizon(event: Any, horizon: Any) -> float | None:
    if (event is None) != (horizon is None):
        raise TrialError(
            "--event and --horizon go together: the column that is 1 where the event was seen, and the time "
            "up to which to count, in the outcome's unit. Choose one that many people were followed to."
        )
    if horizon is not None and not (isinstance(horizon, Real) and 0 < float(horizon) < math.inf):
        raise TrialError(f"--horizon is {named([horizon])}. Give a time above 0, in the outcome's unit.")
    return None if horizon is None else float(horizon)
