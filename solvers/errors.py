"""What can go wrong between a problem and its solution."""


class SolverError(Exception):
    """Base of every error that this package raises."""


class ProblemError(SolverError, ValueError):
    """The arrays or settings are not a valid problem.

    Attributes
    ----------
    reason : str
        The cause and the way out, without the place.
    table : {"effects", "costs"} or None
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


class InfeasibleError(SolverError):
    """Even the cheapest plan, which costs `least_spend`, is over the budget."""

    def __init__(self, least_spend: float, budget: float) -> None:
        super().__init__(least_spend, budget)
        self.least_spend, self.budget = least_spend, budget

    def __str__(self) -> str:
        return f"No plan fits a budget of {self.budget:.15g}: the least spend is {self.least_spend:.15g}."


class TimeLimitError(SolverError):
    """The time limit passed before any plan was found."""


class BackendError(SolverError):
    """A back-end failed, or gave a plan that does not pass the final check."""
