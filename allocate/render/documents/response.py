"""The section on a dose: its average effect at each amount."""

from collections.abc import Iterator
from functools import partial

from allocate.errors import quoted
from allocate.render.document import Block, Paragraph, Picture, Section
from allocate.render.documents.estimates import Found, Summary, control_name
from allocate.render.effect_plots import response_figure
from effects.labels import amount_in, fold


def response_section(summary: Summary) -> Section:
    return Section("response", "What each amount does", _blocks(summary))


def _blocks(summary: Summary) -> Iterator[Block]:
    if not (dose := (summary["design"] or {}).get("dose")):
        return
    curves: dict[str, list[tuple[float, Found]]] = {}
    for label, found in summary["average_effects"].items():
        parts = {part: amount_in(fold(part)) for part in label.split("+") if label != "none"}
        own = {part: amount for part, (name, amount) in parts.items() if name == fold(dose["name"])}
        others = "+".join(part for part in parts if part not in own)
        curves.setdefault(others, []).append((float(sum(filter(None, own.values()))), found))
    yield Picture(
        partial(
            response_figure,
            curves,
            dose["name"],
            "Average reduction" if summary["minimize"] else "Average effect",
        ),
        f"The average effect against the amount of {quoted(dose['name'])}. The table above gives the points.",
        f"Each point is the trial's own estimate, against {control_name(summary)}, and owes nothing to an "
        "assumed shape. The band joins their 95% intervals.",
    )
    if dose["lows"] != dose["highs"]:
        yield Paragraph(
            "The trial gave many different amounts, so every estimate on this page is smoothed. Each amount "
            "here is judged by the people whose own was nearest to it, along a straight line through them. A "
            "bend between two neighbouring points is not seen, and no interval allows for it.",
            "note",
        )
