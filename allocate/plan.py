"""The answer: who gets what, and how good that is."""

import math
import os
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from allocate.files.destinations import write_file, writer_of
from allocate.files.writing import check_format, write_table
from allocate.matching.people import People
from allocate.summary import SCORES, Context, describe
from allocate.tables import arrow
from effects.labels import text_of

if TYPE_CHECKING:
    import pandas as pd

    import solvers
    from allocate.curves import Curve
    from allocate.rules import Rule


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """One treatment for each person, as `allocate.solve` returns it. Printing it gives the summary.

    Attributes
    ----------
    status : {"optimal", "feasible"}
        "optimal" is a proof that no plan within the budget does better.
    total_effect, total_cost, budget : float
    bound : float
        No plan within the budget beats this total effect.
    gap : float
        The distance from the total effect to the bound, as a share.
    shadow_price : float
        The change in total effect for each further unit of budget; negative when minimizing.
    counts : dict
        The number of people on each treatment.
    solver : str
    seconds : float
        The solver's time, without reading and writing.

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.solve({"id": ["ann", "bo"], "call": [5, 6]}, {"call": 4}, budget=5, allow_none=True)
    >>> plan.to_frame()
        id treatment  effect  cost
    0  ann      none     0.0   0.0
    1   bo      call     6.0   4.0
    >>> plan.counts, plan.mean_effect, plan.summary()["status"]
    ({'none': 1, 'call': 1}, 3.0, 'optimal')
    """

    status: str
    total_effect: float
    total_cost: float
    budget: float
    bound: float = field(repr=False)
    gap: float = field(repr=False)
    shadow_price: float = field(repr=False)
    counts: dict[Hashable, int] = field(repr=False)
    solver: str = field(repr=False)
    seconds: float = field(repr=False)
    _people: People = field(repr=False)
    _choice: np.ndarray = field(repr=False)  # positions in `counts`
    _effects: np.ndarray = field(repr=False)
    _costs: np.ndarray = field(repr=False)
    _context: Context = field(repr=False)
    _inputs: tuple[str, ...] = field(repr=False)
    # For the curve and the rule: gains, where larger is better, with the rows in the solvers' order.
    _problem: "solvers.Problem" = field(repr=False)

    @property
    def people(self) -> int:
        """The number of people."""
        return len(self._choice)

    @property
    def mean_effect(self) -> float:
        """The total effect for each person."""
        return self.total_effect / self.people

    @cached_property
    def assignment(self) -> "pd.Series":
        """Each person's treatment, indexed like the effects, or by their id column if they have one."""
        import pandas as pd

        labels = pd.Index(list(self.counts), tupleize_cols=False)
        return pd.Series(labels.take(self._choice), self._people.index(), name="treatment")

    def to_frame(self) -> "pd.DataFrame":
        """Return the columns id, treatment, effect and cost, in the input's order."""
        import pandas as pd

        ids, treatments = self.assignment.index.to_flat_index(), self.assignment.array
        return pd.DataFrame(
            {"id": ids, "treatment": treatments, "effect": self._effects, "cost": self._costs}
        )

    def to_arrow(self) -> pa.Table:
        """Return the same columns as an Arrow table, with labels as text. It needs no pandas."""
        labels = arrow.strings([text_of(label) for label in self.counts])
        treatments = pa.DictionaryArray.from_arrays(arrow.from_numpy(self._choice.astype(np.int32)), labels)
        columns = [
            self._people.ids,
            treatments,
            arrow.from_numpy(self._effects),
            arrow.from_numpy(self._costs),
        ]
        return pa.Table.from_arrays(columns, names=["id", "treatment", "effect", "cost"])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the plan as the command does: CSV, TSV or Parquet by the name, whole or not at all."""
        name = os.fspath(path)
        check_format(name)
        write_file(name, partial(write_table, self.to_arrow(), name), self._inputs)

    def rule(self) -> "Rule":
        """Return the rule that decides for new people, one at a time, as this plan did for these."""
        from allocate.rules import rule_of

        return rule_of(self)

    def curve(self) -> "Curve":
        """Return the effect that each budget buys for these people."""
        from allocate.curves import curve_of

        return curve_of(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the page that ``--report`` writes."""
        from allocate.reports import plan_page

        write_file(path, writer_of(plan_page(self)), self._inputs)

    def summary(self) -> dict[str, Any]:
        """Return what ``--summary`` writes. An infinite figure, such as no budget, is None."""
        context = self._context
        summary = {
            "status": self.status,
            "total_effect": self.total_effect,
            "mean_effect": self.mean_effect,
            "total_cost": self.total_cost,
            "budget": self.budget,
            "bound": self.bound,
            "gap": self.gap,
            "shadow_price": self.shadow_price,
            "people": self.people,
            "counts": {text_of(label): count for label, count in self.counts.items()},
            "solver": self.solver,
            "seconds": self.seconds,
            "minimize": context.minimize,
            "ineligible_cells": context.ineligible,
            "no_budget": {"total_effect": context.unlimited_effect, "total_cost": context.unlimited_cost},
        }
        if context.scores:
            summary["units"] = SCORES
        if context.splits:
            summary["splits"] = [
                {"id": person, "treatment": text_of(label), "share": share}
                for person, label, share in context.splits
            ]
        return {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in summary.items()
        }

    def __str__(self) -> str:
        shares = [
            np.bincount(self._choice, values, len(self.counts)) for values in (self._costs, self._effects)
        ]
        return describe(self, self._context, *shares)
