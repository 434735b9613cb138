"""The document of a run: what to do and why, and then the evidence.

Every count of people is that of the plan which was written. What a budget buys is told by the trial alone,
and never by the predictions.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial

from allocate.errors import counted, listed, quoted
from allocate.figures import money
from allocate.render.document import (
    MOST_ROWS,
    Block,
    Card,
    Cards,
    Document,
    Paragraph,
    Section,
    Signature,
    Table,
)
from allocate.render.documents import checks, estimates, evidence, plans, trial
from allocate.render.documents.estimates import Found, Summary, control_name, gain_card, point, span
from allocate.render.documents.groups import groups_section, measured_cost
from allocate.render.documents.launch import launch_section
from allocate.render.documents.money import money_cards, money_section
from allocate.render.documents.response import response_section
from allocate.render.documents.treatments import FIXED_COSTS, by_amount, treatment_groups
from allocate.render.documents.trees import simplicity_section, tree_section
from allocate.render.numbers import lined_up, percent
from allocate.results.estimate import Estimate
from allocate.results.plan import PlanRecord
from effects.labels import NONE, key_of, text_of

_CARDS_A_ROW = 5
HELD_TO_TRIAL = "Every estimate here is for another plan, held to the trial's own arms."


def run_document(plan: PlanRecord, summary: Summary, settings: str) -> Document:
    found, tree, is_targeted = summary["evaluation"], plan._context.tree, summary["chosen"] == "targeted"
    is_own = "held_to_trial" not in summary  # whether the evidence is for this plan
    # A limit on what the trial measured is told by its estimate, and any other by the plan's own count.
    measured = [one for one in found["limits"] if isinstance(one["use"], dict)]
    stated = [
        x for x in plan.limits if all((x.name, x.kind) != (one["name"], one["kind"]) for one in measured)
    ]
    real_uses = evidence.limit_blocks(found, measured, {"use" if is_targeted else "uniform_use": "Real use"})
    caution = f"They come from the trial's outcomes, and not from predictions. They {trial.ASSUMPTION}"
    advice = "Go by the estimates at the top" + ", which are not for this plan" * (not is_own)
    signed = Paragraph(caution, strong=f"{advice}."), Signature()
    sections = [
        Section("", "", (_opening if is_own else _opening_apart)(plan, summary), brief=True),
        trial.warnings_section(found, plan._inputs),
        money_section(found, summary["written"] or {}),
        *([tree_section(tree.tree, with_effects=False)] if tree else []),
        Section("treatments", estimates.WHO_GETS_WHAT, _who_gets_what(plan, found), brief=not tree),
        Section("limits", "Limits", plans.limit_blocks(stated, with_prices=False, in_brief=4), brief=True),
        Section("trial-limits", "What the trial measured", real_uses, brief=True),
        launch_section(plan._context.launch, plans.aim_of(plan), is_judged=True),
        groups_section(summary, summary["counts"], measured_cost(found) * is_targeted),
        *([checks.leaves_section(found)] if tree else []),
        response_section(found),
        checks.importance_section(found),
        evidence.rivals_section(found, summary["chosen"] if is_own else None, is_own),
        evidence.models_section(found, brief=False),
        checks.calibration_section(found),
        evidence.curve_section(found),
        *([evidence.profiles_section(summary["groups"])] if is_targeted else []),
        *([simplicity_section(tree, brief=False)] if tree else []),
        plans.proof_section(plan),
        *trial.trial_sections(found, plan._inputs, settings, "run"),
        Section("caution", "Before you sign", signed, style="callout"),
    ]
    headline = _headline(plan, summary)
    return Document(headline, sections, "Decision and evidence", headline, partial(trial.source, found))


def _total(found: Found, plan: PlanRecord) -> Found:
    return asdict(Estimate(**found).rescaled(plan.people))  # type: ignore[arg-type]


def _headline(plan: PlanRecord, summary: Summary) -> str:
    """With measured costs, the bill is the trial's estimate. The plan's own total tends to be lower."""
    given = {text_of(label): count for label, count in plan.counts.items() if count}
    control = summary["evaluation"]["control"]
    others = {label: count for label, count in given.items() if label != control and key_of(label) != NONE}
    whom, what = plans.whom(plan, sum(others.values())), quoted(*others) if len(others) == 1 else ""
    action = f"give {what} to {whom}" if what else f"treat {whom}"
    if control in given and key_of(control) != NONE:
        instead = f"give {what or 'other treatments'} in place of {quoted(control)} to {whom}"
        action = instead if others else f"give {quoted(control)} to {plans.whom(plan, plan.people)}"
    if plan.sites and others:
        action += _at_sites(plan, others)
    action += ", drawn by lot" * (summary["chosen"] == "untargeted" and len(given) > 1)
    if count := sum(people for _, people in plan._context.untried.treatments):
        action += f", {count:,} of them with something untried" if not what else ", which is untried"
    if "" not in plan._context.expected or not summary["written"]:
        return plans.headline(plan, action)
    bill = point(_total(summary["written"]["spend"], plan))
    return f"{action[0].upper()}{action[1:]}, for an estimated bill of {bill}"


def _at_sites(plan: PlanRecord, treated: Mapping[str, int]) -> str:
    """Only where no site counts under two of these treatments."""
    if plan._context.terms.siting.site is not None and len(treated) > 1:
        return ""
    count = sum(own for label, own in (plan.sites or {}).items() if text_of(label) in treated)
    return f" at {count:,} of {counted(plan._context.site_count, 'site')}"


def _opening(plan: PlanRecord, summary: Summary) -> Iterator[Block]:
    found, written, is_targeted = summary["evaluation"], summary["written"], summary["chosen"] == "targeted"
    yield Paragraph(found["verdict"], "lead", summary["reason"], "verdict")
    if (launch := plan._context.launch) and launch.cost and launch.whole:
        share = percent(launch.cost / abs(launch.whole))
        yield Paragraph(
            f"These gains are before the lots, which are predicted to take {share} of the plan's."
        )
    if written["current_verdict"]:
        yield Paragraph(written["current_verdict"], "lead", id="today")
    named = (
        (f"over {control_name(found)}", written["gain_over_none"], estimates.doubted(found)),
        ("over today's rule", written["gain_over_current"], written["current_conclusion"]),
        ("from targeting", is_targeted and found["gain_over_uniform"], found["conclusion"]),
    )
    words = "Gain", *[estimates.gain_word(found)] * 2
    cards = [*money_cards(found, written)]
    cards += [
        gain_card(f"{word} {name}", gain, tone)
        for word, (name, gain, tone) in zip(words, named, strict=True)
        if gain
    ]
    if written["gain_over_none"] is None:  # with no control, nothing else says what the plan is worth
        value = written["value"]
        cards.insert(0, Card("Mean outcome", point(value), f"under this plan; 95% interval {span(value)}"))
    if "" in plan._context.expected:
        bill, held = _total(written["spend"], plan), ", which holds in expectation" * (plan._left is not None)
        cards.append(
            Card("Estimated bill", point(bill), f"{plans.of_budget(plan)}{held}; 95% interval {span(bill)}")
        )
    elif plans.has_costs(plan):
        cards.append(Card("Spend", money(plan.total_cost), plans.of_budget(plan)))
    if is_targeted and (len(cards) < _CARDS_A_ROW or plan.status != "optimal"):
        basis = f"for the {'scores' if plan._context.scores else 'predictions'}"
        cards.append(Card("Solver", "Optimal" if plan.status == "optimal" else "Not proven", basis))
    yield from (Cards(cards), estimates.units_note(found))
    totals = [(name, _total(gain, plan)) for name, gain, _ in named if gain]
    if found["worth"]:
        gains = [(named[0][0], written["net_benefit"]), *((name, gain) for name, gain, _ in named[1:])]
        totals = [(name, _total(gain, plan)) for name, gain in gains if gain]
    if totals:
        sums = "; ".join(f"{point(total, True)} {name} ({span(total, True)})" for name, total in totals)
        people = counted(plan.people, "person", "people")
        yield Paragraph(
            f"For these {people} together, the {words[1].lower()} comes to {sums}.", "total", id="totals"
        )
    if is_targeted and found["conclusion"] != "helps":
        unproven = "The trial does not show that it beats drawing lots within the same budget and limits."
        yield Paragraph(
            unproven, "callout", "No evidence stands behind this plan's choice of people.", "unproven"
        )
    yield from evidence.outlook(found, brief=False)


def _opening_apart(plan: PlanRecord, summary: Summary) -> Iterator[Block]:
    """Where the trial could judge only another plan than this one."""
    found, held, stand_ins = summary["evaluation"], summary["held_to_trial"], summary["stand_ins"]
    apart = HELD_TO_TRIAL + f" That one gives {listed(stand_ins)} in place of what the trial lacks." * bool(
        stand_ins
    )
    untried = plan._context.untried.words * bool(plan._context.untried.treatments)
    yield Paragraph(f"{untried} {apart}".strip(), "lead", "The trial cannot judge this plan.", "untried")
    yield Paragraph(f"Among those arms: {found['verdict']}", "lead", summary["reason"], "verdict")
    cards = [*plans.untried_cards(plan)]
    if plans.has_costs(plan):
        spend = "Expected spend" if "" in plan._context.expected else "Spend"
        cards.append(Card(spend, money(plan.total_cost), plans.of_budget(plan)))
    if gain := held["gain_over_none"]:
        cards.append(gain_card(f"The other plan's gain over {control_name(found)}", gain))
    else:
        cards.append(
            Card("The other plan's mean outcome", point(held["value"]), f"95% interval {span(held['value'])}")
        )
    yield from (Cards(cards), estimates.units_note(found))


def _who_gets_what(plan: PlanRecord, found: Summary) -> Iterator[Block]:
    """Those that are given come first, and then the best of the arms that nobody gets."""
    groups, has_spend = (
        treatment_groups(plan, plan.sites),
        plans.has_costs(plan) and "" not in plan._context.expected,
    )
    *spends, fixed, total = lined_up([*(group.spend for group in groups), plan.fixed_cost, plan.total_cost])
    has_sites = bool(sites := plan._context.site_count)
    used, effects = (
        {text_of(label) for label, count in plan.counts.items() if count},
        found["average_effects"],
    )
    untried = dict(plan._context.untried.treatments)
    unused = sorted((arm for arm in effects if arm not in used), key=lambda arm: -effects[arm]["estimate"])
    arms = [
        *((x.label, x.people, x.sites, own) for x, own in zip(groups, spends, strict=True)),
        *((x, 0, "0", "0") for x in by_amount(unused, str)),
    ]
    rows = [
        [
            arm,
            f"{people:,}",
            percent(people / plan.people),
            *[where] * has_sites,
            *[spend] * has_spend,
            *([None, "untried"] if arm in untried else estimates.effect_cells(found, arm)),
        ]
        for arm, people, where, spend in arms[:MOST_ROWS]
    ]
    hidden = len(arms) - len(rows)
    if plan.fixed_cost and has_spend:
        rows.insert(len(groups), [FIXED_COSTS, "", "", *[""] * has_sites, fixed, None, ""])
    header = [
        "Treatment",
        "People",
        "Share",
        *["Sites"] * has_sites,
        *["Spend"] * has_spend,
        None,
        estimates.effects_heading(found),
    ]
    everyone = [
        "Everyone",
        f"{plan.people:,}",
        "100%",
        *[f"{sites:,}"] * has_sites,
        *[total] * has_spend,
        None,
        "",
    ]
    yield Table(header, rows, "stacks rivals", everyone, in_brief=estimates.IN_BRIEF, hidden=hidden)
    yield from (*plans.sites_note(plan), estimates.effects_note(found))
