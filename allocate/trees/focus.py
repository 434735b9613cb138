"""Where a tree's questions matter: how few people the budget reaches, and which categories gain most."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

import solvers
from solvers.numeric.argmax import cheapest
from solvers.numeric.tables import spread, taken

_MOST_ROWS, _MOST_ARMS = 200_000, 3
_FINE = 4  # a share of more than so many steps between quantiles has one near enough


@dataclass(frozen=True, eq=False)
class Focus:
    """The treatments that gain most for what the budget can buy of them, against each person's cheapest."""

    rows: np.ndarray  # in the table of covariates
    gains: np.ndarray  # rows by those treatments; NaN where one is barred
    costs: np.ndarray
    reach: np.ndarray  # the share of the people who can have each

    @classmethod
    def of(cls, problem: solvers.Problem, rows: np.ndarray | None) -> Self:
        some = spread(size := len(problem._cells), min(size, _MOST_ROWS))
        gains = np.asarray(problem._cells[some], np.float64)
        costs = np.asarray(problem._given[some] if problem._by_person else problem._given, np.float64)
        base = cheapest(gains, costs)
        spare = problem.budget / size - taken(costs, base).mean()
        gains, costs = gains - taken(gains, base)[:, None], costs - taken(costs, base)[:, None]
        costs, known = np.where(np.isnan(gains), 0.0, costs), np.maximum((~np.isnan(gains)).sum(axis=0), 1)
        with np.errstate(all="ignore"):
            reach = np.nan_to_num(spare * known / costs.sum(axis=0), nan=1.0).clip(0, 1)
        ordered = -np.sort(-np.nan_to_num(gains).clip(0), axis=0)
        worth = np.array(
            [own[: math.ceil(share * len(own))].sum() for own, share in zip(ordered.T, reach, strict=True)]
        )
        arms = [arm for arm in np.argsort(-worth, kind="stable")[:_MOST_ARMS] if worth[arm] > 0]
        return cls(some if rows is None else rows[some], gains[:, arms], costs[:, arms], reach[arms])

    def tails(self, step: float) -> list[float]:
        """Shares of the people: each that the budget reaches, and halves of a `step` down to below those."""
        if not (shares := [share for share in self.reach.tolist() if 0 < share < _FINE * step]):
            return []
        halvings = min(math.ceil(math.log2(step / min(shares))) + 1, 16)
        return [*shares, *(step / 2**count for count in range(1, halvings + 1))]

    def rankings(self, bins: np.ndarray, count: int) -> list[np.ndarray]:
        """For each treatment, the first `count` bins from the most gain for its cost to the least.

        With one treatment and no budget, the best set is a leading one (Breiman et al., 1984).
        """
        own, orders = bins[self.rows], []
        for gains, costs in zip(self.gains.T, self.costs.T, strict=True):
            gained, paid, people = (np.bincount(own, x, count)[:count] for x in (gains, costs, None))
            with np.errstate(all="ignore"):
                worth = gained / (paid if (paid[people > 0] > 0).all() else people)
            # Rounded, so that the order of the rows settles no tie.
            orders.append(
                np.argsort(
                    -np.nan_to_num(worth, nan=-1e30).clip(-1e30, 1e30).astype(np.float32), kind="stable"
                )
            )
        return orders


NO_FOCUS = Focus(np.empty(0, np.intp), np.empty((0, 0)), np.empty((0, 0)), np.empty(0))
