"""What each budget buys."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from allocate.figures import significant
from allocate.io.tables import arrow
from effects.labels import text_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveRecord:
    """The figures of an `allocate.Curve`."""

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
    net_benefit: np.ndarray | None = field(default=None, repr=False)

    @property
    def _aim(self) -> np.ndarray:
        """What each budget's plan makes the most of."""
        return self.total_effect if self.net_benefit is None else self.net_benefit

    @property
    def _aim_name(self) -> str:
        return "total effect" if self.net_benefit is None else "net benefit"

    @property
    def _is_falling(self) -> bool:
        return self.minimize and self.net_benefit is None

    def _columns(self) -> dict[str, np.ndarray]:
        shares = {f"share_{text_of(label)}": self.shares[:, j] for j, label in enumerate(self.treatments)}
        columns = {
            "budget": self.budget,
            "budget_per_person": self.budget / self.people,
            "total_effect": self.total_effect,
            "mean_effect": self.total_effect / self.people,
            **({} if self.net_benefit is None else {"net_benefit": self.net_benefit}),
            "shadow_price": self.shadow_price,
            **shares,
        }
        # Later digits are the noise of division.
        return {name: np.array([significant(x, 13) for x in values]) for name, values in columns.items()}

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each budget, with its effect, its shadow price and each treatment's share."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def to_arrow(self) -> pa.Table:
        """Return the same columns as an Arrow table."""
        columns = self._columns()
        return pa.Table.from_arrays(list(map(arrow.from_numpy, columns.values())), names=list(columns))

    def summary(self) -> dict[str, Any]:
        """Return what ``--summary`` writes."""
        names = ("people", "least_spend", "saturation", "most_above", "limited", "minimize")
        return {name: getattr(self, name) for name in names}
