"""Limits beside the budget, as amounts per row of a trial, and the best plan within them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import solvers
from allocate.errors import AllocateError, InputError
from allocate.evaluation.lotteries import Lotteries
from allocate.evaluation.uses import Rows, Use, by_row
from allocate.inputs.groups import Groups
from allocate.inputs.limits import bind
from allocate.options.terms import StatedLimit, Terms
from effects.data.design import means_by
from effects.labels import fold
from solvers.numeric.argmax import argmax

# Shares are rounded to whole people. Of so many, that changes nothing.
_MANY = 10**12
# The solvers round a limit to the unit of its use, so uses go to them as whole numbers of this many digits.
_DIGITS = 9
# A fold's own predictions may rule out a measured limit. It is eased in turn by these parts of
# what a lottery would need.
_EASING = (0.1, 0.3, 1.0, 1.1)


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
    uses: Sequence[Use]
    amounts: np.ndarray  # the others by groups; infinite for no limit
    groups: Sequence[str | None]
    codes: np.ndarray  # each row's group
    weight: np.ndarray  # and its part in the population

    @classmethod
    def bound(
        cls,
        terms: Terms,
        labels: Sequence[Hashable],
        cost: Use,
        resources: Mapping[str, Use],
        groups: Groups | None,
        weight: np.ndarray,
    ) -> "Limits":
        names = groups.labels if groups else []
        uses, amounts = [cost], []
        for one in bind(terms.limits, labels, _MANY, dict.fromkeys(names, _MANY)):
            sign, name = one.limit.sign, fold(one.limit.name)
            uses.append(
                Use(sign * one.counted) if one.counted is not None else resources[name] if name else cost
            )
            amounts.append(np.resize([float(sign * each / _MANY) for each in one.amounts], len(names) or 1))
        codes = groups.codes if groups else np.zeros(len(weight), np.intp)
        return cls(terms.limits, uses, np.array(amounts), [*names] or [None], codes, weight)

    @cached_property
    def by_group(self) -> list[bool]:
        return [False, *(limit.by_group for limit in self.stated)]

    @cached_property
    def measured(self) -> list[bool]:
        return [use.measured is not None for use in self.uses]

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
        amounts = self.table(budget)
        found = self._prices(predictions, rows, amounts)
        if found is None and any(self.measured):
            more = self.lotteries([use.expected for use in self.uses], rows).shortfall(amounts, self.measured)
            found = next(
                filter(None, (self._prices(predictions, rows, amounts + x * more) for x in _EASING)), None
            )
        if found is None:
            raise AllocateError("No plan for a fold was found. Ease the tightest limit a little.")
        return found

    def plan(
        self,
        predictions: np.ndarray,
        uses: Sequence[np.ndarray],
        codes: np.ndarray,
        lottery: solvers.PriceLottery,
    ) -> np.ndarray:
        """Each row's probability of each treatment, which rests on its predictions and its group alone."""
        plan, rows = np.zeros_like(predictions), np.arange(len(codes))
        for shares, prices in zip(lottery.shares, lottery.prices, strict=True):
            choice = argmax(predictions - charges(prices[codes], uses), uses[0])
            plan[rows, choice] += shares[codes]
        return plan

    def least_spend(self, rows: Rows) -> float:
        """The least that a row costs on average within the other limits; infinite if they cannot be met."""
        uses, amounts, codes = [use.of(rows) for use in self.uses], self.table(math.inf), self.codes[rows]
        savings = np.broadcast_to(-uses[0] / self._largest[0], (len(codes), uses[0].shape[-1])).copy()
        if any(self.measured):
            prices = self._prices(savings, rows, amounts)
            plan = None if prices is None else self.plan(savings, uses, codes, prices)
        else:
            lottery = self.lotteries(uses, rows).best(savings[0], amounts)
            plan = None if lottery is None else lottery.shares[codes]
        return (
            math.inf if plan is None else float(np.average(by_row(plan, uses[0]), weights=self.weight[rows]))
        )

    def lotteries(self, tables: Sequence[np.ndarray], rows: Rows) -> Lotteries:
        """For these rows, from each use's table for all of them."""
        codes, weight, shape = self.codes[rows], self.weight[rows], (len(self.groups), tables[0].shape[-1])
        means = [own if own.ndim == 1 else means_by(codes, own[rows], weight, shape[0]) for own in tables]
        sizes = np.bincount(codes, weight, shape[0]) / weight.sum()
        return Lotteries(np.array([np.broadcast_to(own, shape) for own in means]), self.by_group, sizes)

    def _prices(self, predictions: np.ndarray, rows: Rows, table: np.ndarray) -> solvers.PriceLottery | None:
        codes, weight = self.codes[rows], self.weight[rows] / self.weight[rows].mean()
        sizes, uses, amounts = np.bincount(codes, weight, len(self.groups)), [], []
        # A row's gain and use both count by its weight, which leaves its best treatment at any prices as it
        # is.
        each_row: Any = weight[:, None] if np.ptp(weight) else 1.0
        scales = 10.0 ** (_DIGITS - np.ceil(np.log10(self._largest)))
        for use, amount, by_group, scale in zip(self.uses, table, self.by_group, scales, strict=True):
            uses.append(np.rint(exact := use.of(rows) * scale * each_row))
            size = sizes if by_group else sizes.sum()
            count = np.bincount(codes, minlength=len(sizes)) if by_group else len(codes)
            rounding = np.abs(uses[-1] - exact).max()
            totals = np.ceil(
                np.where(size > 0, amount, np.inf) * scale * np.where(size > 0, size, 1) + rounding * count
            )
            amounts.append(totals.tolist() if by_group else float(totals[0]))
        limits = [
            solvers.Limit(use, at_most=amount) for use, amount in zip(uses[1:], amounts[1:], strict=True)
        ]
        groups = codes if any(self.by_group) else None
        try:
            found = solvers.price_lottery(
                solvers.Problem(predictions * each_row, uses[0], amounts[0], limits, groups)
            )
        except solvers.SolverError:
            return None
        return replace(found, prices=found.prices * scales)

    @cached_property
    def _largest(self) -> np.ndarray:
        return np.array([np.abs(use.expected).max() or 1.0 for use in self.uses])


def charges(prices: np.ndarray, uses: Sequence[np.ndarray]) -> np.ndarray:
    """Rows by arms, from each row's price for each use."""
    return np.sum([price[:, None] * use for price, use in zip(prices.T, uses, strict=True)], axis=0)
