"""A fitted model and its predictions in words."""

import textwrap
from collections.abc import Iterable
from typing import Any

from allocate.errors import counted, printable, quoted
from allocate.figures import aligned, figure, rounded

_MOST_ARMS = 30
_MOST_NAMES = 100
_REDUCTIONS = "Effects are reductions, so larger is better. Do not pass --minimize again when you allocate."
_NO_EFFECTS = {
    "scores": "none: this model gives scores that rank each person's treatments, not in outcome units",
    "recommendations": "none: this model only recommends a treatment for each person, with no budget",
}


def describe_model(model: Any) -> str:
    arms = model.overlap_.join(model.averages_)[["rows", "mean_outcome", "average_effect"]]
    rows = [
        (printable(label), f"{count:,}", figure(mean), rounded(effect, 4))
        for label, count, mean, effect in arms[:_MOST_ARMS].itertuples()
    ]
    rows.insert(0, ("treatment", "rows", "mean outcome", "average effect"))
    table = aligned(rows if model.gives == "effects" else [row[:-1] for row in rows], words=1)
    if len(arms) > _MOST_ARMS:
        table.append(f"... and {counted(len(arms) - _MOST_ARMS, 'more arm')}")
    kinds = model.covariate_kinds_.items()
    facts = {
        "Effects": _NO_EFFECTS.get(model.gives) or _reference(model),
        "Covariates": _names(name if kind == "number" else f"{name} ({kind})" for name, kind in kinds)
        or "none, so everyone gets the same effects",
        "Left out": _names(f"{name} ({reason})" for name, reason in model.ignored_.items()),
        "Ids": printable(model.id_column_ or ""),
        "No outcome": model.rows_without_outcome_
        and f"{counted(model.rows_without_outcome_, 'row')}, left out",
        "Minimize": _direction(model),
    }
    lines = [
        textwrap.fill(
            text, 110, initial_indent=name.ljust(12), subsequent_indent=" " * 12, break_on_hyphens=False
        )
        for name, text in facts.items()
        if text
    ]
    title = f"{type(model).__name__} fitted on {counted(model.rows_, 'row')}"
    return "\n".join([title, "", *(f"  {line}" for line in table), "", *lines])


def describe_effects(model: Any, rows: int, treatments: int) -> str:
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


def _names(names: Iterable[str]) -> str:
    texts = [printable(name, 100) for name in names]
    rest = len(texts) - _MOST_NAMES
    return ", ".join(texts[:_MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")
