"""The page for a plan and its evidence together."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from allocate.render.pages.evaluations import evaluation_sections
from allocate.render.pages.page import render
from allocate.render.pages.plans import plan_sections
from allocate.results.estimate import Estimate
from allocate.results.plan import PlanRecord


def run_html(plan: PlanRecord, summary: Mapping[str, Any]) -> str:
    """`summary` is the evaluation's."""
    decision, evidence = plan_sections(plan, None), evaluation_sections(summary, plan._inputs)
    totals = {
        name: asdict(Estimate(**summary[name]).rescaled(plan.people))
        for name in ("gain_over_uniform", "spend")
    }
    return render("run.html", decision=decision, evidence=evidence, plan=plan, summary=summary, totals=totals)
