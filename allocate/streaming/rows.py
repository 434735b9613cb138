"""A plan that is not held in memory: its totals, and a way to write it out again from the input."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

import solvers
from allocate.errors import InputError
from allocate.inputs.faults import translated
from allocate.io.tables import arrow
from allocate.results.plan import Plan
from allocate.streaming.layouts import Layout
from solvers.parts import Outcome, Parts


class Source(Parts, Protocol):
    """Parts that can also give a row for each person."""

    @property
    def layout(self) -> Layout: ...

    def rows(self, outcome: Outcome) -> Iterator[pa.Table]: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class StreamedPlan(Plan):
    """`write` reads the input once more. `assignment`, `to_frame` and `to_arrow` load the whole plan."""

    _source: Source = field(repr=False)
    _outcome: Outcome = field(repr=False)
    # It holds no array with an entry for each person, and `_problem` has the sample's people.
    _people: Any = field(default=None, repr=False)
    _choice: Any = field(default=None, repr=False)
    _effects: Any = field(default=None, repr=False)
    _costs: Any = field(default=None, repr=False)

    @property
    def people(self) -> int:
        """The number of people."""
        return len(self._source)

    @cached_property
    def assignment(self) -> Any:
        """Each person's treatment, indexed by id."""
        return self.to_frame().set_index("id")["treatment"].rename_axis(self._source.layout.id)

    def to_frame(self) -> Any:
        """Return the columns id, treatment, effect and cost, in the input's order."""
        table = self.to_arrow()
        return table.set_column(1, "treatment", table.column(1).cast(pa.large_string())).to_pandas()

    def to_arrow(self) -> pa.Table:
        """Return the same columns as an Arrow table."""
        return pa.concat_tables(self._tables())

    def curve(self) -> Any:
        raise InputError(
            "The curve needs everyone in memory. Trace it for a random sample of the people, or pass "
            "stream=False if they fit."
        )

    def rule(self) -> Any:
        """Return the rule for new people. It is made from a random sample of these."""
        if any(one.limit.by_group for one in self._context.limits):
            raise InputError(
                "A rule with limits by group needs everyone in memory. Make it from a random sample of each "
                "group, or pass --no-stream if the people fit."
            )
        sample, people = self._problem, len(self._problem.effects)
        share = Fraction(people, self.people)
        bound = [replace(one, amounts=[one.amounts[0] * share]) for one in self._context.limits]
        limits = [one.for_solvers(np.asarray(own.use)) for one, own in zip(bound, sample.limits, strict=True)]
        budget = self.budget * people / self.people
        with translated(str, lambda: bound, lambda: True):
            problem = solvers.Problem(sample.effects, sample.costs, budget, limits)
            price = self.shadow_price if limits else solvers.solve(problem, "lp").shadow_price
        own: dict[str, Any] = {name: getattr(self, name) for name in Plan.__dataclass_fields__}
        own |= {
            "budget": budget,
            "shadow_price": math.copysign(price, self.shadow_price),
            "_choice": np.zeros(people, np.int64),
            "_context": replace(self._context, limits=bound),
            "_problem": problem,
        }
        return Plan(**own).rule()

    def _by_treatment(self) -> tuple[np.ndarray, np.ndarray]:
        sums = self._outcome.sums
        return sums.costs.astype(float), sums.effects.astype(float) * (
            -1 if self._context.minimize else 1
        ) + 0.0

    def _tables(self) -> Iterator[pa.Table]:
        people, effect, cost = 0, 0.0, 0.0
        for table in self._source.rows(self._outcome):
            yield table
            people += len(table)
            effect += float(arrow.to_numpy(table.column("effect"), np.float64).sum())
            cost += float(arrow.to_numpy(table.column("cost"), np.float64).sum())
        self._check(people, effect, cost)

    def _check(self, people: int, effect: float, cost: float) -> None:
        """What was written must add up to what was proven."""
        sums = self._outcome.sums
        if (
            people != self.people
            or abs(effect - self.total_effect) > 1e-9 * sums.magnitude
            or abs(cost - self.total_cost)
            > 1e-9 * float(np.abs(sums.costs).sum() + self.people * self._dearest)
        ):
            raise InputError("The input changed between solving and writing the plan. Run again.")

    @property
    def _dearest(self) -> float:
        """Costs of either sign can cancel, and leave only their rounding."""
        return max(-float(np.nanmin(self._problem.costs)), 0.0)
