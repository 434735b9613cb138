"""Find subgroups with sharp edges, which splines are slow to learn, for the network to read as features.

Rules compete with the splines in a forward selection, so a smooth effect yields none. The idea is that of
RuleFit (Friedman and Popescu, 2008). A rule must clear the most that chance would give among all tried.
"""

import itertools
import math

import numpy as np
from scipy.sparse import csr_array

from effects.data.trial import Trial
from effects.models.dem.features import Basis, expand, with_rules
from effects.models.stacking import Judge

Condition = tuple[int, int, int]  # a column, a bin, and 1 for above that bin or -1 for the rest

_MOST_CELLS, _MOST_ROWS = 1_000_000, 30_000
_MOST_TERMS, _MOST_CONDITIONS, _LEAST_ROWS = 50, 3, 20
_BINS = 256


def add_rules(basis: Basis, trial: Trial, weight: np.ndarray) -> Basis:
    """The basis, with a feature for each rule that the trial clearly shows."""
    used = np.unique(basis["group"] // 2)
    design = trial.treatments.codes().design
    cells = (len(used) + 1) * max(design.shape[1] // 4, 1)
    count = min(len(trial), _MOST_ROWS, _MOST_CELLS // cells)
    rows = np.linspace(0, len(trial) - 1, count).astype(int)  # stratified, as rows go by arm and outcome
    if not trial.X.shape[1] or len(rows) < 5 * _LEAST_ROWS:
        return basis
    X, y, weight = trial.X[rows], trial.y[rows], weight[rows] / weight[rows].mean()
    judge, bins = Judge(weight, trial.group[rows]), _Bins(X[:, used], weight)
    # A term is a feature times a code: 1 for the baseline, or whether a component was given.
    codes = design[trial.arm[rows]]
    codes = codes - weight @ codes / len(rows)
    codes = np.vstack([np.ones(len(rows)), (codes / codes.std(axis=0).clip(min=0.05)).T])
    splines = expand(basis, X, np.float32).T
    splines /= splines.std(axis=0).clip(min=0.05)
    least = 2 * math.log(len(codes))
    terms, found, latest = list(codes), {}, math.inf
    for _ in range(_MOST_TERMS):
        errors = _fit(terms, y, weight)[1]
        noise = weight @ errors**2 / len(rows) + 1e-12
        scores = codes * (weight * errors) / math.sqrt(noise)
        gains = np.square(scores.astype(np.float32) @ splines) / len(rows) - 2 * math.log(splines.shape[1])
        code, feature = np.unravel_index(gains.argmax(), gains.shape)
        gain, term = gains.max(), splines[:, feature] * codes[code]
        if gain * noise < 1.5 * latest:  # else no rule has a chance, to judge by the last search
            other = int(bins.gains(scores, bins.inside([])).reshape(len(codes), -1).max(axis=1).argmax())
            rule, whole = bins.grow([], scores[other])
            each = whole / (len(rule) or 1)  # or two lines would pass for one rule
            latest = max(each, 10) * noise
            if each > max(gain, least):
                gain, term, found[len(terms)] = each, bins.term(rule) * codes[other], (rule, other)
        if gain <= least:
            break
        terms.append(term)
    # Early rules were cut while other effects still counted as noise.
    kept = set()
    for place, (rule, other) in found.items():
        slopes, errors = _fit(terms, y, weight)
        scores = codes[other] * weight * (errors + slopes[place] * terms[place])
        rule = bins.grow(rule, scores / math.sqrt(weight @ errors**2 / len(rows) + 1e-12))[0]
        terms[place] = bins.term(rule) * codes[other]
        others = terms[:place] + terms[place + 1 :]
        left = _fit(others, y, weight)[1]
        clear = judge.slope(_fit(others, terms[place], weight)[1], left) ** 2 > bins.cost(rule)
        # Its rival is a smooth shape in the same columns, with about the freedom that its cuts had.
        freedom = 4 if len(rule) == 1 else 8
        own = [splines[:, np.flatnonzero(basis["group"] // 2 == used[j])[:freedom]].T for j, _, _ in rule]
        rival = [*np.vstack(own), *(a[0] * b[0] for a, b in itertools.combinations(own, 2))] * codes[other]
        sharp, smooth = (
            weight @ _fit([*others, *more], y, weight)[1] ** 2 for more in ([terms[place]], rival)
        )
        if clear and sharp < smooth and (len(rule) > 1 or len(own[0]) > 1):
            kept.add(tuple(sorted(rule)) if len(rule) > 1 else ((*rule[0][:2], 1),))
    rules = [[(used[j], bins.cuts[j][k], side) for j, k, side in rule] for rule in sorted(kept)]
    return with_rules(basis, [(rule * _MOST_CONDITIONS)[:_MOST_CONDITIONS] for rule in rules], X)


def _fit(terms: list[np.ndarray], y: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares: the slopes and the errors."""
    table = np.array(terms)
    weighted = table * weight
    slopes = np.linalg.solve(weighted @ table.T + 1e-6 * np.eye(len(table)), weighted @ y)
    return slopes, y - slopes @ table


class _Bins:
    """Each column cut at its quantiles, so that one sum over the rows scores every condition."""

    def __init__(self, X: np.ndarray, weight: np.ndarray) -> None:
        self.weight, self.cuts, count = weight, [], min(_BINS, len(X) // 8, 32 * _BINS // X.shape[1] + 8)
        for x in X.T:
            values = np.unique(x)
            below = np.unique(
                np.searchsorted(values, np.quantile(x, np.arange(1, count) / count, method="lower"))
            )
            below = below[below < len(values) - 1]
            self.cuts.append((values[below] + values[below + 1]) / 2)
        self.bins = np.array([np.searchsorted(cuts, x) for cuts, x in zip(self.cuts, X.T, strict=True)])
        self.shape = (X.shape[1], int(self.bins.max()) + 1)
        self.real = np.arange(self.shape[1]) < self.bins.max(axis=1, keepdims=True)
        cells = self.bins.T + self.shape[1] * np.arange(X.shape[1])
        starts = np.arange(len(X) + 1) * X.shape[1]
        self.table = csr_array((np.ones(X.size), cells.ravel(), starts), (len(X), math.prod(self.shape)))
        # Twice the log of the choices. Neighbouring cuts are so alike that they count as few.
        self.costs = 2 * np.log([X.shape[1] * 2 * np.clip(len(cuts), 1, 16) for cuts in self.cuts])

    def inside(self, rule: list[Condition]) -> np.ndarray:
        holds = [(self.bins[column] > cut) == (side > 0) for column, cut, side in rule]
        return np.all([np.ones(len(self.weight), bool), *holds], axis=0)

    def term(self, rule: list[Condition]) -> np.ndarray:
        inside = self.inside(rule)
        return inside - np.average(inside, weights=self.weight)

    def cost(self, rule: list[Condition]) -> float:
        return sum(self.costs[column] for column, _, _ in rule)

    def gains(self, scores: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """χ² less its cost, for one more condition: by code, side, column and bin."""
        scores = scores - scores.mean(axis=1, keepdims=True) * self.weight
        sums = (self.table.T @ (np.vstack([self.weight, scores]) * inside).T).T
        below = sums.reshape(len(sums), *self.shape).cumsum(axis=2)
        sums = np.stack([below, below[..., -1:] - below], axis=1)
        size, rest = sums[0], len(inside) - sums[0]
        sizes = np.where(np.minimum(size, rest) >= _LEAST_ROWS, size * rest / len(inside), np.inf)
        return np.where(self.real, np.square(sums[1:]) / sizes - self.costs[:, None], -np.inf)

    def grow(self, rule: list[Condition], scores: np.ndarray) -> tuple[list[Condition], float]:
        """Add, move or drop a condition while that helps. Returns the rule, and its χ² less its cost."""
        best = -math.inf
        for _ in range(2 * _MOST_CONDITIONS):
            starts = [rule[:k] + rule[k + 1 :] for k in range(len(rule))]
            if len(rule) < _MOST_CONDITIONS:
                starts.append(rule)
            if len(rule) == 1:  # either side of a lone cut may hold the subgroup
                starts.append([(rule[0][0], rule[0][1], -rule[0][2])])
            if len(rule) > 1:
                starts += [start[1:] for start in starts[:2]]
            moves = []
            for start in starts:
                gains = self.gains(scores[None], self.inside(start))[0]
                side, column, cut = map(int, np.unravel_index(gains.argmax(), gains.shape))
                moves.append((gains.max() - self.cost(start), [*start, (column, cut, 2 * side - 1)]))
            gain, moved = max(moves)
            if gain <= best + 1e-6:
                break
            best, rule = gain, moved
        return rule, best
