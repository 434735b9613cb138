"""What a policy value shows, in the outcome's units."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.evaluation import verdicts
from allocate.evaluation.cautions import Cautions
from allocate.evaluation.constrained_value import ConstrainedEvaluator
from allocate.evaluation.model_selection import Pick
from allocate.evaluation.policy_value import Evaluator, PolicyValue
from allocate.evaluation.uses import Use, by_row
from allocate.figures import significant
from allocate.results.estimate import Estimate
from allocate.results.evaluation import Alone, Finding, ModelResult, Point, TrialUse
from effects.labels import text_of

_MOST_ARMS = 20
_NO_PICK = Pick()


@dataclass(frozen=True, eq=False)
class Reporter:
    """Turns policy values into findings."""

    evaluator: Evaluator
    overlap: pd.DataFrame
    minimize: bool
    watched: Mapping[str, Use] = field(default_factory=dict)  # what was measured, but has no limit

    def point(self, valued: PolicyValue, pick: Pick = _NO_PICK) -> Point:
        return Point(
            valued.budget,
            self._outcome(pick.allowed_for(valued.value())),
            self._outcome(valued.uniform_value()),
            self._gain(pick.allowed_for(valued.gain_over_uniform())),
            valued.real_use(self.evaluator.cost, valued.plan),
        )

    def finding(self, valued: PolicyValue, pick: Pick = _NO_PICK) -> Finding:
        """It also gives the warnings that go with it."""
        point, paper, cost = self.point(valued, pick), valued.paper_value(), self.evaluator.cost
        cautions = Cautions(self.evaluator, self.overlap, self.minimize)
        shuffled = self._gain(pick.allowed_for(valued.gain_over_shuffled()))
        terms = verdicts.REAL_SPEND if cost.measured else verdicts.BUDGET
        meant = self.evaluator.fit.trial.design.mean(by_row(valued.plan, valued.meant(cost)))
        found = Finding(
            budget_per_person=valued.budget if valued.budget < math.inf else None,
            spend_per_person=min(significant(float(meant), 12), valued.budget),
            value=point.value,
            uniform_value=point.uniform_value,
            gain_over_uniform=point.gain_over_uniform,
            gain_over_shuffled=shuffled,
            paper_value=paper and self._outcome(paper),
            verdict=verdicts.verdict(
                point.gain_over_uniform,
                shuffled,
                cautions.unmeasured(valued, valued.uniform),
                self.minimize,
                verdicts.LIMITS if len(self.evaluator.uses) > 1 else terms,
                cautions.doubt(valued, valued.uniform, "the best uniform spend"),
            ),
            shares=self._by_label(valued.shares),
            uniform_shares=self._by_label(valued.uniform_shares),
            limits=list(self._uses(valued)),
            spend=point.spend,
            uniform_spend=valued.real_use(cost, valued.uniform),
            arms=list(self._arms(valued, pick)),
        )
        if (current := self._current) is not None:
            gain, spend = (
                self._gain(pick.allowed_for(valued.gain_over(current))),
                valued.real_use(cost, current),
            )
            spends = (point.spend.estimate, spend.estimate) if cost.expected.any() else None
            doubt = cautions.current_doubt(valued, current)
            found = replace(
                found,
                gain_over_current=gain,
                current_value=self._outcome(valued.value(current)),
                current_spend=spend,
                current_shares=self._by_label(self.evaluator.fit.trial.design.mean(current)),
                current_verdict=verdicts.current_verdict(gain, spends, self.minimize, doubt),
            )
        cautions.warn(valued, found, current)
        return found

    def model_result(self, name: str, valued: PolicyValue, behind: Estimate, picked: bool) -> ModelResult:
        point = self.point(valued)
        return ModelResult(
            name, picked, point.value, point.gain_over_uniform, point.spend, self._gain(behind)
        )

    @cached_property
    def _current(self) -> np.ndarray | None:
        arms = self.evaluator.fit.trial.current
        return None if arms is None else np.eye(len(self.overlap))[arms]

    def _arms(self, valued: PolicyValue, pick: Pick) -> Iterator[Alone]:
        """The best of those that everyone could get, and no treatment."""
        affordable, control = valued.affordable(), self.evaluator.fit.trial.treatments.control
        ranked = [arm for arm in np.argsort(-self.evaluator.arm_values, kind="stable") if affordable[arm]]
        for arm in (arm for place, arm in enumerate(ranked) if place < _MOST_ARMS or arm == control):
            policy = np.zeros_like(valued.plan)
            policy[:, arm] = 1
            yield Alone(
                text_of(self.overlap.index[arm]),
                bool(arm == control),
                self._outcome(valued.value(policy)),
                self._gain(pick.allowed_for(valued.gain_over(policy))),
                valued.real_use(self.evaluator.cost, policy),
            )

    def _uses(self, valued: PolicyValue) -> Iterator[TrialUse]:
        def figures(use: Use, members: np.ndarray | None, sign: int) -> Iterator[Estimate | float | None]:
            for policy in (valued.plan, valued.uniform, self._current):
                found = None if policy is None else valued.real_use(use, policy, members)
                yield found if found is None or use.measured else significant(sign * found.estimate, 6)

        if isinstance(self.evaluator, ConstrainedEvaluator):
            limits = self.evaluator.limits
            for limit, use, amounts in zip(limits.stated, limits.uses[1:], limits.amounts, strict=True):
                for code, group in enumerate(limits.groups if limit.by_group else [None]):
                    if math.isfinite(amounts[code]):
                        used = figures(use, limits.codes == code if limit.by_group else None, limit.sign)
                        amount = significant(limit.sign * amounts[code], 6)
                        yield TrialUse(limit.name or "budget", limit.kind, group, amount, *used)  # type: ignore[arg-type]
        for name, use in self.watched.items():
            yield TrialUse(name, "limit", None, None, *figures(use, None, 1))  # type: ignore[arg-type]

    def _outcome(self, estimate: Estimate) -> Estimate:
        trial, sign = self.evaluator.fit.trial, -1 if self.minimize else 1
        estimate = estimate.rescaled(sign * trial.scale, sign * trial.offset)
        return estimate.within(0.0, trial.facts["horizon"] or 1.0) if trial.bounded else estimate

    def _gain(self, estimate: Estimate) -> Estimate:
        trial = self.evaluator.fit.trial
        most = (trial.facts["horizon"] or 1.0) if trial.bounded else math.inf
        return estimate.rescaled(trial.scale).within(-most, most)

    def _by_label(self, shares: np.ndarray) -> dict[str, float]:
        return dict(zip(map(text_of, self.overlap.index), shares.tolist(), strict=True))
