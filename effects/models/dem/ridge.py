"""Ridge regression on features times arms' codes, with the penalty found by empirical Bayes."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from effects.models.stacking import Judge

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
) -> tuple[np.ndarray, np.ndarray]:
    """Fit target ≈ features · Θ · codes[arm]. Returns Θ, and each row's fit without its fold.

    `errors` show the noise, and `share` is the prior's median. Under randomisation the Gram matrix is near a
    Kronecker product, which gives the marginal likelihood and preconditions the exact solution.
    """
    weight = judge.weight
    sizes, left = np.linalg.eigh((features.T * weight) @ features)
    spreads, right = np.linalg.eigh((codes.T * np.bincount(arm, weight, len(codes))) @ codes / weight.sum())
    diagonal, codes = np.outer(sizes.clip(min=0), spreads.clip(min=0)), codes @ right
    if diagonal.sum() < 1e-9:
        return np.zeros(diagonal.shape), np.zeros(len(arm))
    members = [np.flatnonzero(arm == k) for k in range(len(codes))]
    blocks = [features[rows] @ left for rows in members]

    def forward(theta: np.ndarray) -> np.ndarray:
        fit = np.empty(len(arm))
        for rows, block, slopes in zip(members, blocks, codes @ theta.reshape(diagonal.shape).T, strict=True):
            fit[rows] = block @ slopes
        return fit

    def backward(values: np.ndarray) -> np.ndarray:
        sums = [values[rows] @ block for rows, block in zip(members, blocks, strict=True)]
        return (np.transpose(sums) @ codes).ravel()

    probes = np.column_stack([forward(rng.choice([-1.0, 1.0], diagonal.size)) for _ in range(_PROBES)])
    noise, scores = judge.noise(probes, errors), backward(weight * target)
    ratios = _SHARES * weight.sum() / diagonal.sum() / noise  # of a coefficient's variance to the noise's
    logs = -np.square(np.log(_SHARES / share) / _LOG_SPREAD) / 2
    for k, ratio in enumerate(ratios):
        inflation = 1 + ratio * diagonal.ravel()
        logs[k] += (ratio * scores**2 / noise / inflation - np.log(inflation)).sum() / 2
    penalty = np.exp(-np.average(np.log(ratios), weights=np.exp(logs - logs.max())))

    def solve(weight: np.ndarray) -> np.ndarray:
        shape = (diagonal.size,) * 2
        gram = LinearOperator(shape, lambda x: backward(weight * forward(x)) + penalty * x, dtype=float)
        near = LinearOperator(shape, lambda x: x / (diagonal.ravel() + penalty), dtype=float)
        return cg(gram, backward(weight * target), M=near, rtol=1e-4, maxiter=50)[0]

    unseen = sum(forward(solve(weight * ~out)) * out for out in held_out)
    return left @ solve(weight).reshape(diagonal.shape) @ right.T, np.asarray(unseen)
