"""The rule of prices and of the untargeted plan: each person draws one entry of their group's lottery."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.io.tables import arrow
from allocate.learners.cohort import Cohort
from allocate.results.rule import Entry
from solvers.numeric.argmax import best_at_prices
from solvers.numeric.tables import Rows, rows_of


@dataclass(frozen=True, eq=False)
class Lottery:
    """`entries` has a tuple for each group, or one that holds for all groups."""

    entries: tuple[tuple[Entry, ...], ...]

    @cached_property
    def prices(self) -> np.ndarray:
        """The entries' mean prices, of shape (limits, groups)."""
        means = [sum(entry.weight * np.array(entry.prices) for entry in own) for own in self.entries]
        return np.array(means).T

    def chances(self, people: Cohort) -> np.ndarray:
        chances = np.zeros(people.gains.shape)
        for entries, rows, options in self.options(people):
            own = np.arange(len(people))[rows]
            for entry, choice in zip(entries, options, strict=True):
                chances[own, choice] += entry.weight
        return chances

    def options(self, people: Cohort) -> Iterator[tuple[tuple[Entry, ...], Rows, np.ndarray]]:
        """For each group: its entries, its rows, and the arm that each entry gives each of those rows."""
        for entries, rows in self._groups(people):
            gains, uses = people.gains[rows], [rows_of(use, rows) for use in people.uses]
            options = [
                first_allowed(gains, entry.order)
                if entry.order
                else best_at_prices(gains, uses, entry.prices)
                for entry in entries
            ]
            yield entries, rows, np.array(options)

    def play(self, people: Cohort, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each person's arm, from a draw in [0, 1), and a mask of those whom the draw decided."""
        choice, drawn = np.empty(len(draws), np.intp), np.empty(len(draws), bool)
        for entries, rows, options in self.options(people):
            choice[rows] = options[_drawn(entries, draws[rows]), np.arange(options.shape[1])]
            drawn[rows] = (options != options[0]).any(axis=0)
        return choice, drawn

    def net_of_limits(self, people: Cohort, draws: np.ndarray) -> np.ndarray:
        """Return the gains less the price of every limit but the budget, at each person's own draw.

        An infinite price makes no sum, so there the largest difference between two gains stands in for it.
        """
        prices = np.empty((len(draws), len(people.uses)))
        for entries, rows in self._groups(people):
            prices[rows] = np.array([entry.prices for entry in entries])[_drawn(entries, draws[rows])]
        net = people.gains
        for price, use in zip(prices.T[1:, :, None], people.uses[1:], strict=True):
            net = net - np.where(np.isinf(price), 0.0, price) * use
            if np.isinf(price).any():
                least = np.where(np.isnan(people.gains), np.inf, use).min(axis=1, keepdims=True)
                net -= (np.isinf(price) & (use > least)) * 2 * (np.nanmax(net) - np.nanmin(net))
        return net

    def _groups(self, people: Cohort) -> Iterator[tuple[tuple[Entry, ...], Rows]]:
        for group, rows in members(people.group if len(self.entries) > 1 else None):
            yield self.entries[group], rows


def members(groups: np.ndarray | None) -> Iterator[tuple[int, Rows]]:
    """Yield each group that anyone is in, with its rows. With no groups, everyone is in group 0."""
    yield from [(0, slice(None))] if groups is None else arrow.rows_by_code(groups)


def first_allowed(gains: np.ndarray, order: tuple[int, ...]) -> np.ndarray:
    """For each person, the first arm in `order` that they may get."""
    return np.array(order)[np.isnan(gains)[:, order].argmin(axis=1)]


def _drawn(entries: tuple[Entry, ...], draws: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.cumsum([entry.weight for entry in entries])[:-1], draws, side="right")
