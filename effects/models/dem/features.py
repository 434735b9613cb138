"""What the covariate encoder reads: splines or monomials of the encoded covariates.

A basis is a dict of arrays, as a model file holds it. Splines are flat beyond the trial's range.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

Basis = dict[str, Any]

# Each finer level of hats is this much lower, so that a penalty prefers broad shapes.
_DECAY = 0.7
_MOST_FEATURES = 640
_BEND = 0.5
_SAMPLED = 20_000
_LEAST_PIECE = 1e-20
_NO_SPLINE = {"knots": np.arange(2.0), "degree": 1, "table": np.empty((2, 0))}


class Sample(NamedTuple):
    """Enough rows to place knots by, and each column's least and most in all rows."""

    columns: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, X: np.ndarray) -> "Sample":
        return cls(X[:: len(X) // _SAMPLED + 1].T.copy(), np.array([X.min(axis=0), X.max(axis=0)]))


def learn_basis(encoder: str, sample: Sample, kept: np.ndarray | None = None) -> Basis:
    """`group` gives each feature's penalty group: even for a column's line, odd for its curve.

    Only the columns that are `kept` get splines, and the fewer they are the finer those can be.
    """
    columns = len(sample.columns)
    if encoder in ("network", "polynomial") or not columns:
        return _monomials(sample, 1 if encoder == "network" else 3)
    kept = np.ones(columns, bool) if kept is None else kept
    numbers = (kept & (sample.ends[1] - sample.ends[0] != 1)).sum()
    levels = int(np.clip(np.log2(_MOST_FEATURES / max(numbers, 1)), 0, 4))
    splines = [
        _NO_SPLINE if not used else _hats(x, ends, levels) if encoder == "sparse" else _cubic(x, ends)
        for x, ends, used in zip(sample.columns, sample.ends.T, kept, strict=True)
    ]
    return _joined(splines)


def broad_basis(sample: Sample) -> Basis:
    """For a ridge: each column's line, and one bend at half its size. A rare category counts for less."""
    splines = []
    for x, ends in zip(sample.columns, sample.ends.T, strict=True):
        splines.append(spline := _hats(x, ends, int(len(sample.columns) <= _MOST_FEATURES // 2)))
        spline["table"] *= np.array([min(2 * x.std(), 1.0) ** 0.5, _BEND])[: spline["table"].shape[1]]
    return _joined(splines) if splines else _monomials(sample, 1)


def _joined(splines: list[dict[str, Any]]) -> Basis:
    widths = [spline["table"].shape[1] for spline in splines]
    group = np.concatenate([2 * j + (np.arange(width) > 0) for j, width in enumerate(widths)])
    return {"splines": splines, "group": group}


def expand(basis: Basis, X: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Features by rows. People are columns from here on, so that every loop runs along them."""
    if "splines" not in basis:
        clipped = np.vstack([np.clip(X, basis["low"], basis["high"]).T, np.ones(len(X))])
        first, second, third = (clipped[factor] for factor in basis["factors"].T)
        return (((first * second * third).T - basis["centre"]) / basis["scale"]).T.astype(dtype)
    features: np.ndarray = np.empty((len(basis["group"]), len(X)), dtype)
    start = 0
    for x, spline in zip(X.T, basis["splines"], strict=True):
        if width := spline["table"].shape[1]:
            _evaluate(spline, x, features[start : start + width])
            start += width
    if "rules" in basis:
        features[start:] = ((_holds(basis["rules"], X) - basis["centre"]) / basis["scale"]).T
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


def _evaluate(spline: dict[str, Any], x: np.ndarray, out: np.ndarray) -> np.ndarray:
    """A linear spline is its first value, plus each piece's rise times the share of it that x has passed."""
    knots, table, degree = spline["knots"], spline["table"], spline["degree"]
    if degree > 1:
        from scipy.interpolate import BSpline

        out[:] = BSpline(np.pad(knots, degree, mode="edge"), table, degree)(np.clip(x, knots[0], knots[-1])).T
        return out
    passed = np.empty((len(knots), len(x)), out.dtype)
    passed[0], rises = 1, table.copy()
    rises[1:] -= table[:-1]
    np.subtract(np.ascontiguousarray(x), knots[:-1, None], out=passed[1:], casting="same_kind")
    passed[1:] *= (1 / np.maximum(knots[1:] - knots[:-1], _LEAST_PIECE))[:, None].astype(out.dtype)
    return np.matmul(rises.T.astype(out.dtype), passed.clip(0, 1, out=passed), out=out)


def _knots(x: np.ndarray, ends: np.ndarray, pieces: int) -> np.ndarray:
    inner = np.sort(x)[np.rint(np.linspace(0, 1, pieces + 1)[1:-1] * (len(x) - 1)).astype(int)]
    knots = np.unique(np.append(ends, inner))
    return knots if len(knots) > 1 else np.append(knots, knots + 1)


def _hats(x: np.ndarray, ends: np.ndarray, levels: int) -> dict[str, Any]:
    """A line, then hats over halves, quarters and so on of the quantiles: linear B-splines at each scale."""
    knots = _knots(x, ends, 2**levels)
    columns, spans = [np.clip(knots, -3, 3)], [(0, len(knots) - 1, 12**0.5)]
    for first, last, height in spans:  # grows as it goes
        if last - first > 1:
            middle = (first + last) // 2
            columns.append(np.interp(np.arange(len(knots)), [first, middle, last], [0, height, 0]))
            spans += [(first, middle, height * _DECAY), (middle, last, height * _DECAY)]
    return _standardised({"knots": knots, "degree": 1, "table": np.column_stack(columns)}, x)


def _cubic(x: np.ndarray, ends: np.ndarray) -> dict[str, Any]:
    """A line, then cubic B-splines with knots at the quantiles. Few distinct values need no cubics."""
    knots = _knots(x, ends, 6)
    if len(knots) < 5:
        return _hats(x, ends, 2)
    padded = np.pad(knots, 3, mode="edge")
    line = (padded[1:-3] + padded[2:-2] + padded[3:-1]) / 3
    table = np.column_stack([np.clip(line, -3, 3), 3 * np.eye(len(line))[:, 1:-1]])
    return _standardised({"knots": knots, "degree": 3, "table": table}, x)


def _standardised(spline: dict[str, Any], x: np.ndarray) -> dict[str, Any]:
    """Centre every function, scale the line, and take the line out of the curves."""
    values = _evaluate(spline, x, np.empty((spline["table"].shape[1], len(x)))).T
    table, values = spline["table"] - values.mean(axis=0), values - values.mean(axis=0)
    line = values[:, 0]
    table[:, 1:] -= np.outer(table[:, 0], line @ values[:, 1:] / (line @ line + 1e-9))
    table[:, 0] /= max(line.std(), 0.2)  # a rare category is not blown up
    return spline | {"table": table}


def _monomials(sample: Sample, degree: int) -> Basis:
    """Powers up to `degree`, and products of pairs while they are few. Index -1 stands for a factor of 1."""
    X, columns = sample.columns.T, range(len(sample.columns))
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
        "low": np.maximum(sample.ends[0], -5),
        "high": np.minimum(sample.ends[1], 5),
        "centre": 0.0,
        "scale": 1.0,
    }
    values = expand(basis, X).T
    return basis | {"centre": values.mean(axis=0), "scale": np.maximum(values.std(axis=0), 0.2)}
