"""From the methods' outcomes to a comparison's rows."""

import math
from collections.abc import Sequence

from allocate.comparison.agreement import beats
from allocate.comparison.methods import Method, Outcome
from allocate.inputs.money import effect_of
from allocate.options.terms import NO_TERMS, Terms
from allocate.results.comparison import Run


def runs_of(
    results: Sequence[tuple[Method, Outcome]], allowed: float, terms: Terms = NO_TERMS
) -> tuple[Run, ...]:
    """Totals within `allowed` of the best are not behind it."""
    best = max((outcome.value for _, outcome in results if outcome.has_plan), default=math.nan)
    runs = []
    for method, outcome in results:
        value, idle = outcome.value, outcome.status == "not applicable"
        level = outcome.has_plan and not beats(best, value, allowed)
        runs.append(
            Run(
                solver=method.name,
                presolve=method.presolve,
                status=outcome.status,
                total_effect=_known(effect_of(terms, value, outcome.cost)),
                total_cost=_known(outcome.cost),
                bound=_known(terms.aim_sign * outcome.bound),
                gap=_known(_shortfall(value, outcome.bound)),
                behind=0.0 if level else _known(_shortfall(value, best)),
                seconds=None if idle else _known(round(outcome.seconds, 6)),
                peak_mb=None if idle else _known(round(outcome.peak_bytes / 1e6, 1)),
                note=outcome.note,
                net_benefit=_known(value) if terms.worth else None,
            )
        )
    return tuple(runs)


def _shortfall(value: float, better: float) -> float:
    """As a share of the larger in size, like a plan's gap."""
    return (better - value) / (max(abs(better), abs(value)) or 1.0)


def _known(number: float) -> float | None:
    return number + 0.0 if math.isfinite(number) else None
