"""The first pass: check every cell, find the units, draw a sample, and add up the plan with no limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from operator import add
from typing import Annotated, TypeVar

import numpy as np

from solvers.model import validation
from solvers.model.limit import Amount
from solvers.numeric.argmax import argmax_compiled
from solvers.numeric.merging import Mergeable
from solvers.numeric.money import as_decimal
from solvers.numeric.precision import EPSILON, Precision
from solvers.numeric.units import effect_step
from solvers.parts.measures import Measure, Range, common_divisor
from solvers.parts.part import Part, Parts, after
from solvers.parts.sums import Sums, add_up

T = TypeVar("T")

# The sample holds about this many people, or fewer if they would have more than this many cells.
SAMPLE = 1 << 16
SAMPLE_CELLS = 1 << 22


@dataclass(frozen=True)
class Upper:
    """Makes every limit an upper one, and lowers prohibitive prices to a cap. Limit 0 is the budget."""

    signs: tuple[int, ...]
    caps: tuple[float, ...]

    def __call__(self, part: Part) -> Part:
        signed = (t if sign > 0 else -t for t, sign in zip((part.costs, *part.uses), self.signs, strict=True))
        costs, *uses = (
            table if cap == math.inf else np.minimum(table, cap)
            for table, cap in zip(signed, self.caps, strict=True)
        )
        return replace(part, costs=costs, uses=tuple(uses))


@dataclass(frozen=True)
class Population:
    """The people as the later passes see them."""

    parts: Parts
    upper: Upper
    measures: tuple[Measure, ...]  # the costs', then each limit's
    effect_step: float
    sample: Part
    unlimited: Sums  # with the costs as given
    blanks: int
    has_free: bool

    def __len__(self) -> int:
        return len(self.parts)

    def reduce(self, work: Callable[[Part], T], merge: Callable[[T, T], T]) -> T:
        return self.parts.reduce(after(self.upper, work), merge)

    def sift(
        self, work: Callable[[Part], tuple[T, np.ndarray]], merge: Callable[[T, T], T]
    ) -> tuple[T, "Population"]:
        result, kept = self.parts.sift(after(self.upper, work), merge)
        return result, replace(self, parts=kept)

    def precision(self, magnitude: float, blur: float) -> Precision:
        """`blur` is the worth of what rounded costs hide. A step counts only if it stands clear of both."""
        rounding = 8 * EPSILON * magnitude
        if self.effect_step > 16 * rounding:
            return Precision(self.effect_step, rounding)
        return Precision(0.0, rounding + blur)


@dataclass(frozen=True)
class _Seen(Mergeable):
    ranges: Annotated[tuple[Range, ...], lambda a, b: tuple(map(add, a, b))]
    effect_step: Annotated[Fraction, common_divisor]
    sample: tuple[Part, ...]
    unlimited: Sums
    blanks: int


def survey(parts: Parts, signs: Sequence[int], amounts: Sequence[Amount]) -> Population:
    """`amounts` holds the budget and each limit's largest amount, as upper limits."""
    people, upper = len(parts), Upper(tuple(signs), (math.inf,) * len(signs))
    seen = first = parts.reduce(after(upper, partial(_look, people)), add)
    caps = tuple(one.cap(people, amount) for one, amount in zip(seen.ranges, amounts, strict=True))
    if caps != upper.caps:
        upper = replace(upper, caps=caps)
        seen = parts.reduce(after(upper, partial(_look, people)), add)
    sample = Part.joined(seen.sample)
    measures = tuple(Measure.of(one, people) for one in seen.ranges)
    return Population(
        parts, upper, measures, float(seen.effect_step), sample[np.argsort(sample.keys)], first.unlimited,
        seen.blanks, seen.ranges[0].lowest <= 0,
    )  # fmt: skip


def best_of_all(part: Part) -> np.ndarray:
    """The plan with no limits: the largest effect, and of equals the cheapest."""
    return argmax_compiled(part.effects, part.costs)


def _look(people: int, part: Part) -> _Seen:
    ranges = [Range.of(part.costs, validation.check(part.effects, part.costs))]
    for number, use in enumerate(part.uses):
        with validation.naming_limit(number):
            ranges.append(Range.of(use, validation.check(part.effects, use)))
    size = min(SAMPLE, SAMPLE_CELLS // part.effects.shape[1])
    step = effect_step(part.effects)
    return _Seen(
        tuple(ranges),
        as_decimal(step),
        (part[np.flatnonzero(part.lots(0) < size / people)],),
        add_up(part, best_of_all(part)),
        int(np.count_nonzero(np.isnan(part.effects))),
    )
