"""The best lottery for each group under several limits, by linear programming."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from allocate.evaluation.policies import Lottery


@dataclass(frozen=True, eq=False)
class Lotteries:
    """Shares of the arms that know nothing of a person but their group. Amounts go by limit and group."""

    uses: np.ndarray  # limits by groups by arms
    by_group: Sequence[bool]
    sizes: np.ndarray  # each group's share of the people

    def best(self, values: np.ndarray, amounts: np.ndarray) -> Lottery | None:
        """`values` go by arm, or by group and arm. None if no lottery keeps to the amounts."""
        upper, bounds, live = self._constraints(amounts)
        groups = len(self.sizes)
        found = linprog(
            -(self.sizes[:, None] * values).ravel(), upper, bounds, self._wholes(groups), np.ones(groups)
        )
        if not found.success:
            return None
        duals = np.zeros(amounts.shape)
        duals[live] = -found.ineqlin.marginals
        own = np.divide(duals, self.sizes, out=np.zeros_like(duals), where=self.sizes > 0)
        prices = np.where(np.array(self.by_group)[:, None], own, duals[:, :1]) / self._largest[:, None]
        return Lottery(_tidy(found.x.reshape(groups, -1)), prices)

    def most_alike(self, best: Lottery, arm_values: np.ndarray, amounts: np.ndarray) -> Lottery:
        """An arm is worth the same in every group, so many answers tie. This treats the groups most alike."""
        (groups, arms), cells = best.shares.shape, best.shares.size
        if groups == 1:
            return best
        upper, bounds, _ = self._constraints(amounts)
        values, eye = np.outer(self.sizes, arm_values).reshape(1, -1), sparse.eye_array(cells)
        common = sparse.kron(np.ones((groups, 1)), sparse.eye_array(arms))
        # The unknowns: the shares, common shares, and how far each share stands above its common one.
        closest = linprog(
            np.concatenate([np.zeros(cells + arms), self.sizes.repeat(arms)]),
            sparse.block_array(
                [[upper, None, None], [-sparse.csr_array(values), None, None], [eye, -common, -eye]]
            ),
            np.concatenate([bounds, -values @ best.shares.ravel(), np.zeros(cells)]),
            sparse.hstack([self._wholes(groups + 1), sparse.csr_array((groups + 1, cells))]),
            np.ones(groups + 1),
        )
        return (
            best._replace(shares=_tidy(closest.x[:cells].reshape(groups, arms))) if closest.success else best
        )

    def shortfall(self, amounts: np.ndarray, easable: Sequence[bool]) -> np.ndarray:
        """The least that the `easable` limits must give for some lottery to keep to them all."""
        upper, bounds, live = self._constraints(amounts)
        eased, groups = np.broadcast_to(np.array(easable)[:, None], live.shape)[live], len(self.sizes)
        found = linprog(
            np.concatenate([np.zeros(upper.shape[1]), np.ones(len(bounds))]),
            sparse.hstack([upper, -sparse.diags_array(eased * 1.0)]),
            bounds,
            sparse.hstack([self._wholes(groups), sparse.csr_array((groups, len(bounds)))]),
            np.ones(groups),
        )
        more = np.zeros(amounts.shape)
        if found.success:
            more[live] = eased * (found.x[upper.shape[1] :] + 1e-6)
        return np.where(np.array(self.by_group)[:, None], more, more[:, :1]) * self._largest[:, None]

    def _constraints(self, amounts: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        """The rows on shares by group and arm, their bounds, and which of the amounts those are."""
        blocks, groups = [], len(self.sizes)
        for use, by_group in zip(self.uses / self._largest[:, None, None], self.by_group, strict=True):
            rows = np.arange(groups) * by_group
            cells = use if by_group else self.sizes[:, None] * use
            blocks.append(
                sparse.csr_array(
                    (cells.ravel(), (rows.repeat(use.shape[1]), np.arange(use.size))), (groups, use.size)
                )
            )
        live = np.where(
            np.array(self.by_group)[:, None], self.sizes > 0, np.arange(groups) == 0
        ) & np.isfinite(amounts)
        upper = sparse.csr_array(sparse.vstack(blocks))[np.flatnonzero(live)]
        return upper, (amounts / self._largest[:, None])[live], live

    def _wholes(self, count: int) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron(sparse.eye_array(count), np.ones((1, self.uses.shape[2]))))

    @cached_property
    def _largest(self) -> np.ndarray:
        largest = np.abs(self.uses).max(axis=(1, 2))
        return np.where(largest > 0, largest, 1.0)


def _tidy(shares: np.ndarray) -> np.ndarray:
    shares = np.where(shares > 1e-12, shares, 0.0)
    return shares / shares.sum(axis=1, keepdims=True)
