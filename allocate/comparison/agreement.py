"""Whether the methods' plans and proofs can all be true."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from allocate.comparison.methods import Method, Outcome
from allocate.results.comparison import title

# The solvers prove to about 1e-12 of the effects' size, where those are not whole numbers.
_RELATIVE = 1e-11


def tolerance(effects: np.ndarray) -> float:
    """Totals that are this close count as equal. Whole-number effects add up exactly."""
    # Only the best of each row, so that a marker such as -1e18 for "never" hides nothing.
    size = float(np.abs(np.nanmax(effects, axis=1)).sum(dtype=float))
    whole = size < 2**52 and np.array_equal(effects, np.rint(effects), equal_nan=True)
    return 0.0 if whole else _RELATIVE * size


def beats(value: float, other: float, allowed: float) -> bool:
    # The best effects may all be 0, as with --minimize, and then the totals set the scale.
    return value - other > allowed + _rounding(value, other)


def _rounding(value: float, other: float) -> float:
    exact = value.is_integer() and other.is_integer() and abs(value) < 2**52
    return 0.0 if exact else _RELATIVE * abs(value)


def contradiction(results: Sequence[tuple[Method, Outcome]], allowed: float, sign: float = 1.0) -> str | None:
    """A sentence on a plan that another method proved impossible. Two optima that differ are such a case."""
    for (finder, found), (prover, proof) in permutations(results, 2):
        if found.has_plan and proof.infeasible:
            claim = "there is no plan"
        elif beats(found.value, proof.bound, allowed):
            claim = f"no plan beats {sign * proof.bound + 0.0:.15g}"
        else:
            continue
        return (
            f'"{title(prover.name, prover.presolve)}" proved that {claim}, but '
            f'"{title(finder.name, finder.presolve)}" found one with an effect of '
            f"{sign * found.value + 0.0:.15g}."
        )
    return None
