"""The lots of a launch: who is held out, who explores, and the chance of what each person got.

Given everyone else's lot, a person's treatment is settled by their own: it is what they drew, or else what
was planned for them. So that chance is known, even for someone whose plan hangs on the others' lots.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

import solvers
from allocate.errors import InputError
from allocate.inputs.matched import only
from allocate.io.tables.hashing import lots_of
from allocate.learners.cohort import Cohort
from allocate.learners.lottery import Lottery
from allocate.options.launch import Launch
from effects.labels import NONE, key_of
from solvers.numeric.tables import taken

NOT_DRAWN = -1
_APART = 2**32  # added to the seed, since the seed's own lots settle ties and untargeted plans
# To find what was planned for those at the margin: the most solves, and the most cells in all of them.
_FOR_A_BUDGET, _FOR_MORE = (64, 2e7), (16, 1e5)


@dataclass(frozen=True, eq=False)
class Lots:
    """What a launch drew for some people."""

    launch: Launch
    is_open: np.ndarray  # people by arms: what they could draw
    control: int  # the arm of a holdout
    lot: np.ndarray  # in [0, 1)

    @classmethod
    def draw(cls, launch: Launch, ids: pa.Array, is_open: np.ndarray, control: int) -> "Lots":
        return cls(launch, is_open, control, lots_of(ids, launch.seed + _APART))

    def take(self, rows: np.ndarray) -> "Lots":
        return replace(self, is_open=self.is_open[rows], lot=self.lot[rows])

    @property
    def held_out(self) -> np.ndarray:
        return (self.lot < self.launch.holdout) & self.is_open[:, self.control]

    @property
    def arm(self) -> np.ndarray:
        """What each person drew, or `NOT_DRAWN`. Holdouts start at 0 and explorers at 1, so neither moves
        when the other's share does."""
        arm, explore = np.where(self.held_out, self.control, NOT_DRAWN), self.launch.explore
        rows = np.flatnonzero((self.lot >= 1 - explore) & self.is_open.any(axis=1))
        if len(rows):
            ranks = self.is_open[rows].cumsum(axis=1)
            place = np.minimum((self.lot[rows] - (1 - explore)) / explore * ranks[:, -1], ranks[:, -1] - 1)
            arm[rows] = (ranks > place.astype(np.intp)[:, None]).argmax(axis=1)
        return arm

    @property
    def chances(self) -> np.ndarray:
        """People by arms: the chance of drawing each. What is left of 1 goes to the planned arm."""
        count = np.maximum(self.is_open.sum(axis=1, keepdims=True), 1)
        chances = self.is_open * (self.launch.explore / count)
        chances[:, self.control] += self.launch.holdout * self.is_open[:, self.control]
        return chances

    def propensity(self, planned: np.ndarray, choice: np.ndarray) -> np.ndarray:
        chances = self.chances
        return (taken(chances, choice) + (planned == choice) * (1 - chances.sum(axis=1))).round(12)


def control_of(launch: Launch, labels: Sequence[Hashable], effects: np.ndarray, costs: np.ndarray) -> int:
    """The arm of no treatment: `none`, or else the cheapest of those whose effect is always 0."""
    if not launch.holdout:
        return 0
    if NONE in (keys := list(map(key_of, labels))):
        return keys.index(NONE)
    if not len(arms := np.flatnonzero((effects == 0).any(axis=0) & ~(np.abs(effects) > 0).any(axis=0))):
        raise InputError(
            '--holdout gives some people no treatment, and there is none to give: no treatment is "none", '
            "or has an effect of 0 for everyone. Make the plan with --allow-none."
        )
    return int(arms[np.fmax.reduce(np.atleast_2d(costs))[arms].argmin()])


def open_arms(people: Cohort, is_full: np.ndarray) -> np.ndarray:
    """People by arms: what they may get. A limit that `is_full` in their group allows only its least use."""
    is_open = may = ~np.isnan(people.gains)
    for use, full in zip(people.uses, is_full, strict=True):
        if full.any():
            least = np.where(may, use, np.inf).min(axis=1, keepdims=True)
            is_open = is_open & ~(full[people.group, None] & (use > least))
    return is_open


def planned_by_solving(
    problem: solvers.Problem,
    drawn: np.ndarray,
    planned: np.ndarray,
    margins: np.ndarray,
    solve: Callable[[solvers.Problem], solvers.Solution],
) -> np.ndarray:
    """`planned`, corrected for the drawn whose `margins` are least, by a solve in which each is not drawn.

    Prices tell what was planned for all but the few at the margin, where whole people must fit the limits.
    """
    unit = np.arange(len(drawn)) if problem.together is None else problem.together
    solves, cells = _FOR_MORE if problem.limits or problem._has_sites else _FOR_A_BUDGET
    rows = np.flatnonzero((drawn != NOT_DRAWN) & np.isfinite(margins))
    rows = rows[np.unique(unit[rows], return_index=True)[1]]
    planned = planned.copy()
    for row in rows[np.argsort(margins[rows], kind="stable")][
        : min(solves, int(cells / problem.effects.size))
    ]:
        own = unit == unit[row]
        gains = only(problem.effects, np.where(own, NOT_DRAWN, drawn))
        planned[own] = solve(problem._with(gains, problem._amount, problem.fixed_costs)).choice[row]
    return planned


def margins_of(people: Cohort, lottery: Lottery) -> np.ndarray:
    """How far each person's best arm is ahead of their next, at the prices. Infinite if there is no next."""
    prices = np.nan_to_num(lottery.prices, posinf=0.0)
    own = prices[:, people.group * (prices.shape[1] > 1), None]
    net = people.gains - sum(price * use for price, use in zip(own, people.uses, strict=True))
    ranked = np.sort(np.column_stack([np.nan_to_num(net, nan=-np.inf), np.full(len(net), -np.inf)]), axis=1)
    return ranked[:, -1] - ranked[:, -2]
