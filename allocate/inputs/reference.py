"""What a table of effects is measured against, where that is not no treatment."""

from collections.abc import Hashable, Sequence

import numpy as np

from allocate.errors import quoted
from effects.labels import NONE, key_of
from solvers.numeric.columns import Table

_HEAD = 256  # rows, which rule out nearly every table
_CENTRED = 1e-5  # effects that add up to less than this share of their size


def reference_of(
    labels: Sequence[Hashable], effects: Table, costs: Table, has_added_none: bool
) -> str | None:
    """In words: a treatment with a cost whose effect is 0 for everyone, or each person's own mean.

    With `has_added_none`, the first column is a `none` that the input lacked.
    """
    first = int(has_added_none)
    if NONE in map(key_of, labels[first:]):
        return None
    head = np.asarray(effects[:_HEAD])[:, first:]
    for arm in np.flatnonzero((head == 0).any(axis=0) & ~np.nan_to_num(head).any(axis=0)) + first:
        is_paid = np.any((costs[arm] if costs.ndim == 1 else costs[:, arm]) > 0)
        if is_paid and not np.nan_to_num(effects[:, arm]).any():
            return quoted(labels[int(arm)])
    with np.errstate(all="ignore"):
        is_centred = np.abs(head.sum(axis=1)) < _CENTRED * np.abs(head).sum(axis=1)
    return "each person's mean over the treatments" if len(head) > 2 and is_centred.all() else None
