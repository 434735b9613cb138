"""The sections that say what a trial found, for an evaluation's document and for a run's."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from types import SimpleNamespace

from allocate.errors import counted, quoted
from allocate.figures import allowance, limit_title
from allocate.render.document import MOST_ROWS, Block, Cell, Paragraph, Picture, Section, Table
from allocate.render.documents.estimates import Summary, gain_cells, gain_word, point, ranged, span
from allocate.render.documents.treatments import shortlist
from allocate.render.numbers import number, percent, places
from allocate.render.plots import qini_figure
from allocate.results.groups import SMALLEST_GROUP

_MOST_GROUPS = 6
_TARGETED = {
    "model": "chooses each person's treatment from what is known about them",
    "scores": "goes by the scores that were given",
    "assignment": "is the assignment that was given",
}
_AT_EQUAL_USE = (
    "What the trial measured holds only in expectation, so the two may really use different amounts. The "
    "gain over the untargeted plan is taken at equal use, and so is not simply the difference of their "
    "outcomes."
)
_HOW_TO_READ = (
    "Figures are for each person, and the small ones are 95% intervals. The dashed line is no gain; an "
    "interval that crosses it leaves the question open. Judge by the gain, which compares two plans on the "
    "same people, and not by whether their own intervals overlap. A single treatment is listed if everyone "
    "could have it."
)
_SAME_ROWS = (
    "The untargeted plan's outcome is that of the lotteries which the earlier folds would pick, so neither "
    "plan has hindsight. Its shares and spend are those that the whole trial picks."
)


def has_limits(summary: Summary) -> bool:
    return any(limit["amount"] is not None for limit in summary["limits"])


def rivals_section(summary: Summary, written: str | None = None, is_own: bool = True) -> Section:
    """`written` is the plan to mark: "targeted" or "untargeted". Unless `is_own`, another was made."""

    def row(name: str, spend: Summary | None, value: Summary, gain: Summary | None) -> list[Cell]:
        return [
            name,
            ranged(spend) if spend else "",
            ranged(value),
            *(gain_cells(gain) if gain else [None, ""]),
        ]

    rows = [row("The targeted plan", summary["spend"], summary["value"], None)]
    for key, name in (("uniform", "The untargeted plan"), ("current", "Today's rule")):
        if gain := summary[f"gain_over_{key}"]:
            rows.append(row(name, summary[f"{key}_spend"], summary[f"{key}_value"], gain))
    rows += [row(f"{x['treatment']} for all", x["spend"], x["value"], x["gain"]) for x in summary["arms"]]
    header = [
        "Way to decide",
        "Spend",
        "Outcome",
        None,
        f"Targeted plan's {gain_word(summary).lower()} over it",
    ]
    table = Table(
        header, rows, "stacks rivals", chosen=None if written is None else int(written == "untargeted")
    )
    interval = Paragraph(summary["interval"], "note", "What the interval is for.", "interval")
    told, checks = (Paragraph(" ".join(_two_plans(summary))), Paragraph(" ".join(_checks(summary)), "note"))
    return Section(
        "rivals",
        "The evidence" + ", for plans held to the trial's arms" * (not is_own),
        [told, table, checks, interval],
    )


def _two_plans(summary: Summary) -> Iterator[str]:
    shape, judged, limits = summary["tree_shape"], summary["judged"], summary["limits"]
    tree = f", by a tree of depth {shape['depth']} that was made without them" if shape else ""
    yield f"The targeted plan {_TARGETED[judged]}{tree}."
    terms = (
        "keep to the same limits"
        if has_limits(summary)
        else "spend as much"
        if judged == "assignment"
        else "use the budget"
    )
    terms = (
        "make a net benefit"
        if summary.get("worth")
        and terms != "keep to the same limits"
        and summary["budget_per_person"] is None
        else terms
    )
    yield f"The untargeted one is the best way to {terms} by drawing lots."
    yield from _sites(summary.get("siting"))
    if any(limit["group"] is not None for limit in limits):
        yield "It treats one group differently from another only as far as their limits call for it."
    if judged == "model":
        yield "The targeted plan is judged by the outcomes of people who played no part in making it."
    is_limited = any(isinstance(limit["use"], Mapping) and limit["amount"] is not None for limit in limits)
    if is_limited or (summary["design"] or {}).get("measured_cost"):
        yield _AT_EQUAL_USE


def _sites(siting: Summary | None) -> Iterator[str]:
    if siting is None:
        return
    if siting["together"]:
        yield f"Both give one treatment to each whole {quoted(siting['together'])}."
    if siting["fixed_cost"]:
        if siting["site"]:
            yield f"The lots are drawn for each whole {quoted(siting['site'])}, which saves on fixed costs."
        where = "at a site of the mean size" if siting["site"] or siting["together"] else "in all"
        people = f"{number(siting['site_size'])} people {where}"
        yield f"Their spend includes fixed costs, each shared among the {people}."


def _checks(summary: Summary) -> Iterator[str]:
    yield _HOW_TO_READ
    if share := summary.get("share_judged"):
        yield _SAME_ROWS
        if share < 1:
            yield f"The first {1 - share:.0%} of the trial only taught the plans, and judged none."
    if found := summary["gain_over_shuffled"]:
        gain = f"{point(found, True)} ({span(found, True)})"
        yield f"Over its own treatments dealt by lot, the targeted plan gains {gain}."
    if found := summary["paper_value"]:
        mean = f"{point(found)} ({span(found)})"
        yield f"As a cross-check, those in the trial who got what it gives had a mean outcome of {mean}."


def outlook(summary: Summary, brief: bool) -> Iterator[Block]:
    """What would settle the verdict, and what holds over all budgets. A terminal shows that if `brief`."""
    if step := summary.get("next_step"):
        yield Paragraph(step, strong="What would settle it.", id="next-step")
    if order := summary.get("heterogeneity_verdict"):
        yield Paragraph(order, "" if brief else "note", id="heterogeneity")


def models_section(summary: Summary, brief: bool) -> Section:
    rows, picked = [], None
    for place, one in enumerate(summary["models"]):
        behind, picked = ("picked", place) if one["picked"] else (ranged(one["behind_picked"]), picked)
        rows.append([one["model"], ranged(one["value"]), ranged(one["gain_over_uniform"], True), behind])
    note = (
        "All were judged on the same folds and people. The best of several looks better than it is: the "
        "figures above allow for that, and this table and the curve do not."
    )
    table = Table(["Model", "Outcome", "Gain from targeting", "Behind the picked"], rows, chosen=picked)
    return Section("models", "The models compared", [table, Paragraph(note, "note")] if rows else [], brief)


def limit_blocks(summary: Summary, limits: Sequence[Summary], uses: Mapping[str, str]) -> Iterator[Block]:
    """Of many limits, those over everyone and then the tightest. `uses` has the columns' headings, by key."""
    columns = {**uses, **({"current_use": "Today"} if summary["gain_over_current"] else {})}

    def slack(limit: Summary) -> tuple[bool, float]:
        use = limit["use"]["estimate"] if isinstance(limit["use"], Mapping) else limit["use"]
        return limit["group"] is not None, abs((use or 0) / (limit["amount"] or math.inf) - 1)

    def row(limit: Summary) -> list[Cell]:
        write, named = (
            percent if limit["kind"] in ("at_most", "at_least") else number,
            SimpleNamespace(**limit),
        )
        used = (
            ranged(limit[key]) if isinstance(limit[key], Mapping) else write(limit[key]) for key in columns
        )
        return [limit_title(named), "any" if limit["amount"] is None else allowance(named, write), *used]

    if rows := list(map(row, shortlist(limits, slack))):
        header = ["Limit, a person", "Allowed", *columns.values()]
        yield Table(header, rows, "stacks limits", in_brief=4, hidden=len(limits) - len(rows))
    if any(isinstance(limit["use"], Mapping) and limit["amount"] is not None for limit in limits):
        yield Paragraph(
            "A limit on what the trial measured holds in expectation, and not for certain.", "note"
        )


