"""The economist's section: net benefit, the cost of a unit of effect, and the chance that the plan pays."""

from collections.abc import Iterator
from functools import partial

from allocate.figures import in_full, money, rounded
from allocate.render.document import Bar, Block, Card, Cell, Paragraph, Picture, Section, Table
from allocate.render.documents import estimates
from allocate.render.documents.estimates import Found, Summary, gain_cells, ranged
from allocate.render.numbers import number, percent
from allocate.render.plots import acceptability_figure

_SHOWN = (0.5, 1, 1.5, 2, 3, 5)  # multiples of the worth


def money_cards(summary: Summary, plan: Summary) -> Iterator[Card]:
    """`plan` is the evaluation's summary, or its part for the plan that was written."""
    if net := plan.get("net_benefit"):
        yield estimates.gain_card("Net benefit", net, estimates.doubted(summary))
    if (ratio := plan.get("cost_per_effect")) and plan["acceptability"]:
        shown = "none" if ratio["estimate"] is None else rounded(ratio["estimate"])
        yield Card("Cost per unit of effect", shown, _interval(ratio))


def money_section(summary: Summary, plan: Summary) -> Section:
    return Section("money", "Does it pay?", _blocks(summary, plan))


def _blocks(summary: Summary, plan: Summary) -> Iterator[Block]:
    if not plan.get("cost_per_effect"):
        return
    control, worth, curve = estimates.control_name(summary), summary["worth"] or 1, plan["acceptability"]
    if not curve:
        yield Paragraph(
            f"The plan does no more than {control} for all, so it has no cost or effect to weigh."
        )
        return
    chance = next(point["chance"] for point in curve if point["worth"] >= worth * 0.999)
    yield Paragraph(
        f"If a unit of effect is worth {in_full(worth)}, the chance that the plan pays, against {control} "
        f"for all, is {percent(chance)}. {_reading(plan['cost_per_effect'], plan['gain_over_none'])}"
    )
    rows: list[list[Cell]] = [
        ["Effect", *gain_cells(plan["gain_over_none"])[1:]],
        ["Extra cost", ranged(plan["extra_cost"], True)],
    ]
    if fixed := plan.get("fixed_cost"):
        rows.append(["Fixed costs in the spend", money(fixed)])
    if plan["net_benefit"]:
        rows.append([f"Net benefit at {in_full(worth)}", ranged(plan["net_benefit"], True)])
    yield Table([f"A person, over {control}", "Estimate"], rows, "short")
    yield Picture(
        partial(acceptability_figure, curve, worth),
        "The chance that the plan pays, against the worth of a unit of effect. The table below gives points.",
        "The plan is the same at every worth: the one for the settings given. At another worth, another plan "
        "may do better. The chance is that of a net benefit above 0, from this trial's errors alone.",
    )
    shown = [point for point in curve if round(point["worth"] / worth, 6) in _SHOWN]
    yield Table(
        ["Worth of a unit", "Net benefit a person", None, "Chance that it pays"],
        [
            [
                in_full(x["worth"]),
                number(x["net_benefit"], signed=True),
                Bar(x["chance"]),
                percent(x["chance"]),
            ]
            for x in shown
        ],
        chosen=_SHOWN.index(1),
    )


def _interval(ratio: Found) -> str:
    low, high = (None if ratio[end] is None else rounded(ratio[end] or 0) for end in ("low", "high"))
    if low and high:
        return f"95% interval {low} to {high}"
    if low or high:
        return f"95% interval {f'{low} or more' if low else f'{high} or less'}: the effect may be 0"
    return "the trial sets no limit on it" if ratio["estimate"] is not None else "no gain is estimated"


def _reading(ratio: Found, effect: Found) -> str:
    if (estimate := ratio["estimate"]) is None:
        least = f" The trial rules out a cost below {rounded(low)} a unit." if (low := ratio["low"]) else ""
        return f"It is estimated to gain nothing for its cost, so a unit of effect has no price.{least}"
    if (effect["estimate"] or 0) < 0:
        return f"It does less, and saves {rounded(estimate)} for each unit lost ({_interval(ratio)})."
    if estimate < 0:
        return f"It does more and costs less, so the cost of a unit is negative ({_interval(ratio)})."
    return f"A unit of effect costs {rounded(estimate)} ({_interval(ratio)})."
