"""A plan over all budgets at once: the Qini curve with its band, and whether the order of people matters.

The curve is that for several arms of Sverdrup, Wu, Athey and Wager (2025). The area between it and the
shuffled plan's is a rank-weighted average treatment effect, or RATE (Yadlowsky et al., 2025).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.findings import Reporter
from allocate.evaluation.inference import Mean, sup_t
from allocate.evaluation.policy_value import PolicyValue
from allocate.evaluation.verdicts import order_verdict
from allocate.learners.cohort import by_row
from allocate.results.estimate import Estimate, Z
from allocate.results.evaluation import Point
from effects.progress import steps
from effects.threads import in_threads

_AT_ONCE = 4  # budgets, each of which holds several tables of rows by arms


class Curve(NamedTuple):
    points: list[Point]
    heterogeneity: Estimate
    verdict: str


class _AtBudget(NamedTuple):
    point: Point
    over_shuffled: Estimate
    is_supported: bool
    errors: list[np.ndarray]  # each unit's part in those of the gains over the lottery and the shuffled plan


def trace(reporter: Reporter, budgets: Sequence[float | None], models: int, may_claim: bool) -> Curve:
    """The curve at these budgets, with its simultaneous band and the test of heterogeneity.

    Both get Bonferroni's factor for so many `models`, among which this one was picked. Unless `may_claim`, no
    gain is said to be shown at any budget.
    """
    inference, area = reporter.evaluator.inference, Mean(np.zeros(1), 0.0, np.zeros(1))
    shares = np.convolve(np.ones(len(budgets) - 1), [1, 1]) if len(budgets) > 1 else np.ones(1)  # trapezoids

    def at(budget: float | None) -> tuple[Mean, _AtBudget]:
        valued = PolicyValue(reporter.evaluator, budget)
        point = reporter.point(valued)
        is_supported = may_claim and reporter.supports(valued, point.gain_over_uniform)
        errors = [inference.by_unit(mean).astype(np.float32) for mean in (valued.gain, valued.shuffled)]
        return valued.shuffled, _AtBudget(point, valued.gain_over_shuffled(), is_supported, errors)

    # A tree's search is timed, and has threads of its own.
    rows = 0 if reporter.evaluator.learner.reads_covariates else len(inference.fit.trial)
    found_at: list[_AtBudget] = []
    for first in steps(range(0, len(budgets), _AT_ONCE)):
        for mean, own in in_threads(at, budgets[first : first + _AT_ONCE], rows):
            area += mean * (shares[len(found_at)] / shares.sum())
            found_at.append(own)
    points, shuffled, is_supported, errors = map(list, zip(*found_at, strict=True))
    wider, wider_shuffled = (sup_t(np.array(own), models) / Z for own in zip(*errors, strict=True))
    for n, point in enumerate(points):
        band = reporter.possible(point.gain_over_uniform.stretched(wider))
        helps = is_supported[n] and min(band.low, shuffled[n].stretched(wider_shuffled).low) > 0
        points[n] = replace(point, band=band, helps=helps)
    found = reporter.in_units(inference.interval(area))
    if found.low == found.high == 0:  # no fold's plan picked anyone: see `PolicyValue.unless_alike`
        gains = [point.gain_over_uniform for point in points]
        reach = float(np.average([(gain.high - gain.low) / 2 for gain in gains], weights=shares))
        found = replace(found, low=0.0 - reach, high=reach)
    found = found.among(models)
    return Curve(points, found, order_verdict(found, points, all(is_supported)))


def curve_budgets(evaluator: Evaluator, points: int, asked: list[float | None]) -> list[float | None]:
    """Even steps from the least spend to where neither the plan nor the lottery has a use for more."""
    if not points:
        return [*sorted({own for own in asked if own is not None and math.isfinite(own)})] or asked[:1]
    constraints, cost = evaluator.constraints, evaluator.constraints.cost.expected
    unlimited, mean = PolicyValue(evaluator, math.inf), constraints.trial.design.mean
    arm_costs = cost if cost.ndim == 1 else mean(cost)
    spends = [constraints.least_spend(unlimited.limits, part.judged.rows) for part in evaluator.parts]
    least = max([float(arm_costs.min()), *filter(math.isfinite, spends)])
    if least > arm_costs.min() + 1e-9 * np.ptp(cost):  # there a fold may have no plan once limits are rounded
        least += (1e-4 if cost.ndim == 2 else 1e-7) * float(np.ptp(cost))
    most = max(
        evaluator.planned(math.inf).spends.max(), mean(by_row(unlimited.uniform.final.chances, cost)), least
    )
    most = max(arm_costs.max(), least) if np.isclose(most, least, rtol=1e-9, atol=0) else most
    return [*sorted({max(float(f"{step:.12g}"), least) for step in np.linspace(least, most, points)})]
