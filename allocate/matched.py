"""Effects and costs, read and matched: the step that every command on a table of effects starts with."""

import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from importlib import import_module
from threading import Thread
from typing import Any, Literal

import numpy as np

import solvers
from allocate.errors import AllocateError, InfeasibleError, InputError, TimeLimitError, quoted
from allocate.files.reading import Dialect, Sheet
from allocate.matching.costs import Costs
from allocate.matching.grid import Grid
from allocate.matching.inputs import is_path, load, match
from allocate.matching.roles import ColumnNames
from allocate.summary import money
from effects.labels import NONE

# Up to here, sorting people by id costs little, and then the order of rows cannot break a tie.
_MOST_SORTED = 100_000
_LARGE_FILE_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Matched:
    grid: Grid
    costs: Costs
    minimize: bool
    allow_none: bool
    inputs: tuple[str, ...]  # the files read, which no output may replace

    @property
    def sign(self) -> float:
        """Effects times this are gains: larger is better."""
        return -1.0 if self.minimize else 1.0

    @cached_property
    def order(self) -> np.ndarray | None:
        """The input's row for each row that the solvers see; None if they are the same."""
        people = self.grid.people
        return None if people.numbered or len(people) > _MOST_SORTED else people.order()

    def problem(self, budget: Fraction | float) -> solvers.Problem:
        """Call it, and the solvers, within `in_users_terms`."""
        gains, prices = -self.grid.values if self.minimize else self.grid.values, self.costs.values
        if self.order is not None:
            gains, prices = gains[self.order], prices[self.order] if prices.ndim == 2 else prices
        return solvers.Problem(gains, prices, budget)

    @contextmanager
    def in_users_terms(self) -> Iterator[None]:
        """Turn the solvers' errors, which count rows and columns, into ones that name them."""
        grid, costs = self.grid, self.costs
        try:
            yield
        except solvers.ProblemError as error:
            if error.person is None and error.treatment is not None:
                cost = f"the cost of {quoted(grid.labels[error.treatment])}"
                raise InputError(f"{costs.place(0, error.treatment)}, {cost}: {error.reason}") from None
            if error.person is None:
                raise InputError(str(error)) from None
            person = error.person if self.order is None else int(self.order[error.person])
            raise InputError(_describe_cell(grid, costs, person, error)) from None
        except solvers.InfeasibleError as error:
            advice = "Raise the budget"
            if NONE not in grid.keys or np.isnan(grid.values[:, grid.keys.index(NONE)]).any():
                advice += ", or pass --allow-none if people may go untreated, with effect 0"
            raise InfeasibleError(
                f"No plan fits a budget of {money(error.budget)}: the least possible spend, with everyone "
                f"on their cheapest treatment, is {money(error.least_spend)}. {advice}.",
                error.least_spend,
            ) from None
        except solvers.TimeLimitError:
            raise TimeLimitError(
                "No plan was found in time. Raise --time-limit, or use the default solver."
            ) from None
        except solvers.SolverError as error:
            raise AllocateError(f"The solver failed: {error}") from error


def read_matched(
    effects: Any,
    costs: Any = None,
    *,
    allow_none: bool = False,
    minimize: bool = False,
    id_column: Hashable | Literal[False] = None,
    treatment_column: Hashable = None,
    effect_column: Hashable = None,
    cost_column: Hashable = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    costs_sheet: str | None = None,
) -> Matched:
    """The keywords are those of `allocate.solve`."""
    dialect = Dialect(encoding, separator, decimal)
    paths = tuple(os.fspath(data) for data in (effects, costs) if is_path(data))
    if paths == ("-", "-"):
        raise InputError("Only one table can come from standard input. Name a file for the other.")
    if any(os.path.isfile(path) and os.path.getsize(path) > _LARGE_FILE_BYTES for path in paths):
        # Arrow reads without the interpreter's lock, so the solver's slow import can pass meanwhile.
        Thread(target=import_module, args=["numba"]).start()
    grid, matched = match(
        load(effects, "effect", dialect, Sheet(sheet, "effects")),
        None if costs is None else load(costs, "cost", dialect, Sheet(costs_sheet, "costs", "--costs-sheet")),
        ColumnNames(id_column, treatment_column, effect_column, cost_column),
        allow_none,
    )
    inputs = tuple(path if path == "-" else os.path.abspath(path) for path in paths)
    return Matched(grid, matched, minimize, allow_none, inputs)


def _describe_cell(grid: Grid, costs: Costs, person: int, error: solvers.ProblemError) -> str:
    who, treatment = f"person {grid.people.show(person)}", error.treatment
    if treatment is None:
        return (
            f"{grid.place(person, None)}: {who} has no treatment that they may get. Fill in an effect, "
            "delete the person, or pass --allow-none."
        )
    what = f"of {quoted(grid.labels[treatment])} for {who}"
    if error.table == "costs":
        place, name = costs.place(person, treatment), "cost"
        value = np.broadcast_to(costs.values, grid.values.shape)[person, treatment]
    else:
        place, name, value = grid.place(person, treatment), "effect", grid.values[person, treatment]
    fault = "missing" if np.isnan(value) else "infinite" if np.isinf(value) else "too large"
    return (
        f"{place}: the {name} {what} is {fault}. Give a finite number of ordinary size, or leave the effect "
        "blank if this person may not get it."
    )
