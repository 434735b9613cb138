"""The sections that say what the evidence rests on: the trial, its warnings, and the settings."""

from collections.abc import Sequence

from allocate.errors import counted
from allocate.render.design import trial_facts
from allocate.render.document import MOST_ROWS, Bullets, Code, Facts, Paragraph, Section, Table
from allocate.render.documents.estimates import Summary
from allocate.render.documents.treatments import files, stamp, without_folders
from allocate.render.numbers import number, percent

ASSUMPTION = (
    "hold for people like those in the trial, and only if its treatments were given at random, or swayed by "
    "nothing but the recorded facts about each person. No interval allows for a failure of either."
)
_OVERLAP = (
    "A treatment can be judged only for the kinds of people who had a real chance of getting it in the "
    "trial. The thinnest evidence comes first."
)
_OVERLAP_NOTE = (
    "Effective rows are what the rows are worth once uneven chances are allowed for. The least chance is the "
    "smallest that anyone had of the treatment. Clipped is the share of chances so small that they were "
    "raised, which steadies the estimate but can bias it."
)


def warnings_section(summary: Summary, inputs: Sequence[str]) -> Section:
    said, rest = summary["warnings"][:MOST_ROWS], len(summary["warnings"]) - MOST_ROWS
    said += [f"{counted(rest, 'more warning is', 'more warnings are')} in the summary file."] * (rest > 0)
    return Section(
        "warnings",
        "Read with care",
        [Bullets([without_folders(text, inputs) for text in said])] * bool(said),
        style="callout",
    )


def trial_sections(summary: Summary, inputs: Sequence[str], settings: str, command: str) -> list[Section]:
    arms = sorted(summary["overlap"], key=lambda arm: arm["effective_rows"] or 0)
    rows = [
        [x["treatment"], number(x["rows"]), number(x["effective_rows"], 0)]
        + [percent(x["least_propensity"]), percent(x["share_clipped"])]
        for x in arms[:MOST_ROWS]
    ]
    header = ["Arm of the trial", "Rows", "Effective rows", "Least chance", "Clipped"]
    overlap = (
        Paragraph(_OVERLAP),
        Table(header, rows, hidden=len(arms) - len(rows)),
        Paragraph(_OVERLAP_NOTE, "note"),
    )
    unit = summary["unit"] or "the unit of the trial's own column"
    outcome = (
        f"{summary['outcome'] or 'outcome'}, in {unit}; {'lower' if summary['minimize'] else 'higher'} is "
        "better"
    )
    design = summary["design"] and trial_facts(
        *(summary[key] for key in ("design", "covariates", "left_out", "overlap"))
    )
    repeat = (
        f"Save this as settings.toml beside the input files, and run: allocate {command} --settings "
        "settings.toml"
    )
    return [
        Section("overlap", "How much the trial can tell", overlap),
        Section("inputs", "What this rests on", [Facts([("Outcome", outcome), ("Inputs", files(inputs))])]),
        Section("design", "", [Facts(design.items(), in_brief=1)] if design else [], True, "continued"),
        Section("settings", "To repeat it", [Paragraph(repeat), Code(settings)] if settings else []),
    ]


def size(summary: Summary) -> str:
    rows = f" in {summary['rows']:,} rows" * (summary["rows"] != summary["people"])
    return counted(summary["people"], "person", "people") + rows


def source(summary: Summary) -> str:
    role = "the model" if summary["judged"] == "model" else "outcomes predicted by"
    repeats = summary.get("repeats", 1)
    median = f", as the median of {repeats} splits" * (repeats > 1)
    return (
        f"{stamp()} from a trial of {size(summary)}, with {role} {summary['model']} and doubly robust "
        f"scores, in {counted(summary['folds'], 'fold')}{median}. This page names no person."
    )
