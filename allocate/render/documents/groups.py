"""The section on who is treated, who is left out, and who gains."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from allocate.errors import counted, quoted
from allocate.figures import money
from allocate.render.document import MOST_ROWS, Block, Bullets, Cell, Paragraph, Section, Table
from allocate.render.documents.estimates import IN_BRIEF, Summary, gain_cells, point, ranged, span
from allocate.render.numbers import number, percent
from allocate.results.groups import SMALLEST_GROUP

_MOST_ARMS = 4
_TOGETHER = (
    "Gains and effects are for each person in the group, over the control. Their 95% intervals hold for all "
    "groups and treatments together, so they are wider than one group's alone. Groups differ in other ways "
    "too, so a difference is not shown to be caused by the column."
)
_OF_FOLDS = (
    " A gain is that of the plans which the trial judged, and those may treat other shares than this one."
)


def groups_section(
    summary: Summary, shares: Summary | None = None, cost: str = "", spend: str = "Spend"
) -> Section:
    """Of a plan, a run or an evaluation. Effects are shown for the arms with the largest `shares`."""
    return Section(
        "who", "Who is treated, and who is left out", _blocks(summary, shares or {}, cost, spend), True
    )


def measured_cost(summary: Summary) -> str:
    """Of an evaluation's limits by group."""
    if not (found := summary.get("group_limits_cost")):
        return ""
    what = "net benefit" if summary.get("worth") else "effect"
    return (
        f"The limits by group cost the targeted plan an estimated {point(found)} of {what} a person (95% "
        f"interval {span(found)}), against one without them."
    )


def predicted_cost(summary: Summary, what: str) -> str:
    """Of a plan's."""
    if (cost := summary.get("group_limits_cost")) is None:
        return ""
    amount = number(cost) if cost else "none"
    return f"The limits by group cost {amount} of the predicted {what}, against a plan without them."


def _blocks(summary: Summary, shares: Summary, cost: str, spend: str) -> Iterator[Block]:
    if gaps := list(map(_gap, summary.get("disparities", ()))):
        yield Paragraph(f"The share treated differs most by {gaps[0]}", id="disparity")
        yield from [Bullets([f"By {gap}" for gap in gaps[1:]])] * (len(gaps) > 1)
    yield from [Paragraph(cost, id="group-limits")] * bool(cost)
    by = summary.get("by", ())
    for column, rows in groupby(by, lambda row: row["column"]):
        yield from _tables(column, list(rows), shares, spend)
    if any(row.get("effects") for row in by):
        yield Paragraph(
            _TOGETHER + _OF_FOLDS * ("evaluation" in summary and summary["chosen"] == "targeted"), "note"
        )
    if small := sum(row["people"] < SMALLEST_GROUP for row in by):
        left_out = f"{counted(small, 'group')} of fewer than {SMALLEST_GROUP} people"
        yield Paragraph(f"Only the summary file has the {left_out}.")


def _gap(one: Summary) -> str:
    most, least = (f"{percent(one[f'{end}_share'])} for {quoted(one[end])}" for end in ("most", "least"))
    return f"{quoted(one['column'])}: {most}, and {least}."


def _tables(column: str, rows: Sequence[Summary], shares: Summary, spend: str) -> Iterator[Table]:
    rows = [row for row in rows if row["people"] >= SMALLEST_GROUP]
    if not (shown := rows[:MOST_ROWS]):
        return
    arms = sorted(shown[0].get("effects") or (), key=lambda arm: -shares.get(arm, 0))[:_MOST_ARMS]
    has_gain = any(row.get("gain") for row in shown)

    def effects(row: Summary) -> list[Cell]:
        return [ranged(own, True) if (own := row["effects"][arm]) else "too few" for arm in arms]

    header, is_apart = (
        [column, "People", "Treated", spend, *[None, "The plan's gain"] * has_gain],
        len(arms) > 1,
    )
    cells = [
        [row["group"], f"{row['people']:,}", percent(row["share_treated"]), money(row["spend"])]
        + (gain_cells(row["gain"]) if row.get("gain") else [None, "too few"]) * has_gain
        + effects(row) * (not is_apart)
        for row in shown
    ]
    titles = [f"Effect of {arm}" for arm in arms]
    yield Table(
        header + titles * (not is_apart),
        cells,
        "stacks rivals",
        in_brief=IN_BRIEF,
        hidden=len(rows) - len(shown),
    )
    if is_apart:
        yield Table(
            [column, *titles], [[row["group"], *effects(row)] for row in shown], "stacks grid", in_brief=0
        )
