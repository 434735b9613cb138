"""How small a gain still counts: what "proven" means in floating point."""

import math
from dataclasses import dataclass

from solvers.mckp.relaxation import EPSILON, Relaxation
from solvers.model.problem import Problem


@dataclass(frozen=True)
class Precision:
    """Totals differ by multiples of `step`, unless that is 0, and are computed to within `rounding`."""

    step: float
    rounding: float

    @classmethod
    def of(cls, problem: Problem, relaxation: Relaxation) -> "Precision":
        rounding = 8 * EPSILON * relaxation.magnitude
        if problem._effect_step == 0 and not problem._units.exact:
            # Rounded costs blur the spend by a unit a person.
            rounding += relaxation.price * len(problem.effects)
        return cls(problem._effect_step, rounding)

    @property
    def least_gain(self) -> float:
        """A bound must be this far above a plan for a better plan to be possible."""
        return self.step - self.rounding if self.step else max(self.rounding, math.ulp(0.0))

    def settle(self, headroom: float) -> float:
        """What is really left of a computed distance from a plan to its bound."""
        if headroom < self.least_gain:
            return 0.0
        if self.step and headroom < math.inf:
            return max(math.floor((headroom + self.rounding) / self.step), 1) * self.step
        return headroom
