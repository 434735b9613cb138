"""The estimates of an evaluation's summary, as the figures, cells and cards of a document."""

from collections.abc import Mapping

from allocate.errors import quoted
from allocate.figures import in_full, money
from allocate.render.document import Card, Cell, Paragraph, Ranged, Whisker
from allocate.render.numbers import number
from allocate.render.plots import Summary as Summary
from allocate.results.estimate import decimals_for
from effects.labels import NONE, key_of

Found = Mapping[str, float | None]  # an estimate in one

IN_BRIEF = 7  # rows of a table on a terminal
WHO_GETS_WHAT = "Who gets what, and what it does on average"


def point(found: Found, signed: bool = False, part: str = "estimate") -> str:
    """An estimate, or an end of its interval, to the digits that its error allows."""
    low, high = found["low"], found["high"]
    error = found["se"] or (0 if low is None or high is None else (high - low) / 4)
    return number(found[part], decimals_for(error), signed)


def span(found: Found, signed: bool = False) -> str:
    return f"{point(found, signed, 'low')} to {point(found, signed, 'high')}"


def ranged(found: Found, signed: bool = False) -> Cell:
    """What was listed, and not measured, has no interval."""
    is_known = found["low"] == found["high"] is not None
    return money(found["estimate"] or 0) if is_known else Ranged(point(found, signed), span(found, signed))


def gain_cells(found: Found, tone: str = "") -> list[Cell]:
    return [Whisker(found["estimate"], found["low"], found["high"], tone), ranged(found, True)]


def gain_card(name: str, found: Found, tone: str | None = None) -> Card:
    doubt = ", but in doubt" * (tone == "cannot_tell")
    return Card(name, point(found, True), f"a person; 95% interval {span(found, True)}{doubt}", tone or "")


def gain_word(summary: Summary) -> str:
    """For a gain over another plan."""
    return "Net gain" if summary.get("worth") else "Gain"


def doubted(summary: Summary) -> str:
    """The tone of a gain with no verdict of its own. What casts doubt on the plan's value does so on that."""
    return "cannot_tell" * (summary.get("conclusion") == "cannot_tell" and not summary.get("control_verdict"))


def control_name(summary: Summary) -> str:
    """What gains and effects are measured against."""
    if (control := summary["control"]) is None:
        return "the mean of the arms"
    return "no treatment" if key_of(control) == NONE else quoted(control)


def effects_heading(summary: Summary) -> str:
    return "Effect over the mean arm" if summary["control"] is None else "Average effect"


def effect_cells(summary: Summary, label: str) -> list[Cell]:
    """A chart and a figure for an arm's average effect."""
    if (found := summary["average_effects"].get(label)) is None or label == summary["control"]:
        return [None, "0" * (found is not None)]
    return gain_cells(found)


def effects_note(summary: Summary) -> Paragraph:
    whom = "over all the trial's people who may get the treatment. Small figures are 95% intervals."
    return Paragraph(f"An average effect is against {control_name(summary)}, {whom}", "note")


def units_note(summary: Summary) -> Paragraph:
    outcome = "the outcome" if summary["outcome"] is None else quoted(summary["outcome"])
    unit, better = (
        f" ({summary['unit']})" * bool(summary["unit"]),
        "lower" if summary["minimize"] else "higher",
    )
    picking = f" The gains allow for picking the best of {len(summary['models'])} models." * bool(
        summary["models"]
    )
    text = f"Gains and effects are in {outcome}{unit}; a positive one is a {better} outcome.{picking}"
    if worth := summary.get("worth"):
        text = (
            f"Effects, and the gain over {control_name(summary)}, are in {outcome}{unit}; a positive one is "
            f"a {better} outcome. A net gain is in money: {in_full(worth)} for each unit of effect, less the "
            f"extra cost.{picking}"
        )
    return Paragraph(text, "note", id="unit")
