"""A plan in words, for the person who asked."""

import math
import textwrap
from collections.abc import Iterator

from allocate.errors import counted, quoted
from allocate.figures import allowance, figure, limit_title, money, rounded
from allocate.render.text.tables import describe_assigned, effect_fact, limit_lines
from allocate.render.text.trees import searched, simplicity_lines, tree_lines
from allocate.render.treatments import MOST_ROWS
from allocate.results.plan import IN_EXPECTATION, SCORES, Context, PlanRecord
from solvers.model.settings import NEGLIGIBLE


def describe_plan(plan: PlanRecord) -> str:
    within = "within the limits" if plan.limits else "within budget"
    verdict = "proven optimal" if plan.status == "optimal" else f"{within}, not proven optimal"
    people = counted(plan.people, "person", "people")
    heading = f"Plan for {people}: {verdict} ({plan.solver}, {rounded(plan.seconds, 2)} s)"
    if tree := plan._context.tree:
        blocks = ([heading.replace("Plan", "Tree", 1)], tree_lines(tree.tree))
        top = "\n\n".join(map("\n".join, blocks))
        return describe_assigned(top, plan, simplicity_lines(tree), _facts(plan, plan._context))
    # Of many limits, it keeps those over everyone and then the dearest.
    ranked = sorted(plan.limits, key=lambda one: (one.group is not None, -abs(one.price)))
    limits = limit_lines(
        ("limit", "allowed", "used", "price"),
        plan.limits,
        lambda one: (limit_title(one), allowance(one), money(one.use), rounded(abs(one.price))),
        ranked if len(ranked) <= MOST_ROWS else ranked[: MOST_ROWS - 1],
    )
    return describe_assigned(heading, plan, limits, _facts(plan, plan._context))


def _facts(plan: PlanRecord, context: Context) -> Iterator[tuple[str, str]]:
    if plan._left is None:
        shared = " in common" if any(limit.kind == "budget" for limit in plan.limits) else ""
        yield "Spend", f"{money(plan.total_cost)}, with no budget{shared}"
    else:
        yield "Spend", f"{money(plan.total_cost)} of {money(plan.budget)} ({money(plan._left)} left)"
    yield effect_fact(plan, context.terms.minimize)
    if plan.status != "optimal":
        share = f" ({rounded(plan.gap * 100, 2)}%)" if math.isfinite(plan.gap) else ""
        distance = figure(abs(plan.bound - plan.total_effect))
        yield "Gap", f"at most {distance}{share} from the best: no plan beats {figure(plan.bound)}"
        if plan.limits and plan.gap > NEGLIGIBLE and plan.solver != "lp":
            yield "Search", "a --time-limit of some minutes keeps it going, and may narrow the gap"
    for person, label, part in context.splits:
        yield "Relaxation", f"would give person {quoted(person)} {part:.1%} of {quoted(label)}"
    if context.tree:
        yield (
            "Searched",
            textwrap.fill(searched(context.tree), 96, break_on_hyphens=False, break_long_words=False),
        )
    else:
        yield from _margins(plan, context)
    if context.ineligible:
        cells = plan.people * len(plan.counts)
        yield "Not eligible", f"{context.ineligible:,} of {cells:,} cells, blank or missing in the effects"
        if context.tree:
            yield "", "a leaf gives only a treatment that all its people may get"
    if context.untried[0]:
        yield "Untried", context.untried[1]
    if context.expected:
        yield "Expected", textwrap.fill(IN_EXPECTATION, 96)
    if context.scores:
        yield "Units", SCORES
    if not context.has_free:
        yield "Note", 'no free treatment is listed, so everyone is treated; --allow-none adds "none"'


def _margins(plan: PlanRecord, context: Context) -> Iterator[tuple[str, str]]:
    """What a little more would buy, and what is lost against having no limit at all."""
    change = "lowers the total by" if context.terms.minimize else "buys"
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
