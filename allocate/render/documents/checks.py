"""The sections that set predicted effects beside measured ones: by covariate, by fifths, and by leaf."""

from collections.abc import Iterator, Sequence
from functools import partial

from allocate.errors import quoted
from allocate.render.document import Bar, Block, Cell, Paragraph, Picture, Section, Table
from allocate.render.documents.estimates import Summary, control_name, gain_cells
from allocate.render.effect_plots import calibration_figure, drivers_figure
from allocate.render.numbers import number, percent, places

_MOST_COVARIATES = 8


def importance_section(summary: Summary) -> Section:
    return Section("importance", "What drives the differences", _importance(summary))


def calibration_section(summary: Summary) -> Section:
    return Section("calibration", "Do the predictions hold up?", _calibration(summary))


def leaves_section(summary: Summary) -> Section:
    return Section("leaves", "What a tree's leaves really gain", _leaves(summary))


def _importance(summary: Summary) -> Iterator[Block]:
    if not (verdict := summary.get("importance_verdict")):
        return
    if summary["judged"] != "model":
        verdict += f" That model is {summary['model']}, and not the {summary['judged']}."
    yield Paragraph(verdict, id="importance-verdict")
    if not (ranked := [(name, share) for name, share in summary["importance"].items() if share]):
        return
    rows: list[list[Cell]] = [[name, Bar(share), percent(share)] for name, share in ranked[:_MOST_COVARIATES]]
    yield Table(["Covariate", None, "Share of the differences"], rows, hidden=len(ranked) - len(rows))
    yield Picture(
        partial(drivers_figure, summary),
        "The predicted and the measured effect in each group of the leading covariates.",
        "Each panel is for the treatment that its covariate matters most to, with 95% intervals. A covariate "
        "that only moves the outcome has no share. One that stands for another may take that one's.",
    )


def _calibration(summary: Summary) -> Iterator[Block]:
    if len(fifths := summary.get("calibration", ())) < 2:
        return
    what = (
        "the treatment"
        if len(summary["overlap"]) == 2 and summary["control"]
        else "each one's best treatment"
    )
    by = (
        "the scores given"
        if summary["judged"] == "scores"
        else f"a {summary['model']} that had not seen them"
    )
    yield Paragraph(
        f"People are sorted by the effect of {what} over {control_name(summary)}, according to {by}. If the "
        "order is right, the measured effect rises from one fifth to the next."
        + " If the sizes are right too, it matches the predicted."
        * summary["predicted_in_units"]
    )
    rows = [
        [one["group"], f"{one['people']:,}", *cells]
        for one, cells in zip(fifths, _cells(fifths), strict=True)
    ]
    yield Table(["By prediction", "People", _predicted(summary), None, "Measured"], rows, "stacks rivals")
    yield Picture(
        partial(calibration_figure, summary),
        "The measured effect against the predicted, in each fifth. The table above gives the points.",
        "Each 95% interval holds for one fifth at a time.",
    )


def _leaves(summary: Summary) -> Iterator[Block]:
    if not (tree := summary.get("honest_tree")):
        return
    learned, leaves = tree["share_learned"], tree["leaves"]
    yield Paragraph(
        "A tree flatters its leaves on the rows that chose it. So this one was made in the same way from "
        f"{learned:.0%} of the trial, and is measured on the rest. Where it asks other questions than a tree "
        "from the whole trial, the trial does not settle those."
        if learned
        else "This tree was made from the scores of some of the trial's people, and from no outcome."
    )
    rows = [
        [
            one["group"],
            gets + f", in place of {quoted(one['treatment'])}" * (gets != one["treatment"]),
            f"{one['people']:,}",
            *cells,
        ]
        for one, gets, cells in zip(leaves, tree["gets"], _cells(leaves), strict=True)
    ]
    yield Table(
        ["Who", "Gets", "People", _predicted(summary), None, "Measured"], rows, "stacks rivals", words=2
    )
    yield Paragraph(
        f"Effects are over {control_name(summary)}. A leaf that gets that shows what it forgoes.",
        "note",
    )


def _predicted(summary: Summary) -> str:
    return "Predicted" if summary["predicted_in_units"] and summary["judged"] != "scores" else "Score"


def _cells(checks: Sequence[Summary]) -> Iterator[list[Cell]]:
    decimals = places(max(abs(one["predicted"]) for one in checks))
    for one in checks:
        measured = gain_cells(one["measured"]) if one["measured"] else [None, "too few"]
        yield [number(one["predicted"], decimals, True), *measured]
