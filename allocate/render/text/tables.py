"""The tables and lists that summaries share."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from allocate.errors import printable
from allocate.figures import aligned, figure
from allocate.render.treatments import treatment_groups
from allocate.results.assigned import Assigned


def indented(rows: Sequence[Sequence[str]], words: int) -> list[str]:
    return ["  " + line for line in aligned(rows, words)]


def wrapped(facts: Mapping[str, str], indent: int = 12) -> str:
    """Each fact that says something, beside its name."""
    return "\n".join(
        textwrap.fill(
            text,
            110,
            initial_indent=name.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
            break_long_words=False,
        )
        for name, text in facts.items()
        if text
    )


def describe_assigned(
    heading: str, assigned: Assigned, limits: Sequence[str], facts: Iterable[tuple[str, str]]
) -> str:
    """The heading, who gets what, the lines on limits if there are any, and the named facts."""
    groups = treatment_groups(assigned)
    columns = [
        [
            "treatment",
            *(f"{x.treatments} others" if x.label is None else printable(x.label, 40) for x in groups),
        ],
        ["people", *(f"{group.people:,}" for group in groups)],
        ["share", *(f"{group.people / assigned.people:.1%}" for group in groups)],
        ["spend", *lined_up([group.spend for group in groups])],
        ["effect", *lined_up([group.effect for group in groups])],
    ]
    table, named = (
        indented(list(zip(*columns, strict=True)), 1),
        [f"{name:<14}{text}".replace("\n", "\n" + " " * 14) for name, text in facts],
    )
    return "\n\n".join("\n".join(lines) for lines in ([heading], table, limits, named) if lines)


def limit_lines(
    header: Sequence[str], limits: Sequence[Any], row: Callable[[Any], Sequence[str]], kept: Sequence[Any]
) -> list[str]:
    """A table of the `kept` limits, in the order of all."""
    if not limits:
        return []
    shown, rest = set(kept), len(limits) - len(kept)
    lines = indented([header, *(row(one) for one in limits if one in shown)], 2)
    return lines + [f"  and {rest:,} more, which --summary lists"] * (rest > 0)


def effect_fact(assigned: Assigned, minimize: bool) -> tuple[str, str]:
    direction = " (lower is better)" if minimize else ""
    return "Effect", f"total {figure(assigned.total_effect)}, mean {figure(assigned.mean_effect)}{direction}"


def lined_up(values: Sequence[float]) -> list[str]:
    """Write figures with the same number of decimals, so that their digits line up."""
    if not 1 <= max(map(abs, values)) < 1e15:
        return [figure(value) for value in values]
    decimals = 0 if all(value == round(value) for value in values) else 2
    return [f"{value:,.{decimals}f}" for value in values]
