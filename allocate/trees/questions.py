"""The questions that a tree may ask of a covariate, and people's answers to one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from allocate.results.tree import Question
from allocate.trees.focus import Focus
from effects.data.covariates import Covariate
from effects.labels import fold, one_spelling, text_of
from effects.widths import as_printed
from solvers.numeric.threads import in_threads
from solvers.trees.table import Feature

FEW_VALUES, QUANTILES = 64, 32
_FEW_LEVELS = 6  # up to here, a question may name any set of categories
_MOST_RANKED = 128  # categories, in all their orders together
_SHORT = 6  # digits


@dataclass(frozen=True, eq=False)
class Column:
    """A covariate as a tree sees it: numbers, whole days, or categories."""

    name: str
    kind: str
    given: Any
    # By the most thresholds: its questions, where those suit any problem.
    asked: "dict[int | None, Candidates]" = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def numbers(self) -> np.ndarray:
        given = pd.Series(self.given, name=self.name)
        values = Covariate(self.name, is_date=self.kind == "date").plain(given)
        if str(given.dtype).lower() in ("float32", "float[pyarrow]"):
            values = as_printed(values.astype(np.float32))
        return np.floor(values) if self.kind == "date" else values

    @cached_property
    def spellings(self) -> tuple[np.ndarray, list[str]]:
        """Each row's, and all of them. The last is the blank."""
        codes, distinct = pd.factorize(pd.Series(self.given))
        return codes % (len(distinct) + 1), [*(text_of(value).strip() for value in distinct), ""]

    def answers(self, question: Question) -> np.ndarray:
        if self.kind != "category":
            below = self.numbers <= (-math.inf if question.at_most is None else question.at_most)
            return below | (np.isnan(self.numbers) & question.blank)
        passing, (codes, texts) = set(map(level_of, question.values)), self.spellings
        return np.array([level_of(text) in passing if text else question.blank for text in texts])[codes]


def level_of(text: str) -> str:
    """Case, spaces and a number's spelling do not tell two categories apart."""
    return one_spelling(fold(text))


def columns_of(kinds: Mapping[str, str], values: Any) -> dict[str, Column]:
    return {name: Column(name, kind, values[name]) for name, kind in kinds.items()}


@dataclass(frozen=True, eq=False)
class Candidates:
    """One covariate's questions, in the order of its feature's tests."""

    name: str
    feature: Feature
    questions: list[Question]
    thresholds: list[Any]
    rule: str
    is_complete: bool  # whether there is no other way to part the people


def candidates(columns: Mapping[str, Column], most: int | None, focus: Focus) -> list[Candidates]:
    """For the covariates that tell anyone apart, in order of name, so that their order breaks no tie."""
    tails = focus.tails(1 / (QUANTILES + 1)) if most is None else []

    def of(column: Column) -> Candidates:
        known = column.asked.get(most)
        if known and (known.is_complete or not (tails or column.kind == "category")):
            return known
        if column.kind == "category":
            found = _categories(column, most, focus)
        else:
            found = _numbers(column, most, tails)
        if found.is_complete or not tails:
            column.asked[most] = found
        return found

    return [
        one
        for one in in_threads(of, sorted(columns.values(), key=lambda one: fold(one.name)))
        if one.questions
    ]


