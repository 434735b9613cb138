"""`allocate.compare`: the back-ends and the baselines, side by side on one problem."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

from allocate.api.records import drawn, published
from allocate.comparison.comparing import compare_methods, wanted_solvers
from allocate.inputs.matching import read_matched
from allocate.io.files.destinations import Pathlike
from allocate.io.files.writing import save_table
from allocate.options.amounts import Amount
from allocate.options.keywords import public
from allocate.options.reading import Reading
from allocate.options.signatures import ProblemKeywords
from allocate.options.solving import Solving
from allocate.options.terms import Terms
from allocate.render.plots import comparison_figure
from allocate.render.text.comparisons import describe_comparison
from allocate.results.comparison import ComparisonRecord
from solvers import Backend

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(ComparisonRecord):
    """What `allocate.compare` returns. Printing it gives the table.

    Attributes
    ----------
    runs : tuple
        Each has `solver`, `presolve`, `status`, `total_effect`, `total_cost`, `bound`, `gap`, `behind`,
        `seconds`, `peak_mb` and `note`. `gap` is the share by which the run's own proof falls short, and
        `behind` the share by which its plan falls short of the best one found. With a `worth`, those and the
        bound go by the run's `net_benefit`.
    people, treatments : int
    time_limit : float
    minimize : bool
    """

    def write(self, path: Pathlike) -> None:
        """Write the table: CSV, TSV or Parquet by the name, whole or not at all."""
        save_table(path, self.to_arrow(), self._inputs)

    def plot(self, path: Pathlike | None = None) -> "Figure | None":
        """Draw each run's shortfall, time and memory: to PNG, SVG or PDF by the name, or else as a figure."""
        return drawn(comparison_figure(self), path, self._inputs)

    def __str__(self) -> str:
        return describe_comparison(self)


@public
def compare(
    effects: Any,
    costs: Any = None,
    budget: Amount | None = None,
    *,
    solvers: str | Backend | Sequence[str | Backend] | None = None,
    time_limit: float | None = None,
    budget_per_person: Amount | None = None,
    groups: Any = None,
    allow_none: bool = False,
    minimize: bool = False,
    **keywords: Unpack[ProblemKeywords],
) -> Comparison:
    """Run the back-ends, with and without presolve, and two rules of thumb, each in a process of its own.

    Parameters
    ----------
    effects, costs, budget
        As in `solve`.
    solvers : list, optional
        Only these: any of "auto", "dp", "cpsat", "milp", "lp", "greedy" and "uniform", and objects that
        meet `solvers.Backend`.
    time_limit : float, optional
        Seconds for each run; 10 unless given. A run that overshoots by 3 s is stopped.
    budget_per_person, limit, at_most, at_least, groups, group_column : optional
    group_budget, group_limit, group_at_most, group_at_least : optional
    worth, min_return, together, site, fixed_cost, costs_by_person : optional
        As in `solve`.
    allow_none, minimize, id_column, treatment_column, effect_column, cost_column : optional
    encoding, separator, decimal, sheet, costs_sheet : str, optional
        As in `solve`.

    Raises
    ------
    InputError, InfeasibleError
        As in `solve`. A run that crashes, times out or does not apply is a row, not an error.
    AllocateError
        One run's plan is better than another's proof allows.

    Examples
    --------
    >>> effects = {"none": [0, 0], "email": [3, 1], "call": [2, 8]}
    >>> result = compare(effects, {"email": 1, "call": 4}, budget=4, solvers=["greedy"])
    >>> result.to_frame()[["solver", "status", "total_effect", "total_cost"]]
       solver    status  total_effect  total_cost
    0  greedy  feasible           4.0         2.0
    """
    solving, terms, reading = (
        Solving.among(locals()),
        Terms.among(locals() | keywords),
        Reading.among(keywords),
    )
    wanted = None if solvers is None else wanted_solvers(solvers)
    matched = read_matched(effects, costs, groups, terms, reading)
    return published(Comparison, compare_methods(matched, wanted, solving.time_limit))
