"""A float32 stands for the decimal that it prints as, so that 0.2 is the same number at either width."""

import numpy as np

_EXACT_POWERS = 22  # of ten, in a double


def as_printed(values: np.ndarray) -> np.ndarray:
    """In float64.

    >>> as_printed(np.float32([0.2, 16.3, 1e-30])).tolist()
    [0.2, 16.3, 1e-30]
    """
    wide = values.astype(np.float64, copy=False)
    if values.dtype != np.float32:
        return wide
    rows = np.flatnonzero(np.isfinite(values) & (values != 0))
    places = 5 - np.floor(np.log10(np.abs(wide[rows])))
    far = np.abs(places) > _EXACT_POWERS - 3
    wide[rows[far]] = values[rows[far]].astype(str).astype(np.float64)
    rows, scale = rows[~far], 10.0 ** np.abs(places[~far])
    up, down = np.where(places[~far] >= 0, scale, 1), np.where(places[~far] >= 0, 1, scale)
    for _ in range(4):  # from six digits to nine
        rounded = np.rint(wide[rows] * up / down) * down / up
        same = rounded.astype(np.float32) == values[rows]
        wide[rows[same]] = rounded[same]
        rows, up, down = rows[~same], up[~same], down[~same]
        up, down = np.where(down > 1, up, up * 10), np.maximum(down / 10, 1)
    return wide
