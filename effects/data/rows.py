"""The arguments of a fit as one set of rows, in an order that depends on their content alone."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from effects.data.columns import aligned, codes_of, fingerprint, numbers, one_column, refuse
from effects.data.counts import kind_of_weights, written_out
from effects.data.covariates import as_frame, has_labels
from effects.data.design import Design
from effects.data.doses import Dose, read_amounts
from effects.data.stated import Stated, find_column, name_of
from effects.data.treatments import Treatments, as_labels, dosed_labels, read_arms, warn_of_amounts
from effects.errors import TrialError, named, warn
from effects.labels import fold, key_of, text_of


@dataclass(frozen=True)
class Rows:
    position: np.ndarray  # in the table that was given
    given: list[str]  # the covariates, in that table's order
    frame: pd.DataFrame  # and their values, in order of name
    strata: pd.DataFrame
    columns: pd.DataFrame  # the covariates and the ignored columns, but for those that state the design
    outcome: pd.Series  # NaN where there is none
    event: np.ndarray  # 1 where the outcome is no censored time
    arm: np.ndarray
    treatments: Treatments
    amounts: np.ndarray | None  # of a continuous dose
    stated: Stated
    design: Design  # with its groups and weights only
    facts: dict[str, Any]


def read_rows(
    X: Any, y: Any, treatment: Any, control: Hashable, minimize: bool, keywords: dict[str, Any]
) -> Rows:
    table, names = _table(X, y, treatment)
    if isinstance(treatment, str):  # the name of a column, which is then no covariate
        name, treatment = find_column(table, treatment, "treatment"), None
        table, names, treatment = table.drop(columns=name), [own for own in names if own != name], table[name]
    stated = Stated.read(table, **keywords)
    given = [name for name in names if name not in stated.withheld]
    frame, outcome = table[sorted(given, key=fold)], one_column(aligned(y, table.index, "y"), "y")
    values, event, weight = _outcomes(outcome, stated)
    known, lost = ~np.isnan(values) & (weight > 0), np.isnan(values) & (weight > 0)
    if known.sum() < 4:
        raise TrialError(f"y: {known.sum()} of {len(known)} rows have an outcome. A fit needs at least 4.")
    if treatment is None and stated.dose is None:
        raise TrialError("No treatment is named. Give its column in --treatment, or an amount's in --dose.")
    given_arms = None if treatment is None else aligned(treatment, table.index, "treatment")
    treatments, arm, amounts = _arms(given_arms, stated, known, control)
    if lost.any():
        warn(
            f"{lost.sum():,} of {(known | lost).sum():,} rows have no outcome. Others of the same arm and "
            f"with like covariates are weighted to stand for them."
        )
    # A row with no outcome still stands for its kind of people, if its arm and design are known.
    complete = [arm >= 0, *(pd.DataFrame(part).notna().all(axis=1) for part in stated.by_row)]
    rows = np.flatnonzero(known | (lost & np.all(complete, axis=0)))
    prints = [fingerprint(part)[rows] for part in (*stated.by_row[::-1], frame) if part.size]
    last = [fingerprint(part)[rows] for part in stated.afterwards]
    rows = rows[
        np.lexsort((*last, event[rows], *prints, -values[rows] if minimize else values[rows], arm[rows]))
    ]

    kind = stated.weights_kind
    if stated.weights is not None and kind is None:
        others = [event[rows], *(codes_of(part)[rows] for part in stated.afterwards)]
        kind = kind_of_weights(weight[rows], frame.iloc[rows], arm[rows], values[rows], others)
    people = known.sum() if stated.groups is None else stated.groups[known].nunique()
    facts = stated.facts() | {
        "weights_kind": kind,
        "people": int(weight[known].sum() if kind == "counts" else people),
        "rows": int(known.sum()),
        "rows_without_outcome": int(lost.sum()),
    }
    rows, design = _units(rows, stated, weight[rows], kind == "counts", known)
    strata = pd.DataFrame(index=table.index) if stated.strata is None else stated.strata
    strata = strata.set_axis([name_of(part, "strata") for _, part in strata.items()], axis=1)
    stating = (*facts.values(), *(part.name for part in stated.afterwards))
    ignored = [name for name in stated.withheld if name not in stating]
    frame = frame.iloc[rows]
    columns = pd.DataFrame(
        {name: frame[name].array for name in frame} | {name: table[name].array[rows] for name in ignored},
        frame.index,
        [name for name in (*frame, *ignored) if name not in strata],
        copy=False,
    )
    return Rows(
        position=rows,
        given=given,
        frame=frame,
        strata=strata.iloc[rows],
        columns=columns,
        outcome=pd.Series(values[rows], name=outcome.name),
        event=event[rows],
        arm=arm[rows],
        treatments=treatments,
        amounts=None if amounts is None else amounts[rows],
        stated=stated,
        design=design,
        facts=facts,
    )


def _table(X: Any, y: Any, treatment: Any) -> tuple[pd.DataFrame, list[str]]:
    """X with its names as text, and with an index that the other arguments can be matched to."""
    frame = as_frame(X)
    given = [text_of(name).strip() for name in frame.columns]
    if len(set(map(fold, given))) < len(given):
        twice = [name for name in given if list(map(fold, given)).count(fold(name)) > 1]
        raise TrialError(f"X has more than one column named {named(sorted(set(twice)))}. Keep one.")
    frame = frame.set_axis(given, axis=1)
    if not has_labels(X):
        index: Any = next(
            (data.index for data in (y, treatment) if isinstance(data, pd.Series | pd.DataFrame)), []
        )
        frame = frame.set_axis(index) if len(index) == len(frame) else frame
    return frame, given


def _outcomes(outcome: pd.Series, stated: Stated) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's outcome, which is NaN if its event is blank; its event; and its weight."""
    values = numbers(outcome, "y", "Code a yes or no as 1 or 0, and leave an unknown outcome blank.")
    if (event := stated.events()) is not None:
        refuse(
            outcome, values < 0, "y", "is not a time. With --event, give the time from the start, 0 or more."
        )
        values = np.where(np.isnan(event), np.nan, values)
    return values, np.ones(len(values)) if event is None else event, stated.weight(~np.isnan(values))


