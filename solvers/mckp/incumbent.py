"""The incumbent: the best plan so far, and its gap to the bound."""

import numpy as np

from solvers.mckp.relaxation import Relaxation
from solvers.model.check import totals
from solvers.model.problem import Problem
from solvers.numeric.precision import EPSILON, Precision, tolerance_of


class Incumbent:
    """A plan as changes to the relaxation's. Gains are measured from the relaxation's plan too.

    Attributes
    ----------
    tolerance : float
        The absolute gap at which the caller is content.
    slack : int
        The units that changes can still spend.
    dual_bound : float
        The most that any plan gains.
    abs_gap : float
        The most that any plan gains on this one; 0 is a proof.
    """

    def __init__(self, problem: Problem, relaxation: Relaxation, gap: float) -> None:
        self.problem, self.relaxation = problem, relaxation
        value = totals(problem, relaxation.choice, relaxation.taken).value if gap else 0.0
        self.tolerance = tolerance_of(gap, value, value + relaxation.price * relaxation.slack)
        rounding = 8 * EPSILON * relaxation.magnitude
        if problem._effect_step == 0 and not problem._units.exact:
            # Rounded costs blur the spend by a unit a person.
            rounding += relaxation.price * len(problem._cells)
        self.precision = Precision(problem._effect_step, rounding)
        self.slack = relaxation.slack - relaxation.slack % problem._cost_step
        self.people = self.treatments = np.empty(0, np.int64)
        self.gain = 0.0
        self.dual_bound = relaxation.price * self.slack
        self.abs_gap = self.precision.settle(self.dual_bound)

    @property
    def threshold(self) -> float:
        """For fixing: the most that the reduced costs of a better plan's moves can add up to."""
        return self.dual_bound - self.gain - self.precision.least_gain

    def abs_gap_at(self, reduced_cost: float) -> float:
        """The most that a plan gains on this one if its moves have at least this `reduced_cost` in all."""
        return self.precision.settle(self.dual_bound - self.gain - reduced_cost)

    def take(self, people: np.ndarray, treatments: np.ndarray, gain: float) -> None:
        self.abs_gap = self.precision.settle(self.abs_gap - (gain - self.gain))
        self.people, self.treatments, self.gain = people, treatments, gain

    def choice(self) -> np.ndarray:
        """The plan, written over the relaxation's."""
        self.relaxation.choice[self.people] = self.treatments
        if self.relaxation.taken:
            self.relaxation.taken.effects[self.people] = np.nan
        return self.relaxation.choice
