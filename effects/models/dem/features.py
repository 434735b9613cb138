"""What the covariate encoder reads: splines or monomials of the encoded covariates.

A basis is a dict of arrays, as a model file holds it. Splines are flat beyond the trial's range.
"""

import itertools
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

Basis = dict[str, Any]

# Each finer level of hats is this much lower, so that a penalty prefers broad shapes.
_DECAY = 0.7
_MOST_FEATURES = 640
_BEND = 0.5


def learn_basis(encoder: str, X: np.ndarray) -> Basis:
    """`group` gives each feature's penalty group: even for a column's line, odd for its curve."""
    columns = X.shape[1]
    if encoder in ("network", "polynomial") or not columns:
        return _monomials(X, 1 if encoder == "network" else 3)
    levels = int(np.clip(np.log2(_MOST_FEATURES / max((np.ptp(X, axis=0) != 1).sum(), 1)), 0, 4))
    return _joined([_hats(x, levels) if encoder == "sparse" else _cubic(x) for x in X.T])


def broad_basis(X: np.ndarray) -> Basis:
    """For a ridge: each column's line, and one bend at half its size. A rare category counts for less."""
    splines = [_hats(x, int(X.shape[1] <= _MOST_FEATURES // 2)) for x in X.T]
    for spline, x in zip(splines, X.T, strict=True):
        spline["table"] *= np.array([min(2 * x.std(), 1.0) ** 0.5, _BEND])[: spline["table"].shape[1]]
    return _joined(splines) if splines else _monomials(X, 1)


def _joined(splines: list[dict[str, Any]]) -> Basis:
    widths = [spline["table"].shape[1] for spline in splines]
    group = np.concatenate([2 * j + (np.arange(width) > 0) for j, width in enumerate(widths)])
    return {"splines": splines, "group": group}


def expand(basis: Basis, X: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    features: np.ndarray = np.zeros((len(X), len(basis["group"])), dtype)
    start = 0
    if "splines" not in basis:
        clipped = np.column_stack([np.clip(X, basis["low"], basis["high"]), np.ones(len(X))])
        for rows in np.array_split(np.arange(len(X)), len(X) // 4096 + 1):
            features[rows] = (clipped[rows][:, basis["factors"]].prod(axis=2) - basis["centre"]) / basis[
                "scale"
            ]
        return features
    for x, spline in zip(X.T, basis["splines"], strict=True):
        values = _evaluate(spline, x)
        features[:, start : start + values.shape[1]] = values
        start += values.shape[1]
    if "rules" in basis:
        features[:, start:] = (_holds(basis["rules"], X) - basis["centre"]) / basis["scale"]
    return features


def with_rules(basis: Basis, rules: list[Any], X: np.ndarray) -> Basis:
    """Add a 0/1 feature for each rule: conditions (column, cut, side), which hold if side·(x − cut) > 0."""
    if not rules:
        return basis
    holds = _holds(table := np.array(rules), X)
    group = np.append(basis["group"], 2 * (X.shape[1] + np.arange(len(rules))))
    return basis | {"group": group, "rules": table, "centre": holds.mean(0), "scale": holds.std(0).clip(0.2)}


def _holds(rules: np.ndarray, X: np.ndarray) -> np.ndarray:
    columns = [[side * (X[:, int(column)] - cut) > 0 for column, cut, side in rule] for rule in rules]
    return np.transpose(np.all(columns, axis=1))


def _evaluate(spline: dict[str, Any], x: np.ndarray) -> np.ndarray:
    knots, degree = spline["knots"], spline["degree"]
    curve = BSpline(np.pad(knots, degree, mode="edge"), spline["table"], degree)
    return curve(np.clip(x, knots[0], knots[-1]))


def _knots(x: np.ndarray, pieces: int) -> np.ndarray:
    knots = np.unique(np.quantile(x, np.linspace(0, 1, pieces + 1), method="nearest"))
    return knots if len(knots) > 1 else np.append(knots, knots + 1)


def _hats(x: np.ndarray, levels: int) -> dict[str, Any]:
    """A line, then hats over halves, quarters and so on of the quantiles: linear B-splines at each scale."""
    knots = _knots(x, 2**levels)
    columns, spans = [np.clip(knots, -3, 3)], [(0, len(knots) - 1, 12**0.5)]
    for first, last, height in spans:  # grows as it goes
        if last - first > 1:
            middle = (first + last) // 2
            columns.append(np.interp(np.arange(len(knots)), [first, middle, last], [0, height, 0]))
            spans += [(first, middle, height * _DECAY), (middle, last, height * _DECAY)]
    return _standardised({"knots": knots, "degree": 1, "table": np.column_stack(columns)}, x)


def _cubic(x: np.ndarray) -> dict[str, Any]:
    """A line, then cubic B-splines with knots at the quantiles. Few distinct values need no cubics."""
    knots = _knots(x, 6)
    if len(knots) < 5:
        return _hats(x, 2)
    padded = np.pad(knots, 3, mode="edge")
    line = (padded[1:-3] + padded[2:-2] + padded[3:-1]) / 3
    table = np.column_stack([np.clip(line, -3, 3), 3 * np.eye(len(line))[:, 1:-1]])
    return _standardised({"knots": knots, "degree": 3, "table": table}, x)


def _standardised(spline: dict[str, Any], x: np.ndarray) -> dict[str, Any]:
    """Centre every function, scale the line, and take the line out of the curves."""
    values = _evaluate(spline, x)
    table, values = spline["table"] - values.mean(axis=0), values - values.mean(axis=0)
    line = values[:, 0]
    table[:, 1:] -= np.outer(table[:, 0], line @ values[:, 1:] / (line @ line + 1e-9))
    table[:, 0] /= max(line.std(), 0.2)  # a rare category is not blown up
    return spline | {"table": table}


def _monomials(X: np.ndarray, degree: int) -> Basis:
    """Powers up to `degree`, and products of pairs while they are few. Index -1 stands for a factor of 1."""
    columns = range(X.shape[1])
    terms = [((j, -1, -1), 2 * j) for j in columns] or [((-1, -1, -1), 0)]
    if degree > 1:
        terms += [
            ((j, j, last), 2 * j + 1) for j in columns for last in (-1, j) if len(np.unique(X[:, j])) > 3
        ]
        if len(columns) ** 2 < 2 * _MOST_FEATURES:
            pairs = enumerate(itertools.combinations(columns, 2), len(columns))
            terms += [((a, b, -1), 2 * number + 1) for number, (a, b) in pairs]
    basis = {
        "factors": np.array([factors for factors, _ in terms]),
        "group": np.array([group for _, group in terms]),
        "low": np.maximum(X.min(axis=0), -5),
        "high": np.minimum(X.max(axis=0), 5),
        "centre": 0.0,
        "scale": 1.0,
    }
    values = expand(basis, X[:: len(X) // 20_000 + 1])
    return basis | {"centre": values.mean(axis=0), "scale": np.maximum(values.std(axis=0), 0.2)}
