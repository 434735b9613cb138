"""Limits beside the budget, as amounts per row of a trial, and the two ways to spend within them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import solvers
from allocate.errors import AllocateError, InputError
from allocate.inputs.groups import Groups
from allocate.inputs.limits import bind
from allocate.options.terms import StatedLimit, Terms
from solvers.numeric.argmax import argmax

Rows = np.ndarray | slice

# Shares are rounded to whole people. Of so many, that changes nothing.
_MANY = 10**12
# The solvers round a limit to the unit of its use, so uses go to them as whole numbers of this many digits.
_DIGITS = 9


def check_per_person(terms: Terms) -> None:
    for limit in terms.limits:
        if any(quota.amount and not quota.per_person for quota in limit.quotas.values()):
            example = "20%" if limit.counts_people else "0.5/person"
            subject = f"{limit.name}=" if limit.name else ""
            raise InputError(
                f"{limit.flag} gives a total, which says nothing here: a trial is not the size of the "
                f"population. Divide it by the people whom it is for, as in {limit.flag} {subject}{example}."
            )


@dataclass(frozen=True, eq=False)
class Limits:
    """Limit 0 is the budget, whose amount is given with each question. A floor's figures are negated."""

    stated: tuple[StatedLimit, ...]  # the others
    uses: np.ndarray  # limits by arms
    amounts: np.ndarray  # the others by groups; infinite for no limit
    groups: Sequence[str | None]
    codes: np.ndarray  # each row's group
    weight: np.ndarray  # and its part in the population

    @classmethod
    def bound(
        cls,
        terms: Terms,
        labels: Sequence[Hashable],
        costs: np.ndarray,
        resources: Mapping[str, np.ndarray],
        groups: Groups | None,
        weight: np.ndarray,
    ) -> "Limits":
        names = groups.labels if groups else []
        uses, amounts = [costs], []
        for one in bind(terms.limits, labels, _MANY, dict.fromkeys(names, _MANY)):
            sign = -1 if one.limit.kind == "at_least" else 1
            uses.append(sign * one.use(costs, resources))
            amounts.append(np.resize([float(sign * each / _MANY) for each in one.amounts], len(names) or 1))
        codes = groups.codes if groups else np.zeros(len(weight), np.intp)
        return cls(terms.limits, np.array(uses), np.array(amounts), [*names] or [None], codes, weight)

    @cached_property
    def by_group(self) -> list[bool]:
        return [False, *(limit.by_group for limit in self.stated)]

    def table(self, budget: float) -> np.ndarray:
        """Every amount, as limits by groups."""
        return np.vstack([np.full(len(self.groups), budget), self.amounts])

    def without(self, number: int) -> "Limits":
        """The same with one of `stated` lifted."""
        return replace(
            self, amounts=np.where(np.arange(len(self.stated))[:, None] == number, np.inf, self.amounts)
        )

    def prices(self, predictions: np.ndarray, rows: Rows, budget: float) -> solvers.PriceLottery:
        """The prices of the best plan for these rows, in the linear relaxation."""
        codes, weight = self.codes[rows], self.weight[rows] / self.weight[rows].mean()
        sizes, uses, amounts = np.bincount(codes, weight, len(self.groups)), [], []
        # A row's gain and use both count by its weight, which leaves its best treatment at any prices as it
        # is.
        each_row: Any = weight[:, None] if np.ptp(weight) else 1.0
        scales = 10.0 ** (_DIGITS - np.ceil(np.log10(self._largest)))
        for use, amount, by_group, scale in zip(
            self.uses, self.table(budget), self.by_group, scales, strict=True
        ):
            uses.append(np.rint(use * scale * each_row))
            size = sizes if by_group else sizes.sum()
            count = np.bincount(codes, minlength=len(sizes)) if by_group else len(codes)
            rounding = np.abs(uses[-1] - use * scale * each_row).max()
            totals = np.ceil(
                np.where(size > 0, amount, np.inf) * scale * np.where(size > 0, size, 1) + rounding * count
            )
            amounts.append(totals.tolist() if by_group else float(totals[0]))
        limits = [
            solvers.Limit(use, at_most=amount) for use, amount in zip(uses[1:], amounts[1:], strict=True)
        ]
        try:
            found = solvers.price_lottery(
                solvers.Problem(
                    predictions * each_row, uses[0], amounts[0], limits, codes if any(self.by_group) else None
                )
            )
        except solvers.SolverError as error:
            raise AllocateError(
                f"No plan for a fold was found: {error} Ease the tightest limit a little."
            ) from error
        return replace(found, prices=found.prices * scales)

    def plan(self, predictions: np.ndarray, codes: np.ndarray, lottery: solvers.PriceLottery) -> np.ndarray:
        """Each row's probability of each treatment, which rests on its predictions and its group alone."""
        plan, rows = np.zeros_like(predictions), np.arange(len(codes))
        for shares, prices in zip(lottery.shares, lottery.prices, strict=True):
            net = predictions - (prices @ self.uses)[codes]
            choice = argmax(net, self.uses[0])
            plan[rows, choice] += shares[codes]
        return plan

    def least_spend(self, rows: Rows) -> float:
        """The least that a row costs on average within the other limits; infinite if they cannot be met."""
        shares = self._best(-self.uses[0] / self._largest[0], rows, math.inf)
        return math.inf if shares is None else float(self._sizes(rows) @ shares @ self.uses[0])

    def lotteries(self, arm_values: np.ndarray, rows: Rows, budget: float) -> np.ndarray:
        """Groups by treatments: the best shares that know nothing of a person but the limits on their group.

        The arms' values are the same in every group, so many answers tie. This is the one in which the groups
        are treated most alike.
        """
        shares = self._best(arm_values, rows, budget)
        if shares is None:
            raise AllocateError("No uniform spend for a fold was found. Ease the tightest limit a little.")
        if len(self.groups) == 1:
            return shares
        (groups, arms), cells = shares.shape, shares.size
        weights = self._sizes(rows)
        upper, amounts = self._constraints(weights, budget)
        values, eye = np.outer(weights, arm_values).reshape(1, -1), sparse.eye_array(cells)
        common = sparse.kron(np.ones((groups, 1)), sparse.eye_array(arms))
        # The unknowns: the shares, common shares, and how far each share stands above its common one.
        closest = linprog(
            np.concatenate([np.zeros(cells + arms), weights.repeat(arms)]),
            sparse.block_array(
                [[upper, None, None], [-sparse.csr_array(values), None, None], [eye, -common, -eye]]
            ),
            np.concatenate([amounts, -values @ shares.ravel(), np.zeros(cells)]),
            sparse.hstack([self._wholes(groups + 1), sparse.csr_array((groups + 1, cells))]),
            np.ones(groups + 1),
        )
        return _tidy(closest.x[:cells].reshape(shares.shape)) if closest.success else shares

    def _best(self, arm_values: np.ndarray, rows: Rows, budget: float) -> np.ndarray | None:
        groups = len(self.groups)
        weights = self._sizes(rows)
        values = np.outer(weights, arm_values).ravel()
        best = linprog(-values, *self._constraints(weights, budget), self._wholes(groups), np.ones(groups))
        return _tidy(best.x.reshape(groups, -1)) if best.success else None

    def _sizes(self, rows: Rows) -> np.ndarray:
        """Each group's share of these rows' population."""
        return np.bincount(self.codes[rows], self.weight[rows], len(self.groups)) / self.weight[rows].sum()

    def _constraints(self, weights: np.ndarray, budget: float) -> tuple[sparse.csr_array, np.ndarray]:
        """The limits on shares by group and treatment, for groups of these weights."""
        blocks, amounts = [], []
        for use, amount, by_group, size in zip(
            self.uses, self.table(budget), self.by_group, self._largest, strict=True
        ):
            blocks.append(
                sparse.kron(sparse.eye_array(len(weights)) if by_group else weights[None], use[None] / size)
            )
            amounts.append((np.where(weights > 0, amount, np.inf) if by_group else amount[:1]) / size)
        live = np.flatnonzero(np.isfinite(bounds := np.concatenate(amounts)))
        return sparse.csr_array(sparse.vstack(blocks))[live], bounds[live]

    def _wholes(self, count: int) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron(sparse.eye_array(count), np.ones((1, self.uses.shape[1]))))

    @cached_property
    def _largest(self) -> np.ndarray:
        largest = np.abs(self.uses).max(axis=1)
        return np.where(largest > 0, largest, 1.0)


def _tidy(shares: np.ndarray) -> np.ndarray:
    shares = np.where(shares > 1e-12, shares, 0.0)
    return shares / shares.sum(axis=1, keepdims=True)
