"""A plan in words, for the person who asked."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from allocate.errors import counted, printable, quoted
from allocate.figures import aligned, figure, money, rounded
from allocate.inputs.limits import Bound
from allocate.results.limits import limits_table

if TYPE_CHECKING:
    from allocate.results.plan import Plan

_MOST_ROWS = 20
SCORES = "scores that only rank treatments: totals, bound and shadow price are not in outcome units"


@dataclass(frozen=True)
class Context:
    """What the summary tells beyond the plan itself."""

    minimize: bool
    unlimited_effect: float  # of the best plan with no budget and no other limit
    unlimited_cost: float
    ineligible: int  # cells
    has_free: bool
    splits: Sequence[tuple[object, Hashable, float]]  # id, treatment and share in the fractional solution
    scores: bool = False  # whether the effects are a model's scores, in no unit
    allow_none: bool = False
    limits: Sequence[Bound] = ()  # in the order of the problem's own


def describe(plan: "Plan", context: Context, spends: np.ndarray, effects: np.ndarray) -> str:
    """Return the summary. `spends` and `effects` are the totals by treatment."""
    within = "within the limits" if plan.limits else "within budget"
    verdict = "proven optimal" if plan.status == "optimal" else f"{within}, not proven optimal"
    people = counted(plan.people, "person", "people")
    heading = f"Plan for {people}: {verdict} ({plan.solver}, {rounded(plan.seconds, 2)} s)"
    facts = [f"{name:<14}{text}" for name, text in _facts(plan, context)]
    limits = [*limits_table(plan.limits), ""] if plan.limits else []
    return "\n".join([heading, "", *who_gets_what(plan.counts, spends, effects), "", *limits, *facts])


def who_gets_what(given_to: Mapping[Hashable, int], spends: np.ndarray, effects: np.ndarray) -> list[str]:
    """Return the lines of a table by treatment, from its number of people and its totals."""
    labels, counts = list(given_to), np.array(list(given_to.values()))
    given = [j for j in np.argsort(-counts, kind="stable") if counts[j]]
    groups = [(printable(labels[j], 40), [j]) for j in given]
    if len(given) > _MOST_ROWS:
        rest = given[_MOST_ROWS - 1 :]
        groups[_MOST_ROWS - 1 :] = [(f"{len(rest)} others", rest)]
    people, spent, gained = (
        [totals[members].sum() for _, members in groups] for totals in (counts, spends, effects)
    )
    columns = [
        ["treatment", *(name for name, _ in groups)],
        ["people", *(f"{count:,}" for count in people)],
        ["share", *(f"{count / counts.sum():.1%}" for count in people)],
        ["spend", *_column(spent)],
        ["effect", *_column(gained)],
    ]
    return ["  " + line for line in aligned(list(zip(*columns, strict=True)), 1)]


def _column(values: Sequence[float]) -> list[str]:
    """Write figures with the same number of decimals, so that their digits line up."""
    if not 1 <= max(map(abs, values)) < 1e15:
        return [figure(value) for value in values]
    decimals = 0 if all(value == round(value) for value in values) else 2
    return [f"{value:,.{decimals}f}" for value in values]


def _facts(plan: "Plan", context: Context) -> Iterator[tuple[str, str]]:
    if math.isinf(plan.budget):
        shared = " in common" if any(limit.kind == "budget" for limit in plan.limits) else ""
        yield "Spend", f"{money(plan.total_cost)}, with no budget{shared}"
    else:
        # Rounded to the budget's own precision, or 5000 - 4999.9 would leave 0.100000000000364.
        left = round(plan.budget - plan.total_cost, 13 - int(math.log10(abs(plan.budget) or 1)))
        yield "Spend", f"{money(plan.total_cost)} of {money(plan.budget)} ({money(left)} left)"
    direction = " (lower is better)" if context.minimize else ""
    yield "Effect", f"total {figure(plan.total_effect)}, mean {figure(plan.mean_effect)}{direction}"
    if plan.status != "optimal":
        share = f" ({rounded(plan.gap * 100, 2)}%)" if math.isfinite(plan.gap) else ""
        distance = figure(abs(plan.bound - plan.total_effect))
        yield "Gap", f"at most {distance}{share} from the best: no plan beats {figure(plan.bound)}"
    for person, label, part in context.splits:
        yield "Relaxation", f"would give person {quoted(person)} {part:.1%} of {quoted(label)}"
    yield from _margins(plan, context)
    if context.ineligible:
        cells = plan.people * len(plan.counts)
        yield "Not eligible", f"{context.ineligible:,} of {cells:,} cells, blank or missing in the effects"
    if context.scores:
        yield "Units", SCORES
    if not context.has_free:
        yield "Note", 'no free treatment is listed, so everyone is treated; --allow-none adds "none"'


def _margins(plan: "Plan", context: Context) -> Iterator[tuple[str, str]]:
    """What a little more would buy, and what is lost against having no limit at all."""
    change = "lowers the total by" if context.minimize else "buys"
    further = f"each further unit {change} about {rounded(abs(plan.shadow_price))} (the shadow price)"
    free = f"total {figure(context.unlimited_effect)} for a spend of {money(context.unlimited_cost)}"
    forgone = f"{figure(abs(context.unlimited_effect - plan.total_effect))} of effect"
    if plan.limits:
        if math.isfinite(plan.budget):
            yield (
                "More budget",
                further if plan.shadow_price else "has a shadow price of 0 under these limits",
            )
        yield "Prices", f"easing a limit by one unit {change} about its price"
        yield "No limits", f"{free}: the limits cost {forgone}"
    elif context.unlimited_cost > plan.budget:
        yield "More budget", further
        yield "No budget", f"{free}: the budget costs {forgone}"
    elif math.isfinite(plan.budget):
        yield "More budget", "buys nothing: the budget already covers everyone's best treatment"
