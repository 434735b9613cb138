"""How what a rule spends is kept under a cap."""

from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import partial

import numpy as np

import solvers
from allocate.errors import AllocateError, InfeasibleError, InputError, quoted
from allocate.figures import in_full, rounded_up
from allocate.inputs.matched import only
from allocate.learners.cohort import Cohort, Limits
from allocate.learners.launch import NOT_DRAWN, margins_of, planned_by_solving
from allocate.learners.prices import Prices
from allocate.options.amounts import Amount, Budget
from solvers.numeric.tables import rows_of, taken

# A cut need not be proven best, and the last millionth is what takes a solver long.
_GAP = 1e-6


def left_of(cap: Fraction, spent: Fraction) -> Decimal:
    return as_decimal(max(cap - spent, Fraction(0)))


def as_decimal(amount: Fraction) -> Decimal:
    return Context(60, ROUND_FLOOR).divide(amount.numerator, amount.denominator)


def cut_back(
    planned: np.ndarray,
    drawn: np.ndarray,
    gains: np.ndarray,
    costs: np.ndarray,
    draws: np.ndarray,
    cap: Fraction,
) -> np.ndarray:
    """Move people to cheaper treatments until the cap holds, giving up as little gain as possible.

    Those who were `drawn` keep what they drew. For them, this returns what they would otherwise have had.
    """
    allowed = costs < taken(costs, planned)[:, None]
    allowed[np.arange(len(planned)), planned] = True
    # The solver settles ties by position. In this order, neither the file's nor the alphabet's counts.
    order = np.argsort(draws, kind="stable")
    gains, costs, drawn = np.where(allowed, gains, np.nan)[order], rows_of(costs, order), drawn[order]
    solve, has_lots = partial(solvers.solve, gap=_GAP), (drawn != NOT_DRAWN).any()
    try:
        choice = solve(problem := solvers.Problem(only(gains, drawn), costs, cap)).choice
        if has_lots:
            limits = Limits(np.array([[float(cap) / len(gains)]]), np.array([False]))
            lottery = Prices().learn(Cohort.of(problem), limits)
            people = Cohort.alike(gains, [np.nan_to_num(costs)])
            choice = np.where(drawn == NOT_DRAWN, choice, lottery.play(people, draws[order])[0])
            margins = margins_of(people, lottery)
            choice = planned_by_solving(solvers.Problem(gains, costs, cap), drawn, choice, margins, solve)
    except solvers.InfeasibleError as error:
        but, way_out = (
            (" but those drawn", "lower --explore")
            if has_lots
            else ("", "make the rule with --allow-none if people may go untreated")
        )
        raise InfeasibleError(
            f"Nothing fits a cap of {in_full(float(cap))}: the least possible spend, with everyone{but} on "
            f"their cheapest treatment, is {in_full(rounded_up(error.least_spend))}. Raise the cap, or "
            f"{way_out}.",
            error.least_spend,
        ) from None
    except solvers.SolverError as error:
        raise AllocateError(f"The solver failed: {error}") from error
    return choice[np.argsort(order)]


def read_cap(cap: Amount | None) -> Fraction | None:
    """Return the cap as the decimal that was meant; None for no cap."""
    try:
        return None if cap is None else Budget.from_options(cap, None).amount
    except InputError:
        raise InputError(
            f"--cap is {quoted(cap)}. Write a plain number such as 5000 or 4999.50, with no currency sign or "
            "thousands mark."
        ) from None