def curve_section(summary: Summary) -> Section:
    subject = "net benefit" if summary.get("net_benefit") else "mean outcome"
    shown = f"The {subject} of the targeted and untargeted plans against the budget, with 95% bands."
    caption = "The other limits are held as they are. " * has_limits(summary) + (
        "A shaded band holds for one budget at a time, so picking the budget where it looks best flatters it."
    )
    caption += " The dashed band holds for all budgets together." * ("heterogeneity" in summary)
    title = f"What {'a' if summary['budget_per_person'] is None else 'another'} budget would buy"
    return Section(
        "curve", title, [Picture(partial(qini_figure, summary), shown, caption)] * (len(summary["curve"]) > 1)
    )


def profiles_section(groups: Summary) -> Section:
    people = groups["people"]
    given = sorted((label for label in people if people[label]), key=lambda label: -people[label])
    shown = [label for label in given if people[label] >= SMALLEST_GROUP][:_MOST_GROUPS]
    rows = [["People", f"{sum(people.values()):,}", *(f"{people[label]:,}" for label in shown)]]
    for covariate in groups["covariates"][:MOST_ROWS]:
        cells = [covariate["overall"], *(covariate["by_treatment"].get(label) for label in shown)]
        known = [cell for cell in cells if cell is not None] or [0]
        # Three digits, and up to two more where the groups would otherwise look alike.
        least = places(max(map(abs, known)))
        decimals = min(max(least, places(max(known) - min(known), 2)), least + 2)
        write = percent if covariate["kind"] == "share" else partial(number, decimals=decimals)
        rows.append([covariate["name"], *map(write, cells)])
    text = (
        "Averages and shares among the people whom the targeted plan puts on each treatment, for the facts "
        "that differ most. They describe the groups, and do not show why a treatment works."
    )
    blocks: list[Block] = [Paragraph(text), Table(["", "Everyone", *shown], rows, "stacks grid", chosen=0)]
    if hidden := len(given) - len(shown):
        left_out = f"{counted(hidden, 'smaller group is', 'smaller groups are')} left out"
        blocks.append(
            Paragraph(f"{left_out}; none of fewer than {SMALLEST_GROUP} people is ever shown.", "note")
        )
    return Section("groups", "How the groups differ", blocks if len(shown) > 1 and rows[1:] else [])
