"""The page for an evaluation on trial data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from allocate.render.design import trial_facts
from allocate.render.pages.charts import Scale, embedded
from allocate.render.pages.limits import shortlist
from allocate.render.pages.page import provenance, render, sections
from allocate.render.pages.wording import places
from allocate.render.plots import qini_figure
from effects.labels import NONE, key_of

_MOST_ROWS = 20
_MOST_GROUPS = 6
_MOST_COVARIATES = 30
_SMALLEST_GROUP = 10  # the averages of fewer people are noise, and come close to describing a person
_HEADLINES = {
    "better": "Targeting beats spending the same budget untargeted",
    "unclear": "No evidence that targeting helps",
    "worse": "No evidence that targeting helps, and it may do harm",
}
_LIMITED = "Targeting beats keeping to the same limits untargeted"
# What a summary saved by an earlier release may lack.
_ADDED = dict.fromkeys(
    ("spend", "gain_over_current", "current_verdict", "current_shares", "unit", "models", "tree_shape")
)


def evaluation_page(summary: Mapping[str, Any]) -> str:
    """Return the HTML page that ``allocate evaluate --report`` writes.

    Parameters
    ----------
    summary : dict
        What an evaluation's ``summary()`` returns, or the JSON of ``--summary`` read back.
    """
    return evaluation_html(summary, ())


def evaluation_html(summary: Mapping[str, Any], inputs: Sequence[str]) -> str:
    return render("evaluation.html", evidence=evaluation_sections(summary, inputs))


def evaluation_sections(summary: Mapping[str, Any], inputs: Sequence[str]) -> Any:
    summary = {**_ADDED, **summary}
    finding, limits = _finding(summary), summary.get("limits", [])
    values = [summary[name] for name in ("value", "uniform_value", "paper_value") if summary[name]]
    gains = [summary["gain_over_uniform"], *(budget["gain_over_uniform"] for budget in summary["budgets"])]
    overlap = sorted(summary["overlap"], key=lambda arm: arm["effective_rows"] or 0)
    rivals = _rivals(summary)
    return sections(
        "evaluation_sections.html",
        made=provenance(inputs),
        measured_cost=summary.get("design", {}).get("measured_cost"),
        rivals=rivals,
        rival_scale=Scale.over([0, *(row["gain"][end] for row in rivals for end in ("low", "high"))]),
        summary=summary,
        finding=finding,
        finding_of=_finding,
        conclusion=_LIMITED
        if finding == "better" and any(x["amount"] is not None for x in limits)
        else _HEADLINES[finding],
        listed=shortlist(limits, _nearness),
        value_scale=Scale.over(value[end] for value in values for end in ("low", "high")),
        gain_scale=Scale.over([0, *(gain[end] for gain in gains for end in ("low", "high"))]),
        given=_shares(summary["shares"], summary["uniform_shares"]),
        chart=embedded(qini_figure(summary)) if len(summary["curve"]) > 1 else None,
        thinnest=overlap[:_MOST_ROWS],
        facts=_trial(summary),
        most_warnings=_MOST_ROWS,
        **_groups(summary["groups"]),
    )


def _nearness(limit: Mapping[str, Any]) -> float:
    use = limit["use"]["estimate"] if isinstance(limit["use"], Mapping) else limit["use"]
    return -abs(use / (limit["amount"] or math.inf) - 1)


def _rivals(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What could be done instead of the plan: an arm's `treatment` for everyone, or a rule with a `name`."""
    if summary["spend"] is None:
        return []
    rules = {"uniform": "The best untargeted mix", "current": "Today’s rule"}
    return [
        {"name": name, "gain": gain} | {part: summary[f"{key}_{part}"] for part in ("value", "spend")}
        for key, name in rules.items()
        if (gain := summary[f"gain_over_{key}"])
    ] + list(summary["arms"])


def _trial(summary: Mapping[str, Any]) -> dict[str, str]:
    """A summary saved by an earlier release has no design."""
    if "design" not in summary:
        return {}
    return trial_facts(summary["design"], summary["covariates"], summary["left_out"], summary["overlap"])


def _finding(result: Mapping[str, Any]) -> str:
    """Only the verdict may claim a gain, since it weighs more than this one interval."""
    if result["verdict"].startswith("Targeting helps"):
        return "better"
    high = result["gain_over_uniform"]["high"]
    return "worse" if high is not None and high < 0 else "unclear"


def _shares(targeted: Mapping[str, float], uniform: Mapping[str, float]) -> list[dict[str, Any]]:
    """Set the two plans' shares side by side, and pool the smallest of a long list."""
    rows: list[dict[str, Any]] = [
        {
            "label": label,
            "targeted": targeted.get(label, 0),
            "uniform": uniform.get(label, 0),
            "untreated": key_of(label) == NONE,
        }
        for label in {**targeted, **uniform}
        if targeted.get(label) or uniform.get(label)
    ]
    rows.sort(key=lambda row: -max(row["targeted"], row["uniform"]))
    if len(rows) > _MOST_ROWS:
        rest = rows[_MOST_ROWS - 1 :]
        totals = {plan: math.fsum(row[plan] for row in rest) for plan in ("targeted", "uniform")}
        rows[_MOST_ROWS - 1 :] = [{"label": None, "treatments": len(rest), "untreated": False, **totals}]
    return sorted(rows, key=lambda row: (row["label"] is None, -row["targeted"]))


def _groups(groups: Mapping[str, Any]) -> dict[str, Any]:
    """Choose the groups and covariates that fit on a page."""
    people = groups["people"]
    given = sorted((label for label in people if people[label]), key=lambda label: -people[label])
    shown = [label for label in given if people[label] >= _SMALLEST_GROUP][:_MOST_GROUPS]
    covariates = []
    for covariate in groups["covariates"][:_MOST_COVARIATES]:
        cells = [covariate["by_treatment"].get(label) for label in shown]
        known = [cell for cell in [covariate["overall"], *cells] if cell is not None] or [0]
        # Three digits, and up to two more where the groups would otherwise look alike.
        least = places(max(map(abs, known)))
        decimals = min(max(least, places(max(known) - min(known), 2)), least + 2)
        covariates.append({**covariate, "cells": cells, "places": decimals})
    return {
        "shown_groups": shown,
        "hidden_groups": len(given) - len(shown),
        "smallest_group": _SMALLEST_GROUP,
        "covariates": covariates,
    }
