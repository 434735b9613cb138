"""What each arm takes of the budget or of another limit: as listed, plus what the trial measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from effects.nuisance.crossfit import CrossFit


@dataclass(frozen=True, eq=False)
class Use:
    """Its tables have the shape (arms,), or (rows, arms) if anything was measured."""

    listed: np.ndarray
    measured: CrossFit | None = None

    @cached_property
    def scores(self) -> np.ndarray:
        """The listed use plus the AIPW scores of the measured one. These judge a plan."""
        if (fit := self.measured) is None:
            return self.listed
        return self.listed + fit.trial.scale * np.where(np.isnan(self.fixed), fit.scores, self.fixed)

    @cached_property
    def expected(self) -> np.ndarray:
        """The listed use plus each row's held-out prediction of the measured one. These make a plan."""
        fit = self.measured
        return self.listed if fit is None else self.listed + fit.trial.scale * fit.predictions

    def predicted(self, fold: int | None, rows: np.ndarray) -> np.ndarray:
        """What one fold's model expects of these rows. With no fold, it is `expected` for them."""
        fit = self.measured
        return self.listed if fit is None else self.listed + fit.trial.scale * fit.predicted(fold, rows)

    @cached_property
    def fixed(self) -> np.ndarray:
        """By arm, the measured amount if it never varied, or else NaN. A yes may only have been rare."""
        fixed = np.full(len(self.listed), np.nan)
        if self.measured and not (trial := self.measured.trial).bounded:
            for arm in range(len(fixed)):
                if np.ptp(own := trial.y[(trial.arm == arm) & trial.design.observed]) == 0:
                    fixed[arm] = own[0]
        return fixed