def _numbers(column: Column, most: int | None, tails: Sequence[float]) -> Candidates:
    """The last bin holds the blanks. Each threshold is tried with them on either side."""
    values = column.numbers
    known = np.sort(values)[: np.count_nonzero(~np.isnan(values))]
    distinct = known[np.append(True, known[1:] > known[:-1])[: len(known)]]
    if few := len(distinct) <= (FEW_VALUES if most is None else most + 1):
        spans = list(zip(distinct[:-1], distinct[:-1], strict=True))
    else:
        steps = (np.arange(1, (most or QUANTILES) + 1)[:, None] + [-0.3, 0.3]) / ((most or QUANTILES) + 1)
        places = (steps * len(known)).astype(int).tolist()
        # A tail holds at most so many people, and rounding its threshold leaves out few of them.
        for size in (size for share in tails if 1 <= (size := int(share * len(values) + 1e-6)) < len(known)):
            least = math.ceil(0.98 * size)
            places += [[least - 1, size - 1], [len(known) - size - 1, len(known) - least - 1]]
        spans = [tuple(pair) for pair in known[places]]
    rounded = {
        _round(low, high, distinct, column.kind == "date") for low, high in spans if low < distinct[-1]
    }
    # Of thresholds with nobody between them, the lowest stands.
    ordered = np.array(sorted(rounded), float)
    cuts = ordered[np.unique(np.searchsorted(distinct, ordered, "right"), return_index=True)[1]].tolist()
    blanks, bins = len(known) < len(values), np.searchsorted(np.array(cuts, float), values)
    base = Question(column.name, column.kind, had_blanks=blanks)
    questions, passes = (
        [replace(base, at_most=cut) for cut in cuts],
        np.tri(len(cuts), len(cuts) + 1 + blanks, dtype=bool),
    )
    thresholds = [question.threshold() for question in questions]
    if blanks and len(known):
        bins[np.isnan(values)], last = len(cuts) + 1, np.arange(len(cuts) + 2) > len(cuts)
        passes = np.vstack([passes, passes | last, last])
        questions += [replace(question, blank=True) for question in (*questions, base)]
    rule = "all distinct values" if few else "round quantiles" + " and the tails" * bool(tails)
    return Candidates(column.name, Feature(bins.astype(np.uint16), passes), questions, thresholds, rule, few)


def _round(low: float, high: float, distinct: np.ndarray, whole: bool) -> float:
    """A number with few digits that parts the people as some value from `low` to `high` would."""
    if whole or (low == high and float(f"{low:.{_SHORT}g}") == low):
        return float(low)
    beyond = distinct[min(int(np.searchsorted(distinct, high, "right")), len(distinct) - 1)]
    exact = Decimal(repr(float(low)))
    for power in range(Decimal(float(max(abs(low), abs(beyond)))).adjusted() + 1, exact.adjusted() - 17, -1):
        if (cut := float(exact.quantize(Decimal(1).scaleb(power), ROUND_CEILING))) < beyond:
            return cut + 0.0
    return float(low)


def _categories(column: Column, most: int | None, focus: Focus) -> Candidates:
    """Each set of a few categories. Of more, each of the commonest, and those that lead by effect.

    A blank is one of them.
    """
    codes, texts = column.spellings
    counts, spelled = np.bincount(codes, minlength=len(texts)), dict[str, list[int]]()
    for code in sorted(map(int, np.flatnonzero(counts)), key=lambda code: (-counts[code], texts[code])):
        spelled.setdefault(level_of(texts[code]), []).append(code)
    sizes = {level: int(counts[own].sum()) for level, own in spelled.items()}
    levels = sorted(sizes, key=lambda level: (-sizes[level], level))[::-1][
        -max(most or _MOST_RANKED, _FEW_LEVELS) :
    ]
    bins, pooled = np.full(len(texts), len(levels), np.uint16), len(levels) < len(sizes)
    for place, level in enumerate(levels):
        bins[spelled[level]] = place
    if few := len(sizes) <= _FEW_LEVELS:  # the commonest is in no set, so whatever is unseen goes with it
        passes = np.arange(1, 2 ** (len(levels) - 1))[:, None] >> np.arange(len(levels)) & 1 > 0
    else:
        tests = [*np.eye(len(levels), dtype=bool)[-max(most or QUANTILES, _FEW_LEVELS) :]]
        for order in focus.rankings(bins[codes], len(levels))[: max(_MOST_RANKED // len(levels), 1)]:
            tests += [*(np.argsort(order) <= np.arange(len(levels) - 1 + pooled)[:, None])]
        distinct = np.array(list({test.tobytes(): test for test in tests}.values()))
        passes = np.pad(distinct, ((0, 0), (0, int(pooled))))

    def named(chosen: np.ndarray) -> tuple[str, ...]:
        own = sorted(levels[place] for place in np.flatnonzero(chosen[: len(levels)]) if levels[place])
        return tuple(dict.fromkeys(texts[code] for level in own for code in spelled[level]))

    questions = [
        Question(
            column.name,
            "category",
            None,
            named(test),
            "" in levels and bool(test[levels.index("")]),
            "" in sizes,
            None if pooled else named(~test),
        )
        for test in passes
    ]
    common = "common " * (len(sizes) > QUANTILES or pooled)
    shown = [texts[spelled[level][0]] for level in sorted(levels)]
    rule = "every set of categories" if few else f"each {common}category, and the sets that lead by effect,"
    return Candidates(column.name, Feature(bins[codes], passes), questions, shown, rule, few)
