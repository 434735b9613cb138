"""The answer: who gets what, and how good that is."""

import logging
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

import solvers
from allocate.errors import InputError, counted, listed
from allocate.figures import significant
from allocate.inputs.limits import Limit
from allocate.inputs.money import effect_of
from allocate.options.terms import Terms
from allocate.results.assigned import Assigned, Assignment, InMemory
from allocate.results.groups import Disparity, GroupResult
from allocate.results.launch import LaunchFacts
from allocate.results.tree import TreeFacts, written
from effects.labels import key_of, text_of
from solvers.numeric.tables import spread

SCORES = "scores that only rank treatments: totals, bound and shadow price are not in outcome units"

IN_EXPECTATION = (
    "What the trial measured is predicted for each person, so a budget or limit on it holds in expectation. "
    "The real total may come out higher or lower."
)
# For the plan that limits by group are measured against.
_NEAR_ENOUGH, _MOST_SECONDS = 1e-5, 5.0
_SAMPLED_ROWS = 500


class LimitUse(NamedTuple):
    """One limit of a plan, in one group.

    Attributes
    ----------
    name : str
        The resource, treatment or component; "budget" for a group's budget, and "return" for `min_return`.
    kind : {"budget", "limit", "at_most", "at_least", "min_return"}
    group : str or None
    amount, use : float
        The limit, in people if it was a share, and what the plan takes of it. For a return, the least that
        was asked and the plan's own, which is infinite if it spends nothing.
    price : float
        The change in total effect, or in net benefit, when the limit eases by one unit, in the relaxation.
    """

    name: str
    kind: str
    group: str | None
    amount: float
    use: float
    price: float


def _limit_uses(limits: Sequence[Limit], solution: solvers.Solution, sign: float) -> Iterator[LimitUse]:
    for one, usage in zip(limits, solution.limits, strict=True):
        uses, prices = np.ravel(usage.use).tolist(), (sign * np.ravel(usage.price) + 0.0).tolist()
        for group, amount, use, price in zip(one.groups, map(float, one.amounts), uses, prices, strict=True):
            if one.stated.kind == "min_return":  # whose use is a shortfall: ratio × cost − worth × effect
                amount, cost = one.stated.ratio, solution.cost
                use, price = (
                    significant(amount - use / cost, 13) if cost > 0 else math.inf,
                    price * cost + 0.0,
                )
            if math.isfinite(amount):
                yield LimitUse(one.name, one.stated.kind, group, amount, use, price)


class Untried(NamedTuple):
    """The people whom a plan gives an arm that nobody like them had in the trial, or that nobody had."""

    people: int = 0
    words: str = ""
    ids: str = ""  # a sentence that names a few, which no page shows
    treatments: tuple[tuple[str, int], ...] = ()  # the people on each that nobody had

    def joined(self, counts: Mapping[Hashable, int], never_given: Iterable[Hashable]) -> "Untried":
        """With those of a plan's `counts` who get a treatment that the trial never gave."""
        keys, people = set(map(key_of, never_given)), sum(counts.values())
        given = {text_of(label): own for label, own in counts.items() if own and key_of(label) in keys}
        if not (count := sum(given.values())):
            return self
        given = dict(sorted(given.items(), key=lambda item: -item[1]))
        words = (
            f"{count:,} of {counted(people, 'person', 'people')} get{'s' * (count == 1)} a treatment that "
            f"the trial never gave: {listed(list(given), most=5)}. Its effect is the model's guess, which no "
            "outcome has tested."
        )
        return Untried(self.people + count, f"{words} {self.words}".strip(), self.ids, tuple(given.items()))

    @property
    def warning(self) -> str:
        return f"{self.words} {self.ids}".strip()


