"""A histogram of costs by rank, to find where a budget runs out without seeing each step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BINS = 1 << 18


class Crossing(NamedTuple):
    """The bin in which an amount runs out, when the highest ranks are bought first."""

    least: int
    most: int
    steps: int
    left: int  # of the amount, once all higher bins are bought


@dataclass(frozen=True)
class Histogram:
    """Each piece has a column for each of some bins: its least and its most rank, its cost, its steps."""

    span: tuple[int, int]
    pieces: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, span: tuple[int, int], ranks: np.ndarray, costs: np.ndarray) -> "Histogram":
        """Ranks outside the span, whose ends are in it, are left out."""
        inside = (ranks >= span[0]) & (ranks <= span[1])
        ranks, costs = ranks[inside], costs[inside]
        return cls(span, (np.stack([ranks, ranks, costs, np.ones_like(ranks)]),))._binned()

    def __add__(self, other: "Histogram") -> "Histogram":
        both = Histogram(self.span, self.pieces + other.pieces)
        return both._binned() if sum(piece.shape[1] for piece in both.pieces) > 2 * BINS else both

    def crossing(self, amount: int) -> Crossing | None:
        """None if the amount buys everything."""
        least, most, cost, steps = self._binned().pieces[0][:, ::-1]
        spent = np.cumsum(cost)
        if (at := int(np.searchsorted(spent, amount, side="right"))) == len(spent):
            return None
        return Crossing(int(least[at]), int(most[at]), int(steps[at]), amount - int(spent[at] - cost[at]))

    def _binned(self) -> "Histogram":
        entries = np.concatenate(self.pieces, axis=1)
        if not entries.shape[1]:
            return Histogram(self.span, (entries,))
        least, most, cost, steps = entries[:, np.argsort(entries[0])]
        # A difference that wraps round in 64 bits is still right when read without a sign.
        bins = (least - self.span[0]).view(np.uint64) // np.uint64((self.span[1] - self.span[0]) // BINS + 1)
        first = np.flatnonzero(np.append(True, bins[1:] != bins[:-1]))
        added = (np.add.reduceat(column, first) for column in (cost, steps))
        return Histogram(self.span, (np.stack([least[first], np.maximum.reduceat(most, first), *added]),))
