"""What a rule decided, for one person or for a table."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from allocate.api.rules import Rule
from allocate.errors import counted
from allocate.figures import aligned, figure, money, rounded
from allocate.render.text.plans import SCORES, who_gets_what
from allocate.results.assigned import Assigned
from allocate.results.limits import title
from allocate.rules.limits import Use
from effects.labels import text_of

_MOST_ROWS = 20


@dataclass(frozen=True)
class Decision:
    """One person's treatment, as `Rule.decide` returns it.

    `left` is the rest of the cap, if there is one. `limits` has their `use` of each limit beside the budget.
    """

    treatment: Hashable
    effect: float
    cost: float
    left: Decimal | None
    limits: tuple[Use, ...] = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Decisions(Assigned):
    """One treatment for each person, as `allocate.apply` returns it. Printing it gives the summary.

    Unlike a `Plan` it comes with no proof: `solve` may do a little better for the same money.

    Attributes
    ----------
    total_effect, total_cost : float
    counts : dict
        The number of people on each treatment.
    drifted : bool
        Whether the rule's spend or its use of a limit, before any cap, is further from what it expects than
        chance explains.
    limits : tuple
        As in `Plan.limits`, for each further limit and each group that someone is in. The `amount` is scaled
        to these people. Each also says whether it `drifted`.
    cut_back : int
        The number of people whom the cap moved to a cheaper treatment.
    left : Decimal or None
        The exact rest of the cap, for the next batch.

    Examples
    --------
    >>> import allocate
    >>> rule = allocate.solve({"call": [1, 5]}, {"call": 4}, budget=4, allow_none=True).rule()
    >>> allocate.apply(rule, {"id": ["cy", "di"], "call": [0.5, 6]}).to_frame()
       id treatment  effect  cost
    0  cy      none     0.0   0.0
    1  di      call     6.0   4.0
    """

    drifted: bool
    limits: tuple[Use, ...] = field(repr=False)
    cut_back: int = field(repr=False)
    left: Decimal | None = field(repr=False)
    _rule: Rule = field(repr=False)
    _cap: float | None = field(repr=False)
    _uncapped_cost: float = field(repr=False)
    _allowance: float = field(repr=False)  # how far chance can move the cost per person
    _spend_drifted: bool = field(repr=False)
    _drawn: int = field(repr=False)  # people for whom the draw mattered

    @property
    def cost_per_person(self) -> float:
        """The total cost for each person."""
        return self.total_cost / self.people

    def summary(self) -> dict[str, Any]:
        """Return what ``--summary`` writes. No budget, and no cap, are None."""
        rule = self._rule
        expected = rule.expected_cost_per_person
        summary = {
            "status": "applied",
            "total_effect": self.total_effect,
            "mean_effect": self.mean_effect,
            "total_cost": self.total_cost,
            "cost_per_person": self.cost_per_person,
            "budget_per_person": rule.budget_per_person if math.isfinite(rule.budget_per_person) else None,
            "expected_cost_per_person": {
                "estimate": expected,
                "low": expected - self._allowance,
                "high": expected + self._allowance,
            },
            "drifted": self.drifted,
            "shadow_price": rule.shadow_price,
            "people": self.people,
            "counts": {text_of(label): count for label, count in self.counts.items()},
            "decided_by_draw": self._drawn,
            "minimize": rule.minimize,
            "cap": self._cap,
            "left": None if self.left is None else float(self.left),
            "cut_back": self.cut_back,
            "uncapped_cost": self._uncapped_cost,
        }
        if self.limits:
            summary["limits"] = [limit._asdict() for limit in self.limits]
        return summary | ({"units": SCORES} if rule._scores else {})

    def __str__(self) -> str:
        heading = f"Rule applied to {counted(self.people, 'person', 'people')}: not proven optimal"
        facts = [f"{name:<14}{text}" for name, text in self._facts()]
        treatments = who_gets_what(self.counts, *self._by_treatment())
        return "\n".join([heading, "", *treatments, "", *self._limits_table(), *facts])

    def _limits_table(self) -> list[str]:
        """Of many limits, it keeps those that drifted, then those over everyone, then the dearest."""
        ranked = sorted(
            self.limits, key=lambda one: (not one.drifted, one.group is not None, -abs(one.price))
        )
        kept = set(ranked[:_MOST_ROWS])
        rows = [
            [
                title(one),
                f"{'at least' if one.kind == 'at_least' else 'at most'} {figure(one.amount)}",
                money(one.use),
                f"{figure(one.expected)} ± {rounded(one.high - one.expected, 2)}",
                "yes" if one.drifted else "no",
            ]
            for one in self.limits
            if one in kept
        ]
        lines = aligned([["limit", "on average", "used", "expected", "drifted"], *rows], 2)
        if len(rows) < len(ranked):
            lines.append(f"and {len(ranked) - len(rows):,} more, which --summary lists")
        return [*("  " + line for line in lines), ""] if rows else []

    def _facts(self) -> Iterator[tuple[str, str]]:
        rule = self._rule
        budget = rule.budget_per_person
        against = f"a budget of {figure(budget)}" if math.isfinite(budget) else "no budget"
        if math.isinf(budget) and any(limit.kind == "budget" for limit in self.limits):
            against += " in common"
        yield "Spend", f"{money(self.total_cost)}, or {figure(self.cost_per_person)} a person, with {against}"
        verdict = "the spend has drifted" if self._spend_drifted else "no sign of drift"
        yield (
            "Expected",
            f"{figure(rule.expected_cost_per_person)} ± {rounded(self._allowance)} a person: {verdict}",
        )
        if self._cap is not None and self.left is not None:
            moved = counted(self.cut_back, "person", "people")
            outcome = f"{moved} cut back, as the rule alone would spend {money(self._uncapped_cost)}"
            left = f"{money(self._cap)} ({money(float(self.left))} left)"
            yield "Cap", f"{left}: {outcome if self.cut_back else 'nobody was cut back'}"
        direction = " (lower is better)" if rule.minimize else ""
        yield "Effect", f"total {figure(self.total_effect)}, mean {figure(self.mean_effect)}{direction}"
        if self._drawn:
            yield (
                "At the margin",
                f"{counted(self._drawn, 'person', 'people')}, split by a draw from their ids",
            )
        if rule._scores:
            yield "Units", SCORES
