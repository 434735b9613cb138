"""What each arm takes of the budget or of another limit: as listed, plus what the trial measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from effects.nuisance.crossfit import CrossFit

Rows = np.ndarray | slice


@dataclass(frozen=True, eq=False)
class Use:
    """Its tables go by arm, or if anything was measured by row and arm."""

    listed: np.ndarray
    measured: CrossFit | None = None

    @cached_property
    def expected(self) -> np.ndarray:
        """These decide."""
        fit = self.measured
        return self.listed if fit is None else self.listed + fit.trial.scale * fit.predictions

    @cached_property
    def scores(self) -> np.ndarray:
        """And these judge."""
        if (fit := self.measured) is None:
            return self.listed
        return self.listed + fit.trial.scale * np.where(np.isnan(self.fixed), fit.scores, self.fixed)

    @cached_property
    def fixed(self) -> np.ndarray:
        """By arm, the measured amount if it never varied, or else NaN. A yes may only have been rare."""
        fixed = np.full(len(self.listed), np.nan)
        if self.measured and not (trial := self.measured.trial).bounded:
            for arm in range(len(fixed)):
                if np.ptp(own := trial.y[(trial.arm == arm) & trial.design.observed]) == 0:
                    fixed[arm] = own[0]
        return fixed

    def of(self, rows: Rows) -> np.ndarray:
        return self.expected if self.measured is None else self.expected[rows]

    def probed(self, fold: int) -> np.ndarray:
        """What one fold's model expects of the sample of rows that every fold predicts."""
        fit = self.measured
        return self.listed if fit is None else self.listed + fit.trial.scale * fit.probed[fold]


def by_row(plan: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each row's expected cell under a plan."""
    return plan @ table if table.ndim == 1 else np.einsum("ij,ij->i", plan, table)
