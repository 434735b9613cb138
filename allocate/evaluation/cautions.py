"""Where a trial says too little about a plan or its rivals: warnings, and reasons to claim no gain."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.errors import listed, quoted
from allocate.evaluation.evaluator import Evaluator
from allocate.evaluation.policy_value import PolicyValue
from allocate.figures import limit_title, money, rounded
from allocate.learners.cohort import by_row
from allocate.results.estimate import Estimate
from allocate.results.evaluation import Finding
from effects.data.support import describe_untried
from effects.errors import warn
from effects.labels import text_of
from solvers.numeric.tables import taken

# An arm worth fewer rows than the first gets a warning. Below the second, its noise cannot be measured.
_FEW_ROWS, _TOO_FEW_ROWS = 30, 5
_FEW_PEOPLE, _FEW_CLUSTERS = 100, 20
_TOO_FEW_UNITS = 3  # of one arm
_FEW_TO_CHOOSE_FROM = 10  # rows of one group in one fold
_MUCH = 0.05  # of the people
_ROUNDING = 1e-6
_BEYOND_CHANCE = 4.0  # standard errors


@dataclass(frozen=True, eq=False)
class Cautions:
    evaluator: Evaluator
    overlap: pd.DataFrame
    minimize: bool
    name: str  # what the plan is called

    def warn(self, valued: PolicyValue, found: Finding, current: np.ndarray | None) -> None:
        fit = self.evaluator.fit
        at = f"At {money(valued.budget)} per person" if valued.budget < math.inf else "With no budget"
        if (clusters := fit.trial.facts["clusters"]) and clusters < _FEW_CLUSTERS:
            warn(f"The trial has only {clusters} clusters, so the intervals are rough.")
        elif (people := fit.trial.facts["people"]) < _FEW_PEOPLE:
            warn(f"The trial has only {people} people, so the intervals are rough.")
        sizes = np.bincount(self.evaluator.constraints.group)
        parts = fit.split.count if fit.models or self.evaluator.learner.reads_covariates else 1
        small = sizes[sizes < _FEW_TO_CHOOSE_FROM * parts].sum() / sizes.sum()
        if len(sizes) > 1 and small > _MUCH:
            warn(
                f"{small:.0%} of the rows are in groups with under {_FEW_TO_CHOOSE_FROM} rows in a fold. A "
                "plan has few to choose from there, so the gain may be understated. Merge small groups."
            )
        policies = {self.name: valued.plan, "the untargeted plan": valued.uniform.final.chances}
        policies |= {} if current is None else {"today's rule": current}
        if thin := self._resting_on(list(policies.values()), self.overlap, _FEW_ROWS):
            warn(
                f"{at}, the result rests on arms worth fewer than {_FEW_ROWS} rows each: {listed(thin)}. "
                "The intervals may be too short."
            )
        for name, policy in policies.items():
            self._warn_of_overlap(f"{at}, the evidence for {name}", policy, policy is valued.plan)
        _warn_of_excess(f"{at}, {self.name}", found)

    def unmeasured(self, policy: np.ndarray, rival: np.ndarray) -> list[str]:
        """The arms of either policy that have too few judged rows for their noise to be measured."""
        return self._resting_on([policy, rival], self._judged_overlap, _TOO_FEW_ROWS)

    @cached_property
    def _judged_overlap(self) -> pd.DataFrame:
        return self.evaluator.fit.propensities.overlap(self.evaluator.fit.judged)

    def doubt(
        self, valued: PolicyValue, policy: np.ndarray, rival: np.ndarray, name: str, gain: Estimate
    ) -> str:
        """Why the `gain` of a policy over this rival may not be claimed; "" if it may."""
        trial, sign = self.evaluator.fit.judged, -1 if self.minimize else 1
        for who, own in (
            (self.name if policy is valued.plan else "the untargeted plan", policy),
            (name, rival),
        ):
            if trial.warn_if_impossible(
                float(trial.design.mean(by_row(own, self.evaluator.fit.scores))),
                sign,
                f"The estimated mean outcome under {who}",
            ):
                return "an estimate lies outside what the outcome can take"
        if trial.doubts:
            return trial.doubts[0]
        if policy is valued.plan and (trial.scores is not None or trial.assigned is not None):
            flag = "--assignment" if trial.scores is None else "--scores"
            if follows := self.follows_arms(policy, self.name.capitalize(), flag):
                return follows
        return self.untried(policy, rival, gain)

    def untried(self, policy: np.ndarray, rival: np.ndarray, gain: Estimate) -> str:
        """The same, for arms that people had little or no chance of."""
        for cells, fault in (
            (self.evaluator.fit.trial.design.untried, "nobody like them had"),
            (self.evaluator.fit.propensities.unlikely, "they had next to no chance of getting"),
        ):
            if cells is not None and (share := self._share_resting_on(cells, policy - rival, gain)):
                return f"for {max(share, 0.01):.0%} of people that rests on an arm that {fault}"
        return ""

    def never_dealt(self, policy: np.ndarray) -> str:
        """Why a log cannot show what the policy's own treatments would do if dealt by lot; "" if it can."""
        design, ruled_out = self.evaluator.fit.judged.design, self.evaluator.fit.propensities.ruled_out
        may_get = ~np.isnan(self.evaluator.scored.gains)
        if (share := design.mean((ruled_out & may_get) @ design.mean(policy))) <= _MUCH:
            return ""
        return f"a lottery would give {share:.0%} of people an arm that they had no chance of getting"

    def _share_resting_on(self, cells: np.ndarray, difference: np.ndarray, gain: Estimate) -> float:
        """The share of people for whom two policies differ in these cells, or 0 if that does not matter.

        It matters if they are many, or if the gain would not be shown without them.
        """
        fit, share = self.evaluator.fit, by_row(np.abs(difference), cells)
        gains = by_row(difference, self.evaluator.scores)
        theirs = self.evaluator.unit * fit.judged.design.mean(gains * (share > _ROUNDING))
        overall = float(fit.judged.design.mean(share))
        return overall if overall > _MUCH or theirs >= gain.low > 0 else 0.0

    def follows_arms(self, policy: np.ndarray, subject: str, flag: str) -> str:
        """What is given must be settled before the draw. Then it agrees with the arms only by chance."""
        fit, design = self.evaluator.fit, self.evaluator.fit.trial.design
        excess = taken(policy, fit.trial.arm) - (policy * fit.propensities.raw).sum(axis=1)
        variance, _ = design.variance(excess, np.ones(len(excess)), excess)
        if (share := design.mean(excess)) <= max(_BEYOND_CHANCE * math.sqrt(variance), _MUCH):
            return ""
        warn(
            f"{subject} agrees with the trial's arm for {share:.0%} more of the people than chance allows. "
            f"{flag} needs what would have been said of each row from what was known beforehand. If that "
            "swayed the arms, add the column to --covariates, or give the chances in --propensity."
        )
        return "it follows the arms that the trial gave"

    def current_doubt(
        self, valued: PolicyValue, policy: np.ndarray, current: np.ndarray, gain: Estimate
    ) -> str:
        """Why no gain of this policy over today's rule may be claimed; "" if one may."""
        if self.follows_arms(current, quoted(self.evaluator.fit.trial.facts["against"]), "--against"):
            return "that rule follows the arms that the trial gave"
        if thin := self.unmeasured(policy, current):
            return f"the trial has too few rows of {listed(thin)} to tell"
        return self.doubt(valued, policy, current, "today's rule", gain)

    def overuse(self, valued: PolicyValue) -> str:
        """An assignment is taken as it is, so it may pass limits that its rival must keep to."""
        evaluator = self.evaluator
        room = evaluator.scored.room(valued.plan, valued.limits).min(axis=1)
        passed = np.flatnonzero((room < -_ROUNDING) & ~evaluator.constraints.is_measured)
        if evaluator.fit.trial.assigned is None or not len(passed):
            return ""
        names = listed([evaluator.constraints.limits[number].name for number in passed.tolist()])
        warn(
            f"The assignment does not keep to {names}, and the untargeted plan that it is compared with does."
        )
        return f"it does not keep to {names}"

    def _warn_of_overlap(self, evidence: str, policy: np.ndarray, by_fold: bool) -> None:
        fit, design = self.evaluator.fit, self.evaluator.fit.trial.design
        policy = policy * fit.emphasis[:, None] if by_fold else policy
        people = design.size @ (policy * (False if design.untried is None else design.untried))
        if words := describe_untried(fit.trial.gaps, fit.trial.treatments.labels, people, design.size.sum()):
            warn(f"{evidence} draws on arms that nobody like those rows had: {words}.")
        if (share := design.mean(by_row(policy, fit.propensities.unlikely))) > _MUCH:
            warn(
                f"{evidence} gives {share:.0%} of the trial a treatment that it almost never gave to people "
                "like them. For them the value leans on the outcome model, whose error the intervals leave "
                "out. These data can compare only treatments that a person had a real chance of, such as a "
                "rule's own choice and its holdout."
            )

    def _resting_on(self, policies: list[np.ndarray], overlap: pd.DataFrame, rows: int) -> list[str]:
        """The arms in use that are worth fewer rows than this, if together they matter."""
        shares = np.max([self.evaluator.fit.judged.design.mean(policy) for policy in policies], axis=0)
        thin = (overlap["effective_rows"] < rows - 1e-6) | (overlap["units"] < _TOO_FEW_UNITS)
        thin = thin.to_numpy() & (shares > 0)
        return list(map(text_of, self.overlap.index[thin])) if shares[thin].sum() > _MUCH else []


def _warn_of_excess(subject: str, found: Finding) -> None:
    """A plan keeps to a measured limit as predicted, which the trial may contradict."""
    measured = [("spend", found.spend, found.budget_per_person)]
    for one in found.limits:
        if isinstance(use := one.use, Estimate) and one.kind != "min_return":
            measured.append((limit_title(one), use, one.amount))
        elif isinstance(use, Estimate) and use.estimate < (one.amount or 0):
            warn(
                f"{subject}'s return in the trial is {use.show(use.estimate)} (95% interval {use.span()}), "
                f"which is under the --min-return of {rounded(one.amount or 0, 6)}. It is planned on "
                "predictions, which flatter those who are picked. Ask for more to keep to it."
            )
    for name, use, amount in measured:
        if amount is not None and use.se and use.low > amount:
            warn(
                f"{subject}'s real {name} is {use.show(use.estimate)} per person (95% interval "
                f"{use.span()}), which is over the {rounded(amount, 6)} allowed. Ask for less to keep to it."
            )
