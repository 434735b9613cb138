"""The page for a plan."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from allocate.errors import AllocateError
from allocate.render.pages.charts import embedded
from allocate.render.pages.limits import shortlist
from allocate.render.pages.page import render
from allocate.render.pages.wording import amount, places
from allocate.render.plots import curve_figure
from effects.labels import NONE, key_of, text_of

if TYPE_CHECKING:
    from allocate.planning.curves import Curve
    from allocate.results.plan import Plan

_MOST_ROWS = 20
_OTHER_BUDGETS = 5


@dataclass(frozen=True)
class Group:
    """The people on one treatment, or on several small ones, in which case there is no label."""

    label: str | None
    treatments: int
    people: int
    spend: float
    effect: float
    untreated: bool


def plan_page(plan: "Plan") -> str:
    """Return the HTML page that ``--report`` writes for a plan. It names no person.

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.solve({"call": [5, 6]}, {"call": 4}, budget=5, allow_none=True)
    >>> "<h1>Spend 4 to treat 1 of 2 people</h1>" in plan_page(plan)
    True
    """
    summary, groups, curve = plan.summary(), _groups(plan), _curve(plan)
    scores = "units" in summary
    varying = curve if curve and curve.saturation > curve.least_spend else None
    untreated = sum(count for label, count in plan.counts.items() if key_of(label) == NONE)
    return render(
        "plan.html",
        plan=plan,
        summary=summary,
        headline=_headline(plan, plan.people - untreated),
        treated=plan.people - untreated,
        scores=scores,
        left=_left(plan),
        binds=bool(plan.shadow_price) if plan.limits else summary["no_budget"]["total_cost"] > plan.budget,
        limits=shortlist(summary.get("limits", []), lambda limit: abs(limit["price"])),
        has_costs=_has_costs(plan),
        groups=groups,
        unused=[text_of(label) for label, count in plan.counts.items() if not count],
        spend_places=_spend_places(groups),
        effect_places=places(max(abs(group.effect) for group in groups), 4),
        curve=curve,
        streamed=plan._choice is None,
        chart=_chart(plan, varying, scores) if varying else None,
        budgets=_budgets(plan, varying) if varying else [],
    )


def _has_costs(plan: "Plan") -> bool:
    """Under other limits a plan may have been given no costs, and then money is not its subject."""
    return not plan.limits or math.isfinite(plan.budget) or bool(np.nan_to_num(plan._problem.costs).any())


def _curve(plan: "Plan") -> "Curve | None":
    """Under limits the curve takes solves of its own. If they fail, the plan still deserves its page."""
    try:
        return plan.curve() if _has_costs(plan) else None
    except AllocateError:
        return None


def _headline(plan: "Plan", treated: int) -> str:
    if plan.people == 1:
        whom = "the one person" if treated else "nobody"
    elif treated == plan.people:
        whom = "both people" if treated == 2 else f"all {treated:,} people"
    else:
        whom = f"{f'{treated:,}' if treated else 'none'} of {plan.people:,} people"
    if not _has_costs(plan):
        return f"Treat {whom} within the limits"
    if plan.total_cost < 0:
        return f"Treat {whom} and save {amount(-plan.total_cost)}"
    if plan.total_cost == 0:
        return f"Treat {whom} and spend nothing"
    return f"Spend {amount(plan.total_cost)} {'to' if treated else 'and'} treat {whom}"


def _left(plan: "Plan") -> float | None:
    """Return the unspent budget, without the dust that subtracting floats leaves."""
    if math.isinf(plan.budget):
        return None
    return round(plan.budget - plan.total_cost, 13 - int(math.log10(abs(plan.budget) or 1)))


def _groups(plan: "Plan") -> list[Group]:
    """Total each treatment that is given, the largest first, and pool the smallest of a long list."""
    labels, counts = list(plan.counts), np.array(list(plan.counts.values()))
    spends, effects = plan._by_treatment()
    given = [int(j) for j in np.argsort(-counts, kind="stable") if counts[j]]
    shown = len(given) if len(given) <= _MOST_ROWS else _MOST_ROWS - 1
    pools = [[j] for j in given[:shown]] + ([given[shown:]] if given[shown:] else [])
    return [
        Group(
            label=text_of(labels[pool[0]]) if len(pool) == 1 else None,
            treatments=len(pool),
            people=int(counts[pool].sum()),
            spend=float(spends[pool].sum()),
            effect=float(effects[pool].sum()),
            untreated=len(pool) == 1 and key_of(labels[pool[0]]) == NONE,
        )
        for pool in pools
    ]


def _spend_places(groups: list[Group]) -> int:
    """Return one number of decimals for the column, so that its digits line up."""
    if all(math.isclose(group.spend, round(group.spend), rel_tol=1e-12) for group in groups):
        return 0
    return max(2, places(max(abs(group.spend) for group in groups)))


def _chart(plan: "Plan", curve: "Curve", scores: bool) -> dict[str, str]:
    figure = curve_figure(curve, marked=(plan.total_cost, plan.total_effect))
    if scores:
        figure.axes[0].set_ylabel("Total score")
    return embedded(figure)


def _budgets(plan: "Plan", curve: "Curve") -> list[tuple[float, float, bool]]:
    """Return (spend, total effect, whether it is this plan) for a few points of the curve and the plan."""
    targets = np.linspace(curve.least_spend, curve.saturation, _OTHER_BUDGETS)
    nearest = {int(np.abs(curve.budget - target).argmin()) for target in targets}
    rows = [
        (float(curve.budget[point]), float(curve.total_effect[point]), False)
        for point in nearest
        if not math.isclose(curve.budget[point], plan.total_cost)
    ]
    return sorted([*rows, (plan.total_cost, plan.total_effect, True)])
