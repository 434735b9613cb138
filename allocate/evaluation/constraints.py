"""What a plan on a trial must keep to: the budget, the other limits, and who may get what."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from allocate.evaluation.uses import Shortfall, Use
from allocate.inputs.groups import Groups
from allocate.inputs.limits import Limit, bind
from allocate.inputs.matching import COST
from allocate.learners.binding import ROUNDING
from allocate.learners.cohort import Cohort, Learner, Limits, NoRuleError, Rule, by_row
from allocate.learners.prices import Prices
from allocate.learners.sites import SetUps
from allocate.learners.untargeted import Untargeted, shortfall
from allocate.options.terms import NO_TERMS, RETURN, Terms
from effects.data.trial import Trial
from effects.nuisance.crossfit import CrossFit

# Shares are rounded to whole people. Of so many, that changes nothing.
_MANY = 10**12
# Limits that a learner cannot keep to are eased in turn by these parts of what a lottery would need.
_EASING = (0.1, 0.3, 1.0, 1.1)


@dataclass(frozen=True, eq=False)
class Constraints:
    """The budget is limit 0. Its amount is given with each question, by `at`."""

    trial: Trial
    limits: Sequence[Limit]
    uses: Sequence[Use]  # for each limit; a floor's is negated
    group: np.ndarray  # each row's, counted from 0
    barred: np.ndarray | None = None  # rows by arms: True for an arm that the row may not get
    set_ups: SetUps | None = None
    worth: float | None = None  # of a unit of the outcome

    @classmethod
    def of(
        cls,
        trial: Trial,
        uses: Mapping[str, Use],
        terms: Terms = NO_TERMS,
        groups: Groups | None = None,
        barred: np.ndarray | None = None,
    ) -> Self:
        """`uses` holds the `COST`, and each resource under its key. A return waits for `returning`."""
        uses = {RETURN: Use(np.zeros(len(trial.treatments))), **uses}
        sizes = dict.fromkeys(groups.labels if groups else [], _MANY)
        limits = [Limit.budget(terms, _MANY), *bind(terms.limits, trial.treatments.labels, _MANY, sizes)]
        signed = [
            uses[one.stated.key or COST] if one.counted is None else Use(one.stated.sign * one.counted)
            for one in limits
        ]
        group = groups.codes if groups and terms.by_group else np.zeros(len(trial), np.intp)
        return cls(trial, limits, signed, group, barred, worth=terms.worth)

    def returning(self, fit: CrossFit) -> Self:
        """With the use of any least return, which rests on what this fit says of the effects."""
        if not (ratio := self.limits[-1].stated.ratio):
            return self
        return replace(self, uses=[*self.uses[:-1], Shortfall.of(self.cost, fit, ratio, self.worth or 1.0)])

    def under(self, chances: np.ndarray) -> Self:
        """With the fixed costs that these chances of rows by arms really pay."""
        if self.set_ups is None:
            return self
        more = self.set_ups.beyond_spread(chances)[:, None]
        uses = [
            use.plus(part * more) if part else use
            for use, part in zip(self.uses, self.in_limits, strict=True)
        ]
        return replace(self, uses=uses)

    def around(self, learner: Learner) -> Learner:
        """The same learner, made to heed any fixed cost that is paid once in all."""
        return learner if self.set_ups is None else self.set_ups.around(learner)

    @property
    def in_limits(self) -> np.ndarray:
        """For each limit, how much of it a unit of money takes."""
        return np.array([limit.stated.of_cost for limit in self.limits])

    @property
    def charge(self) -> float:
        """What a unit of money takes from a gain, in the units of `Trial.y`: 0 with no worth."""
        return 1 / (self.worth * self.trial.unit) if self.worth else 0.0

    def net(self, outcomes: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return outcomes - self.charge * costs if self.worth else outcomes

    @property
    def cost(self) -> Use:
        return self.uses[0]

    @cached_property
    def is_measured(self) -> np.ndarray:
        """For each limit, whether the trial measured its use."""
        return np.array([use.measured is not None for use in self.uses])

    def at(self, budget: float) -> Limits:
        return Limits.of(self.limits).with_budget(budget)

    def cohort(self, gains: np.ndarray, uses: Sequence[np.ndarray], rows: np.ndarray | None = None) -> Cohort:
        """These rows of the trial, or all of them, with their gains and uses."""
        rows = np.arange(len(self.trial)) if rows is None else rows
        gains = gains if self.barred is None else np.where(self.barred[rows], np.nan, gains)
        return Cohort(gains, uses, self.group[rows], self.trial.weight[rows], rows)

    def nearest_rule(self, learner: Learner, people: Cohort, limits: Limits) -> tuple[Rule, bool]:
        """The learner's rule, and whether it keeps to the limits.

        A fold's predictions may rule out a measured limit that the whole trial allows, and a plan that picks
        its people may use less than any lottery can. The limits are then eased, the measured ones first.
        """
        try:
            return learner.learn(people, limits), True
        except NoRuleError:
            more = shortfall(people, limits, self.is_measured)
            for part in _EASING if more.any() else ():
                with suppress(NoRuleError):
                    return learner.learn(people, Limits(limits.allowed + part * more, limits.by_group)), False
            raise

    def least_spend(self, limits: Limits, rows: np.ndarray) -> float:
        """The least that these rows cost on average within the other limits; infinite if none can be met."""
        uses, limits = [use.predicted(None, rows) for use in self.uses], limits.with_budget(math.inf)
        savings = np.broadcast_to(-uses[0], (len(rows), len(self.trial.treatments))).copy()
        people = self.cohort(savings, uses, rows)
        differ = any(use.ndim == 2 for use in uses) or self.barred is not None
        learner: Learner = Prices() if differ else Untargeted()
        once = self.set_ups if self.set_ups and self.set_ups.is_once else None
        try:
            plan = (
                (replace(once, charge=1).around(learner) if once else learner)
                .learn(people, limits)
                .chances(people)
            )
        except NoRuleError:
            return math.inf
        fixed = once.share[0] @ (plan @ once.needs).any(axis=0) if once else 0.0
        return (
            people.mean(by_row(plan, uses[0])) + fixed
            if people.room(plan, limits).min() >= -1e3 * ROUNDING
            else math.inf
        )
