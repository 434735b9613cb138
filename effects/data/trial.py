"""Trial data, as it is once `effects.intake` has checked it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from effects.data.covariates import Covariates
from effects.data.design import Design, sums_by, units_in
from effects.data.support import Gap
from effects.data.treatments import Treatments
from effects.errors import warn

RARE_ARM = 3


@dataclass(frozen=True)
class Trial:
    """The rows, in an order that depends on their content alone.

    An estimator sees only rows with an outcome, whose `weight` holds all that the design asks of it.
    """

    frame: pd.DataFrame  # the covariates as given
    X: np.ndarray  # and encoded
    y: np.ndarray  # (outcome − offset) / scale, with larger better; 0 where there is none
    arm: np.ndarray
    position: np.ndarray  # each row's in the table that was given
    design: Design
    treatments: Treatments
    covariates: Covariates
    offset: float
    scale: float
    span: tuple[float, float]  # the least and the most of y that any mean can be
    bounded: bool  # whether that holds for new people too, as for a yes or no
    ignored: dict[str, str]  # columns left out, and why
    gaps: list[Gap]
    facts: dict[str, Any]  # the design in plain values: `EffectModel.design_`
    doubts: list[str]  # reasons why no gain may be claimed
    # The same rows with each further outcome as y, which then has no offset and keeps its sign.
    measured: dict[str, "Trial"] = field(default_factory=dict)
    current: np.ndarray | None = None  # the arm that today's rule gives each row
    assigned: np.ndarray | None = None  # and that of an assignment to judge
    scores: np.ndarray | None = None  # rows by arms, from outside, to judge; NaN where not eligible
    constants: dict[str, float] = field(default_factory=dict)  # the columns of one number, which are left out
    levels: np.ndarray | None = None  # what was taken off y for the row's stratum
    # Whether the weighted arms still differ in their strata. Then only y without its levels compares arms.
    unbalanced: bool = False

    def __len__(self) -> int:
        return len(self.y)

    @property
    def group(self) -> np.ndarray:
        return self.design.group

    @property
    def weight(self) -> np.ndarray:
        return self.design.weight

    @property
    def unit(self) -> float:
        """The outcome's units in one of y, even where the outcome never varies and `scale` is 0."""
        return self.scale or 1.0

    @property
    def raw(self) -> np.ndarray:
        """The outcomes in their own units, negated if lower is better. A 0 is exact."""
        values = self.offset + self.scale * (self.y + (0 if self.levels is None else self.levels))
        return values * (np.abs(values) > 1e-9 * self.scale)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.arm, minlength=len(self.treatments))

    @property
    def frequency(self) -> np.ndarray:
        """Each arm's share of the population. An empty arm has that of half a row."""
        totals = self.by_arm(np.ones(len(self)))
        return np.where(totals > 0, totals, 0.5 * self.weight.mean()) / self.weight.sum()

    @property
    def units(self) -> np.ndarray:
        """The groups in which each arm has an outcome."""
        seen = self.design.observed
        return units_in(self.arm[seen], self.group[seen], len(self.treatments))

    def by_arm(self, values: np.ndarray) -> np.ndarray:
        """Weighted totals."""
        return sums_by(self.arm, self.weight * values, len(self.treatments))

    def warn_if_impossible(self, mean: float, sign: float, what: str) -> bool:
        """Whether a mean of y lies clearly outside what the outcome can take. `sign` undoes `minimize`."""
        low, high = self.span
        if abs(mean - np.clip(mean, low, high)) <= 0.02 * (high - low) + 1e-9:
            return False
        mean, low, high = (sign * (self.offset + self.scale * value) for value in (mean, low, high))
        low, high = sorted(round(end, 9) + 0.0 for end in (low, high))
        warn(
            f"{what} comes to {mean:.4g}, though the outcome runs from {low:.4g} to {high:.4g}. Look for a "
            "covariate that was measured after treatment, such as a cost, and leave it out with --ignore."
        )
        return True

    def take(self, rows: np.ndarray) -> "Trial":
        """Some rows with y alone, in the same units and with the same arms, of which some may be empty."""
        return replace(
            self,
            frame=self.frame.iloc[rows],
            X=self.X[rows],
            y=self.y[rows],
            arm=self.arm[rows],
            position=self.position[rows],
            design=self.design.take(rows),
            levels=None if self.levels is None else self.levels[rows],
            measured={},
            current=None,
            assigned=None,
            scores=None,
        )

    def folds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Each row's fold: even within arms and large strata, with groups whole. Fewer if those are few."""
        design = self.design
        _, first, group = np.unique(self.group, return_index=True, return_inverse=True)
        strata = [] if design.stratum is None else [np.where(design.large, design.stratum, -1)[first]]  # type: ignore[arg-type]
        lost = np.bincount(group, design.observed) == 0
        order = np.lexsort((rng.random(len(first)), *strata, self.arm[first], lost))
        fold = np.empty(len(first), np.int64)
        fold[order] = np.arange(len(first)) % count
        return fold[group]
