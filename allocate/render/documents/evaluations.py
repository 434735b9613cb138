"""The document of an evaluation. It is made from the summary, so that a saved one gives the same page."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from allocate.errors import counted
from allocate.figures import money
from allocate.render.document import MOST_ROWS, Block, Card, Cards, Cell, Document, Paragraph, Section, Table
from allocate.render.documents import checks, estimates, evidence, trial
from allocate.render.documents.estimates import Summary, gain_card, point, ranged, span
from allocate.render.documents.groups import groups_section, measured_cost
from allocate.render.documents.money import money_cards, money_section
from allocate.render.documents.response import response_section
from allocate.render.documents.treatments import by_amount
from allocate.render.numbers import percent

_HEADLINES = {
    "helps": "Targeting beats {} untargeted",
    "unclear": "No evidence that targeting helps",
    "worse": "No evidence that targeting helps, and it may do harm",
    "cannot_tell": "This trial cannot tell whether targeting helps",
    "": "What the trial says of targeting",
}
# What a summary that was saved by an earlier release may lack.
_ADDED: Summary = {"limits": [], "arms": [], "models": [], "judged": "model", "average_effects": {}}
_ADDED_AS_NONE = (
    "spend", "uniform_spend", "gain_over_shuffled", "gain_over_none", "gain_over_current",
    "current_conclusion", "unit", "tree_shape", "design", "control",
)  # fmt: skip


def evaluation_document(summary: Summary, inputs: Sequence[str] = (), settings: str = "") -> Document:
    summary = {**dict.fromkeys(_ADDED_AS_NONE), **_ADDED, **summary}
    terms = "keeping to the same limits" if evidence.has_limits(summary) else "spending the same budget"
    subject = summary["model"] if summary["judged"] == "model" else f"The {summary['judged']}"
    subject += f", as a tree of depth {summary['tree_shape']['depth']}," if summary["tree_shape"] else ""
    outcome = f", outcome {summary['outcome']}" * (summary["outcome"] is not None)
    limits = evidence.limit_blocks(
        summary, summary["limits"], {"use": "Targeted", "uniform_use": "Untargeted"}
    )
    sections = [
        Section("", "", _opening(summary), brief=True),
        trial.warnings_section(summary, inputs),
        money_section(summary, summary),
        Section("treatments", estimates.WHO_GETS_WHAT, _who_gets_what(summary), brief=True),
        groups_section(summary, summary["shares"], measured_cost(summary), "Spend a person"),
        checks.leaves_section(summary),
        response_section(summary),
        checks.importance_section(summary),
        evidence.rivals_section(summary),
        Section("budgets", "At each budget", _budgets(summary), brief=True),
        evidence.models_section(summary, brief=True),
        Section("limits", "Limits", limits, brief=True),
        checks.calibration_section(summary),
        evidence.curve_section(summary),
        evidence.profiles_section(summary["groups"]),
        *trial.trial_sections(summary, inputs, settings, "evaluate"),
        Section(
            "caution",
            "Before you sign",
            [Paragraph(trial.ASSUMPTION, strong="These figures")],
            style="callout",
        ),
    ]
    title = f"{subject} judged on {trial.size(summary)}{outcome}{' (lower is better)' * summary['minimize']}"
    headline = _HEADLINES[_conclusion(summary, summary["warnings"])].format(terms)
    return Document(title, sections, "Evaluation on trial data", headline, partial(trial.source, summary))


def _conclusion(found: Summary, warnings: Sequence[str]) -> str:
    """A summary from an earlier release has none. Any doubt in its verdict came with a warning."""
    if "conclusion" in found:
        return found["conclusion"]
    gain, shuffled = found["gain_over_uniform"], found.get("gain_over_shuffled")
    if (gain["low"] or 0) > 0 and (shuffled is None or (shuffled["low"] or 0) > 0):
        return "" if warnings or shuffled is None else "helps"
    return "worse" if (gain["high"] or 0) < 0 else "unclear"


def _opening(summary: Summary) -> Iterator[Block]:
    if over_control := summary.get("control_verdict"):
        yield Paragraph(over_control, "lead")
    yield Paragraph(summary["verdict"], "lead", id="verdict")
    if gain := summary.get("gain_as_launched"):
        yield Paragraph(
            f"The launch as it ran, with its lots, gained {point(gain, True)} a person over "
            f"{estimates.control_name(summary)} (95% interval {span(gain, True)}). The other figures are for "
            "the assignment with no lots.",
            "lead",
            id="launched",
        )
    conclusion, value = _conclusion(summary, summary["warnings"]), summary["value"]
    word = estimates.gain_word(summary)
    cards = [
        *money_cards(summary, summary),
        gain_card(f"{word} from targeting", summary["gain_over_uniform"], conclusion),
    ]
    if gain := summary["gain_over_current"]:
        yield Paragraph(summary["current_verdict"], "lead", id="today")
        cards.append(gain_card(f"{word} over today's rule", gain, summary["current_conclusion"]))
    if gain := summary["gain_over_none"]:
        cards.append(
            gain_card(f"Gain over {estimates.control_name(summary)}", gain, estimates.doubted(summary))
        )
    cards.append(Card("Mean outcome", point(value), f"under the plan; 95% interval {span(value)}"))
    budget, spend = summary["budget_per_person"], summary["spend"]
    common = " in common" * any(limit["kind"] == "budget" for limit in summary["limits"])
    allowed = f"with no budget set{common}" if budget is None else f"of a budget of {money(budget)}"
    if spend and spend["low"] != spend["high"]:
        held = ", which holds in expectation" * (budget is not None)
        cards.append(
            Card("Real spend a person", point(spend), f"{allowed}{held}; 95% interval {span(spend)}")
        )
    elif summary["spend_per_person"] or budget is not None:
        cards.append(Card("Spend a person", money(summary["spend_per_person"]), allowed))
    yield from (Cards(cards), estimates.units_note(summary), *evidence.outlook(summary, brief=True))


def _who_gets_what(summary: Summary) -> Iterator[Block]:
    """The two plans' shares side by side. The smallest of a long list are pooled."""
    plans = summary["shares"], summary["uniform_shares"]
    shares = {label: [plan.get(label, 0) for plan in plans] for label in {**plans[0], **plans[1]}}
    rest = sorted(shares, key=lambda label: -max(shares[label]))[MOST_ROWS - 1 :] * (len(shares) > MOST_ROWS)
    shown = [label for label in sorted(shares, key=shares.__getitem__, reverse=True) if label not in rest]
    rows: list[list[Cell]] = [
        [label, *map(percent, shares[label]), *estimates.effect_cells(summary, label)]
        for label in sorted(by_amount(shown, str), key=lambda label: not any(shares[label]))
    ]
    if rest:
        pooled = (percent(math.fsum(plan.get(label, 0) for label in rest)) for plan in plans)
        rows.append([counted(len(rest), "other treatment"), *pooled, None, ""])
    header = [
        "Treatment",
        "Targeted",
        "Untargeted",
        *[None, estimates.effects_heading(summary)] * bool(summary["average_effects"]),
    ]
    yield Table(header, [row[: len(header)] for row in rows], "stacks rivals", in_brief=estimates.IN_BRIEF)
    if summary["average_effects"]:
        yield estimates.effects_note(summary)


def _budgets(summary: Summary) -> Iterator[Block]:
    rows: list[list[Cell]] = []
    for one in summary["budgets"]:
        budget, conclusion = one["budget_per_person"], _conclusion(one, summary["warnings"])
        gain = estimates.gain_cells(one["gain_over_uniform"], conclusion)
        name = "no budget" if budget is None else money(budget)
        rows.append([name, ranged(one["value"]), *gain, conclusion.replace("_", " ")])
    if len(rows) > 1:
        yield Table(
            ["Budget a person", "Outcome", None, "Gain from targeting", "Conclusion"], rows, "stacks rivals"
        )
        yield Paragraph("Apart from this table and the curve, the page is for the first budget.", "note")
