"""How what a rule spends is kept under a cap."""

from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction

import numpy as np

import solvers
from allocate.errors import AllocateError, InfeasibleError, InputError, quoted
from allocate.figures import in_full, rounded_up
from allocate.options.amounts import Amount, Budget
from solvers.numeric.tables import taken

# A cut need not be proven best, and the last millionth is what takes a solver long.
_GAP = 1e-6


def left_of(cap: Fraction, spent: Fraction) -> Decimal:
    left = max(cap - spent, Fraction(0))
    return Context(60, ROUND_FLOOR).divide(left.numerator, left.denominator)


def cut_back(
    choice: np.ndarray, gains: np.ndarray, costs: np.ndarray, draws: np.ndarray, cap: Fraction
) -> np.ndarray:
    """Move people to cheaper treatments until the cap holds, giving up as little gain as possible."""
    allowed = costs < taken(costs, choice)[:, None]
    allowed[np.arange(len(choice)), choice] = True
    # The solver settles ties by position. In this order, neither the file's nor the alphabet's counts.
    order = np.argsort(draws, kind="stable")
    try:
        problem = solvers.Problem(
            np.where(allowed, gains, np.nan)[order], costs if costs.ndim == 1 else costs[order], cap
        )
        solution = solvers.solve(problem, gap=_GAP)
    except solvers.InfeasibleError as error:
        raise InfeasibleError(
            f"Nothing fits a cap of {in_full(float(cap))}: the least possible spend, with everyone on their "
            f"cheapest treatment, is {in_full(rounded_up(error.least_spend))}. Raise the cap, or make the "
            "rule with --allow-none if people may go untreated.",
            error.least_spend,
        ) from None
    except solvers.SolverError as error:
        raise AllocateError(f"The solver failed: {error}") from error
    cut = np.empty_like(choice)
    cut[order] = solution.choice
    return cut


def read_cap(cap: Amount | None) -> Fraction | None:
    """Return the cap as the decimal that was meant; None for no cap."""
    try:
        return None if cap is None else Budget.from_options(cap, None).amount
    except InputError:
        raise InputError(
            f"--cap is {quoted(cap)}. Write a plain number such as 5000 or 4999.50, with no currency sign or "
            "thousands mark."
        ) from None
