"""Each person's expected cost, or harm, under each arm: a two-part model (Duan et al., 1983).

The chance of any amount is a logistic regression. The amount, given any, is a regression of its logarithm,
which a heavy tail does not upset. Retransforming that is biased where the spread varies (Manning and Mullahy,
2001), so a Poisson regression of amount over prediction follows, and each arm is scaled to its own mean.
A column with negative values gets one linear regression instead. Those means are smoothed along a dose.
"""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from scipy.special import expit, logit, ndtr

from effects.data.design import means_by
from effects.data.treatments import Treatments
from effects.data.trial import Trial
from effects.nuisance.propensity import Propensities
from effects.nuisance.scores import inverse_weights
from effects.nuisance.selection import NOTHING, Basis, Family, Selected, log_odds, logistic, select

_MOST_TERMS, _MOST_PAIRED = 24, 16
_STEPS = (0.1, 0.3, 0.5, 0.7, 0.9)
_SCORES = np.linspace(-2.5, 2.5, 21)
_LEAST_AMOUNT = 0.02  # as a share of its arm's median; the logarithm of less would count as an outlier
_MOST_POWER = 30.0


@dataclass(frozen=True)
class TwoPartModel:
    """Its fields are what a model file holds. Amounts are in the units of `Trial.y`."""

    scale: float  # of those units
    span: np.ndarray  # the least and most of each covariate
    knots: np.ndarray  # a row for each covariate with many values: its position, then its quantiles
    chance: Selected
    log_odds: np.ndarray  # by arm; infinite where everyone had an amount, or nobody
    amount: Selected
    level: np.ndarray  # by arm: a factor, or if `signed` a term
    bounds: np.ndarray  # by arm, the least and most amount
    signed: bool

    @classmethod
    def fit(cls, trial: Trial, propensities: Propensities) -> Self:
        arms, seen = len(trial.treatments), trial.design.observed
        weight = (trial.weight * inverse_weights(trial, propensities) * propensities.frequency[trial.arm])[
            seen
        ]
        arm, y, signed = trial.arm[seen], trial.y[seen], bool((trial.y < 0).any())
        span, knots = np.array([trial.X.min(axis=0), trial.X.max(axis=0)]), _knots(trial.X)
        X, basis = _features(trial.X[seen], span, knots), Basis(trial.X, quantiles=_STEPS)
        basis.terms += [(j, np.nan) for j in range(trial.X.shape[1], X.shape[1])]
        some, rows = (y > 0) | signed, _Rows(X, arm, weight, basis)
        chance, odds = _chances(rows, some, arms)
        amount, level, bounds = _amounts(rows.take(some), y[some], arms, signed)
        if trial.treatments.dose:
            odds = odds + _to_smooth(rows, some * 1.0, trial.treatments, "logit")
            change = _to_smooth(rows.take(some), y[some], trial.treatments, "plain" if signed else "log")
            level = level + change if signed else level * np.exp(change)
        return cls(trial.scale, span, knots, chance, odds, amount, level, bounds, signed)

    @classmethod
    def stored(cls, fields: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {name: Selected(*fields[name]) for name in ("chance", "amount")}
        return cls(**fields | parts)

    def _outcomes(self, X: np.ndarray, _: object = None) -> np.ndarray:
        """Rows by arms, as an `EffectModel` gives them."""
        X, arms = _features(X, self.span, self.knots), len(self.level)
        amount = self.amount.table(X, arms)
        amount = self.level + amount if self.signed else self.level * _exp(amount)
        return expit(self.log_odds + self.chance.table(X, arms)) * amount.clip(*self.bounds)


@dataclass(frozen=True)
class _Rows:
    X: np.ndarray
    arm: np.ndarray
    weight: np.ndarray
    basis: Basis

    def take(self, rows: np.ndarray) -> "_Rows":
        return _Rows(self.X[rows], self.arm[rows], self.weight[rows], self.basis)

    def select(self, y: np.ndarray, family: Family, robust: bool = True) -> Selected:
        return select(
            self.X,
            self.arm,
            self.weight,
            y,
            family,
            basis=self.basis,
            most=_MOST_TERMS,
            robust=robust,
            partial=True,
        )

    def means(self, y: np.ndarray, arms: int = 0) -> np.ndarray:
        """By arm. One with no rows, as a fold may have, gets the mean of all."""
        means = means_by(self.arm, y, self.weight, arms)
        overall = np.average(y, weights=self.weight) if len(y) else 0.0
        return np.where(np.bincount(self.arm, minlength=len(means)) > 0, means, overall)

    def ends(self, y: np.ndarray, arms: int) -> np.ndarray:
        """By arm, the least and the most."""
        own = [y[self.arm == arm] for arm in range(arms)]
        return np.array([(part.min(), part.max()) if len(part) else (-np.inf, np.inf) for part in own]).T


def _to_smooth(
    rows: _Rows, y: np.ndarray, treatments: Treatments, link: Literal["plain", "log", "logit"]
) -> np.ndarray:
    """What takes each arm's mean, on the scale of the link, to a curve that is smooth in the amount."""
    arms = len(treatments)
    means = means_by(rows.arm, y, rows.weight, arms)
    errors = np.bincount(rows.arm, (rows.weight * (y - means[rows.arm])) ** 2, arms)
    with np.errstate(all="ignore"):
        links = {
            "plain": (means, 1),
            "log": (np.log(means), means),
            "logit": (logit(means), means - means**2),
        }
        values, slope = links[link]
        variances = errors / (np.bincount(rows.arm, rows.weight, arms) * slope) ** 2
        return np.nan_to_num(treatments.smoothed(values, variances) - values) * (errors > 0)


def _chances(rows: _Rows, some: np.ndarray, arms: int) -> tuple[Selected, np.ndarray]:
    share, (least, most) = rows.means(some * 1.0, arms), rows.ends(some * 1.0, arms)
    with np.errstate(divide="ignore"):
        share = np.where(least == most, least, share.clip(0, 1))
        odds = np.log(share) - np.log1p(-share)
    if not (mixed := (least < most)[rows.arm]).any():
        return NOTHING, odds
    rows, some = rows.take(mixed), some[mixed]
    chosen = rows.select(some, logistic(rows.arm, rows.weight, some), robust=False)
    odds[rows.arm] = log_odds(chosen.predictor(rows.X, rows.arm), rows.arm, rows.weight, some)[rows.arm]
    return chosen, odds


def _amounts(rows: _Rows, y: np.ndarray, arms: int, signed: bool) -> tuple[Selected, np.ndarray, np.ndarray]:
    """An arm whose amount never varies is left out of the regression, and its bounds give it that amount."""
    bounds, chosen = rows.ends(y, arms), NOTHING
    if (varied := (bounds[0] < bounds[1])[rows.arm]).any():
        chosen = (_linear if signed else _log_linear)(rows.take(varied), y[varied])
    predictor = chosen.predictor(rows.X, rows.arm)
    if signed or not len(y):
        return chosen, rows.means(y - predictor, arms), bounds
    return chosen, rows.means(y, arms) / rows.means(_exp(predictor), arms), bounds


def _linear(rows: _Rows, y: np.ndarray) -> Selected:
    spread = float((y - rows.means(y)[rows.arm]).std()) or 1.0
    y = y / spread

    def normal(predictor: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        arm = rows.arm[own]
        return predictor + means_by(arm, y[own] - predictor, rows.weight[own])[arm], np.ones(len(own))

    chosen = rows.select(y, normal)
    return chosen._replace(slopes=spread * chosen.slopes)


def _log_linear(rows: _Rows, y: np.ndarray) -> Selected:
    least = np.zeros(len(y))
    for arm in np.unique(rows.arm):
        least[rows.arm == arm] = _LEAST_AMOUNT * np.median(y[rows.arm == arm])
    first = _linear(rows, np.log(np.maximum(y, least)))
    ratio = y / _exp(first.predictor(rows.X, rows.arm))
    ratio /= rows.means(ratio)[rows.arm]

    def poisson(predictor: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        arm, weight, rate = rows.arm[own], rows.weight[own], _exp(predictor)
        mean = rate * means_by(arm, ratio[own], weight)[arm] / means_by(arm, rate, weight)[arm]
        return mean, mean

    return Selected(*map(np.concatenate, zip(first, rows.select(ratio, poisson), strict=True)))


def _exp(power: np.ndarray) -> np.ndarray:
    return np.exp(power.clip(-_MOST_POWER, _MOST_POWER))


def _knots(X: np.ndarray) -> np.ndarray:
    rows = [[j, *np.quantile(x, ndtr(_SCORES))] for j, x in enumerate(X.T) if len(np.unique(x)) > 3]
    return np.array(rows).reshape(len(rows), 1 + len(_SCORES))


def _features(X: np.ndarray, span: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The covariates; their normal scores, for a skewed one; those scores' sizes, for a U; and products."""
    scores = np.empty((len(X), len(knots)))
    for column, row in zip(scores.T, knots, strict=True):
        values, place = np.unique(row[1:], return_inverse=True)
        column[:] = np.interp(X[:, int(row[0])], values, np.bincount(place, _SCORES) / np.bincount(place))
    X = X.clip(*span)
    tame = X.copy()
    tame[:, knots[:, 0].astype(int)] = scores
    first, second = np.triu_indices(X.shape[1] * (X.shape[1] <= _MOST_PAIRED), 1)
    return np.column_stack([X, scores, np.abs(scores), tame[:, first] * tame[:, second]])
