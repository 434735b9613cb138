"""An evaluation in words, for the person who asked."""

import textwrap
from collections.abc import Iterator
from typing import Any

from allocate.errors import counted, printable
from allocate.figures import allowance, limit_title, money, rounded
from allocate.render.design import trial_facts
from allocate.render.text.tables import indented, wrapped
from allocate.results.estimate import Estimate
from allocate.results.evaluation import INTERVAL, EvaluationRecord, Finding, ModelResult, TrialUse

_MOST_ARMS = 20
_WIDTH = 110


def describe_evaluation(result: EvaluationRecord) -> str:
    facts = result._facts
    size = counted(facts.people, "person", "people")
    size += f" in {facts.rows:,} rows" if facts.rows != facts.people else ""
    outcome = f", outcome {printable(facts.outcome)}" if facts.outcome else ""
    tree = f", as a tree of depth {facts.tree_shape['depth']}," if facts.tree_shape else ""
    title = f"{facts.model}{tree} judged on {size}, {facts.folds} folds{outcome}"
    blocks = [title + (" (lower is better)" if facts.minimize else "")]
    for finding in result._findings:
        blocks += _budget(finding, bool(facts.design["measured_cost"]))
    blocks += [
        _arms(result),
        wrapped(trial_facts(facts.design, facts.covariates, facts.left_out, result._overlap)),
        textwrap.fill(INTERVAL, _WIDTH),
    ]
    return "\n\n".join(blocks)


def _budget(finding: Finding, measured: bool) -> Iterator[str]:
    budget, shared = finding.budget_per_person, any(one.kind == "budget" for one in finding.limits)
    limit = "No budget" + " in common" * shared if budget is None else f"Budget {money(budget)} per person"
    spend = f"the plan spends {money(finding.spend_per_person)}"
    if measured:
        held = ", which holds in expectation" * (budget is not None)
        limit, spend = limit + held, f"the plan really spends {_with_interval(finding.spend)}"
    sentences = [f"{limit}; {spend}", finding.verdict, finding.current_verdict]
    yield "\n".join(textwrap.fill(sentence, _WIDTH) for sentence in sentences if sentence)
    estimates = {
        "Mean outcome under the plan": finding.value,
        "Under the best uniform spend": finding.uniform_value,
        "Gain over uniform": finding.gain_over_uniform,
        "The paper's estimator, unadjusted": finding.paper_value,
    }
    rows = [(name, found.show(found.estimate), found.span()) for name, found in estimates.items() if found]
    yield _table([("", "estimate", "95% interval"), *rows])
    yield _rivals(finding)
    if finding.limits:
        yield _limits(finding.limits)
    if finding.models:
        yield _models(finding.models)


def _rivals(finding: Finding) -> str:
    rivals: list[Any] = [
        ("the best uniform spend", finding.uniform_spend, finding.uniform_value, finding.gain_over_uniform),
        ("today's rule", finding.current_spend, finding.current_value, finding.gain_over_current),
        *(
            (f"{printable(arm.treatment, 40)} for all", arm.spend, arm.value, arm.gain)
            for arm in finding.arms
        ),
    ]
    rows = [
        (name, _with_interval(spend), value.show(value.estimate), _with_interval(gain))
        for name, spend, value, gain in rivals
        if gain
    ]
    return _table([("instead of the plan", "spend", "outcome", "the plan's gain (95% interval)"), *rows])


def _models(models: list[ModelResult]) -> str:
    rows = [
        (
            printable(one.model, 40),
            one.value.show(one.value.estimate),
            _with_interval(one.gain_over_uniform),
            "picked" if one.picked else _with_interval(one.behind_picked),
        )
        for one in models
    ]
    note = "The results above allow for picking the best. This table does not."
    return f"{_table([('model', 'outcome', 'gain over uniform', 'behind the picked'), *rows])}\n  {note}"


def _limits(limits: list[TrialUse]) -> str:
    def row(one: TrialUse) -> tuple[str, ...]:
        def write(x: float | Estimate) -> str:
            if isinstance(x, Estimate):
                return _with_interval(x)
            return f"{x:.1%}" if one.kind.startswith("at_") else rounded(x, 4)

        uses = (write(x) for x in (one.use, one.uniform_use, one.current_use) if x is not None)
        return limit_title(one), "any" if one.amount is None else allowance(one, write), *uses

    shown, rest = sorted(limits, key=lambda one: one.group is not None)[:_MOST_ARMS], len(limits) - _MOST_ARMS
    header = (
        "limit, per person",
        "allowed",
        "plan",
        "uniform",
        *["today"] * (limits[0].current_use is not None),
    )
    table = _table([header, *map(row, shown)])
    if any(isinstance(one.use, Estimate) and one.amount is not None for one in limits):
        table += (
            "\n  A limit on what the trial measured holds in expectation. Its real use has a 95% interval."
        )
    return table + f"\n  ... and {rest:,} more, which --summary lists" * (rest > 0)


def _with_interval(found: Estimate) -> str:
    return (
        money(found.estimate) if found.low == found.high else f"{found.show(found.estimate)} ({found.span()})"
    )


def _arms(result: EvaluationRecord) -> str:
    first = result._findings[0]
    arms = zip(first.shares.items(), first.uniform_shares.values(), result._overlap, strict=True)
    used_first = sorted(arms, key=lambda arm: -max(arm[0][1], arm[1]))
    rows = [
        (
            printable(label, 40),
            f"{share:.1%}",
            f"{uniform:.1%}",
            f"{overlap['rows']:,}",
            f"{overlap['effective_rows']:,.0f}",
            f"{overlap['share_clipped']:.1%}",
        )
        for (label, share), uniform, overlap in used_first[:_MOST_ARMS]
    ]
    header = ("treatment", "plan", "uniform", "trial rows", "effective rows", "clipped")
    title = "Who gets what" + (", at the first budget" if len(result._findings) > 1 else "")
    rest = len(used_first) - _MOST_ARMS
    return f"{title}\n{_table([header, *rows])}" + (f"\n  ... and {counted(rest, 'more arm')}" * (rest > 0))


def _table(rows: list[tuple[str, ...]]) -> str:
    return "\n".join(indented(rows, 1))
