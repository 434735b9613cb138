"""The best plan so far, and how far from proven it is."""

import numpy as np

from solvers.mckp.relaxation import Relaxation
from solvers.model.problem import Problem
from solvers.numeric.precision import EPSILON, Precision


class Incumbent:
    """A plan as changes to the relaxation's. Gains are measured from the relaxation's plan too.

    Attributes
    ----------
    tolerance : float
        The headroom at which the caller is content.
    slack : int
        The units that changes can still spend.
    ceiling : float
        The most that any plan gains.
    headroom : float
        The most that any plan gains on this one; 0 is a proof.
    """

    def __init__(self, problem: Problem, relaxation: Relaxation, tolerance: float) -> None:
        self.problem, self.relaxation, self.tolerance = problem, relaxation, tolerance
        rounding = 8 * EPSILON * relaxation.magnitude
        if problem._effect_step == 0 and not problem._units.exact:
            # Rounded costs blur the spend by a unit a person.
            rounding += relaxation.price * len(problem.effects)
        self.precision = Precision(problem._effect_step, rounding)
        self.slack = relaxation.slack - relaxation.slack % problem._cost_step
        self.people = self.treatments = np.empty(0, np.int64)
        self.gain = 0.0
        self.ceiling = relaxation.price * self.slack
        self.headroom = self.precision.settle(self.ceiling)

    @property
    def room(self) -> float:
        """The most that a better plan's moves can lose."""
        return self.ceiling - self.gain - self.precision.least_gain

    def headroom_at(self, loss: float) -> float:
        """The most that a plan gains on this one if it loses at least `loss`."""
        return self.precision.settle(self.ceiling - self.gain - loss)

    def take(self, people: np.ndarray, treatments: np.ndarray, gain: float) -> None:
        self.headroom = self.precision.settle(self.headroom - (gain - self.gain))
        self.people, self.treatments, self.gain = people, treatments, gain

    def choice(self) -> np.ndarray:
        """The plan, written over the relaxation's."""
        self.relaxation.choice[self.people] = self.treatments
        return self.relaxation.choice
