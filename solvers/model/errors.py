"""What can go wrong between a problem and its solution."""

from typing import NamedTuple

import numpy as np


class SolverError(Exception):
    """Base of every error that this package raises."""


class ProblemError(SolverError, ValueError):
    """The arrays or settings are not a valid problem.

    Attributes
    ----------
    reason : str
        The cause and the way out, without the place.
    table : {"effects", "costs", "groups"}, "limits[0]" and so on, or None
    person, treatment : int or None
        The row and column at fault, counted from 0.
    """

    def __init__(
        self, reason: str, table: str | None = None, person: int | None = None, treatment: int | None = None
    ) -> None:
        super().__init__(reason, table, person, treatment)
        self.reason, self.table, self.person, self.treatment = reason, table, person, treatment

    def __str__(self) -> str:
        indices = (("person", self.person), ("treatment", self.treatment))
        place = [self.table] if self.table else []
        place += [f"{name} {index}" for name, index in indices if index is not None]
        return f"{', '.join(place)}: {self.reason}" if place else self.reason


class Conflict(NamedTuple):
    """One of the limits that cannot all hold.

    Attributes
    ----------
    limit : int or None
        Its place in the problem's limits; None for the budget.
    group : int or None
    enough : float or None
        An amount to which easing it alone ends this conflict; None where none was found.
    sufficient : bool
        Whether a plan then exists. If not, another conflict remains.
    """

    limit: int | None
    group: int | None
    enough: float | None = None
    sufficient: bool = False


class InfeasibleError(SolverError):
    """No plan fits.

    Attributes
    ----------
    least_spend : float
        The cost of the cheapest plan, whatever the other limits.
    budget : float
    conflict : tuple of Conflict
        In a problem with limits, those that cannot all hold.
    """

    def __init__(self, least_spend: float, budget: float, conflict: tuple[Conflict, ...] = ()) -> None:
        super().__init__(least_spend, budget, conflict)
        self.least_spend, self.budget, self.conflict = least_spend, budget, conflict

    def __str__(self) -> str:
        if not self.conflict:
            return f"No plan fits a budget of {self.budget:.15g}: the least spend is {self.least_spend:.15g}."
        names = [
            ("the budget" if one.limit is None else f"limits[{one.limit}]")
            + ("" if one.group is None else f" in group {one.group}")
            + ("" if one.enough is None else f" (unless eased to {one.enough:.15g})")
            for one in self.conflict
        ]
        return f"No plan keeps to {' and '.join(names)}."


class TimeLimitError(SolverError):
    """The time limit passed before any plan was found."""


class BackendError(SolverError):
    """A back-end failed, or gave a plan that does not pass the final check."""


class NoPlan(Exception):
    """No plan keeps to all of `rows`, a mask. It reaches the caller as an `InfeasibleError`."""

    def __init__(self, rows: np.ndarray) -> None:
        super().__init__(rows)
        self.rows = rows
