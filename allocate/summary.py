"""A plan in words, for the person who asked."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from allocate.errors import counted, printable, quoted

if TYPE_CHECKING:
    from allocate.plan import Plan

_MOST_ROWS = 20
SCORES = "scores that only rank treatments: totals, bound and shadow price are not in outcome units"


@dataclass(frozen=True)
class Context:
    """What the summary tells beyond the plan itself."""

    minimize: bool
    unlimited_effect: float  # of the best plan with no budget
    unlimited_cost: float
    ineligible: int  # cells
    has_free: bool
    splits: Sequence[tuple[object, Hashable, float]]  # id, treatment and share in the fractional solution
    scores: bool = False  # whether the effects are a model's scores, in no unit
    allow_none: bool = False


def money(amount: float) -> str:
    """Write an amount in full, since it may be copied into the next --budget.

    >>> money(5000.0), money(1234.5), money(0.1 + 0.2)
    ('5,000', '1,234.50', '0.30')
    """
    text = f"{amount:,.15g}"
    return text + "0" if text[-2:-1] == "." else text


def figure(value: float) -> str:
    """Write an effect to six digits, or in whole units if it has more."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def aligned(rows: Sequence[Sequence[str]], words: int) -> list[str]:
    """Lay out rows in columns: the first `words` to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if position < words else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def describe(plan: "Plan", context: Context, spends: np.ndarray, effects: np.ndarray) -> str:
    """Return the summary. `spends` and `effects` are the totals by treatment."""
    verdict = "proven optimal" if plan.status == "optimal" else "within budget, not proven optimal"
    people = counted(plan.people, "person", "people")
    heading = f"Plan for {people}: {verdict} ({plan.solver}, {plan.seconds:.2g} s)"
    facts = [f"{name:<14}{text}" for name, text in _facts(plan, context)]
    return "\n".join([heading, "", *who_gets_what(plan.counts, spends, effects), "", *facts])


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
        yield "Spend", f"{money(plan.total_cost)}, with no budget"
    else:
        # Rounded to the budget's own precision, or 5000 - 4999.9 would leave 0.100000000000364.
        left = round(plan.budget - plan.total_cost, 13 - int(math.log10(abs(plan.budget) or 1)))
        yield "Spend", f"{money(plan.total_cost)} of {money(plan.budget)} ({money(left)} left)"
    direction = " (lower is better)" if context.minimize else ""
    yield "Effect", f"total {figure(plan.total_effect)}, mean {figure(plan.mean_effect)}{direction}"
    if plan.status != "optimal":
        share = f" ({plan.gap * 100:.2g}%)" if math.isfinite(plan.gap) else ""
        distance = figure(abs(plan.bound - plan.total_effect))
        yield "Gap", f"at most {distance}{share} from the best: no plan beats {figure(plan.bound)}"
    for person, label, part in context.splits:
        yield "Relaxation", f"would give person {quoted(person)} {part:.1%} of {quoted(label)}"
    if context.unlimited_cost > plan.budget:
        change = "lowers the total by" if context.minimize else "buys"
        yield (
            "More budget",
            f"each further unit {change} about {abs(plan.shadow_price):.3g} (the shadow price)",
        )
        forgone = abs(context.unlimited_effect - plan.total_effect)
        yield (
            "No budget",
            f"total {figure(context.unlimited_effect)} for a spend of {money(context.unlimited_cost)}: "
            f"the budget costs {figure(forgone)} of effect",
        )
    elif math.isfinite(plan.budget):
        yield "More budget", "buys nothing: the budget already covers everyone's best treatment"
    if context.ineligible:
        cells = plan.people * len(plan.counts)
        yield "Not eligible", f"{context.ineligible:,} of {cells:,} cells, blank or missing in the effects"
    if context.scores:
        yield "Units", SCORES
    if not context.has_free:
        yield "Note", 'no free treatment is listed, so everyone is treated; --allow-none adds "none"'
