"""`allocate.curve`: what each budget buys."""

import math
import os
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

import solvers
from allocate.errors import AllocateError, InputError, TimeLimitError, counted, quoted
from allocate.figures import aligned, figure, money
from allocate.inputs.matched import pose
from allocate.io.files.destinations import write_file, writer_of
from allocate.io.files.writing import check_format, write_table
from allocate.io.tables import arrow
from allocate.options.amounts import Amount, Budget
from effects.labels import text_of

if TYPE_CHECKING:
    import pandas as pd

    from allocate.results.plan import Plan

POINTS = 101
# Under further limits each point is a solve of its own. Only the curve's ends need to be nearly proven.
_LIMITED_POINTS, _POINT_GAP, _END_GAP = 11, 1e-3, 1e-4
_PLAN_SECONDS = 60.0
_MOST_POINTS = 10_000
_MILESTONES = (0.5, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """Effect against budget, as `allocate.curve` returns it. Printing it gives the summary.

    Attributes
    ----------
    budget, total_effect, shadow_price : arrays of shape (points,)
    shares : array of shape (points, treatments)
        The share of people on each of `treatments`.
    treatments : list
    people : int
    least_spend : float
        The cost of the cheapest plan.
    saturation : float
        The budget past which more buys nothing.
    most_above : float
        The curve may split one person between two treatments. So it is never worse than the best plan, and
        better by at most this much total effect.
    limited : bool
        Whether further limits are held at every budget. Each point is then the bound of a solve, and
        `most_above` is the furthest that one lies from that solve's plan.
    minimize : bool

    Examples
    --------
    >>> curve({"none": [0, 0], "call": [4, 1]}, {"call": 2}, points=3).to_frame().iloc[:, [0, 2, 6]]
       budget  total_effect  share_call
    0     0.0           0.0         0.0
    1     2.0           4.0         0.5
    2     4.0           5.0         1.0
    """

    budget: np.ndarray = field(repr=False)
    total_effect: np.ndarray = field(repr=False)
    shadow_price: np.ndarray = field(repr=False)
    shares: np.ndarray = field(repr=False)
    treatments: list[Hashable] = field(repr=False)
    people: int
    least_spend: float
    saturation: float
    most_above: float
    limited: bool = field(repr=False)
    minimize: bool = field(repr=False)
    _inputs: tuple[str, ...] = field(repr=False)

    def _columns(self) -> dict[str, np.ndarray]:
        shares = {f"share_{text_of(label)}": self.shares[:, j] for j, label in enumerate(self.treatments)}
        columns = {
            "budget": self.budget,
            "budget_per_person": self.budget / self.people,
            "total_effect": self.total_effect,
            "mean_effect": self.total_effect / self.people,
            "shadow_price": self.shadow_price,
            **shares,
        }
        # Later digits are the noise of division.
        return {name: np.array([float(f"{x:.13g}") for x in values]) for name, values in columns.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each budget, with its effect, its shadow price and each treatment's share."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def to_arrow(self) -> pa.Table:
        """Return the same columns as an Arrow table."""
        columns = self._columns()
        return pa.Table.from_arrays(list(map(arrow.from_numpy, columns.values())), names=list(columns))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the table: CSV, TSV or Parquet by the name, whole or not at all."""
        check_format(os.fspath(path))
        write_file(path, partial(write_table, self.to_arrow(), os.fspath(path)), self._inputs)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the curve over the treatments' shares: PNG, SVG or PDF by the name."""
        from allocate.render.plots import curve_figure, picture

        write_file(path, writer_of(picture(curve_figure(self), os.fspath(path))), self._inputs)

    def summary(self) -> dict[str, Any]:
        """Return what ``--summary`` writes."""
        names = ("people", "least_spend", "saturation", "most_above", "limited", "minimize")
        return {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        side = "below" if self.minimize else "above"
        held = ", with the other limits held" if self.limited else ""
        lines = [f"Curve for {counted(self.people, 'person', 'people')}{held}", "", *self._milestones()]
        lines += [
            f"Least spend   {money(self.least_spend)}",
            f"Saturation    {money(self.saturation)}: a larger budget buys nothing",
            f"Accuracy      at most {figure(self.most_above)} of total effect {side} the best whole plan",
        ]
        return "\n".join(lines)

    def _milestones(self) -> list[str]:
        """The first budgets that buy given shares of all that money can buy."""
        gain = np.abs(self.total_effect - self.total_effect[0])
        if self.budget[0] != self.least_spend or self.budget[-1] < self.saturation or not gain[-1]:
            return []
        points = sorted({int((gain >= share * gain[-1]).argmax()) for share in (*_MILESTONES, 1.0)})
        rows = [
            (figure(self.budget[p]), figure(self.total_effect[p]), f"{gain[p] / gain[-1]:.1%}")
            for p in points
        ]
        return ["  " + line for line in aligned([("budget", "effect", "of the most gain"), *rows], 0)] + [""]


def curve(
    effects: Any,
    costs: Any = None,
    *,
    points: int | None = None,
    budgets: Sequence[Amount] | None = None,
    **keywords: Any,
) -> Curve:
    """Trace the best total effect against the budget, from the least spend to where more buys nothing.

    Parameters
    ----------
    effects, costs
        As in `solve`.
    points : int, optional
        So many budgets, evenly spaced; 101 unless given, or 11 under further limits.
    budgets : list of numbers, optional
        These totals instead.
    **keywords
        `allow_none`, `minimize`, and those of `solve` that name columns or settle how a file is read. Its
        limits and groups too, which are held while the budget varies.

    Examples
    --------
    >>> result = curve({"none": [0, 0], "call": [4, 1]}, {"call": 2}, budgets=[1, 2, 100])
    >>> result.total_effect.tolist(), result.saturation
    ([2.0, 4.0, 5.0], 4.0)
    """
    wanted = _wanted(points, budgets)
    matched = pose(effects, costs, 0, **keywords)  # any budget, so that the costs are required
    with matched.in_users_terms():
        problem = matched.problem(math.inf)
        traced = _trace(problem, wanted, math.inf)
    return _curve(traced, problem, matched.grid.labels, matched.minimize, matched.inputs)


def curve_of(plan: "Plan") -> Curve:
    try:
        traced = _trace(plan._problem, None, _PLAN_SECONDS)
    except solvers.TimeLimitError:
        raise TimeLimitError(
            "Under these limits the curve takes a solve for each budget, and they did not finish in time. "
            "Use allocate curve with the same limits, and a few --points."
        ) from None
    except solvers.SolverError as error:
        raise AllocateError(f"The solver failed on the curve: {error}") from error
    return _curve(traced, plan._problem, list(plan.counts), plan._context.minimize, plan._inputs)


def _trace(problem: solvers.Problem, wanted: int | list[float] | None, seconds: float) -> solvers.Frontier:
    if not problem.limits:
        return solvers.frontier(problem, wanted or POINTS)
    return _by_solving(problem, wanted or _LIMITED_POINTS, seconds)


def _by_solving(problem: solvers.Problem, wanted: int | list[float], seconds: float) -> solvers.Frontier:
    """Solve for the cheapest plan, for the best one, and at each budget, all under the other limits."""
    deadline, share = time.monotonic() + seconds, min(seconds / 4, solvers.DEFAULT_TIME_LIMIT)

    def solved(one: solvers.Problem, gap: float = _END_GAP) -> solvers.Solution:
        if time.monotonic() >= deadline:
            raise solvers.TimeLimitError
        solution = solvers.solve(one, gap=gap, time_limit=share)
        if solution.seconds >= share and math.isfinite(seconds):  # the others would not finish either
            raise solvers.TimeLimitError
        return solution

    savings = np.where(np.isnan(problem.effects), np.nan, -problem.costs)
    best = solved(problem.with_budget(math.inf))
    cheapest = solved(solvers.Problem(savings, problem.costs, math.inf, problem.limits, problem.groups))
    least = min(cheapest.cost, best.cost)
    if isinstance(wanted, int):
        wanted = np.unique(np.linspace(least, best.cost, wanted)).tolist()
    found = [
        best if budget >= best.cost else solved(problem.with_budget(budget), _POINT_GAP) for budget in wanted
    ]
    # What no plan beats at one budget, none beats at a smaller one.
    bounds = np.minimum.accumulate([solution.bound for solution in found[::-1]])[::-1]
    return solvers.Frontier(
        budget=np.array(wanted),
        value=bounds,
        shadow_price=np.array([solution.shadow_price for solution in found]),
        counts=np.array([np.bincount(one.choice, minlength=problem.effects.shape[1]) for one in found]),
        least_spend=least,
        saturation=best.cost,
        most_above=max(0.0, float((bounds - [solution.value for solution in found]).max())),
    )


def _wanted(points: int | None, budgets: Sequence[Amount] | None) -> int | list[float] | None:
    if budgets is None:
        if points is not None and not (isinstance(points, Integral) and 2 <= points <= _MOST_POINTS):
            raise InputError(f"--points is {quoted(points)}. Give a whole number from 2 to {_MOST_POINTS:,}.")
        return None if points is None else int(points)
    if points is not None:
        raise InputError("Give either --points or --budget, not both.")
    if np.asarray(budgets, object).ndim != 1 or not 1 <= len(budgets) <= _MOST_POINTS:
        raise InputError(f"budgets must be a list of 1 to {_MOST_POINTS:,} totals.")
    totals = sorted({float(Budget.from_options(budget, None).total(1)) for budget in budgets})
    if totals[-1] == math.inf:
        raise InputError("A curve's budgets must be finite. Leave out --budget for the whole range.")
    return totals


def _curve(
    traced: solvers.Frontier,
    problem: solvers.Problem,
    labels: list[Hashable],
    minimize: bool,
    inputs: tuple[str, ...],
) -> Curve:
    sign, people = -1.0 if minimize else 1.0, len(problem.effects)
    return Curve(
        budget=traced.budget,
        total_effect=sign * traced.value + 0.0,
        shadow_price=sign * traced.shadow_price + 0.0,
        shares=traced.counts / people,
        treatments=list(labels),
        people=people,
        least_spend=traced.least_spend,
        saturation=traced.saturation,
        most_above=traced.most_above,
        limited=bool(problem.limits),
        minimize=minimize,
        _inputs=inputs,
    )
