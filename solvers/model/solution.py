"""The solution: a plan and its proof."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from solvers.model.limit import Usage


class Split(NamedTuple):
    """In the fractional solution, this `share` of the `person` moves from their choice to `treatment`."""

    person: int
    treatment: int
    share: float


class Taken(NamedTuple):
    """Each person's cells under a plan. An effect of NaN marks those that have not been read."""

    effects: np.ndarray
    costs: np.ndarray  # empty under a price list


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked plan, with how far from the best it can be.

    Attributes
    ----------
    choice : array of shape (people,)
        Each person's treatment, counted from 0.
    value, cost : float
        The plan's total effect and cost, recomputed from `choice`.
    bound : float
        No plan within the budget and the limits has a larger total effect.
    status : {"optimal", "feasible"}
        "optimal" is a proof: exact for whole-number effects, and to floating-point rounding otherwise.
    shadow_price : float
        The effect that a further unit of budget buys in the linear relaxation (λ).
    solver : str
    seconds : float
    splits : tuple of Split
        From ``lp`` only: what turns `choice` into the fractional solution, whose effect is `bound`.
    limits : tuple of Usage
        The use and the price of each of the problem's limits.
    fixed_cost : float
        The part of `cost` that is fixed costs.
    """

    choice: np.ndarray = field(repr=False)
    value: float
    cost: float
    bound: float
    status: Literal["optimal", "feasible"]
    shadow_price: float
    solver: str
    seconds: float
    splits: tuple[Split, ...] = ()
    limits: tuple[Usage, ...] = ()
    fixed_cost: float = 0.0
    # The effect and cost of the best plan with no limit, where that is not each person's own best.
    _free: tuple[float, float] | None = field(default=None, init=False, repr=False)
    _taken: tuple[Taken, np.ndarray] | None = field(default=None, init=False, repr=False)  # and the counts

    @property
    def gap(self) -> float:
        """The distance from `value` to `bound`, as a share of the larger in size."""
        return (self.bound - self.value) / (max(abs(self.bound), abs(self.value)) or 1.0)

    def __str__(self) -> str:
        proof = "proven optimal" if self.status == "optimal" else f"no plan beats {self.bound:.10g}"
        return f"Effect {self.value:.10g} for a cost of {self.cost:.10g}: {proof} ({self.solver})"


def solution_of(
    choice: np.ndarray, value: float, cost: float, abs_gap: float, price: float, solver: str,
    splits: tuple[Split, ...] = (), limits: tuple[Usage, ...] = (),
) -> Solution:  # fmt: skip
    """Only a gap of 0 is a proof. The caller who keeps the clock fills in the seconds."""
    status: Literal["optimal", "feasible"] = "optimal" if abs_gap == 0 else "feasible"
    return Solution(choice, value, cost, value + abs_gap, status, price, solver, 0.0, splits, limits)
