"""The page for a plan."""

import math
from typing import Any

import numpy as np

from allocate.render.pages.charts import embedded
from allocate.render.pages.limits import shortlist
from allocate.render.pages.page import provenance, render, sections
from allocate.render.pages.trees import drawing
from allocate.render.pages.wording import amount, places
from allocate.render.plots import curve_figure
from allocate.render.treatments import Group, treatment_groups
from allocate.results.curve import CurveRecord
from allocate.results.plan import IN_EXPECTATION, PlanRecord
from effects.labels import NONE, key_of, text_of

_OTHER_BUDGETS = 5


def plan_html(plan: PlanRecord, curve: CurveRecord | None) -> str:
    return render("plan.html", decision=plan_sections(plan, curve))


def plan_sections(plan: PlanRecord, curve: CurveRecord | None) -> Any:
    """`curve` is None where there is none to show."""
    summary, groups = plan.summary(), treatment_groups(plan)
    scores = "units" in summary
    varying = curve if curve and curve.saturation > curve.least_spend else None
    untreated = sum(count for label, count in plan.counts.items() if key_of(label) == NONE)
    return sections(
        "plan_sections.html",
        tree=plan._context.tree and drawing(plan._context.tree),
        made=provenance(plan._inputs),
        in_expectation=IN_EXPECTATION if plan._context.expected else "",
        expected_cost="" in plan._context.expected,
        plan=plan,
        summary=summary,
        decision=_headline(plan, plan.people - untreated),
        treated=plan.people - untreated,
        scores=scores,
        left=plan._left,
        binds=bool(plan.shadow_price) if plan.limits else summary["no_budget"]["total_cost"] > plan.budget,
        limits=shortlist(summary.get("limits", []), lambda limit: abs(limit["price"])),
        has_costs=has_costs(plan),
        groups=groups,
        unused=[text_of(label) for label, count in plan.counts.items() if not count],
        spend_places=_spend_places(groups),
        effect_places=places(max(abs(group.effect) for group in groups), 4),
        curve=curve,
        streamed=not plan._in_memory,
        chart=_chart(plan, varying, scores) if varying else None,
        budgets=_budgets(plan, varying) if varying else [],
    )


def has_costs(plan: PlanRecord) -> bool:
    """Under other limits a plan may have been given no costs, and then money is not its subject."""
    return not plan.limits or math.isfinite(plan.budget) or bool(np.nan_to_num(plan._problem.costs).any())


def _headline(plan: PlanRecord, treated: int) -> str:
    if plan.people == 1:
        whom = "the one person" if treated else "nobody"
    elif treated == plan.people:
        whom = "both people" if treated == 2 else f"all {treated:,} people"
    else:
        whom = f"{f'{treated:,}' if treated else 'none'} of {plan.people:,} people"
    if not has_costs(plan):
        return f"Treat {whom} within the limits"
    if plan.total_cost < 0:
        return f"Treat {whom} and save {amount(-plan.total_cost)}"
    if plan.total_cost == 0:
        return f"Treat {whom} and spend nothing"
    spend = "Spend an expected" if "" in plan._context.expected else "Spend"
    return f"{spend} {amount(plan.total_cost)} {'to' if treated else 'and'} treat {whom}"


def _spend_places(groups: list[Group]) -> int:
    """Return one number of decimals for the column, so that its digits line up."""
    if all(math.isclose(group.spend, round(group.spend), rel_tol=1e-12) for group in groups):
        return 0
    return max(2, places(max(abs(group.spend) for group in groups)))


def _chart(plan: PlanRecord, curve: CurveRecord, scores: bool) -> dict[str, str]:
    figure = curve_figure(curve, marked=(plan.total_cost, plan.total_effect))
    if scores:
        figure.axes[0].set_ylabel("Total score")
    return embedded(figure)


def _budgets(plan: PlanRecord, curve: CurveRecord) -> list[tuple[float, float, bool]]:
    """Return (spend, total effect, whether it is this plan) for a few points of the curve and the plan."""
    targets = np.linspace(curve.least_spend, curve.saturation, _OTHER_BUDGETS)
    nearest = {int(np.abs(curve.budget - target).argmin()) for target in targets}
    rows = [
        (float(curve.budget[point]), float(curve.total_effect[point]), False)
        for point in nearest
        if not math.isclose(curve.budget[point], plan.total_cost)
    ]
    return sorted([*rows, (plan.total_cost, plan.total_effect, True)])
