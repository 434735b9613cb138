"""Fixed costs: what a site pays once for a component, however many of its people get that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.model import validation
from solvers.model.errors import ProblemError
from solvers.model.survey import LARGEST
from solvers.numeric.tables import given_at


@dataclass(frozen=True, eq=False)
class FixedCosts:
    """Each component's cost is paid once at each site where anyone gets a treatment that needs it.

    Parameters
    ----------
    costs : array of shape (components,)
        0 or more. They count towards the budget.
    needs : array of shape (treatments, components)
        True where the treatment needs the component.
    sites : array of shape (people,), optional
        Each person's site, counted from 0. Without it, a cost is paid once in all.
    effects : array of shape (components,), optional
        0 or less: what each payment adds to the total effect, as it does where the effects are profits.

    Examples
    --------
    >>> import solvers
    >>> van = FixedCosts([5], [[False], [True]], sites=[0, 0, 1])
    >>> problem = solvers.Problem([[0, 3], [0, 2], [0, 4]], [0, 1], budget=8, fixed_costs=van)
    >>> (solution := solvers.solve(problem)).choice.tolist(), solution.cost, solution.fixed_cost
    ([1, 1, 0], 7.0, 5.0)
    """

    costs: ArrayLike
    needs: ArrayLike
    sites: ArrayLike | None = None
    effects: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class SetUps:
    """The same, checked. A set-up is one component at one site."""

    costs: np.ndarray
    needs: np.ndarray
    site: np.ndarray  # for each person, with no number left out
    effects: np.ndarray

    @classmethod
    def read(cls, given: FixedCosts, people: int, treatments: int) -> "SetUps":
        if not isinstance(given, FixedCosts):
            raise ProblemError("must be a solvers.FixedCosts.", "fixed_costs")
        needs = validation.floats(given.needs, "fixed_costs")
        if needs.ndim != 2 or len(needs) != treatments or not np.isin(np.asarray(needs), (0, 1)).all():
            raise ProblemError(
                f"needs must be True or False for each of {treatments} treatments and each component.",
                "fixed_costs",
            )
        site = np.zeros(people, np.int64) if given.sites is None else given.sites
        return cls(
            by_component(given.costs, needs.shape[1], "fixed_costs", "costs", 1),
            np.asarray(needs, bool),
            validation.read_sites(site, people, "sites"),
            by_component(given.effects, needs.shape[1], "fixed_costs", "effects", -1),
        )

    @cached_property
    def sites(self) -> int:
        return int(self.site.max()) + 1

    def opened(self, choice: np.ndarray) -> np.ndarray:
        """Sites by components: the set-ups that a plan pays for."""
        return given_at(self.site, choice, (self.sites, len(self.needs))) @ self.needs


def by_component(given: ArrayLike | None, components: int, table: str, name: str, sign: int) -> np.ndarray:
    """A set-up never pays its own way, so a plan makes just those that it needs. None stands for zeros."""
    values = (
        np.zeros(components) if given is None else np.asarray(validation.floats(given, table), np.float64)
    )
    if values.shape != (components,) or not ((sign * values >= 0) & (sign * values <= LARGEST)).all():
        way = "more" if sign > 0 else "less"
        raise ProblemError(
            f"{name} must be a number, 0 or {way}, for each of {components} components.", table
        )
    return values + 0.0
