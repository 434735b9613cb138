"""What each arm takes of the budget or of another limit: as listed, plus what the trial measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from effects.nuisance.crossfit import CrossFit
from solvers.numeric.tables import rows_of


@dataclass(frozen=True, eq=False)
class Use:
    """Its tables have the shape (arms,), or (rows, arms) if it differs by person or was measured."""

    listed: np.ndarray
    measured: CrossFit | None = None
    pool: Callable[[np.ndarray], np.ndarray] = np.asarray  # where whole units are planned, gives their means

    @cached_property
    def scores(self) -> np.ndarray:
        """The listed use plus the AIPW scores of the measured one. These judge a plan."""
        if (fit := self.measured) is None:
            return self.listed
        return self.listed + fit.trial.unit * np.where(np.isnan(self.fixed), fit.scores, self.fixed)

    @cached_property
    def expected(self) -> np.ndarray:
        """The listed use plus each row's held-out prediction of the measured one. These make a plan."""
        fit = self.measured
        return self.pool(self.listed if fit is None else self.listed + fit.trial.unit * fit.predictions)

    def predicted(self, fold: int | None, rows: np.ndarray) -> np.ndarray:
        """What one fold's model expects of these rows. With no fold, it is `expected` for them."""
        if (fit := self.measured) is None or fold is None:
            return rows_of(self.expected, rows)
        return rows_of(self.listed, rows) + fit.trial.unit * fit.predicted(fold, rows)

    def plus(self, more: np.ndarray) -> Self:
        return replace(self, listed=self.listed + more)

    @cached_property
    def fixed(self) -> np.ndarray:
        """By arm, the measured amount if it never varied, or else NaN. A yes may only have been rare."""
        fixed = np.full(self.listed.shape[-1], np.nan)
        if self.measured and not (trial := self.measured.trial).bounded:
            for arm in range(len(fixed)):
                if np.ptp(own := trial.y[(trial.arm == arm) & trial.design.observed]) == 0:
                    fixed[arm] = own[0]
        return fixed


class Shortfall(Use):
    """Ratio × cost − worth × effect over the control, which a least return keeps to 0 at most."""

    @classmethod
    def of(cls, cost: Use, fit: CrossFit, ratio: float, worth: float) -> Self:
        def table(costs: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
            effects = outcomes - outcomes[:, fit.trial.treatments.control, None]
            return ratio * (costs - cost.listed) / fit.trial.unit - worth * effects

        tables = {
            "predictions": table(cost.expected, fit.predictions),
            "scores": table(cost.scores, fit.scores),
        }
        return cls(ratio * cost.listed, replace(fit, models={}, **tables), cost.pool)  # type: ignore[arg-type]

    @cached_property
    def fixed(self) -> np.ndarray:
        return np.full(self.listed.shape[-1], np.nan)
