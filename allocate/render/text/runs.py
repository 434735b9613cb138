"""A plan and its evidence in words. What matters most comes last, where a terminal still shows it."""

from allocate.render.text.evaluations import describe_evaluation
from allocate.render.text.plans import describe_plan
from allocate.render.text.tables import wrapped
from allocate.results.evaluation import EvaluationRecord
from allocate.results.plan import PlanRecord


def describe_run(plan: PlanRecord, evaluation: EvaluationRecord) -> str:
    found = evaluation._findings[0]
    gains = {"the best uniform spend": found.gain_over_uniform, "today's rule": found.gain_over_current}
    gains["no treatment"] = next((arm.gain for arm in found.arms if arm.control), None)
    totals = {name: gain.rescaled(plan.people) for name, gain in gains.items() if gain}
    facts = {
        "Honest gain": "; ".join(
            f"{x.show(x.estimate)} ({x.span()}) over {name}" for name, x in totals.items()
        )
        + ". These are totals, with 95% intervals. The predicted effect above flatters the plan.",
        "Verdict": found.verdict,
        "Today": found.current_verdict or "",
    }
    return "\n\n".join([describe_evaluation(evaluation), describe_plan(plan), wrapped(facts, 14)])
