"""A comparison: a row for each run."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd


def title(name: str, presolve: bool | None) -> str:
    return f"{name}, no presolve" if presolve is False else name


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
    net_benefit: float | None = None  # with a worth, which `bound`, `gap` and `behind` then go by


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparisonRecord:
    """The figures of an `allocate.Comparison`."""

    runs: tuple[Run, ...] = field(repr=False)
    people: int
    treatments: int
    time_limit: float
    minimize: bool = field(repr=False)
    _inputs: tuple[str, ...] = field(repr=False)
    _is_net: bool = field(default=False, repr=False)

    def _aim(self, run: Run) -> float | None:
        return run.net_benefit if self._is_net else run.total_effect

    def to_arrow(self) -> pa.Table:
        """Return a row for each run."""
        kinds = {"solver": pa.string(), "presolve": pa.bool_(), "status": pa.string(), "note": pa.string()}
        names = [name for name in Run._fields if self._is_net or name != "net_benefit"]
        schema = pa.schema([(name, kinds.get(name, pa.float64())) for name in names])
        return pa.Table.from_pylist([run._asdict() for run in self.runs], schema)

    def to_frame(self) -> "pd.DataFrame":
        """Return the same columns as a frame."""
        return self.to_arrow().to_pandas()
