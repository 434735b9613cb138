"""The document of a plan that no trial has judged, and the parts of it that a run's shares."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from allocate.errors import counted, listed, quoted
from allocate.figures import allowance, figure, in_full, limit_title, money, rounded
from allocate.inputs.matched import many_tie
from allocate.render.document import (
    Bar,
    Block,
    Card,
    Cards,
    Cell,
    Document,
    Facts,
    Paragraph,
    Picture,
    Section,
    Table,
)
from allocate.render.documents.groups import groups_section, predicted_cost
from allocate.render.documents.launch import launch_section
from allocate.render.documents.treatments import (
    effect_fact,
    files,
    shortlist,
    stamp,
    treatment_groups,
    treatments_table,
    without_folders,
)
from allocate.render.documents.trees import searched, simplicity_section, tree_section
from allocate.render.numbers import number, percent, places
from allocate.render.plots import curve_figure
from allocate.results.curve import CurveRecord
from allocate.results.plan import IN_EXPECTATION, SCORES, LimitUse, PlanRecord
from effects.flags import for_the_caller
from effects.labels import NONE, key_of, text_of
from solvers.model.settings import NEGLIGIBLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OTHER_BUDGETS = 5


def plan_document(plan: PlanRecord, curve: Callable[[], CurveRecord | None]) -> Document:
    """`curve` is called only for a page, and gives None if the curve cannot be had."""
    tree, people = plan._context.tree, counted(plan.people, "person", "people")
    another = f"{'a' if plan._left is None and plan.limits else 'another'} budget{_in_common(plan)}"
    cautions = [
        plan._context.untried.words,
        plan._untreated_as_reference,
        without_folders(plan._context.unused, plan._inputs),
    ]
    return Document(
        f"{'Tree' if tree else 'Plan'} for {people}: {status(plan)} ({plan.solver}, "
        f"{rounded(plan.seconds, 2)} s)",
        [
            Section("", "", _opening(plan)),
            Section(
                "untried",
                "Read with care",
                [Paragraph(for_the_caller(x)) for x in cautions if x],
                style="callout",
            ),
            *([tree_section(tree.tree)] if tree else []),
            Section("treatments", "Who gets what", _who_gets_what(plan), brief=True),
            *([simplicity_section(tree)] if tree else []),
            Section("limits", "Limits", limit_blocks(plan.limits, with_prices=True), brief=True),
            groups_section(summary := plan.summary(), cost=predicted_cost(summary, aim_of(plan))),
            Section("spend", "What it comes to", [Facts(_facts(plan), _naming_people(plan))], brief=True),
            launch_section(plan._context.launch, aim_of(plan)),
            proof_section(plan),
            Section("curve", f"What {another} would buy", _other_budgets(plan, curve)),
            Section("caution", "Before you sign", [_caution(plan)], style="callout"),
        ],
        "Allocation plan",
        headline(plan),
        lambda: (
            f"{stamp()} from {files(plan._inputs)}, for {people} and "
            f"{counted(len(plan.counts), 'treatment')}, with the solver {plan.solver}. Amounts are in the "
            "units of the input. This page names no person."
        ),
    )


def status(plan: PlanRecord) -> str:
    within = "within the limits" if plan.limits else "within budget"
    if plan._context.seed is not None:
        return f"{within}, and drawn by lot"
    if plan.status == "optimal" and plan._context.untried.treatments:
        return "optimal on guessed effects"
    proven = "proven optimal" + " given the lots" * bool(plan._context.launch)
    return proven if plan.status == "optimal" else f"{within}, not proven optimal"


def has_costs(plan: PlanRecord) -> bool:
    """Under other limits a plan may have been given no costs, and then money is not its subject."""
    return not plan.limits or math.isfinite(plan.budget) or bool(np.nan_to_num(plan._problem.costs).any())


def whom(plan: PlanRecord, treated: int) -> str:
    if plan.people == 1:
        return "the one person" if treated else "nobody"
    if treated == plan.people:
        return "both people" if treated == 2 else f"all {treated:,} people"
    return f"{f'{treated:,}' if treated else 'none'} of {plan.people:,} people"


def headline(plan: PlanRecord, action: str = "") -> str:
    """`action` is what to do, in lower case, if it is more than to treat so many people."""
    action = action or f"treat {whom(plan, _treated(plan))}"
    first = action[0].upper() + action[1:]
    if not has_costs(plan):
        return f"{first} within the limits"
    if plan.total_cost <= 0:
        return f"{first} and {f'save {money(-plan.total_cost)}' if plan.total_cost else 'spend nothing'}"
    spend = "Spend an expected" if "" in plan._context.expected else "Spend"
    return f"{spend} {money(plan.total_cost)} {'to' if _treated(plan) else 'and'} {action}"


def of_budget(plan: PlanRecord) -> str:
    return (
        f"with no budget set{_in_common(plan)}"
        if plan._left is None
        else f"of a budget of {money(plan.budget)}"
    )


def limit_blocks(limits: Sequence[LimitUse], with_prices: bool, in_brief: int = 20) -> Iterator[Block]:
    """Of many limits, those over everyone and then the dearest."""
    rows: list[list[Cell]] = [
        [
            limit_title(one),
            Bar(one.use / one.amount, "plain" * (not one.price))
            if one.kind not in ("at_least", "min_return") and one.amount > 0
            else None,
            allowance(one),
            money(one.use) if math.isfinite(one.use) else "no spend",
            *[rounded(abs(one.price))] * with_prices,
        ]
        for one in shortlist(limits, lambda one: (one.group is not None, -abs(one.price)))
    ]
    if rows:
        header = ["Limit", None, "Allowed", "Used", *["Price"] * with_prices]
        yield Table(header, rows, "stacks limits", words=2, in_brief=in_brief, hidden=len(limits) - len(rows))
    if rows and with_prices:
        yield Paragraph(
            "A price of 0 means that the limit hardly holds the plan back. People are whole, so a limit "
            "with a price may have a little left.",
            "note",
        )


def proof_section(plan: PlanRecord) -> Section:
    context, effect, aim, within = plan._context, _noun(plan), aim_of(plan), _within(plan)
    if context.seed is not None:
        source = "each site's name" if context.site_count else "each person's id"
        text = (
            f"The treatments go in the shares that do best on average in the trial{within}. Who gets which "
            f"is drawn from {source} and the seed {context.seed}, so the same ids and seed give the "
            "same plan."
        )
        return Section("proof", "The lot", [Paragraph(text)])
    beyond, distance = "below" if context.terms.aim_sign < 0 else "above", abs(plan.bound - plan._aim)
    each = "person" if context.terms.siting.together is None else "whole unit"
    rival = "tree of this shape" if context.tree else f"way of giving each {each} one treatment"
    if plan.status == "optimal":
        text = (
            f"The solver proved that no {rival}{within} has a total {aim} {beyond} {number(plan.bound)}, "
            f"and this plan reaches that. The proof takes the predicted {effect}s and the costs as given."
        )
    elif math.isinf(plan.bound):
        text = (
            "The search ended without a proof, and without a limit on how much better another plan could be."
        )
    else:
        text = (
            f"The search ended without a proof. It did show that no {rival}{within} has a total {aim} "
            f"{beyond} {number(plan.bound, places(distance))}, so this one, at "
            f"{number(plan._aim, places(distance))}, is at most {number(distance)} "
            f"({percent(plan.gap)}) from the best."
        )
    text += (
        f" The search covered {searched(context.tree)}. The summary file lists the thresholds."
        if context.tree
        else ""
    )
    return Section(
        "proof",
        "The proof" if plan.status == "optimal" else "How far it may be from the best",
        [Paragraph(text)],
    )


def _noun(plan: PlanRecord) -> str:
    return "score" if plan._context.scores else "effect"


def aim_of(plan: PlanRecord) -> str:
    return "net benefit" if plan._context.terms.worth else _noun(plan)


def _treated(plan: PlanRecord) -> int:
    return sum(count for label, count in plan.counts.items() if key_of(label) != NONE)


def _in_common(plan: PlanRecord) -> str:
    return " in common" * (plan._left is None and any(limit.kind == "budget" for limit in plan.limits))


def _within(plan: PlanRecord) -> str:
    terms = ["the budget"] * (plan._left is not None) + ["the limits"] * bool(plan.limits)
    terms += ["the lots"] * bool(plan._context.launch)
    return f" within {' and '.join(terms)}" if terms else ""


def _opening(plan: PlanRecord) -> Iterator[Block]:
    context, treated, is_proven = plan._context, _treated(plan), plan.status == "optimal"
    basis, lower = "these scores" if context.scores else "these predictions", context.terms.minimize
    worth = (
        "The plan rests on scores that only rank treatments, so it cannot say how large the benefit is."
        if context.scores
        else (
            f"The predicted effect is {number(plan.total_effect)} in total, or {number(plan.mean_effect)} a "
            f"person{'; lower is better' * lower}."
        )
    )
    if price := context.terms.worth:
        worth += f" At {in_full(price)} for a unit of it, the net benefit is {number(plan.net_benefit)}."
    best = (
        f"On {basis}, no other {'tree of this shape' if context.tree else 'plan'}{_within(plan)} does better."
    )
    unproven = f"The plan {f'keeps{_within(plan)}, but ' * bool(_within(plan))}is not proven to be the best."
    yield Paragraph(f"{worth} {best if is_proven else unproven}", "lead")
    gap = (
        "no bound is known"
        if math.isinf(plan.bound)
        else f"at most {number(abs(plan.bound - plan._aim))} from the best"
    )
    units = "not in the outcome's units" if context.scores else "lower is better" if lower else "in total"
    yield Cards(
        [
            *[
                Card(
                    "Expected spend" if "" in context.expected else "Spend",
                    money(plan.total_cost),
                    of_budget(plan),
                )
            ]
            * has_costs(plan),
            Card("People treated", f"{treated:,}", f"{percent(treated / plan.people)} of {plan.people:,}"),
            Card("Total score" if context.scores else "Predicted effect", number(plan.total_effect), units),
            *[Card("Predicted net benefit", number(plan.net_benefit), "its worth less the spend")]
            * bool(price),
            *untried_cards(plan),
            Card("Proof", "Not proven", gap, "unclear")
            if not is_proven
            else Card("Proof", "Best on guesses", f"optimal only if {basis} hold", "unclear")
            if context.untried.treatments
            else Card("Proof", "Proven best", f"on {basis}", "helps"),
        ]
    )
    unjudged = "It has not been judged on a trial, so it has no honest gain, no interval and no verdict."
    yield Paragraph(unjudged, "callout", "No evidence stands behind this plan.", "unproven")


def untried_cards(plan: PlanRecord) -> Iterator[Card]:
    if count := sum(people for _, people in plan._context.untried.treatments):
        note = f"of {counted(plan.people, 'person', 'people')} get what the trial never gave"
        yield Card("Untried", f"{count:,}", note, "unclear")


def _who_gets_what(plan: PlanRecord) -> Iterator[Block]:
    groups = treatment_groups(plan, plan.sites)
    yield treatments_table(plan, groups, _noun(plan), plan.fixed_cost, plan._context.site_count)
    yield from sites_note(plan)
    if unused := [text_of(label) for label, count in plan.counts.items() if not count]:
        yield Paragraph(f"Nobody gets {listed(unused, most=5)}.", "note")
    if any(group.spend < 0 for group in groups):
        yield Paragraph("A negative spend is a saving, which is set against the other costs.", "note")


def sites_note(plan: PlanRecord) -> Iterator[Paragraph]:
    siting, said = plan._context.terms.siting, []
    if siting.together is not None:
        said.append("Everyone in a unit gets the same treatment.")
    if siting.site is not None:
        said.append("A site counts under each treatment that anyone there gets.")
    if siting.fixed_cost is not None:
        where = "at each site where anyone gets it" if plan.sites else "in all, if anyone gets it"
        said.append(f"A component's fixed cost is paid once {where}, and is in no person's row of the plan.")
    yield from [Paragraph(" ".join(said), "note")] * bool(said)


def _facts(plan: PlanRecord) -> Iterator[tuple[str, str]]:
    context = plan._context
    if plan._left is not None:
        yield "Spend", f"{money(plan.total_cost)} of {money(plan.budget)} ({money(plan._left)} left)"
    elif has_costs(plan):
        yield "Spend", f"{money(plan.total_cost)}, with no budget{_in_common(plan)}"
    yield effect_fact(plan, context.terms.minimize, _noun(plan))
    if worth := context.terms.worth:
        yield "Net benefit", f"{money(plan._aim)}, at {in_full(worth)} for a unit of effect"
    if plan.status != "optimal" and context.seed is None:
        share = f" ({rounded(plan.gap * 100, 2)}%)" if math.isfinite(plan.gap) else ""
        distance = figure(abs(plan.bound - plan._aim))
        yield "Gap", f"at most {distance}{share} from the best: no plan beats {figure(plan.bound)}"
        if (plan.limits or plan.fixed_cost) and plan.gap > NEGLIGIBLE and plan.solver != "lp":
            yield (
                "Search",
                for_the_caller("a --time-limit of some minutes keeps it going, and may narrow the gap"),
            )
    if context.tree:
        yield "Searched", searched(context.tree)
    else:
        yield from _margins(plan)
    if context.ineligible:
        leaves = "; a leaf gives only a treatment that all its people may get" * bool(context.tree)
        cells = f"{context.ineligible:,} of {plan.people * len(plan.counts):,} cells"
        yield "Not eligible", f"{cells}, blank or missing in the {_noun(plan)}s{leaves}"
    if context.keeps_order and not context.tree and many_tie(plan._problem._cells):
        yield (
            "Ties",
            "many people have equal effects, and at this size their order settles who is treated. The "
            "plan's rule draws lots",
        )
    yield "Expected", IN_EXPECTATION * bool(context.expected)
    yield "Units", SCORES * context.scores
    if not context.has_free:
        way_out = '; --allow-none adds "none"' * (not context.reference)
        yield "Note", for_the_caller(f"no free treatment is listed, so everyone is treated{way_out}")


def _naming_people(plan: PlanRecord) -> Iterator[tuple[str, str]]:
    for person, label, part in plan._context.splits:
        yield "Relaxation", f"would give person {quoted(person)} {part:.1%} of {quoted(label)}"
    yield "Untried", plan._context.untried.warning


def _margins(plan: PlanRecord) -> Iterator[tuple[str, str]]:
    """What a little more would buy, and what is lost against having no limit at all."""
    context = plan._context
    change = "lowers the total by" if context.terms.aim_sign < 0 else "buys"
    change = "raises the net benefit by" if context.terms.worth else change
    further = f"each further unit {change} about {rounded(abs(plan.shadow_price))} (the shadow price)"
    free = (
        f"{aim_of(plan) if context.terms.worth else 'total'} {figure(plan._unlimited_aim)}"
        + f" for a spend of {money(context.unlimited_cost)}" * has_costs(plan)
    )
    forgone = f"{figure(abs(plan._unlimited_aim - plan._aim))} of {aim_of(plan)}"
    if plan.limits:
        if math.isfinite(plan.budget):
            yield (
                "More budget",
                further if plan.shadow_price else "has a shadow price of 0 under these limits",
            )
        yield "Prices", f"easing a limit by one unit {change} about its price"
        yield "No limits", f"{free}: the limits cost {forgone}"
    elif context.unlimited_cost > plan.budget:
        yield "More budget", further
        yield "No budget", f"{free}: the budget costs {forgone}"
    elif math.isfinite(plan.budget):
        covered = "all that pays" if context.terms.worth else "everyone's best treatment"
        yield "More budget", f"buys nothing: the budget already covers {covered}"


def _other_budgets(plan: PlanRecord, find: Callable[[], CurveRecord | None]) -> Iterator[Block]:
    if not has_costs(plan) or plan._context.tree:
        return
    if not plan._in_memory:
        yield Paragraph(
            "There is no curve, since it needs everyone in memory. Ask for allocate curve on a random "
            "sample of the people."
        )
    elif (curve := find()) is None:
        yield Paragraph(
            "There is no curve. For this plan it takes a solve for each budget, and those did not "
            "finish. Ask for allocate curve with the same limits."
        )
    elif curve.saturation <= curve.least_spend:
        best = (
            "The best plan within the other limits is also the"
            if plan.limits
            else "Everyone's best treatment is also their"
        )
        yield Paragraph(
            f"Nothing more. {best} cheapest, so every budget from {money(curve.least_spend)} up gives the "
            "same result."
        )
    else:
        yield Picture(
            partial(_curve_figure, plan, curve),
            f"The total {aim_of(plan)} and each treatment's share, against the budget. The table below gives "
            "points on the curve.",
            f"{'The other limits are held as they are. ' * bool(plan.limits)}The least possible spend is "
            f"{money(curve.least_spend)}, and past {money(curve.saturation)} more budget buys nothing. A "
            f"point may split people between treatments, so it can promise up to {number(curve.most_above)} "
            "more than a real plan achieves.",
        )
        yield _budgets_table(plan, curve)


def _curve_figure(plan: PlanRecord, curve: CurveRecord) -> "Figure":
    drawn = curve_figure(curve, marked=(plan.total_cost, plan._aim))
    if plan._context.scores:
        drawn.axes[0].set_ylabel("Total score")
    return drawn


def _budgets_table(plan: PlanRecord, curve: CurveRecord) -> Table:
    """A few points of the curve, and the plan among them."""
    targets, own = (
        np.linspace(curve.least_spend, curve.saturation, _OTHER_BUDGETS),
        (plan.total_cost, plan._aim),
    )
    nearest = {int(np.abs(curve.budget - target).argmin()) for target in targets}
    others = [(float(curve.budget[p]), float(curve._aim[p])) for p in nearest]
    points = sorted([own, *(point for point in others if not math.isclose(point[0], own[0]))])
    decimals, cents = (
        places(max(abs(total) for _, total in points), 4),
        places(curve.saturation - curve.least_spend, 4),
    )
    rows = [
        [
            number(spend, cents),
            number(total, decimals),
            "this plan" if (spend, total) == own else number(total - own[1], decimals, True),
        ]
        for spend, total in points
    ]
    style = "short roomy" if max(map(len, rows[-1][:2])) > 9 else "short"
    return Table(
        ["Spend", f"Total {aim_of(plan)}", "Against this plan"], rows, style, chosen=points.index(own)
    )


def _caution(plan: PlanRecord) -> Paragraph:
    ask = (
        "Ask for an evaluation on trial data (allocate run or allocate evaluate), which judges the plan on "
        "people whom the predictions have not seen, with a margin of error."
    )
    if plan._context.scores:
        return Paragraph(
            f"Totals, bounds and prices on this page are not in the outcome's units. {ask}",
            strong="A total score is no forecast.",
        )
    return Paragraph(
        "The plan picks the people whose predictions look best, and some look best by chance. The noisier "
        f"the predictions, the further the real benefit will fall short. {ask}",
        strong="A predicted total flatters the plan.",
    )
