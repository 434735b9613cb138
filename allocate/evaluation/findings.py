"""What a policy value shows, in the outcome's units."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.errors import quoted
from allocate.evaluation import verdicts
from allocate.evaluation.cautions import Cautions
from allocate.evaluation.economics import Increments
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.inference import Inference
from allocate.evaluation.model_selection import Pick
from allocate.evaluation.next_step import next_step
from allocate.evaluation.policy_value import PolicyValue, Valued
from allocate.evaluation.subgroups import in_outcome, possible, reference_of
from allocate.evaluation.uses import Use
from allocate.figures import significant
from allocate.learners.cohort import by_row
from allocate.results.estimate import Estimate
from allocate.results.evaluation import Alone, Finding, ModelResult, Point, TrialUse, Worth
from effects.data.trial import Trial
from effects.errors import warn
from effects.labels import text_of

_MOST_ARMS = 20
_NO_PICK = Pick()
_AS_IT_IS = _NO_PICK.allowed_for

# Widens an estimate for the way that its plan was picked.
Allowance = Callable[[Estimate], Estimate]


@dataclass(frozen=True, eq=False)
class Reporter:
    """Turns policy values into findings."""

    evaluator: Evaluator
    overlap: pd.DataFrame
    minimize: bool
    watched: Mapping[str, Use] = field(default_factory=dict)  # what was measured, but has no limit
    is_launch: bool = False  # as in `Study`

    def point(self, valued: PolicyValue, pick: Pick = _NO_PICK) -> Point:
        """One point of the curve. Its band is the pointwise interval until `all_budgets.trace` widens it."""
        gain = self.in_units(pick.allowed_for(valued.gain_over_uniform()))
        spend = valued.real_use(self.evaluator.constraints.cost, valued.plan)
        return Point(
            valued.budget if valued.budget < math.inf else spend.estimate,
            self._outcome(pick.allowed_for(valued.value())),
            self._outcome(valued.uniform_value()),
            gain,
            spend,
            gain,
            net_benefit=self._net_benefit(valued, valued.valued(valued.plan), pick.allowed_for),
            uniform_net_benefit=self._net_benefit(valued, valued.by_folds_lottery(), _AS_IT_IS),
        )

    def supports(self, valued: PolicyValue, gain: Estimate) -> bool:
        """Whether the trial tried enough of what the plan and its rival give for this gain to be claimed."""
        plan, rival, cautions = valued.plan, valued.even.by_fold.chances, self._cautions
        return not (cautions.unmeasured(plan, rival) or cautions.untried(plan, rival, gain))

    def finding(self, valued: PolicyValue, pick: Pick = _NO_PICK) -> Finding:
        """It also gives the warnings that go with it."""
        point, paper, cost = self.point(valued, pick), valued.paper_value(), self.evaluator.constraints.cost
        uniform, rival = valued.uniform.final.chances, valued.even.by_fold.chances
        current, cautions, trial = self._current, self._cautions, self.evaluator.fit.trial
        shuffled = self.in_units(pick.allowed_for(valued.gain_over_shuffled()))
        conclusion, verdict = verdicts.verdict(
            point.gain_over_uniform,
            shuffled,
            cautions.unmeasured(valued.plan, rival),
            self.minimize,
            self._terms(valued),
            cautions.overuse(valued)
            or cautions.doubt(valued, valued.plan, rival, "the untargeted plan", point.gain_over_uniform)
            or cautions.never_dealt(valued.plan),
            cautions.name,
            bool(self.evaluator.constraints.worth),
        )
        targeted = self._worth(valued, valued.plan, pick.allowed_for)
        untargeted = self._worth(valued, uniform, valued.allowing_for_luck)
        rows = max(trial.facts["rows"], trial.facts["people"])  # a row of counts stands for many
        step = next_step(conclusion, point.gain_over_uniform, shuffled, rows, bool(trial.facts["clusters"]))
        found = Finding(
            **vars(targeted),
            budget_per_person=valued.budget if valued.budget < math.inf else None,
            spend_per_person=significant(valued.planned_spend, 10),
            uniform_value=point.uniform_value,
            gain_over_uniform=point.gain_over_uniform,
            gain_over_shuffled=shuffled,
            paper_value=paper and self._outcome(paper),
            conclusion=conclusion,
            verdict=verdict,
            detectable_gain=step.detectable_gain,
            rows_needed=step.rows_needed,
            next_step=step.sentence,
            shares=self._shares(valued.plan, self.evaluator.fit.judged),
            uniform_shares=self._shares(uniform, trial),
            limits=list(self._uses(valued)),
            uniform_spend=untargeted.spend,
            arms=list(self._arms(valued, pick)),
            untargeted=untargeted if valued.uniform.final.keeps_limits else None,
        )
        if conclusion == "cannot_tell" and trial.assigned is not None and targeted.gain_over_none:
            found = replace(found, control_verdict=self._control_verdict(valued, targeted.gain_over_none))
        if conclusion != "cannot_tell" or found.control_verdict:
            found = replace(found, gain_as_launched=self._gain_as_launched(valued))
        if current is not None:
            found = replace(
                found,
                current_value=self._outcome(valued.value(current)),
                current_spend=valued.real_use(cost, current),
                current_shares=self._shares(current, trial),
            )
        cautions.warn(valued, found, current)
        return found

    def _control_verdict(self, valued: PolicyValue, gain: Estimate) -> str | None:
        """A holdout compares each planned treatment with the control, and with nothing else."""
        cautions, plan, control = self._cautions, valued.plan, self.evaluator.fit.trial.treatments.control
        untreated = np.broadcast_to(np.arange(plan.shape[1]) == control, plan.shape).astype(float)
        if cautions.unmeasured(plan, untreated) or cautions.doubt(
            valued, plan, untreated, "the control", gain
        ):
            return None
        return verdicts.control_verdict(gain, text_of(self.overlap.index[control]), self.minimize)

    def _gain_as_launched(self, valued: PolicyValue) -> Estimate | None:
        """A launch gave everyone their logged chances, so it is judged as that policy."""
        fit = self.evaluator.fit
        if fit.trial.assigned is None or not self.is_launch:
            return None
        over = self._over_control(valued, valued.valued(fit.propensities.raw))
        return over and self._in_outcome(over.interval())

    def average_effects(self) -> dict[str, Estimate]:
        """Each arm's, among the people who may get it, or among all if nobody may."""
        fit, inference = self.evaluator.fit, self.evaluator.on_all_rows
        contrasts = np.eye(len(self.overlap)) - reference_of(fit.trial)
        effects, may_get = {}, ~np.isnan(self.evaluator.scored.gains) & ~fit.propensities.ruled_out
        for label, contrast, allowed in zip(self.overlap.index, contrasts, may_get.T, strict=True):
            part = allowed / fit.trial.design.mean(allowed) if allowed.any() else np.ones(len(allowed))
            mean = inference.mean(np.outer(part, contrast), fit.scores)
            effects[text_of(label)] = self._in_outcome(inference.interval(mean.plus(-mean.estimate * part)))
        return effects

    def _worth(self, valued: PolicyValue, policy: np.ndarray, allowing: Allowance) -> Worth:
        constraints, current, own = self.evaluator.constraints, self._current, valued.valued(policy)
        cost, over = constraints.cost, self._over_control(valued, own)
        effect = over and self._in_outcome(allowing(over.interval()))
        worth = Worth(
            self._outcome(allowing(own.interval())),
            valued.real_use(cost, policy),
            effect,
            net_benefit=self._net_benefit(valued, own, allowing),
            fixed_cost=self._fixed_cost(policy, own.inference),
        )
        if over and effect and (constraints.worth or constraints.limits[-1].stated.ratio):
            extra = over.inference.plain(over.spend())
            found = Increments(effect, extra, over.inference.correlation(over.outcome, over.spend()))
            curve = found.acceptability(constraints.worth or 1.0) if effect.se or extra.estimate else []
            worth = replace(
                worth, extra_cost=extra, cost_per_effect=found.cost_per_effect(), acceptability=curve
            )
        if current is None:
            return worth
        gain = self.in_units(allowing(valued.over(own, current).net()))
        doubt = self._cautions.current_doubt(valued, policy, current, gain)
        spends = (
            (worth.spend.estimate, valued.real_use(cost, current).estimate) if cost.expected.any() else None
        )
        conclusion, verdict = verdicts.current_verdict(
            gain, spends, self.minimize, doubt, bool(constraints.worth)
        )
        return replace(worth, gain_over_current=gain, current_conclusion=conclusion, current_verdict=verdict)

    def _over_control(self, valued: PolicyValue, own: Valued) -> Valued | None:
        control = self.evaluator.fit.trial.treatments.control
        return None if control is None else valued.over(own, valued.for_all(control))

    def _net_benefit(self, valued: PolicyValue, own: Valued, allowing: Allowance) -> Estimate | None:
        over = self._over_control(valued, own) if self.evaluator.constraints.worth else None
        return over and self.in_units(allowing(over.net()))

    def _fixed_cost(self, policy: np.ndarray, inference: Inference) -> float | None:
        if (set_ups := self.evaluator.constraints.set_ups) is None:
            return None
        paid = set_ups.beyond_spread(policy) + by_row(policy, set_ups.spread)
        return significant(float(inference.design.mean(paid)), 10)

    def _return(self, valued: PolicyValue, policy: np.ndarray | None, ratio: float) -> Estimate | None:
        """Worth × effect over cost, with the interval of its distance from `ratio`. None with no spend."""
        if policy is None or (over := self._over_control(valued, own := valued.valued(policy))) is None:
            return None
        spend, unit = own.spend(), self.evaluator.unit
        surplus = own.inference.interval(over.outcome - spend * (ratio / unit))
        return surplus.rescaled(unit / spend.estimate, ratio) if spend.estimate > 0 else None

    def _terms(self, valued: PolicyValue) -> str:
        constraints = self.evaluator.constraints
        if len(constraints.limits) > 1:
            return verdicts.LIMITS
        if not constraints.cost.expected.any() or (constraints.worth and valued.budget == math.inf):
            return verdicts.FREE
        return (
            verdicts.REAL_SPEND
            if constraints.cost.measured or valued.budget != valued.limits.allowed[0, 0]
            else verdicts.BUDGET
        )

    @cached_property
    def _cautions(self) -> Cautions:
        name = "the targeted plan" if self.evaluator.fit.trial.assigned is None else "the assignment"
        return Cautions(self.evaluator, self.overlap, self.minimize, name)

    def model_result(self, name: str, valued: PolicyValue, behind: Estimate, picked: bool) -> ModelResult:
        point = self.point(valued)
        return ModelResult(
            name, picked, point.value, point.gain_over_uniform, point.spend, self.in_units(behind)
        )

    @cached_property
    def _current(self) -> np.ndarray | None:
        arms = self.evaluator.fit.trial.current
        return None if arms is None else np.eye(len(self.overlap))[arms]

    def _arms(self, valued: PolicyValue, pick: Pick) -> Iterator[Alone]:
        """The best of those that everyone could get, and no treatment."""
        trial, cost = self.evaluator.fit.judged, self.evaluator.constraints.cost
        ranked = np.argsort(-trial.design.mean(self.evaluator.scores), kind="stable").tolist()
        for place, arm in enumerate(arm for arm in ranked if valued.affords(arm)):
            if place < _MOST_ARMS or arm == trial.treatments.control:
                policy = valued.for_all(arm)
                yield Alone(
                    text_of(self.overlap.index[arm]),
                    arm == trial.treatments.control,
                    self._outcome(valued.value(policy)),
                    self.in_units(pick.allowed_for(valued.gain_over(policy))),
                    valued.real_use(cost, policy),
                )

    def _uses(self, valued: PolicyValue) -> Iterator[TrialUse]:
        def figures(use: Use, members: np.ndarray | None, sign: int) -> Iterator[Estimate | float | None]:
            for policy in (valued.plan, valued.uniform.final.chances, self._current):
                found = None if policy is None else valued.real_use(use, policy, members)
                yield found if found is None or use.measured else significant(sign * found.estimate, 6)

        constraints = self.evaluator.constraints
        for limit, use in zip(constraints.limits[1:], constraints.uses[1:], strict=True):
            for code, (group, amount) in enumerate(zip(limit.groups, limit.per_person, strict=True)):
                members = None if group is None else constraints.group == code
                if members is not None and not self.evaluator.fit.emphasis[members].any():
                    warn(
                        f"The group {quoted(group)} is only in the first folds, so no plan was judged on it."
                    )
                elif limit.stated.kind == "min_return":
                    policies = valued.plan, valued.uniform.final.chances, self._current
                    returns = (self._return(valued, policy, limit.stated.ratio) for policy in policies)
                    yield TrialUse(limit.name, limit.stated.kind, None, limit.stated.ratio, *returns)
                elif math.isfinite(amount):
                    used = figures(use, members, limit.stated.sign)
                    yield TrialUse(limit.name, limit.stated.kind, group, significant(amount, 6), *used)
        for name, use in self.watched.items():
            yield TrialUse(name, "limit", None, None, *figures(use, None, 1))

    def _outcome(self, estimate: Estimate) -> Estimate:
        trial, sign = self.evaluator.fit.trial, -1 if self.minimize else 1
        estimate = estimate.rescaled(sign * trial.unit, sign * trial.offset)
        return estimate.within(0.0, trial.facts["horizon"] or 1.0) if trial.bounded else estimate

    def in_units(self, gain: Estimate) -> Estimate:
        """Those of the outcome, or where that has a worth, money."""
        return self.possible(gain.rescaled(self.evaluator.unit))

    def possible(self, gain: Estimate) -> Estimate:
        """No larger than the outcome allows. A net benefit has no such limit."""
        return gain if self.evaluator.constraints.worth else possible(self.evaluator.fit.trial, gain)

    def _in_outcome(self, effect: Estimate) -> Estimate:
        return in_outcome(self.evaluator.fit.trial, effect)

    def _shares(self, policy: np.ndarray, trial: Trial) -> dict[str, float]:
        shares = trial.design.mean(policy).round(12)
        return dict(zip(map(text_of, self.overlap.index), shares.tolist(), strict=True))
