"""Ridge regression on features times arms' codes, with the penalty found by empirical Bayes."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import softmax

from effects.models.stacking import Judge
from effects.threads import in_chunks

# The variance that the regression explains, as a share of the outcome's. Its prior is log-normal, so it is
# never found to be 0: a trial that shows nothing is shrunk hard, and people keep their order.
_SHARES = np.geomspace(1e-5, 10, 61)
_LOG_SPREAD = 1.5
_PROBES = 8


def ridge(
    features: np.ndarray,
    codes: np.ndarray,
    arm: np.ndarray,
    target: np.ndarray,
    errors: np.ndarray,
    judge: Judge,
    held_out: np.ndarray,
    share: float,
    rng: np.random.Generator,
    priors: Sequence[np.ndarray | float] = (1.0,),
) -> tuple[np.ndarray, np.ndarray]:
    """Fit target ≈ features · Θ · codes[arm]. Returns Θ, and each row's fit without its fold.

    `errors` show the noise, and `share` is the prior's median. Under randomisation the Gram matrix is near a
    Kronecker product, which gives the marginal likelihood and preconditions the exact solution.
    Each of `priors` gives the features' relative variances. They are averaged by their posterior chances.
    """
    weight = judge.weight

    def gram(rows: slice) -> np.ndarray:
        scaled = features[rows] * np.sqrt(weight[rows, None])
        return scaled.T @ scaled

    squares = np.sum(in_chunks(gram, len(arm)), axis=0)
    spreads, right = np.linalg.eigh((codes.T * np.bincount(arm, weight, len(codes))) @ codes / weight.sum())
    if np.trace(squares) * spreads.clip(min=0).sum() < 1e-9:
        return np.zeros((len(squares), len(right))), np.zeros(len(arm))
    # The first system has all rows, and each other one leaves out a fold.
    inside, products = (
        np.vstack([np.ones(len(arm), bool), ~held_out]),
        _Products(features, arm, codes @ right),
    )
    sums = products.sums(lambda rows, _: inside[:, rows] * (weight[rows] * target[rows]))
    noise = judge.noise(products.fits(rng.choice([-1.0, 1.0], (_PROBES, *sums.shape[1:]))).T, errors)

    def under(variances: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The features' axes, the Gram matrix on those, and penalties with the logs of their chances."""
        scale = np.sqrt(np.broadcast_to(variances, len(squares)))[:, None]
        sizes, axes = np.linalg.eigh(scale * squares * scale.T)
        diagonal, scores = np.outer(sizes.clip(min=0), spreads.clip(min=0)), (scale * axes).T @ sums[0]
        ratios = _SHARES * weight.sum() / diagonal.sum() / noise  # of a coefficient's variance to the noise's
        logs = -np.square(np.log(_SHARES / share) / _LOG_SPREAD) / 2
        for k, ratio in enumerate(ratios):
            inflation = 1 + ratio * diagonal
            logs[k] += (ratio * scores**2 / noise / inflation - np.log(inflation)).sum() / 2
        return scale * axes, diagonal, 1 / ratios, logs

    chances = [1.0]
    if len(priors) > 1:
        chances = softmax([np.logaddexp.reduce(under(own)[3]) for own in priors])
    left, diagonal, penalties, logs = under(
        sum(chance * own for chance, own in zip(chances, priors, strict=True))
    )
    penalty, scores = np.exp(softmax(logs) @ np.log(penalties)), left.T @ sums

    def normal(flat: np.ndarray) -> np.ndarray:
        slopes = products.slopes(left @ flat.reshape(scores.shape))
        sums = products.sums(
            lambda rows, own: slopes[arm[rows.start]] @ own.T * inside[:, rows] * weight[rows]
        )
        return (left.T @ sums).ravel() + penalty * flat

    shape, near = (scores.size,) * 2, (np.outer(inside @ weight / weight.sum(), diagonal) + penalty).ravel()
    solution, _ = cg(
        LinearOperator(shape, normal, dtype=float),
        scores.ravel(),
        M=LinearOperator(shape, lambda flat: flat / near, dtype=float),
        rtol=1e-4,
        maxiter=50,
    )
    thetas = left @ solution.reshape(scores.shape)
    return thetas[0] @ right.T, (products.fits(thetas[1:]) * held_out).sum(axis=0)


@dataclass(frozen=True)
class _Products:
    """Features times codes, never written out, for several Θ at once.

    It is quickest where the rows are in order of arm, as a trial's are.
    """

    features: np.ndarray
    arm: np.ndarray
    codes: np.ndarray

    def slopes(self, thetas: np.ndarray) -> np.ndarray:
        """By arm, Θ and feature."""
        return np.ascontiguousarray((thetas @ self.codes.T).transpose(2, 0, 1))

    def fits(self, thetas: np.ndarray) -> np.ndarray:
        """By Θ and row."""
        slopes = self.slopes(thetas)
        return np.hstack(
            [fit for _, fit in self._by_run(lambda rows, own: slopes[self.arm[rows.start]] @ own.T)]
        )

    def sums(self, values: Callable[[slice, np.ndarray], np.ndarray]) -> np.ndarray:
        """Each product's sums over the rows, times the `values` of some rows and their features."""
        arms, parts = zip(*self._by_run(lambda rows, own: values(rows, own) @ own), strict=True)
        by_arm = np.zeros((len(self.codes), *parts[0].shape))
        for arm, part in zip(arms, parts, strict=True):
            by_arm[arm] += part
        return by_arm.transpose(1, 2, 0) @ self.codes

    def _by_run(self, work: Callable[[slice, np.ndarray], np.ndarray]) -> list[tuple[int, np.ndarray]]:
        def chunk(rows: slice) -> list[tuple[int, np.ndarray]]:
            ends = [rows.start, *np.flatnonzero(np.diff(self.arm[rows])) + rows.start + 1, rows.stop]
            runs = itertools.starmap(slice, itertools.pairwise(ends))
            return [(self.arm[run.start], work(run, self.features[run].astype(float))) for run in runs]

        return [found for part in in_chunks(chunk, len(self.arm)) for found in part]
