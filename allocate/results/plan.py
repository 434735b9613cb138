"""The answer: who gets what, and how good that is."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from allocate.inputs.limits import Bound
from allocate.io.files.destinations import write_file, writer_of
from allocate.render.text.plans import SCORES, Context, describe
from allocate.results.assigned import Assigned
from allocate.results.limits import LimitUse, limit_uses
from effects.labels import text_of

if TYPE_CHECKING:
    import solvers
    from allocate.planning.curves import Curve
    from allocate.rules import Rule


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Assigned):
    """One treatment for each person, as `allocate.solve` returns it. Printing it gives the summary.

    Attributes
    ----------
    status : {"optimal", "feasible"}
        "optimal" is a proof that no plan within the budget and the limits does better.
    total_effect, total_cost, budget : float
    bound : float
        No plan within the budget beats this total effect.
    gap : float
        The distance from the total effect to the bound, as a share.
    shadow_price : float
        The change in total effect for each further unit of budget; negative when minimizing.
    counts : dict
        The number of people on each treatment.
    limits : tuple
        For each further limit and group: its `name`, `kind`, `group`, `amount`, `use` and `price`.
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
    budget: float
    bound: float = field(repr=False)
    gap: float = field(repr=False)
    shadow_price: float = field(repr=False)
    limits: tuple[LimitUse, ...] = field(repr=False)
    solver: str = field(repr=False)
    seconds: float = field(repr=False)
    _context: Context = field(repr=False)
    # For the curve and the rule: gains, where larger is better, with the rows in the solvers' order.
    _problem: "solvers.Problem" = field(repr=False)

    def rule(self) -> "Rule":
        """Return the rule that decides for new people, one at a time, as this plan did for these."""
        from allocate.rules import rule_of

        return rule_of(self)

    def curve(self) -> "Curve":
        """Return the effect that each budget buys for these people."""
        from allocate.planning.curves import curve_of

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

    def __str__(self) -> str:
        return describe(self, self._context, *self._by_treatment())


def headline(solution: "solvers.Solution", sign: float, limits: Sequence[Bound]) -> dict[str, Any]:
    """The fields of a plan that come straight from the solution. Effects times `sign` are gains."""
    # Adding 0.0 turns -0.0 into 0.0.
    return {
        "status": solution.status,
        "total_effect": sign * solution.value + 0.0,
        "total_cost": solution.cost,
        "bound": sign * solution.bound + 0.0,
        "gap": solution.gap,
        "shadow_price": sign * solution.shadow_price + 0.0,
        "limits": limit_uses(limits, solution.limits, sign),
        "solver": solution.solver,
        "seconds": solution.seconds,
    }
