"""An evaluation in words, for the person who asked."""

import textwrap
from collections.abc import Iterator

from allocate.errors import counted, printable
from allocate.figures import limit_title, money, rounded
from allocate.render.design import trial_facts
from allocate.render.text.tables import indented, wrapped
from allocate.results.evaluation import INTERVAL, EvaluationRecord, Finding, TrialUse

_MOST_ARMS = 20
_WIDTH = 110


def describe_evaluation(result: EvaluationRecord) -> str:
    facts = result._facts
    size = counted(facts.people, "person", "people")
    size += f" in {facts.rows:,} rows" if facts.rows != facts.people else ""
    outcome = f", outcome {printable(facts.outcome)}" if facts.outcome else ""
    title = f"{facts.model} judged on {size}, {facts.folds} folds{outcome}"
    blocks = [title + (" (lower is better)" if facts.minimize else "")]
    for finding in result._findings:
        blocks += _budget(finding)
    blocks += [
        _arms(result),
        wrapped(trial_facts(facts.design, facts.covariates, facts.left_out, result._overlap)),
        textwrap.fill(INTERVAL, _WIDTH),
    ]
    return "\n\n".join(blocks)


def _budget(finding: Finding) -> Iterator[str]:
    budget, shared = finding.budget_per_person, any(one.kind == "budget" for one in finding.limits)
    limit = "No budget" + " in common" * shared if budget is None else f"Budget {money(budget)} per person"
    spend = money(float(f"{finding.spend_per_person:.6g}"))
    yield f"{limit}; the plan spends {spend}\n" + textwrap.fill(finding.verdict, _WIDTH)
    estimates = {
        "Mean outcome under the plan": finding.value,
        "Under the best uniform spend": finding.uniform_value,
        "Gain over uniform": finding.gain_over_uniform,
        "The paper's estimator, unadjusted": finding.paper_value,
    }
    rows = [
        (name, found.show(found.estimate), f"{found.show(found.low)} to {found.show(found.high)}")
        for name, found in estimates.items()
        if found
    ]
    yield _table([("", "estimate", "95% interval"), *rows])
    if finding.limits:
        yield _limits(finding.limits)


def _limits(limits: list[TrialUse]) -> str:
    def row(one: TrialUse) -> tuple[str, ...]:
        figures = (one.amount, one.use, one.uniform_use)
        amount, *uses = (f"{x:.1%}" if one.kind.startswith("at_") else rounded(x, 4) for x in figures)
        return limit_title(one), f"{'at least' if one.kind == 'at_least' else 'at most'} {amount}", *uses

    shown, rest = sorted(limits, key=lambda one: one.group is not None)[:_MOST_ARMS], len(limits) - _MOST_ARMS
    table = _table([("limit, per person", "allowed", "plan", "uniform"), *map(row, shown)])
    return table + f"\n  ... and {rest:,} more, which --summary lists" * (rest > 0)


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
