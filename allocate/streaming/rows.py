"""The rows of a plan that is not held in memory, made again from the input whenever they are wanted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from allocate.errors import InputError
from allocate.inputs.money import effect_of, effects_of
from allocate.io.tables import arrow
from allocate.results.assigned import Assignment
from allocate.streaming.layouts import Layout
from solvers.parts import Outcome, Parts


class Source(Parts, Protocol):
    """Parts that can also give a row for each person."""

    @property
    def layout(self) -> Layout: ...

    def rows(self, outcome: Outcome) -> Iterator[pa.Table]: ...


@dataclass(frozen=True, eq=False)
class Streamed(Assignment):
    """Whatever needs the rows reads the input once more."""

    source: Source
    outcome: Outcome

    def series(self) -> Any:
        return self.frame().set_index("id")["treatment"].rename_axis(self.source.layout.id)

    def frame(self) -> Any:
        table = pa.concat_tables(self.tables())
        return table.set_column(1, "treatment", table.column(1).cast(pa.large_string())).to_pandas()

    def by_treatment(self) -> tuple[np.ndarray, np.ndarray]:
        costs, gains = self.outcome.sums.costs.astype(float), self.outcome.sums.effects.astype(float)
        return costs, effects_of(self.source.layout.terms, gains, costs)

    def tables(self) -> Iterator[pa.Table]:
        people, effect, cost = 0, 0.0, 0.0
        for table in self.source.rows(self.outcome):
            yield table
            people += len(table)
            effect += float(arrow.to_numpy(table.column("effect"), np.float64).sum())
            cost += float(arrow.to_numpy(table.column("cost"), np.float64).sum())
        self._check(people, effect, cost)

    def _check(self, people: int, effect: float, cost: float) -> None:
        """What was written must add up to what was proven."""
        sums, proven = self.outcome.sums, self.outcome.solution
        # Costs of either sign can cancel, and leave only their rounding.
        saving = max(-float(np.nanmin(self.outcome.sample.costs)), 0.0)
        terms, spent = self.source.layout.terms, float(np.abs(sums.costs).sum() + people * saving)
        size = abs(effect_of(terms, sums.magnitude, spent))
        if (
            people != len(self.source)
            or abs(effect - effect_of(terms, proven.value, proven.cost)) > 1e-9 * size
            or abs(cost - proven.cost) > 1e-9 * spent
        ):
            raise InputError("The input changed between solving and writing the plan. Run again.")
