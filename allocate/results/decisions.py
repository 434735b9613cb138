"""What a rule decided, for one person or for a table."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from allocate.results.assigned import Assigned
from allocate.results.launch import LaunchFacts
from allocate.results.plan import SCORES
from allocate.results.rule import RuleRecord
from allocate.results.tree import TreeRecord
from effects.labels import text_of


class RuleUse(NamedTuple):
    """What some people took of one of a rule's limits, in one group.

    Attributes
    ----------
    name, kind, group, price
        As in `Plan.limits`.
    amount : float
        The plan's amount per person, times the number of these people.
    use, uncapped_use : float
        Their total, and what it would be with no cap.
    low, high : float
        The totals between which chance explains `uncapped_use`.
    drifted : bool
        Whether it is outside them.
    """

    name: str
    kind: str
    group: str | None
    amount: float
    use: float
    price: float
    uncapped_use: float
    low: float
    high: float
    drifted: bool

    @property
    def expected(self) -> float:
        return (self.low + self.high) / 2

    @property
    def is_passed(self) -> bool:
        return self.use < self.amount if self.kind == "at_least" else self.use > self.amount

    @property
    def broken_by_cap(self) -> bool:
        """Whether a cap's cuts took the use past the amount, or further past it."""
        if self.kind == "at_least":
            return self.use < min(self.amount, self.uncapped_use)
        return self.use > max(self.amount, self.uncapped_use)


@dataclass(frozen=True)
class Decision:
    """One person's treatment, as `Rule.decide` returns it.

    `left` is the rest of the cap, if there is one. `limits` has their `use` of each limit beside the budget.
    `planned` is what they would get were they not drawn, and `propensity` the chance of their treatment.
    """

    treatment: Hashable
    effect: float
    cost: float
    left: Decimal | None
    limits: tuple[RuleUse, ...] = field(repr=False)
    planned: Hashable = field(default=None, repr=False)
    propensity: float = field(default=1.0, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class DecisionsRecord(Assigned):
    """The figures of what `allocate.apply` returns."""

    drifted: bool
    limits: tuple[RuleUse, ...] = field(repr=False)
    cut_back: int = field(repr=False)
    left: Decimal | None = field(repr=False)
    _rule: RuleRecord = field(repr=False)
    _cap: float | None = field(repr=False)
    _uncapped_cost: float = field(repr=False)
    _allowance: float = field(repr=False)  # how far chance can move the cost per person
    _spend_drifted: bool = field(repr=False)
    _drawn: int = field(repr=False)  # people for whom the draw mattered
    _launch: LaunchFacts | None = field(repr=False)
    _usual_cost: float = field(repr=False)  # for each person, with no cap and the rule's own shares

    @property
    def cost_per_person(self) -> float:
        """The total cost for each person."""
        return self.total_cost / self.people

    @property
    def net_benefit(self) -> float | None:
        """Worth × total effect − total cost; None if the rule has no worth."""
        worth, sign = self._rule.worth, -1 if self._rule.minimize else 1
        return None if worth is None else sign * worth * self.total_effect - self.total_cost + 0.0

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
        if self._launch:
            summary["launch"] = self._launch.summary()
        if rule.worth:
            summary |= {"worth": rule.worth, "net_benefit": self.net_benefit}
        return summary | ({"units": SCORES} if rule._scores else {})


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeDecisionsRecord(Assigned):
    """The same for a tree."""

    _tree: TreeRecord = field(repr=False)
    _estimated: bool = field(repr=False)  # whether costs are the leaves' means

    @property
    def cost_per_person(self) -> float:
        """The total cost for each person."""
        return self.total_cost / self.people

    def summary(self) -> dict[str, Any]:
        """Return what ``--summary`` writes. No budget is None."""
        budget, leaves = self._tree.budget_per_person, [leaf for _, leaf in self._tree._leaves]
        return {
            "status": "applied",
            "total_effect": self.total_effect,
            "mean_effect": self.mean_effect,
            "total_cost": self.total_cost,
            "cost_per_person": self.cost_per_person,
            "costs_are_estimated": self._estimated,
            "budget_per_person": budget if math.isfinite(budget) else None,
            "expected_cost_per_person": sum(x.spend for x in leaves) / sum(x.people for x in leaves),
            "people": self.people,
            "counts": {text_of(label): count for label, count in self.counts.items()},
            "minimize": self._tree.minimize,
        }
