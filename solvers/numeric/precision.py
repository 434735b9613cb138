"""How small a gain still counts: what "proven" means in floating point."""

import math
from dataclasses import dataclass

EPSILON = 2.0**-52


@dataclass(frozen=True)
class Precision:
    """Totals differ by multiples of `step`, unless that is 0, and are computed to within `rounding`."""

    step: float
    rounding: float

    @property
    def least_gain(self) -> float:
        """A bound must be this far above a plan for a better plan to be possible."""
        return self.step - self.rounding if self.step else max(self.rounding, math.ulp(0.0))

    @property
    def noise(self) -> float:
        """Gains up to this size are rounding. Where there is a step, none is."""
        return 0.0 if self.step else self.rounding

    def settle(self, abs_gap: float) -> float:
        """What is really left of a computed distance from a plan to its bound."""
        if abs_gap < self.least_gain:
            return 0.0
        if self.step and abs_gap < math.inf:
            return max(math.floor((abs_gap + self.rounding) / self.step), 1) * self.step
        return abs_gap


def tolerance_of(gap: float, value: float, bound: float) -> float:
    """A relative gap as an amount of effect, for any total from `value` up to `bound`."""
    return min(gap, 1.0) * min(abs(value), abs(bound)) if 0 < value * bound < math.inf else 0.0
