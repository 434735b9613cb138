"""The best lottery that knows nothing of a person but their group and what they may get.

It is a linear programme in each group's shares of the arms. A person who draws an arm that they may not get
has the cheapest that they may.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from allocate.learners.binding import within_binding_limits
from allocate.learners.cohort import Cohort, Limits, NoRuleError
from allocate.learners.lottery import Lottery, first_allowed
from allocate.results.rule import Entry
from solvers.numeric.tables import taken

# The arms' values are scaled up to this, so that a tie-break too small to matter is above HiGHS's tolerance.
_SCALE, _TIE_BREAK, _NOISE = 1e4, 1e-5, 1e-8
# In `shortfall`, what it costs to ease a limit that should be the last to give.
_RELUCTANCE = 1e3
_NO_LOTTERY = "No untargeted plan keeps to every limit."
_SLACK = 1e-7  # by which an arm may pass a limit, of the largest use; HiGHS allows as much


class Untargeted:
    """The learner behind the uniform spend, and behind a run's untargeted plan and its rule.

    Examples
    --------
    >>> people = Cohort.alike(np.array([[0, 1.0, 3.0], [0, 3.0, 3.0]]), [np.array([0, 1.0, 5.0])])
    >>> rule = Untargeted().learn(people, Limits(np.array([[2.0]]), np.array([False])))
    >>> rule.chances(people).round(9).tolist()
    [[0.0, 0.75, 0.25], [0.0, 0.75, 0.25]]
    """

    reads_covariates = False

    def learn(self, people: Cohort, limits: Limits) -> Lottery:
        pooled = people.pooled
        return within_binding_limits(lambda own: _Programme(pooled, own).best(), pooled, limits)


def one_arm(people: Cohort, arm: int) -> Lottery:
    """The rule that gives this arm to everyone who may get it."""
    return Lottery(((Entry(1.0, (0.0,) * len(people.uses), _order(_cheapest_first(people), arm)),),))


def shortfall(people: Cohort, limits: Limits, gives_first: np.ndarray) -> np.ndarray:
    """The least to add to `limits.allowed` for some lottery to fit. `gives_first` is a mask by limit."""
    return _Programme(people.pooled, limits).shortfall(gives_first)


def _cheapest_first(people: Cohort) -> tuple[int, ...]:
    costs = people.uses[0] if people.uses[0].ndim == 1 else people.weight @ people.uses[0]
    return tuple(np.argsort(costs, kind="stable").tolist())


def _order(cheapest_first: tuple[int, ...], arm: int) -> tuple[int, ...]:
    return (arm, *(other for other in cheapest_first if other != arm))


def _best_pair(values: np.ndarray, use: np.ndarray, amount: float) -> tuple[np.ndarray, float]:
    """With one limit, the best lottery mixes at most two arms. This gives its shares and the limit's price.

    An evaluation solves hundreds of these, and HiGHS takes longer to start than this takes to finish.
    """
    within, beyond = np.flatnonzero(use <= amount + _SLACK), np.flatnonzero(use > amount + _SLACK)
    if not len(within):
        raise NoRuleError(_NO_LOTTERY)
    shares, more = np.zeros(len(values)), use[beyond] - use[within, None]
    slopes = (values[beyond] - values[within, None]) / more
    prices, room = slopes.max(axis=1, initial=0), np.maximum(amount - use[within], 0)
    best = int(np.argmax(values[within] + prices * room))
    if prices[best]:
        shares[beyond[slopes[best].argmax()]] = room[best] / more[best, slopes[best].argmax()]
    shares[within[best]] = 1 - shares.sum()
    return shares, float(prices[best])


@dataclass(frozen=True, eq=False)
class _Programme:
    """Its unknowns are the shares by group and arm. There is one group unless a limit tells them apart."""

    people: Cohort  # pooled
    limits: Limits

    def best(self) -> Lottery:
        """An arm is worth the same in every group. Of arms that are worth the same, the cheaper is given."""
        gains, allowed = self._instead(self.people.gains), ~np.isnan(self.people.gains)
        over_cheapest = self.people.weight @ (gains - taken(gains, self._cheapest)[:, None])
        effects = over_cheapest / np.maximum(self.people.weight @ allowed, 1e-300)
        scale, reach = _SCALE / (np.abs(effects).max() or 1.0), self._means(allowed)
        values = self._sizes[:, None] * (scale * effects * reach - _TIE_BREAK * (self._uses[0] - reach))
        amounts, live = self._amounts
        duals = np.zeros(live.shape)
        if len(values) == 1 and live.sum() <= 1:
            use, amount = (self._uses[live][0], amounts[live][0]) if live.any() else (0 * values[0], 0.0)
            shares, duals[live] = _best_pair(values[0], use, amount)
        else:
            upper, bounds, _ = self._constraints
            found = linprog(-values.ravel(), upper, bounds, self._wholes(len(values)), np.ones(len(values)))
            if not found.success:
                raise NoRuleError(_NO_LOTTERY)
            shares, duals[live] = self._most_alike(found), -found.ineqlin.marginals
        duals[duals <= 10 * _TIE_BREAK] = 0
        prices = np.where(
            self.limits.by_group[:, None], duals / np.maximum(self._sizes, 1e-300), duals[:, :1]
        ) / (scale * self.people.largest_uses[:, None])
        return Lottery(tuple(map(self._entries, shares.reshape(values.shape), prices.T)))

    def shortfall(self, gives_first: np.ndarray) -> np.ndarray:
        (upper, bounds, live), groups = self._constraints, len(self._sizes)
        reluctance = np.broadcast_to(np.where(gives_first, 1, _RELUCTANCE)[:, None], live.shape)[live]
        found = linprog(
            np.concatenate([np.zeros(upper.shape[1]), reluctance]),
            sparse.hstack([upper, -sparse.eye_array(len(bounds))]),
            bounds,
            sparse.hstack([self._wholes(groups), sparse.csr_array((groups, len(bounds)))]),
            np.ones(groups),
        )
        more = np.zeros(live.shape)
        if found.success:
            more[live] = found.x[upper.shape[1] :]
        more = np.where(self.limits.by_group[:, None], more, more[:, :1])
        return (more + 1e-6 * ((more > 0) | gives_first[:, None])) * self.people.largest_uses[:, None]

    def _most_alike(self, best: OptimizeResult) -> np.ndarray:
        """Many answers tie, and most would target by group. Take the one that treats groups most alike.

        By complementary slackness, they are those that use up each limit with a price, and give no share
        with a reduced cost.
        """
        (upper, bounds, _), groups, cells = self._constraints, len(self._sizes), len(best.x)
        if groups == 1:
            return best.x
        arms, eye, priced = cells // groups, sparse.eye_array(cells), best.ineqlin.marginals < -_NOISE
        common = sparse.kron(np.ones((groups, 1)), sparse.eye_array(arms))
        # The unknowns: the shares, common shares, and how far each share stands above its common one.
        most = np.append(np.where(best.lower.marginals > _NOISE, 0, 1), np.ones(arms + cells))
        both_ways = sparse.vstack([upper, -upper[np.flatnonzero(priced)]])
        closest = linprog(
            np.concatenate([np.zeros(cells + arms), self._sizes.repeat(arms)]),
            sparse.block_array([[both_ways, None, None], [eye, -common, -eye]]),
            np.concatenate([bounds, -bounds[priced], np.zeros(cells)]),
            sparse.hstack([self._wholes(groups + 1), sparse.csr_array((groups + 1, cells))]),
            np.ones(groups + 1),
            np.column_stack([0 * most, most]),
        )
        return closest.x[:cells] if closest.success else best.x

    def _entries(self, shares: np.ndarray, prices: np.ndarray) -> tuple[Entry, ...]:
        arms, order = np.flatnonzero(shares > 1e-12).tolist(), _cheapest_first(self.people)
        weights = (shares[arms] / shares[arms].sum()).tolist()
        return tuple(
            Entry(weight, tuple(prices.tolist()), _order(order, arm))
            for arm, weight in zip(arms, weights, strict=True)
        )

    @cached_property
    def _constraints(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The rows on the shares, their bounds, and a mask of the amounts that those stand for."""
        blocks, groups, by_group = [], len(self._sizes), self.limits.by_group
        for use, own in zip(self._uses, by_group, strict=True):
            cells, rows = use if own else self._sizes[:, None] * use, np.arange(groups) * own
            places = rows.repeat(use.shape[1]), np.arange(use.size)
            blocks.append(sparse.csr_array((cells.ravel(), places), (groups, use.size)))
        amounts, live = self._amounts
        return sparse.csr_array(sparse.vstack(blocks))[np.flatnonzero(live)], amounts[live], live

    @cached_property
    def _amounts(self) -> tuple[np.ndarray, np.ndarray]:
        """Limits by groups: each amount over the largest use, and whether it is a constraint of its own."""
        groups, by_group = len(self._sizes), self.limits.by_group[:, None]
        amounts = self.limits.allowed[:, :groups] / self.people.largest_uses[:, None]
        return amounts, np.where(by_group, self._sizes > 0, np.arange(groups) == 0) & np.isfinite(amounts)

    def _wholes(self, count: int) -> sparse.csr_array:
        """Rows that add up each of so many groups' shares."""
        arms = self.people.gains.shape[1]
        return sparse.csr_array(sparse.kron(sparse.eye_array(count), np.ones((1, arms))))

    @cached_property
    def _uses(self) -> np.ndarray:
        """Limits by groups by arms: the mean use if the whole group drew the arm, over the largest use."""
        tables = [self._means(self._instead(use)) for use in self.people.uses]
        return np.array(tables) / self.people.largest_uses[:, None, None]

    @cached_property
    def _members(self) -> np.ndarray:
        """Groups by kinds of people: each kind's share of everyone, in the row of its group."""
        groups = self.limits.allowed.shape[1] if self.limits.tell_groups_apart else 1
        within = self.people.group % groups == np.arange(groups)[:, None]
        return within * self.people.weight / self.people.weight.sum()

    @cached_property
    def _sizes(self) -> np.ndarray:
        return self._members.sum(axis=1)

    @cached_property
    def _cheapest(self) -> np.ndarray:
        return first_allowed(self.people.gains, _cheapest_first(self.people))

    def _instead(self, table: np.ndarray) -> np.ndarray:
        """Kinds by arms, with the cell of the cheapest arm that a kind may get in place of one it may not."""
        return np.where(np.isnan(self.people.gains), taken(table, self._cheapest)[:, None], table)

    def _means(self, table: np.ndarray) -> np.ndarray:
        return self._members @ table / np.maximum(self._sizes, 1e-300)[:, None]