@dataclass(frozen=True)
class Context:
    """What the summary tells beyond the plan itself."""

    terms: Terms
    limits: Sequence[Limit]  # in the order of the problem's own
    unlimited_effect: float  # of the best plan with no budget and no other limit
    unlimited_cost: float
    ineligible: int  # cells
    has_free: bool
    # The id, the treatment and the share in the fractional solution.
    splits: Sequence[tuple[object, Hashable, float]] = ()
    scores: bool = False  # whether the effects are a model's scores, in no unit
    untried: Untried = field(default_factory=Untried)
    expected: tuple[str, ...] = ()  # the resources that a model predicted, by folded name; "" is the cost
    tree: TreeFacts | None = None
    seed: int | None = None  # of the lot, if the plan is untargeted and was drawn by one
    reference: str | None = None  # what the effects seem to be against, if that is not no treatment
    keeps_order: bool = True  # whether the order of the rows settled any tie
    sites: dict[Hashable, int] | None = None  # for each treatment, those where anyone gets it
    site_count: int = 0
    fixed_cost: float = 0.0
    net_benefit: float | None = None
    unused: str = ""  # a warning about the price list
    by: Sequence[GroupResult] = ()
    disparities: Sequence[Disparity] = ()
    order: np.ndarray | None = None  # the input's row for each of the problem's, if they differ
    launch: LaunchFacts | None = None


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
    _sampled: bytes = field(default=b"", repr=False)  # some of its cells, as they were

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
        terms, sign = context.terms, context.terms.aim_sign
        net_benefit = solution.value + 0.0 if terms.worth else None
        context = replace(context, fixed_cost=solution.fixed_cost, net_benefit=net_benefit)
        # Adding 0.0 turns -0.0 into 0.0.
        plan = cls(
            status=solution.status,
            total_effect=effect_of(terms, solution.value, solution.cost),
            total_cost=solution.cost,
            budget=float(context.terms.budget.total(sum(counts.values()))),
            bound=sign * solution.bound + 0.0,
            gap=solution.gap,
            shadow_price=sign * solution.shadow_price + 0.0,
            limits=tuple(_limit_uses(context.limits, solution, sign)),
            solver=solution.solver,
            seconds=solution.seconds,
            _context=context,
            counts=counts,
            _rows=rows,
            _problem=problem,
            _sampled=sampled(problem),
            _inputs=inputs,
        )
        if warning := plan._untreated_as_reference:
            logging.getLogger("allocate").warning(warning)
        return plan

    @property
    def _solved(self) -> solvers.Problem:
        """The problem, for what is worked out later. It may rest on the user's own arrays."""
        if self._sampled and sampled(self._problem) != self._sampled:
            raise InputError(
                "The array of effects or costs has been changed since this plan was made from it. Solve "
                "again, and pass a copy of any array that you will reuse."
            )
        return self._problem

    def _marked(self, never_given: Iterable[Hashable]) -> Self:
        untried = self._context.untried.joined(self.counts, never_given)
        return replace(self, _context=replace(self._context, untried=untried))

    @property
    def net_benefit(self) -> float | None:
        """Worth × total effect − total cost; None with no `worth`."""
        return self._context.net_benefit

    @property
    def fixed_cost(self) -> float:
        """The part of the total cost that is fixed costs, and so in no person's row."""
        return self._context.fixed_cost

    @property
    def sites(self) -> dict[Hashable, int] | None:
        """For each treatment, the number of sites where anyone gets it; None with no sites."""
        return self._context.sites

    @property
    def _aim(self) -> float:
        """The total that `bound` is about."""
        return self.total_effect if self.net_benefit is None else self.net_benefit

    @property
    def _unlimited_aim(self) -> float:
        context, terms = self._context, self._context.terms
        if terms.worth is None:
            return context.unlimited_effect
        return terms.sign * terms.worth * context.unlimited_effect - context.unlimited_cost

    @cached_property
    def _group_limits_cost(self) -> float | None:
        """What a plan with no limit by group gains. Groups' budgets then make one of the same spend."""
        context = self._context
        if not context.terms.by_group or not self._in_memory or context.seed is not None:
            return None
        problem = self._solved
        kept = [
            own for own, one in zip(problem.limits, context.limits, strict=True) if not one.stated.by_group
        ]
        pools = any(one.stated.kind == "budget" for one in context.limits)
        budget = min(self.budget, self.total_cost + 1e-9 * abs(self.total_cost)) if pools else problem._amount
        with suppress(solvers.SolverError):
            free = solvers.Problem(
                problem._cells,
                problem._given,
                budget,
                kept,
                together=problem.together,
                fixed_costs=problem.fixed_costs,
            )
            found = solvers.solve(
                free, gap=_NEAR_ENOUGH * bool(kept or problem.fixed_costs), time_limit=_MOST_SECONDS
            )
            more = found.value - context.terms.aim_sign * (
                context.launch.whole if context.launch else self._aim
            )
            return significant(more, 10) if more > 1e-9 * abs(found.value) else 0.0
        return None

    @property
    def _untreated_as_reference(self) -> str:
        """The warning for people who get a `none` that was added to effects against something else, or ""."""
        if not (self._context.reference and self.counts.get("none")):
            return ""
        return (
            f"The effects seem to be measured against {self._context.reference}, and not against no "
            f"treatment. Then --allow-none leaves {self.counts['none']:,} untreated as if that were as "
            "good, which the effects do not show. Leave it out, or add a column none with the effect of no "
            "treatment."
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
            summary["limits"] = [_finite(limit._asdict()) for limit in self.limits]
        if self.sites is not None:
            summary["sites"] = {text_of(label): count for label, count in self.sites.items()}
        if context.terms.siting.flag:
            summary["fixed_cost"] = self.fixed_cost
        if context.terms.worth:
            summary |= {"worth": context.terms.worth, "net_benefit": self.net_benefit}
        if context.terms.money_flag:
            gain = context.terms.sign * self.total_effect
            summary["cost_per_effect"] = self.total_cost / gain if gain > 0 else None
        if context.launch:
            summary["launch"] = context.launch.summary("net_benefit" if context.terms.worth else "effect")
        if context.by:
            summary["by"] = [row.summary() for row in context.by]
        if context.by or context.disparities:
            summary["disparities"] = list(map(asdict, context.disparities))
        if self._group_limits_cost is not None:
            summary["group_limits_cost"] = self._group_limits_cost
        if context.untried.people:
            summary["untried"] = {"people": context.untried.people, "warning": context.untried.warning}
        if context.untried.treatments:
            summary["untried"] |= {"treatments": dict(context.untried.treatments)}  # type: ignore[operator]
        if facts := context.tree:
            aim = "net_benefit" if facts.is_net else "total_effect"
            summary |= {
                "depth": len(facts.by_depth) - 1,
                "min_leaf": facts.min_leaf,
                "leaves": len(facts.tree._leaves),
                "tree": written(facts.tree._root),
                "share_kept": facts.by_depth[-1].share_kept,
                "by_depth": [
                    {aim if key == "total_effect" else key: own for key, own in one._asdict().items()}
                    for one in facts.by_depth
                ],
                "person_by_person": {aim: facts.best_effect},
                "thresholds": facts.thresholds,
                "threshold_rules": facts.rules,
            }
        if context.expected:
            summary["in_expectation"] = [name or "cost" for name in context.expected]
        if context.scores:
            summary["units"] = SCORES
        if context.splits:
            summary["splits"] = [
                {"id": person, "treatment": text_of(label), "share": share}
                for person, label, share in context.splits
            ]
        return _finite(summary)


def sampled(problem: solvers.Problem) -> bytes:
    rows = spread(len(problem._cells), min(len(problem._cells), _SAMPLED_ROWS))
    return b"".join(
        np.asarray(x[rows] if x.ndim == 2 else x).tobytes() for x in (problem._cells, problem._given)
    )


def _finite(figures: Mapping[str, object]) -> dict[str, object]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in figures.items()
    }
