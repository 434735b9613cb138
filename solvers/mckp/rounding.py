"""The solver ``lp``: the LP relaxation, rounded down so that it fits."""

from fractions import Fraction

from solvers.mckp.incumbent import Incumbent
from solvers.model.solution import Split
from solvers.numeric.money import as_decimal


def round_down(best: Incumbent) -> tuple[Split, ...]:
    """Keep the relaxation's plan under the relaxation's own bound, and return whom it splits."""
    problem, relaxation = best.problem, best.relaxation
    best.abs_gap = 0.0
    if relaxation.split is None:
        return ()
    slack = float(relaxation.slack)
    if problem._units.exact and problem.budget != problem._units.amount(problem._capacity):
        # Fractions of people can spend the fraction of a unit that whole people cannot.
        slack += float(as_decimal(problem.budget) * Fraction(problem._units.scale) - problem._capacity)
    if relaxation.price * slack <= best.precision.noise:
        return ()
    best.abs_gap = relaxation.price * slack
    person, treatment, cost = relaxation.split
    return (Split(person, treatment, slack / cost),)
