"""Sparse blocks that the linear programmes share. Each variable is a column."""

import numpy as np
from scipy import sparse

from solvers.model.system import Rows


def use_matrix(rows: Rows, at: np.ndarray, change: np.ndarray) -> sparse.csr_array:
    """The live rows. For each variable and limit, `change` is what it adds to the row `at`."""
    entries = change.ravel(), (at.ravel(), np.arange(len(at)).repeat(at.shape[1]))
    return sparse.csr_array(entries, (len(rows.capacity), len(at)))[np.flatnonzero(rows.live)]


def convexity_matrix(owner: np.ndarray, shape: tuple[int, int] | None = None) -> sparse.csr_array:
    """A row for each owner, which adds up its variables."""
    return sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), shape)
