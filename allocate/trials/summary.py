"""A fitted model and its predictions in words."""

import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from allocate.errors import counted, printable, quoted
from allocate.summary import aligned, figure

_MOST_ARMS = 30
_MOST_NAMES = 100
_REDUCTIONS = "Effects are reductions, so larger is better. Do not pass --minimize again when you allocate."


def describe_model(model: Any) -> str:
    arms = model.overlap_.join(model.averages_)[["rows", "mean_outcome", "average_effect"]]
    rows = [
        (printable(label), f"{count:,}", figure(mean), figure(float(f"{effect:.4g}")))
        for label, count, mean, effect in arms[:_MOST_ARMS].itertuples()
    ]
    table = aligned([("treatment", "rows", "mean outcome", "average effect"), *rows], words=1)
    if len(arms) > _MOST_ARMS:
        table.append(f"... and {counted(len(arms) - _MOST_ARMS, 'more arm')}")
    kinds = model.covariate_kinds_.items()
    facts = {
        "Effects": _reference(model),
        "Covariates": _names(name if kind == "number" else f"{name} ({kind})" for name, kind in kinds)
        or "none, so everyone gets the same effects",
        "Left out": _names(f"{name} ({reason})" for name, reason in model.ignored_.items()),
        "Ids": printable(model.id_column_ or ""),
        "No outcome": model.rows_without_outcome_
        and f"{counted(model.rows_without_outcome_, 'row')}, left out",
        "Minimize": model.minimize_ and _REDUCTIONS,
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


def describe_effects(model: Any, table: pd.DataFrame) -> str:
    people = counted(len(table), "person", "people")
    text = f"Effects of {counted(table.shape[1], 'treatment')} for {people}, {_reference(model)}."
    return f"{text}\n{_REDUCTIONS}" if model.minimize_ else text


def _reference(model: Any) -> str:
    if model.control_ is None:
        return "against each person's mean over the arms, as no arm is the control"
    return f"against {quoted(model.control_)}"


def _names(names: Iterable[str]) -> str:
    texts = [printable(name, 100) for name in names]
    rest = len(texts) - _MOST_NAMES
    return ", ".join(texts[:_MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")
