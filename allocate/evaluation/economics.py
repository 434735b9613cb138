"""What a plan's effect costs, and how sure it is to pay: from its effect and extra cost over the control."""

import math
from dataclasses import dataclass

from scipy.special import ndtr

from allocate.figures import significant
from allocate.results.estimate import Estimate, Z
from allocate.results.evaluation import Acceptability, Ratio

# The worths of the acceptability curve, as multiples of the one that was given.
_MULTIPLES = (*(step / 10 for step in range(21)), 2.5, 3, 4, 5)


@dataclass(frozen=True)
class Increments:
    """For each person. An interval may be lopsided, and each figure goes by the end that matters."""

    effect: Estimate  # positive is better
    cost: Estimate
    correlation: float  # of their errors

    def cost_per_effect(self) -> Ratio:
        """With Fieller's (1954) interval: the ratios that the trial cannot rule out.

        If the effect may be 0 the interval has an open end. No ratio describes a plan that costs and harms.
        """
        effect, cost = self.effect.estimate, self.cost.estimate
        if cost >= 0 and self.effect.high <= 0:
            return Ratio(None, None, None, None)
        low, high = self._end(-1), self._end(1)
        if effect == 0 or (effect < 0 < cost):
            return Ratio(None, None, low, high)
        ratio = cost / effect + 0.0
        if effect < 0 and None in (low, high):
            return Ratio(ratio, None, None, None)
        error = self._spread(ratio, self.effect.se, self.cost.se) / abs(effect)
        return Ratio(ratio, None if None in (low, high) else error, low, high)

    def acceptability(self, worth: float) -> list[Acceptability]:
        """The cost-effectiveness acceptability curve (van Hout et al. 1994), for this one plan."""
        return [self._at(significant(worth * multiple, 12)) for multiple in _MULTIPLES]

    def _at(self, worth: float) -> Acceptability:
        net = worth * self.effect.estimate - self.cost.estimate + 0.0
        reach = self._spread(worth, _reach(self.effect, -net), _reach(self.cost, net))
        return Acceptability(worth, net, float(ndtr(Z * net / reach)) if reach else float(net > 0))

    def _end(self, side: int) -> float | None:
        """A root of (w × effect − cost)² = the squared reach of that difference. `side` −1 is the lower."""
        effect, cost = self.effect.estimate, self.cost.estimate
        of_effect, of_cost = _reach(self.effect, -side * cost), _reach(self.cost, side)
        a, c = effect**2 - of_effect**2, cost**2 - of_cost**2
        b = effect * cost - self.correlation * of_effect * of_cost
        if (square := b**2 - a * c) < -1e-12 * b**2 or (a <= 0 and (side * cost >= 0 or c <= 0)):
            return None
        root = side * math.sqrt(max(square, 0))
        return ((b + root) / a if a else c / (b - root)) + 0.0 if a or b != root else None

    def _spread(self, worth: float, of_effect: float, of_cost: float) -> float:
        first = worth * of_effect
        return math.sqrt(max(first**2 + of_cost**2 - 2 * self.correlation * first * of_cost, 0))


def _reach(found: Estimate, way: float) -> float:
    return found.high - found.estimate if way > 0 else found.estimate - found.low
