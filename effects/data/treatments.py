"""A trial's arms, and the components that each is made of."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from effects.data import response
from effects.data.columns import numbers, refuse
from effects.data.covariates import as_frame
from effects.data.doses import Dose
from effects.errors import TrialError, named, warn
from effects.labels import (
    NONE,
    YES_NO,
    Key,
    amount_in,
    canonical_order,
    fold,
    key_of,
    number_in,
    one_spelling,
    parts_of,
    text_of,
)

MOST_ARMS = 2000
_MOST_SHAPES = 8


class Codes(NamedTuple):
    """Some treatments, as a model that shares what it learns among them reads them."""

    design: np.ndarray  # a 0/1 column for each component, and then the shapes of a dose response
    combined: np.ndarray  # whether it has several components
    arms: np.ndarray  # its arm of the trial, or -1


@dataclass(frozen=True)
class Treatments:
    """The arms in a fixed order, with labels as typed. `control` is the arm with no treatment, if any."""

    labels: list[Any]
    control: int | None
    dose: Dose | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def keys(self) -> list[Key]:
        return [NONE if arm == self.control else parts_of(label) for arm, label in enumerate(self.labels)]

    @cached_property
    def components(self) -> dict[str, str]:
        """Each component's folded name, in order, and its name as typed."""
        typed = {
            fold(part): part.strip()
            for label in self.labels
            for part in [text_of(label), *text_of(label).split("+")]
        }
        return {name: typed.get(name, name) for name in sorted({part for key in self.keys for part in key})}

    @cached_property
    def design(self) -> np.ndarray:
        """The paper's A: a row for each arm, and a 0/1 column for each component."""
        return np.array([[name in key for name in self.components] for key in self.keys], float)

    @cached_property
    def plain(self) -> list[str]:
        """The folded components that have no amount."""
        return [name for name in self.components if self.split((name,))[1]]

    def split(self, key: Key) -> tuple[float, Key]:
        """A treatment's amount of the dose, and its other components."""
        for part in key if self.dose else ():
            name, amount = amount_in(part)
            if amount is not None and self.dose and name == fold(self.dose.name):
                return float(amount), tuple(other for other in key if other != part)
        return 0.0, key

    @cached_property
    def split_arms(self) -> list[tuple[float, Key]]:
        """The control keeps its amount, though it counts as no treatment."""
        keys = list(map(parts_of, self.labels)) if self.dose else self.keys
        return list(map(self.split, keys))

    @cached_property
    def amounts(self) -> np.ndarray:
        return np.array([amount for amount, _ in self.split_arms])

    @cached_property
    def lines(self) -> dict[Key, np.ndarray]:
        """For each set of other components, its arms in order of amount."""
        found: dict[Key, list[int]] = {}
        for arm in np.argsort(self.amounts, kind="stable"):
            found.setdefault(self.split_arms[arm][1], []).append(arm)
        return {others: np.array(arms) for others, arms in found.items()}

    def levels_of(self, amounts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.dose.levels if self.dose else [], amounts)

    def codes(self, more: Iterable[tuple[float, Key]] = ()) -> Codes:
        """Those of the arms, and then of `more` treatments: each a level, and other components."""
        treatments = [*self.split_arms, *more]
        amounts = np.array([amount for amount, _ in treatments])
        design = np.array([[name in others for name in self.plain] for _, others in treatments], float)
        parts = design.sum(axis=1)
        if self.dose:
            shapes = response.basis(self.dose.shares)[self.levels_of(amounts), :_MOST_SHAPES]
            design, parts = np.hstack([design, shapes]), parts + (amounts > self.dose.levels[0])
        arms = np.arange(len(treatments))
        return Codes(design, parts > 1, np.where(arms < len(self), arms, -1))

    def smoothed(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The arms' means, once near amounts have shared what they teach. One that is not finite stays."""
        known = np.isfinite(means) & np.isfinite(variances)
        if not self.dose or known.sum() < 3:
            return means
        line, found = np.empty(len(self), int), means.copy()
        for number, arms in enumerate(self.lines.values()):
            line[arms] = number
        level = self.levels_of(self.amounts)[known]
        found[known] = response.smoothed(means[known], variances[known], self.dose.shares, level, line[known])
        return found

    def shaped(self, table: np.ndarray) -> np.ndarray:
        """From what a model learned of each arm's rows, its outcomes at the arms' own amounts."""
        if self.dose and (self.dose.is_continuous or self.dose.monotone):
            table = table.copy()
            for arms in self.lines.values():
                table[:, arms] = self.dose.shaped(table[:, arms], self.levels_of(self.amounts[arms]))
        return table

    @property
    def unordered(self) -> "Treatments":
        """For a cost or a harm, which --monotone says nothing of."""
        return replace(self, dose=self.dose and replace(self.dose, monotone=False))

    def find(self, label: Hashable) -> int | None:
        """An older model may have both 1.1 and 1.10, so the number as written goes first."""
        if self.dose and (number := number_in(fold(text_of(label)))) is not None:
            label = self.dose.label(float(number))
        if self.control is not None and key_of(label) == NONE:
            return self.control
        return self._arms_by_key[0].get(parts_of(label), self._arms_by_key[1].get(key_of(label)))

    @cached_property
    def _arms_by_key(self) -> list[dict[Key, int]]:
        return [{key(label): arm for arm, label in enumerate(self.labels)} for key in (parts_of, key_of)]

    def spelled(self, label: Hashable) -> Key:
        """A combination's components, with numbers written as in these arms."""
        known = {one_spelling(name): name for name in self.components}
        parts = (
            part if part in self.components else known.get(one_spelling(part), part)
            for part in parts_of(label)
        )
        return tuple(sorted(parts))

    def require(self, labels: Iterable[Hashable], where: str) -> list[int]:
        arms = {label: self.find(label) for label in labels}
        if unknown := [label for label, arm in arms.items() if arm is None]:
            raise TrialError(
                f"{where} names {named(unknown)}, which the trial never gave. "
                f"Its arms are {named(self.labels, 20)}."
            )
        return [arm for arm in arms.values() if arm is not None]


def as_labels(treatment: pd.Series | pd.DataFrame) -> pd.Series:
    """One label for each row; 0/1 columns become labels such as ``a+b`` and ``none``."""
    if isinstance(treatment, pd.Series):
        return treatment
    if treatment.shape[1] == 1 and not {
        fold(text_of(v)) for v in treatment.iloc[:, 0].dropna().unique()
    } <= set(YES_NO):
        return treatment.iloc[:, 0]
    names = [text_of(name).strip() for name in treatment.columns]
    if len(set(map(fold, names))) < len(names) or any(len(key_of(name)) > 1 or not name for name in names):
        raise TrialError(
            f"treatment: the columns {named(names)} must each name one different component, with no +."
        )
    flags = np.empty(treatment.shape, bool)
    for j, name in enumerate(names):
        codes, values = pd.factorize(treatment.iloc[:, j], use_na_sentinel=False)
        given = np.array([YES_NO.get(fold(text_of(value)), -1) for value in values])[codes]
        if (given < 0).any():
            row = int((given < 0).argmax())
            raise TrialError(
                f"treatment, row {named([treatment.index[row]])}, column {named([name])}: "
                f"{named([treatment.iloc[row, j]])} is not 0 or 1. Give 0/1 columns, or one column of labels."
            )
        flags[:, j] = given
    order = sorted((j for j in range(len(names)) if key_of(names[j]) != NONE), key=lambda j: fold(names[j]))
    rows, codes = np.unique(flags, axis=0, return_inverse=True)
    labels = np.array(["+".join(names[j] for j in order if row[j]) or "none" for row in rows], object)
    return pd.Series(labels[codes.ravel()], treatment.index)


def dosed_labels(dose: Dose, amounts: np.ndarray, others: pd.Series | None, control: Hashable) -> np.ndarray:
    """Each row's label, from its amount and the label of its `others`; None where either is blank."""
    codes, texts = (np.zeros(len(amounts), int), ["none"]) if others is None else pd.factorize(others)
    is_other = [key_of(text) not in (NONE, key_of(control)) for text in texts]
    parts = [[own.strip() for own in text_of(text).split("+")] for text in texts]
    if any(amount_in(fold(own))[0] == fold(dose.name) for part in parts for own in part):
        raise TrialError(f"{named([dose.name])} is both the --dose and a component of --treatment. Keep one.")
    table = np.full((len(dose.levels), len(texts) + 1), None)
    for j, part in enumerate(parts):
        if text_of(texts[j]).strip():
            table[:, j] = [dose.label(level, part * is_other[j]) for level in dose.levels]
    is_given = np.abs(amounts - amounts.clip(*dose.ends)) <= 1e-6 * dose.ends[1]
    return table[dose.level_of(np.nan_to_num(amounts)), np.where(is_given, codes, -1)]


def warn_of_amounts(treatments: Treatments, name: Hashable) -> None:
    """Numbers with a 0 are most often amounts, but may be codes."""
    amounts = [number_in(fold(text_of(label))) for label in treatments.labels]
    if treatments.control is None and 0 in amounts and None not in amounts and set(amounts) != {0, 1}:
        warn(
            "The treatments are numbers, and are read as labels with no control. So effects are against each "
            "person's mean over the arms, and a plan that does good may show a negative one. If they are "
            f"amounts, pass --dose {named([name or 'COLUMN'])} in place of --treatment. If they are codes, "
            "pass --control 0."
        )


def scores_by_arm(given: Mapping[Hashable, pd.Series] | pd.DataFrame, treatments: Treatments) -> np.ndarray:
    """Rows by arms. The control's is 0 unless given. A blank, or an arm with no score, is NaN."""
    if not (columns := dict(given.items())):
        raise TrialError(
            f"--scores names no treatment. Give a column for each of {named(treatments.labels, 20)}."
        )
    arms = treatments.require(columns, "--scores")
    if len(set(arms)) < len(given.keys()):
        raise TrialError(
            f"--scores names one treatment twice, among {named(given.keys(), 20)}. Give each once."
        )
    advice = "Leave the cell blank if this person may not get it."
    values = np.column_stack([numbers(column, "scores", advice) for column in columns.values()])
    table = np.full((len(values), len(treatments)), np.nan)
    if treatments.control is not None:
        table[:, treatments.control] = 0
    table[:, arms] = values
    fault = "leaves this person no treatment that they may get. Fill in a score."
    refuse(next(iter(columns.values())), np.isnan(table).all(axis=1), "scores", fault)
    return table


def assigned_arms(given: pd.Series, treatments: Treatments, rows: np.ndarray, keyword: str) -> np.ndarray:
    """The arm that a column gives each of these rows. With one arm to give, it may say yes or no."""
    codes, labels = pd.factorize(given.iloc[rows])
    arms = [treatments.find(label) if text_of(label).strip() else None for label in labels]
    flags = [YES_NO.get(fold(text_of(label))) for label in labels]
    if (
        len(treatments) == 2
        and (control := treatments.control) is not None
        and not any(arm is not None and flag is not None for arm, flag in zip(arms, flags, strict=True))
    ):
        arms = [arm if flag is None else abs(control - flag) for arm, flag in zip(arms, flags, strict=True)]
    found, wrong = (
        np.array([-1 if arm is None else arm for arm in [*arms, None]])[codes],
        np.zeros(len(given), bool),
    )
    wrong[rows] = found < 0
    fault = f"is no arm of the trial, so it cannot be judged. Write one of {named(treatments.labels, 20)}."
    refuse(given, wrong, keyword, fault)
    return found


def arms_in(treatment: Any) -> list[Any]:
    """The labels in what `fit` takes as the treatment, before any work. Faults are left for `fit` to name."""
    try:
        table = as_frame(treatment).dropna()
        is_table = isinstance(treatment, pd.DataFrame | dict) or table.shape[1] != 1
        labels = as_labels(table if is_table else table.iloc[:, 0]).unique().tolist()
    except (ValueError, TypeError):
        return []
    labels = [label for label in labels if text_of(label).strip()]
    return [labels[position] for position in canonical_order(labels)]


def read_arms(
    labels: pd.Series, control: Hashable, dose: Dose | None = None
) -> tuple[Treatments, np.ndarray]:
    """The trial's arms, and each row's."""
    codes, typed = pd.factorize(labels)
    values = [value.item() if isinstance(value, np.generic) else value for value in typed]
    blank = np.append([not text_of(value).strip() for value in values], True)[codes]
    if blank.any():
        raise TrialError(
            f"treatment, row {named([labels.index[blank.argmax()]])}: there is no treatment "
            f'({blank.sum():,} such rows). Write "none" for people who got none, or drop the rows. '
            'pandas reads the word "None" as missing unless given keep_default_na=False.'
        )
    # Of several spellings the commonest stands, whatever the order of the rows.
    counts = np.bincount(codes)
    spelling: dict[Key, Any] = {}
    for code in sorted(range(len(values)), key=lambda code: (-counts[code], text_of(values[code]))):
        value = values[code]
        spelling.setdefault(
            key_of(value), value if isinstance(value, int | float) else text_of(value).strip()
        )
    names = list(spelling.values())
    if len(names) < 2:
        raise TrialError(f"treatment: every row has {named(names)}. Effects need at least two arms.")
    if len(names) > MOST_ARMS or (len(names) > 20 and len(names) > len(labels) / 2):
        raise TrialError(
            f"treatment: there are {len(names):,} arms in {len(labels):,} rows; the limit is "
            f"{MOST_ARMS:,}, and "
            "half the rows. Check that this is the right column. If it holds amounts, name it in --dose."
        )
    names = [names[position] for position in canonical_order(names)]
    arms = {key_of(name): arm for arm, name in enumerate(names)}
    untreated = arms.get(NONE)
    if control is not None:
        (chosen,) = Treatments(names, untreated, dose).require([control], "control")
        if untreated not in (None, chosen):
            raise TrialError(
                f"control is {named([control])}, but {named([names[untreated]])} is no treatment too. "
                "Keep one."
            )
        untreated = chosen
    return Treatments(names, untreated, dose), np.array([arms[key_of(value)] for value in values])[codes]
