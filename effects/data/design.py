"""How a trial was run, row by row: the one description that every fit, fold and error goes by."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# A stratum has a level of its own once it holds this many independent units for each arm.
_UNITS_AN_ARM = 5
# Small strata become the independent units only if that leaves so many, or if they are no more than blocks.
_MANY_GROUPS = 30


@dataclass(frozen=True)
class Design:
    """Each field has an entry for each row, or is None where the trial has no such thing."""

    group: np.ndarray  # the independent unit: a cluster, a small stratum, a person, or else the row
    weight: np.ndarray  # the row's part in the population; the mean is about 1
    size: np.ndarray  # the people whom it holds: 1, unless the weights are counts
    observed: np.ndarray  # whether it has an outcome
    response: np.ndarray  # the probability of that
    propensity: np.ndarray | None = None  # rows by arms: the probabilities that the design gives
    present: np.ndarray | None = None  # rows by arms: False for an arm that the design ruled out
    guessed: np.ndarray | None = (
        None  # rows by arms: True for an arm whose probabilities are only in part known
    )
    stratum: np.ndarray | None = None  # as stated, or else rows with about the same known probabilities
    large: np.ndarray | None = None  # whether that stratum is large enough for a level of its own
    untried: np.ndarray | None = None  # rows by arms: an arm that nobody like this row had
    assigned: np.ndarray | None = None  # the cluster, if every cluster had one arm
    kernel: np.ndarray | None = None  # with a continuous dose, a factor on the row's residual in its scores

    def take(self, rows: np.ndarray) -> "Design":
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if part is not None})

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over the population that the rows stand for."""
        return np.average(values, axis=0, weights=self.weight)

    def variance(
        self, influence: np.ndarray, reliance: np.ndarray, residual: np.ndarray
    ) -> tuple[float, float]:
        """The cluster-robust variance of `mean(influence)`, and its degrees of freedom.

        Each group's total is corrected for its leverage (Bell and McCaffrey, 2002),
        and the degrees of freedom are Satterthwaite's
        under a random effect for each group, as in Imbens and Kolesár (2016). They fall where a few groups
        carry most of `reliance`: how much the mean rests on each row's `residual`.
        """
        total = self.weight.sum()
        sums = np.bincount(self.group, self.weight * (influence - self.mean(influence)))
        leverage = np.bincount(self.group, self.weight) / total
        variance = float((sums**2 / np.maximum(1 - leverage, 1e-9)).sum() / total**2)
        loads, errors = self.weight * (reliance if reliance.any() else 1), self.weight * residual
        # The correlation of two residuals in one group, by the method of moments.
        pairs = np.square(np.bincount(self.group, self.weight)).sum() - self.weight @ self.weight
        alike = np.square(np.bincount(self.group, errors)).sum() - errors @ errors
        scale = pairs * self.mean(residual**2)
        rho = np.clip(alike / scale, 0, 1) if scale > 1e-9 else 0.0
        parts = rho * np.bincount(self.group, loads) ** 2 + (1 - rho) * np.bincount(self.group, loads**2)
        freedom = float(parts.sum() ** 2 / max(parts @ parts, 1e-300)) * (1 - 1 / np.count_nonzero(leverage))
        return variance, max(freedom, 1.0)

    def with_strata(self, stratum: np.ndarray, arms: int, stated: bool) -> "Design":
        """Large strata get a level of their own. Small stated ones are kept whole, as clusters are.

        In a small stratum one row's arm tells of the others', and their level cannot be learned apart from
        their effects. It cancels in the stratum's total, so that total is the unit of the errors.
        """
        units = units_in(stratum, self.group)[stratum]
        large = units >= _UNITS_AN_ARM * arms
        group = self.group
        if stated and not large.all():
            group = joined(self.group, np.where(large, -1, stratum))
            if group.max() + 1 < _MANY_GROUPS:
                large = units > 2 * arms
                group = joined(self.group, np.where(large, -1, stratum))
        return replace(self, group=group if group.max() else self.group, stratum=stratum, large=large)


def units_in(codes: np.ndarray, group: np.ndarray, count: int = 0) -> np.ndarray:
    """The number of groups with a row under each code."""
    groups = int(group.max(initial=0)) + 1
    cells = np.sort(codes.astype(np.int64) * groups + group)  # several times as fast as `np.unique`
    return np.bincount(cells[np.diff(cells, prepend=-1) > 0] // groups, minlength=count)


def joined(group: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Merge the groups that share a code. Rows with the code -1 join nothing."""
    rows, groups = np.flatnonzero(codes >= 0), int(group.max()) + 1
    size = groups + int(codes.max()) + 1
    links = sparse.coo_array((np.ones(len(rows)), (group[rows], groups + codes[rows])), (size, size))
    return np.unique(connected_components(links, directed=False)[1][group], return_inverse=True)[1]


def sums_by(
    codes: np.ndarray, table: np.ndarray, count: int = 0, weight: np.ndarray | None = None
) -> np.ndarray:
    """Add up the rows of a table under each code."""
    shape = max(int(codes.max(initial=0)) + 1, count), len(codes)
    weight = np.ones(len(codes)) if weight is None else np.asarray(weight, float)
    return sparse.csc_array((weight, codes, np.arange(len(codes) + 1)), shape) @ table


def means_by(codes: np.ndarray, table: np.ndarray, weight: np.ndarray, count: int = 0) -> np.ndarray:
    """The weighted mean under each code; 0 where it has no weight."""
    totals = np.bincount(codes, weight, count)
    return (sums_by(codes, table, count, weight).T / np.where(totals > 0, totals, 1)).T
