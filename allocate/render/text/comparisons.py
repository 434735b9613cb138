"""A comparison in words."""

import math

from allocate.errors import counted, printable
from allocate.figures import aligned, figure, significant
from allocate.results.comparison import ComparisonRecord, title


def describe_comparison(result: ComparisonRecord) -> str:
    size = f"{counted(result.people, 'person', 'people')} and {counted(result.treatments, 'treatment')}"
    limit = "no time limit" if result.time_limit == math.inf else f"{result.time_limit:g} s for each run"
    return f"Comparison for {size}, {limit}\n\n{comparison_table(result)}\n\n{_verdict(result)}"


def comparison_table(result: ComparisonRecord) -> str:
    effect = "net benefit" if result._is_net else "effect" + " (lower is better)" * result.minimize
    rows = [
        (
            printable(title(run.solver, run.presolve)),
            run.status,
            "" if (total := result._aim(run)) is None else figure(total),
            percent(run.behind),
            percent(run.gap),
            duration(run.seconds),
            megabytes(run.peak_mb),
        )
        for run in result.runs
    ]
    lines = aligned([("solver", "status", effect, "behind", "gap", "time", "memory"), *rows], 2)
    notes = dict.fromkeys(f"{printable(run.solver)}: {run.note}" for run in result.runs if run.note)
    return "\n".join([*(f"  {line}".rstrip() for line in lines), *([""] if notes else []), *notes])


def _verdict(result: ComparisonRecord) -> str:
    totals = [(run, total) for run in result.runs if (total := result._aim(run)) is not None]
    if not totals:
        return "No run found a plan. Raise --time-limit, or try other solvers."
    best = (min if result.minimize and not result._is_net else max)(total for _, total in totals)
    proofs = [run for run in result.runs if run.status == "optimal"]
    if proofs:
        first = min(proofs, key=lambda run: run.seconds or 0.0)
        proof = f"is proven, soonest by {printable(title(first.solver, first.presolve))}"
    else:
        proof = "is not proven"
    gains = [
        f"{run.solver} by {figure(abs(best - total))}"
        for run, total in totals
        if run.solver in ("greedy", "uniform") and run.behind
    ]
    return f"The best {'net benefit' if result._is_net else 'effect'}, {figure(best)}, {proof}." + (
        f" It beats {' and '.join(gains)}." if gains else ""
    )


def percent(share: float | None) -> str:
    """
    >>> percent(0.0), percent(0.0312), percent(1.0), percent(2e-7), percent(3e-11)
    ('0', '3.1%', '100%', '0.00002%', '<0.000001%')
    """
    if not share:
        return "" if share is None else "0"
    if share < 1e-8:
        return "<0.000001%"
    if share >= 0.1:
        return f"{share:.0%}"
    return f"{significant(100 * share, 2):.7f}".rstrip("0").rstrip(".") + "%"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:,.1f} s" if seconds >= 0.9995 else f"{1000 * seconds:.{int(seconds < 0.01)}f} ms"


def megabytes(size: float | None) -> str:
    return "" if size is None else f"{size:,.0f} MB"
