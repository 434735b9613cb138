"""A fitted model and its predictions in words."""

import math
import os
from collections.abc import Mapping
from typing import Any

from allocate.errors import counted, printable, quoted
from allocate.figures import figure, rounded
from allocate.render.design import trial_facts
from allocate.render.terminal import indented, wrapped
from allocate.results.estimate import Estimate
from allocate.results.plan import IN_EXPECTATION

_MOST_ARMS = 30
_REDUCTIONS = "Effects are reductions, so larger is better. Do not pass --minimize again when you allocate."
_CLEAR_SIGNAL = 2
_NOISE = (
    "between people may be mostly noise: held-out rows do not confirm them. The order of people is a best "
    "guess. Run allocate evaluate before you count on a gain from targeting."
)
_NO_EFFECTS = {
    "scores": "gives scores that rank each person's treatments, not in outcome units",
    "recommendations": "only recommends a treatment for each person, with no budget",
}


def describe_model(model: Any) -> str:
    arms = model.overlap_.join(model.averages_).reset_index().to_dict("records")
    rows = [
        (
            printable(arm["treatment"]),
            f"{arm['rows']:,}",
            figure(arm["mean_outcome"]),
            *_effect(arm),
            rounded(arm["average_effect"], 4),
        )
        for arm in arms[:_MOST_ARMS]
    ]
    effect = "average effect" if model.gives == "effects" else "effect in the trial"
    rows.insert(0, ("treatment", "rows", "mean outcome", effect, "95% interval", "model's average"))
    table = indented(rows if model.gives == "effects" else [row[:-1] for row in rows], 1)
    if len(arms) > _MOST_ARMS:
        table.append(f"  ... and {counted(len(arms) - _MOST_ARMS, 'more arm')}")
    facts = {
        "Effects": _reference(model),
        "Differences": _NOISE if model.signal_ < _CLEAR_SIGNAL else "",
        "Model": _NO_EFFECTS.get(model.gives, ""),
        **trial_facts(model.design_, model.covariate_kinds_, model.ignored_, arms),
        "Ids": printable(model.id_column_ or ""),
        "Minimize": _direction(model),
        "Costs": f"allocate predict --costs-output writes them. {IN_EXPECTATION}" if model._measured else "",
    }
    title = f"{type(model).__name__} fitted on {counted(model.rows_, 'row')}"
    return "\n".join([title, "", *table, "", wrapped(facts.items())])


def _effect(arm: Mapping[str, Any]) -> tuple[str, str]:
    found = Estimate(arm["estimate"], arm["se"], arm["low"], arm["high"])
    if math.isnan(found.se):
        return rounded(found.estimate, 4), "not known"
    return found.show(found.estimate), found.span() if found.se else ""


def describe_effects(model: Any, rows: int, treatments: int, with_costs: bool, mark: str | None) -> str:
    people = counted(rows, "person", "people")
    title = f"{model.gives.capitalize()} of {counted(treatments, 'treatment')} for {people}"
    lines = [f"{title}, {_reference(model)}."]
    if model.gives == "scores":
        lines.append(
            "They only rank each person's treatments. A plan's totals, bound and shadow price will not be in "
            "outcome units."
        )
    elif model.gives == "recommendations":
        lines = [
            f"A recommended treatment for {people}. {type(model).__name__} only recommends, so there are no "
            "effects to allocate a budget on."
        ]
    if mark:
        lines.append(
            f"Keep {printable(os.path.basename(mark), 300)} beside them: it tells a plan which treatments "
            "the trial never gave."
        )
    if model._measured:
        lines.append(
            IN_EXPECTATION if with_costs else "The model predicts costs too: pass --costs-output FILE."
        )
    return "\n".join(filter(None, [*lines, _direction(model)]))


def _direction(model: Any) -> str:
    if not model.minimize_:
        return ""
    return {
        "effects": _REDUCTIONS,
        "scores": "A larger score means a lower outcome. Do not pass --minimize again when you allocate.",
        "recommendations": "Treatments are recommended for a lower outcome.",
    }[model.gives]


def _reference(model: Any) -> str:
    if model.control_ is None:
        return "against each person's mean over the arms, as no arm is the control"
    return f"against {quoted(model.control_)}"
