"""The arithmetic of a dose response: its smooth basis, and its curve between levels.

The basis is the Karhunen-Loève expansion of a Gaussian process, so a penalty that is alike for all its shapes
prefers a plain rise to a bend, and a bend to a wiggle.
"""

import numpy as np
from scipy.special import softmax

from effects.threads import in_chunks

# The prior adds powers of the amount, a smaller step at any amount, and Brownian motion for the rest.
_POWERS, _STEP = (0.5, 1.0, 2.0), 0.5
_OWN = 0.5  # how far the curve beside one set of other components is expected to leave the common one
# Plain curves that level off reach half their height at these shares of the range; others turn down at those.
_HALVES, _TOPS = (0.05, 0.3), (0.5, 0.75)
_BENDS = np.geomspace(0.01, 100, 21)  # the prior's sizes of a bend, in the deviations of the means


def basis(shares: np.ndarray) -> np.ndarray:
    """Levels by shapes, the likeliest first, for their `shares` of the range. All are 0 at the lowest level.

    A level's place is halfway between its amount and its rank, so that 1, 10 and 100 are all told apart.
    """
    place = (shares + np.linspace(shares[0], 1, len(shares))) / 2
    powers = np.array([_STEP * (place > 0), *(place**power for power in _POWERS)])
    steps = np.eye(len(place))[1:] - np.eye(len(place))[0]
    sizes, shapes = np.linalg.eigh(steps @ (powers.T @ powers + np.minimum.outer(place, place)) @ steps.T)
    shapes = (shapes * np.sqrt(sizes.clip(min=0)) * np.where(shapes[-1] < 0, -1, 1))[:, ::-1]
    shapes = np.vstack([np.zeros(len(shapes)), shapes])
    return shapes / (2 * shapes[:, 0].std())  # the first varies as a 0/1 component does


def smoothed(
    means: np.ndarray, variances: np.ndarray, shares: np.ndarray, level: np.ndarray, line: np.ndarray
) -> np.ndarray:
    """Arms' means, drawn towards a plain curve as far as their noise explains the rest.

    Plain curves and sizes of bend are averaged by their marginal likelihood, as in the model averaging of
    MCP-Mod (Bretz, Pinheiro and Branson, 2005). Each `line` of arms keeps a height and a rise of its own.
    """
    own, shapes, size = (
        np.eye(line.max() + 1)[line],
        basis(shares)[level],
        max(means.std(), variances.mean() ** 0.5),
    )
    if not size:
        return means
    prior, noise = shapes @ shapes.T * (1 + _OWN * own @ own.T), np.diag(variances / size**2 + 1e-12)
    fits, logs, share = [], [], shares[level, None]
    levelling, turning = (
        (share / (share + half) for half in _HALVES),
        (share * (2 * top - share) for top in _TOPS),
    )
    for curve in (share, share**2, np.sqrt(share), *levelling, *turning):
        axes, lengths, _ = np.linalg.svd(np.hstack([own, own * curve]))
        rest = axes[:, (lengths > 1e-9).sum() :]  # what this curve cannot explain
        for bend in _BENDS:
            covariance = rest.T @ (bend**2 * prior + noise) @ rest
            pull = np.linalg.solve(covariance, left := rest.T @ means / size)
            fits.append(means - size * noise @ rest @ pull)
            logs.append(-(left @ pull + np.linalg.slogdet(covariance)[1]) / 2)
    return softmax(logs) @ np.array(fits)


def along(known: np.ndarray, table: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """From rows by `known` amounts, rows by other `amounts`. Beyond the ends it goes on in a straight line.

    The curve is the monotone cubic of Fritsch and Butland (1984), which never overshoots its neighbours.
    """
    from scipy.interpolate import PchipInterpolator

    if len(known) == 1:
        return table[:, [0] * len(amounts)]
    inside, step = amounts.clip(known[0], known[-1]), np.where(amounts < known[0], 0, -1)

    def chunk(rows: slice) -> np.ndarray:
        slopes = np.diff(table[rows]) / np.diff(known)
        return PchipInterpolator(known, table[rows], axis=1)(inside) + slopes[:, step] * (amounts - inside)

    return np.vstack(in_chunks(chunk, len(table))) if len(table) else np.empty((0, len(amounts)))


def rising(table: np.ndarray) -> np.ndarray:
    """The nearest rows that never fall: isotonic regression, by its max-min formula."""
    fitted = np.full(table.shape, -np.inf)
    for first in range(table.shape[1]):
        means = table[:, first:].cumsum(axis=1) / np.arange(1, table.shape[1] - first + 1)
        least = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
        np.maximum(fitted[:, first:], least, out=fitted[:, first:])
    return fitted
