"""The answer: who gets what, and how good that is."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import solvers
from allocate.inputs.limits import Bound
from allocate.options.terms import Terms
from allocate.results.assigned import Assigned, Assignment, InMemory
from allocate.results.limits import LimitUse, limit_uses
from effects.labels import text_of

SCORES = "scores that only rank treatments: totals, bound and shadow price are not in outcome units"


@dataclass(frozen=True)
class Context:
    """What the summary tells beyond the plan itself."""

    terms: Terms
    limits: Sequence[Bound]  # in the order of the problem's own
    unlimited_effect: float  # of the best plan with no budget and no other limit
    unlimited_cost: float
    ineligible: int  # cells
    has_free: bool
    splits: Sequence[
        tuple[object, Hashable, float]
    ] = ()  # id, treatment and share in the fractional solution
    scores: bool = False  # whether the effects are a model's scores, in no unit


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanRecord(Assigned):
    """The figures of an `allocate.Plan`."""

    status: str
    budget: float
    bound: float = field(repr=False)
    gap: float = field(repr=False)
    shadow_price: float = field(repr=False)
    limits: tuple[LimitUse, ...] = field(repr=False)
    solver: str = field(repr=False)
    seconds: float = field(repr=False)
    _context: Context = field(repr=False)
    # For the curve and the rule: gains, where larger is better, with the rows in the solvers' order. Of a
    # plan beyond memory, a random sample of the people.
    _problem: solvers.Problem = field(repr=False)

    @classmethod
    def of(
        cls,
        solution: solvers.Solution,
        context: Context,
        counts: dict[Hashable, int],
        rows: Assignment,
        problem: solvers.Problem,
        inputs: tuple[str, ...],
    ) -> Self:
        """Put a solution in the user's signs."""
        sign = context.terms.sign
        # Adding 0.0 turns -0.0 into 0.0.
        return cls(
            status=solution.status,
            total_effect=sign * solution.value + 0.0,
            total_cost=solution.cost,
            budget=float(context.terms.budget.total(sum(counts.values()))),
            bound=sign * solution.bound + 0.0,
            gap=solution.gap,
            shadow_price=sign * solution.shadow_price + 0.0,
            limits=limit_uses(context.limits, solution.limits, sign),
            solver=solution.solver,
            seconds=solution.seconds,
            _context=context,
            counts=counts,
            _rows=rows,
            _problem=problem,
            _inputs=inputs,
        )

    @property
    def _in_memory(self) -> bool:
        return isinstance(self._rows, InMemory)

    @property
    def _left(self) -> float | None:
        """The unspent budget, to its own precision, or 5000 - 4999.9 would leave 0.100000000000364."""
        if math.isinf(self.budget):
            return None
        return round(self.budget - self.total_cost, 13 - int(math.log10(abs(self.budget) or 1)))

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
            "minimize": context.terms.minimize,
            "ineligible_cells": context.ineligible,
            "no_budget": {"total_effect": context.unlimited_effect, "total_cost": context.unlimited_cost},
        }
        if self.limits:
            summary["limits"] = [limit._asdict() for limit in self.limits]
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
