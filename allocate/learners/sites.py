"""Fixed costs in a cohort, and the learners that heed them.

A cohort's costs have each site's fixed costs spread over its people. That is what they cost if the whole site
gets one treatment, so any learner does for whole units and for a lottery of whole sites. A fixed cost that is
paid once in all is not spread, since no lottery can share it out.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

import solvers
from allocate.inputs.limits import Limit
from allocate.learners.cohort import Cohort, Learner, Limits, NoRuleError, Rule, by_row
from allocate.learners.prices import problem_of

_CHANCE = 1e-9  # less is rounding


@dataclass(frozen=True, eq=False)
class SetUps:
    """The fixed costs of the rows that a cohort may name."""

    needs: np.ndarray  # arms by components
    share: np.ndarray  # rows by components: a row's part in its site's fixed cost, for each unit of weight
    site: np.ndarray  # for each row; where a cost is paid once in all, the rows that pay it together
    is_once: bool
    in_limits: np.ndarray  # for each limit, how much of it a unit of money takes
    charge: float  # and how much gain

    @cached_property
    def spread(self) -> np.ndarray:
        """Rows by arms: what is to be added to the costs."""
        return self.share @ self.needs.T * (not self.is_once)

    def spread_over(self, people: Cohort, times: float = 1.0) -> Cohort:
        """With the spread in their gains and uses. Times −1 takes it out again."""
        more = times * self.spread[people.rows]
        uses = [
            use + part * more if part else use for use, part in zip(people.uses, self.in_limits, strict=True)
        ]
        return replace(people, gains=people.gains - self.charge * more, uses=uses)

    def beyond_spread(self, chances: np.ndarray) -> np.ndarray:
        """What else these chances cost each row. A site that treats only some still pays in full."""
        paid = np.zeros(len(chances))
        for wanted, share in zip((chances @ self.needs).T, self.share.T, strict=True):
            opened = np.zeros(self.site.max() + 1)
            np.maximum.at(opened, self.site, wanted)
            paid += share * (opened > _CHANCE if self.is_once else opened)[self.site]
        return paid - by_row(chances, self.spread)

    def around(self, learner: Learner) -> Learner:
        """For a learner that treats whole sites, or where there are none."""
        return _Opening(learner, self) if self.is_once else learner


def set_ups_in(problem: solvers.Problem, stated: Sequence[Limit], worth: float | None) -> SetUps | None:
    if (given := problem._set_ups) is None:
        return None
    share = given.costs / np.bincount(given.site)[given.site, None]
    in_limits = np.array([limit.stated.of_cost for limit in stated])
    return SetUps(given.needs, share, given.site, given.sites == 1, in_limits, float(bool(worth)))


@dataclass(frozen=True, eq=False)
class Opened:
    """A rule among the arms that were paid for."""

    rule: Rule
    is_open: np.ndarray

    @property
    def prices(self) -> np.ndarray:
        return self.rule.prices

    def chances(self, people: Cohort) -> np.ndarray:
        return self.rule.chances(among(people, self.is_open))


def among(people: Cohort, is_open: np.ndarray) -> Cohort:
    return replace(people, gains=np.where(is_open, people.gains, np.nan))


@dataclass(frozen=True, eq=False)
class _Opening:
    """Tries each set of components to pay for, and learns within what that leaves of the limits."""

    learner: Learner
    set_ups: SetUps
    reads_covariates = False

    def learn(self, people: Cohort, limits: Limits) -> Opened:
        best = max(self._tries(people, limits), key=lambda found: found[0], default=None)
        if best is None:
            raise NoRuleError(
                "No plan pays its fixed costs within the budget and the limits. Raise the budget."
            )
        return best[1]

    def _tries(self, people: Cohort, limits: Limits) -> Iterator[tuple[float, Opened]]:
        needs, share = self.set_ups.needs, self.set_ups.share[people.rows[0]]
        for paid in sorted(
            map(np.array, product((False, True), repeat=len(share))), key=lambda own: own @ share
        ):
            is_open, bill = ~(needs & ~paid).any(axis=1), float(paid @ share)
            own = among(people, is_open)
            left = replace(limits, allowed=limits.allowed - bill * self.set_ups.in_limits[:, None])
            if (needs[is_open].any(axis=0) != paid).any() or np.isnan(own.gains).all(axis=1).any():
                continue
            with suppress(NoRuleError):
                chances = (rule := self.learner.learn(own, left)).chances(own)
                if own.room(chances, left).min() >= -1e-6:
                    gain = people.mean(by_row(chances, np.nan_to_num(own.gains)))
                    yield gain - self.set_ups.charge * bill, Opened(rule, is_open)


@dataclass(frozen=True, eq=False)
class _Solved:
    """It holds only for the people whom it was learned from."""

    table: np.ndarray
    prices: np.ndarray

    def chances(self, people: Cohort) -> np.ndarray:
        return self.table


@dataclass(frozen=True, eq=False)
class AtSites:
    """Targeting by prices: each site pays for what is worth it, and then treats its people one by one."""

    set_ups: SetUps
    reads_covariates = False

    def learn(self, people: Cohort, limits: Limits) -> _Solved:
        from solvers.sites.solver import relaxed

        own, rows = self.set_ups, people.rows
        bare, site = own.spread_over(people, -1), own.site[rows]
        amounts = own.share[rows[0]] * people.weight[site == site[0]].sum() / people.weight.mean()
        fixed = solvers.FixedCosts(amounts, own.needs, site, -own.charge * amounts)
        problem, numbers, scales = problem_of(bare, limits, fixed, own.in_limits)
        try:
            chances, found = relaxed(problem)
        except solvers.SolverError as error:
            raise NoRuleError("No plan keeps to every limit with its fixed costs. Ease one.") from error
        prices = np.zeros(limits.allowed.shape)
        prices[numbers] = found * scales[numbers, None]
        return _Solved(chances, prices)
