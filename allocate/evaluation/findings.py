"""What a policy value shows, in the outcome's units: the figures, the verdict and the cautions."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.errors import listed
from allocate.evaluation.constrained_value import ConstrainedEvaluator
from allocate.evaluation.policy_value import Evaluator, PolicyValue
from allocate.figures import money
from allocate.results.estimate import Estimate
from allocate.results.evaluation import Finding, Point, TrialUse
from effects.data.design import means_by
from effects.data.support import describe_untried
from effects.errors import warn
from effects.labels import text_of
from effects.nuisance.propensity import FLOOR

# An arm worth fewer rows than the first gets a warning. Below the second, its noise cannot be measured.
_FEW_ROWS, _TOO_FEW_ROWS = 30, 5
_FEW_PEOPLE, _FEW_CLUSTERS = 100, 20
_TOO_FEW_UNITS = 3  # of one arm
_FEW_TO_CHOOSE_FROM = 10  # rows of one group in one fold
_MUCH = 0.05  # of the people


@dataclass(frozen=True, eq=False)
class Reporter:
    """Turns policy values into findings."""

    evaluator: Evaluator
    overlap: pd.DataFrame
    minimize: bool

    def point(self, valued: PolicyValue) -> Point:
        gain = self._gain(valued.gain_over_uniform())
        return Point(
            valued.budget, self._outcome(valued.value()), self._outcome(valued.uniform_value()), gain
        )

    def finding(self, valued: PolicyValue) -> Finding:
        point, paper = self.point(valued), valued.paper_value()
        shuffled = self._gain(valued.gain_over_shuffled())
        unmeasured, limits = self._resting_on(valued, _TOO_FEW_ROWS), self._uses(valued)
        return Finding(
            budget_per_person=valued.budget if valued.budget < math.inf else None,
            spend_per_person=min(float(f"{valued.shares @ self.evaluator.costs:.12g}"), valued.budget),
            value=point.value,
            uniform_value=point.uniform_value,
            gain_over_uniform=point.gain_over_uniform,
            gain_over_shuffled=shuffled,
            paper_value=paper and self._outcome(paper),
            verdict=verdict(
                point.gain_over_uniform,
                shuffled,
                unmeasured,
                self.minimize,
                bool(limits),
                self._doubt(valued),
            ),
            shares=self._by_label(valued.shares),
            uniform_shares=self._by_label(valued.uniform_shares),
            limits=limits,
        )

    def caution(self, valued: PolicyValue) -> None:
        """Warn where the trial says too little about what the plan or the lottery does."""
        fit = self.evaluator.fit
        at = f"At {money(valued.budget)} per person" if valued.budget < math.inf else "With no budget"
        if (clusters := fit.trial.facts["clusters"]) and clusters < _FEW_CLUSTERS:
            warn(f"The trial has only {clusters} clusters, so the intervals are rough.")
        elif (people := fit.trial.facts["people"]) < _FEW_PEOPLE:
            warn(f"The trial has only {people} people, so the intervals are rough.")
        sizes = np.bincount(self.evaluator.group)
        small = sizes[sizes < _FEW_TO_CHOOSE_FROM * len(fit.folds)].sum() / sizes.sum()
        if len(sizes) > 1 and small > _MUCH:
            warn(
                f"{small:.0%} of the rows are in groups with under {_FEW_TO_CHOOSE_FROM} rows in a fold. A "
                "plan has few to choose from there, so the gain may be understated. Merge small groups."
            )
        if thin := self._resting_on(valued, _FEW_ROWS):
            warn(
                f"{at}, the result rests on arms worth fewer than {_FEW_ROWS} rows each: {listed(thin)}. "
                "The intervals may be too short."
            )
        design = fit.trial.design
        unlikely = fit.propensities.raw < FLOOR * fit.propensities.frequency
        for name, given in (("plan", valued.plan), ("best uniform spend", valued.uniform)):
            people = design.size @ (given * (False if design.untried is None else design.untried))
            if words := describe_untried(fit.trial.gaps, fit.trial.treatments.labels, people):
                warn(f"{at}, the {name} gives people an arm that nobody like them had in the trial: {words}.")
            if (share := design.mean((given * unlikely).sum(axis=1))) > _MUCH:
                warn(
                    f"{at}, the {name} gives {share:.0%} of people a treatment that the trial almost never "
                    "gave to people like them. For them its value leans on the outcome model, whose error "
                    "the intervals leave out."
                )

    def _uses(self, valued: PolicyValue) -> list[TrialUse]:
        if not isinstance(self.evaluator, ConstrainedEvaluator):
            return []
        limits, found = self.evaluator.limits, []
        for limit, use, amounts in zip(limits.stated, limits.uses[1:], limits.amounts, strict=True):
            codes, groups = (limits.codes, limits.groups) if limit.by_group else (0 * limits.codes, [None])
            sign = -1 if limit.kind == "at_least" else 1
            weight = self.evaluator.fit.trial.weight
            means = [means_by(codes, each @ use, weight) for each in (valued.plan, valued.uniform)]
            for group, *figures in zip(groups, amounts[: len(groups)], *means, strict=True):
                if math.isfinite(figures[0]):
                    amount, used, uniform = (float(f"{sign * figure:.6g}") + 0.0 for figure in figures)
                    found.append(TrialUse(limit.name or "budget", limit.kind, group, amount, used, uniform))
        return found

    def _resting_on(self, valued: PolicyValue, rows: int) -> list[str]:
        """The arms in use that are worth fewer rows than this, if together they matter."""
        shares = np.maximum(valued.shares, valued.uniform_shares)
        thin = (self.overlap["effective_rows"] < rows - 1e-6) | (self.overlap["units"] < _TOO_FEW_UNITS)
        thin = thin.to_numpy() & (shares > 0)
        return list(map(text_of, self.overlap.index[thin])) if shares[thin].sum() > _MUCH else []

    def _doubt(self, valued: PolicyValue) -> str:
        """Why no gain may be claimed, whatever its interval; "" if one may."""
        trial, sign = self.evaluator.fit.trial, -1 if self.minimize else 1
        values = {"the plan": valued.value(), "the best uniform spend": valued.uniform_value()}
        for name, value in values.items():
            if trial.warn_if_impossible(value.estimate, sign, f"The estimated mean outcome under {name}"):
                return "an estimate lies outside what the outcome can take"
        if trial.doubts:
            return trial.doubts[0]
        untried = False if trial.design.untried is None else trial.design.untried
        if (share := trial.design.mean((np.abs(valued.plan - valued.uniform) * untried).sum(axis=1))) > _MUCH:
            return f"for {share:.0%} of people that rests on an arm that nobody like them had"
        return ""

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


def verdict(
    gain: Estimate,
    shuffled: Estimate,
    unmeasured: list[str],
    minimize: bool,
    limited: bool = False,
    doubt: str = "",
) -> str:
    """Targeting helps only if the plan beats both the lottery and its own treatments dealt at random."""
    middle, low, high = map(gain.show, (gain.estimate, gain.low, gain.high))
    size = f"{middle} per person (95% interval {low} to {high})"
    terms = "keep to the same limits" if limited else "spend the same budget"
    rival = f"the best way to {terms} without looking at covariates"
    if unmeasured:
        return (
            f"No evidence that targeting helps: the trial has too few rows of {listed(unmeasured)} to tell."
        )
    if gain.low > 0 and doubt:
        return f"No evidence that targeting helps: the plan seems to gain {size}, but {doubt}."
    if gain.low > 0 and shuffled.low > 0:
        moves = "lowers" if minimize else "raises"
        return f"Targeting helps: against {rival}, the plan {moves} the outcome by {size}."
    if gain.low > 0:
        return (
            f"No evidence that targeting helps: the plan gains {size}, but that may come from its mix of "
            "treatments, and not from who gets which."
        )
    if gain.high < 0:
        return f"No evidence that targeting helps: the plan does worse than {rival}, with a gain of {size}."
    if gain.estimate == gain.se == 0:
        return f"No evidence that targeting helps: the plan does just as well as {rival}, and no better."
    return f"No evidence that targeting helps: the plan's gain over {rival} is {size}."
