"""A trial as the networks see it, and what each member makes of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from effects.data.treatments import Codes
from effects.models.dem.features import Basis, Sample, expand
from effects.models.dem.network import Weights, encode_covariates, encode_treatments
from effects.threads import in_chunks


@dataclass(frozen=True)
class Rows:
    X: np.ndarray
    sample: Sample
    basis: Basis
    target: np.ndarray  # the outcome, less the baseline if that was fitted first
    arm: np.ndarray
    weight: np.ndarray
    fold: np.ndarray  # the member that does not learn from each row, if there is one of that number
    codes: Codes
    frequency: np.ndarray
    worth: float  # the rows' effective number under the design's weights (Kish, 1965)
    reads: np.ndarray | None = None  # (members, features): those that each may use, if not all
    products: Sequence[np.ndarray] = ()  # for each member, pairs of features to start its products from

    @property
    def design(self) -> np.ndarray:
        return self.codes.design


def by_member(weights: Weights, rows: Rows, member: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's m and αᵀβ, as that `member` has them; and every member's centred β."""
    beta = encode_treatments(weights, rows.codes)
    beta -= rows.frequency[None] @ beta
    baseline, effect = np.empty((2, len(member)))

    def fill(part: slice) -> None:
        for number in range(len(beta)):
            own = part.start + np.flatnonzero(member[part] == number)
            alone = {name: values[number : number + 1] for name, values in weights.items()}
            level, alpha = encode_covariates(alone, expand(rows.basis, rows.X[own], np.float32))
            baseline[own], effect[own] = level[0], (alpha[0] * beta[number, rows.arm[own]]).sum(axis=1)

    in_chunks(fill, len(member), 2048 * len(beta))
    return baseline, effect, beta
