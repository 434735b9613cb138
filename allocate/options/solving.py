"""The keywords that say how to solve."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import solvers
from allocate.errors import InputError, listed, quoted
from allocate.options.keywords import Group


@dataclass(frozen=True)
class Solving(Group):
    solver: str | solvers.Backend = "auto"
    presolve: bool = True
    time_limit: float | None = None
    gap: float = 0.0
    stream: bool | None = None
    spark: Any = None

    def __post_init__(self) -> None:
        solver, time_limit, gap = self.solver, self.time_limit, self.gap
        if isinstance(solver, str) and solver not in solvers.BACKENDS:
            raise InputError(
                f"There is no solver {quoted(solver)}. Choose one of {listed(solvers.BACKENDS)}."
            )
        if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
            raise InputError(
                f"--time-limit is {quoted(time_limit)}. Give a number of seconds, or inf for no limit."
            )
        if not (isinstance(gap, Real) and 0 <= float(gap) < math.inf):
            raise InputError(f"--gap is {quoted(gap)}. Give a share of 0 or more, such as 0.001 for 0.1%.")