def _arms(
    treatment: pd.Series | pd.DataFrame | None, stated: Stated, known: np.ndarray, control: Hashable
) -> tuple[Treatments, np.ndarray, np.ndarray | None]:
    """The arms are those with an outcome. Any other row's is -1. Also returns any continuous amounts."""
    labels, dose, amounts = None if treatment is None else _labels(treatment, known), None, None
    if stated.dose is not None:
        amounts = read_amounts(stated.dose, known)
        dose = Dose.of(name_of(stated.dose, "dose").strip(), amounts[known], stated.doses, stated.monotone)
        is_other = labels is not None and key_of(control) in map(key_of, labels.dropna().unique())
        labels = pd.Series(dosed_labels(dose, amounts, labels, control), stated.dose.index)
        control = None if is_other else control
    assert labels is not None
    arm = np.full(len(known), -1)
    treatments, arm[known] = read_arms(labels[known], control, dose)
    warn_of_amounts(treatments, getattr(treatment, "name", None))
    codes, others = pd.factorize(labels[~known])
    found = [treatments.find(label) for label in others]
    if lost := [
        label for label, own in zip(others, found, strict=True) if own is None and text_of(label).strip()
    ]:
        warn(f"Nobody on {named(lost)} has an outcome, so that is not an arm.")
    arm[~known] = np.array([-1 if own is None else own for own in [*found, None]])[codes]
    return treatments, arm, amounts if dose and dose.is_continuous else None


def _labels(treatment: pd.Series | pd.DataFrame, known: np.ndarray) -> pd.Series:
    """A row with neither an outcome nor a proper treatment says nothing, and is left blank."""
    if isinstance(treatment, pd.Series):
        return treatment
    labels, rest = np.full(len(known), None), ~known & treatment.notna().all(axis=1).to_numpy()
    labels[known] = as_labels(treatment[known])
    with suppress(TrialError):
        labels[rest] = as_labels(treatment[rest]) if rest.any() else None
    return pd.Series(labels, treatment.index, object)


def _units(
    rows: np.ndarray, stated: Stated, weight: np.ndarray, counts: bool, known: np.ndarray
) -> tuple[np.ndarray, Design]:
    """The rows with their weights and groups. Counts of independent people are written out as more rows."""
    group = stated.group(rows)
    if counts and stated.cluster is None and (group is None or group.max() + 1 == len(rows)):
        copies, weight, group = written_out(weight)
        rows = rows[copies]
    size = weight if counts else np.ones(len(rows))
    weight = weight / weight.max()
    group = np.arange(len(rows)) if group is None else group
    return rows, Design(group, weight / weight.mean(), size, known[rows], np.ones(len(rows)))
