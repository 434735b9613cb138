"""A comparison: its rows, and their forms as text, table and picture."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from allocate.comparison.agreement import beats
from allocate.comparison.methods import Method, Outcome, title
from allocate.errors import counted, printable
from allocate.figures import aligned, figure
from allocate.io.files.destinations import write_file, writer_of
from allocate.io.files.writing import check_format, write_table

if TYPE_CHECKING:
    import pandas as pd


class Run(NamedTuple):
    """One row, in the user's signs. None stands for what a run did not give."""

    solver: str
    presolve: bool | None
    status: str
    total_effect: float | None
    total_cost: float | None
    bound: float | None
    gap: float | None
    behind: float | None
    seconds: float | None
    peak_mb: float | None
    note: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """What `allocate.compare` returns. Printing it gives the table.

    Attributes
    ----------
    runs : tuple
        Each has `solver`, `presolve`, `status`, `total_effect`, `total_cost`, `bound`, `gap`, `behind`,
        `seconds`, `peak_mb` and `note`. `gap` is the share by which the run's own proof falls short, and
        `behind` the share by which its plan falls short of the best one found.
    people, treatments : int
    time_limit : float
    minimize : bool
    """

    runs: tuple[Run, ...] = field(repr=False)
    people: int
    treatments: int
    time_limit: float
    minimize: bool = field(repr=False)
    _inputs: tuple[str, ...] = field(repr=False)

    def to_arrow(self) -> pa.Table:
        """Return a row for each run."""
        kinds = {"solver": pa.string(), "presolve": pa.bool_(), "status": pa.string(), "note": pa.string()}
        schema = pa.schema([(name, kinds.get(name, pa.float64())) for name in Run._fields])
        return pa.Table.from_pylist([run._asdict() for run in self.runs], schema)

    def to_frame(self) -> "pd.DataFrame":
        """Return the same columns as a frame."""
        return self.to_arrow().to_pandas()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the table: CSV, TSV or Parquet by the name, whole or not at all."""
        check_format(os.fspath(path))
        write_file(path, partial(write_table, self.to_arrow(), os.fspath(path)), self._inputs)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw each run's shortfall, time and memory: PNG, SVG or PDF by the name."""
        from allocate.render.comparison_plot import comparison_figure
        from allocate.render.plots import picture

        write_file(path, writer_of(picture(comparison_figure(self), os.fspath(path))), self._inputs)

    def __str__(self) -> str:
        size = f"{counted(self.people, 'person', 'people')} and {counted(self.treatments, 'treatment')}"
        limit = "no time limit" if self.time_limit == math.inf else f"{self.time_limit:g} s for each run"
        return f"Comparison for {size}, {limit}\n\n{self._table()}\n\n{self._verdict()}"

    def _table(self) -> str:
        effect = "effect (lower is better)" if self.minimize else "effect"
        rows = [
            (
                printable(title(run.solver, run.presolve)),
                run.status,
                "" if run.total_effect is None else figure(run.total_effect),
                percent(run.behind),
                percent(run.gap),
                duration(run.seconds),
                megabytes(run.peak_mb),
            )
            for run in self.runs
        ]
        lines = aligned([("solver", "status", effect, "behind", "gap", "time", "memory"), *rows], 2)
        notes = dict.fromkeys(f"{printable(run.solver)}: {run.note}" for run in self.runs if run.note)
        return "\n".join([*(f"  {line}".rstrip() for line in lines), *([""] if notes else []), *notes])

    def _verdict(self) -> str:
        totals = [(run, run.total_effect) for run in self.runs if run.total_effect is not None]
        if not totals:
            return "No run found a plan. Raise --time-limit, or try other solvers."
        best = (min if self.minimize else max)(total for _, total in totals)
        proofs = [run for run in self.runs if run.status == "optimal"]
        if proofs:
            first = min(proofs, key=lambda run: run.seconds or 0.0)
            proof = f"is proven, soonest by {printable(title(first.solver, first.presolve))}"
        else:
            proof = "is not proven"
        gains = [
            f"{run.solver} by {figure(abs(best - total))}"
            for run, total in totals
            if run.solver in ("greedy", "uniform") and run.behind
        ]
        return f"The best effect, {figure(best)}, {proof}." + (
            f" It beats {' and '.join(gains)}." if gains else ""
        )


def runs_of(results: Sequence[tuple[Method, Outcome]], allowed: float, sign: float = 1.0) -> tuple[Run, ...]:
    """Totals within `allowed` of the best are not behind it."""
    best = max((outcome.value for _, outcome in results if outcome.has_plan), default=math.nan)
    runs = []
    for method, outcome in results:
        value, idle = outcome.value, outcome.status == "not applicable"
        level = outcome.has_plan and not beats(best, value, allowed)
        runs.append(
            Run(
                solver=method.name,
                presolve=method.presolve,
                status=outcome.status,
                total_effect=_known(sign * value),
                total_cost=_known(outcome.cost),
                bound=_known(sign * outcome.bound),
                gap=_known(_shortfall(value, outcome.bound)),
                behind=0.0 if level else _known(_shortfall(value, best)),
                seconds=None if idle else _known(round(outcome.seconds, 6)),
                peak_mb=None if idle else _known(round(outcome.peak_bytes / 1e6, 1)),
                note=outcome.note,
            )
        )
    return tuple(runs)


def _shortfall(value: float, better: float) -> float:
    """As a share of the larger in size, like a plan's gap."""
    return (better - value) / (max(abs(better), abs(value)) or 1.0)


def _known(number: float) -> float | None:
    return number + 0.0 if math.isfinite(number) else None


def percent(share: float | None) -> str:
    """
    >>> percent(0.0), percent(0.0312), percent(1.0), percent(2e-7), percent(3e-11)
    ('0', '3.1%', '100%', '0.00002%', '<0.000001%')
    """
    if not share:
        return "" if share is None else "0"
    if share < 1e-8:
        return "<0.000001%"
    return (
        f"{share:.0%}" if share >= 0.1 else f"{float(f'{100 * share:.2g}'):.7f}".rstrip("0").rstrip(".") + "%"
    )


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:,.1f} s" if seconds >= 0.9995 else f"{1000 * seconds:.{int(seconds < 0.01)}f} ms"


def megabytes(size: float | None) -> str:
    return "" if size is None else f"{size:,.0f} MB"
