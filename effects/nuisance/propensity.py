"""Each row's probability of each arm: known, or from a multinomial logit with a group lasso.

Its inputs are the covariates, and any bends and interactions that a plain logit would miss. The penalty is
that of Yuan and Lin (2006), and is minimised by FISTA (Beck and Teboulle, 2009).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtri, log_softmax, ndtri, softmax

from effects.data.balance import Balance
from effects.data.design import means_by
from effects.data.probabilities import RULED_OUT
from effects.data.trial import Trial
from effects.errors import named, warn
from effects.nuisance.double_selection import leading_terms
from effects.nuisance.interactions import MOST_TERMS, Misfit, Term, TermSearch, term_values

# A probability is raised to this share of its arm's frequency, so that no stabilised weight exceeds 20.
FLOOR = 0.05
_KNOWN_ROWS = 20  # but a known one stands if it would give the arm to so many of the trial's units
_ROWS = 20_000
_FOLDS = 3
_FALSE_ALARMS = 0.002  # of imbalance, for a whole trial
_APART = 0.1  # the standardised difference that is usually held to matter


@dataclass(frozen=True)
class Propensities:
    """Probabilities, rows by arms, as found and after clipping."""

    raw: np.ndarray
    frequency: np.ndarray
    # None unless they were estimated from covariates that sway the arms. Then, the logit's further terms.
    terms: tuple[Term, ...] | None = None
    enough: float = 1.0  # a probability that is never clipped

    @property
    def floor(self) -> np.ndarray:
        return np.minimum(FLOOR * self.frequency, self.enough)

    @property
    def clipped(self) -> np.ndarray:
        return np.maximum(self.raw, self.floor)

    @property
    def unlikely(self) -> np.ndarray:
        """The cells that were clipped, of which the trial says little or nothing."""
        return self.raw < self.floor

    @property
    def ruled_out(self) -> np.ndarray:
        """The cells that the rule behind a log gave no chance."""
        return (self.raw > 0) & (self.raw < RULED_OUT) & (self.terms is None)

    def take(self, rows: np.ndarray) -> "Propensities":
        return replace(self, raw=self.raw[rows])

    def weights(self, arm: np.ndarray) -> np.ndarray:
        """Stabilised weights: the frequency of each row's arm over its probability."""
        return self.frequency[arm] / np.maximum(self.raw[np.arange(len(arm)), arm], self.floor[arm])

    def overlap(self, trial: Trial) -> pd.DataFrame:
        """By arm: its rows, what they are worth once weighted, how unlikely it is for some, its losses."""
        design, arms = trial.design, len(self.frequency)
        weights = self.weights(trial.arm) * design.weight * design.observed / design.response
        squares = np.bincount(trial.arm, weights**2 / design.size, arms)
        rows = np.bincount(trial.arm, design.size * design.observed, arms)
        columns = {
            "rows": rows.round().astype(int),
            "effective_rows": np.bincount(trial.arm, weights, arms) ** 2 / np.where(squares > 0, squares, 1),
            "least_propensity": self.raw.min(axis=0),
            "share_clipped": design.mean(self.unlikely),
            "units": trial.units,
            "share_missing": 1 - rows / np.bincount(trial.arm, design.size, arms),
            "share_censored": trial.facts["censored"],
        }
        return pd.DataFrame(columns, pd.Index(trial.treatments.labels, name="treatment"))


def warn_of_poor_overlap(overlap: pd.DataFrame) -> None:
    poor = overlap["share_clipped"][overlap["share_clipped"] > 0.01].sort_values(ascending=False)
    if len(poor):
        arms = ", ".join(f"{named([label])} ({share:.0%})" for label, share in poor[:10].items())
        warn(
            f"Propensities near zero were clipped for these arms, for this share of people: {arms}"
            f"{' and more' if len(poor) > 10 else ''}. "
            "The trial says little about those people on those arms."
        )


def warn_of_remaining_imbalance(trial: Trial, propensities: Propensities) -> None:
    """Name the covariates in which the weighted arms still differ, both by much and beyond chance."""
    if propensities.terms is None:
        return
    columns, arms = (
        np.column_stack([trial.X, term_values(trial.X, propensities.terms)]),
        len(trial.treatments),
    )
    design = replace(trial.design, propensity=propensities.clipped)
    z = np.abs(Balance.of(trial.arm, arms, design).imbalance(columns))
    centred = columns - design.mean(columns)
    means = means_by(trial.arm, centred, design.weight * propensities.weights(trial.arm), arms)
    apart = np.abs(means) / np.maximum(np.sqrt(design.mean(centred**2)), 1e-9)
    off = np.where((z > -ndtri(_FALSE_ALARMS / (2 * z.size))) & (apart > _APART), apart, 0).max(axis=0)
    if not off.any():
        return
    parts = [[j] for j in range(trial.X.shape[1])] + [[x.column for x in term] for term in propensities.terms]
    worst = [trial.covariates.source[parts[j]] for j in np.argsort(-off) if off[j]]
    names = dict.fromkeys(trial.covariates.columns[j].name for j in np.concatenate(worst))
    warn(
        f"Even once weighted, the arms differ in {named(list(names))}, by up to {off.max():.1f} standard "
        "deviations. The estimates lean on the outcome model for that, and may be biased. Keep to the kinds "
        "of people who could have had any arm."
    )


def design_propensities(trial: Trial, frequency: np.ndarray | None = None) -> Propensities:
    """Those that the design gives, or else the arms' frequency for everyone."""
    if (known := trial.design.propensity) is not None:
        return Propensities(
            known, trial.design.mean(known), enough=_KNOWN_ROWS / (trial.design.group.max() + 1)
        )
    frequency = trial.frequency if frequency is None else frequency
    return Propensities(np.broadcast_to(frequency, (len(trial), len(frequency))), frequency)


def find_propensities(trial: Trial, rng: np.random.Generator) -> Propensities:
    return fit_propensities(trial, rng)(trial)


def fit_propensities(
    trial: Trial, rng: np.random.Generator, relaxed: bool = False
) -> Callable[[Trial], Propensities]:
    """Learn from `trial`, and return what gives the probabilities of its rows or of others like them.

    The penalty that predicts best leaves some confounding behind, and no penalty gives wild weights.
    `relaxed` takes the mean of the two fits, on the columns that the lasso kept.
    """
    frequency, sample = trial.frequency, trial
    if len(trial) > _ROWS and trial.design.propensity is None:
        sample = trial.take(rng.choice(len(trial), _ROWS, replace=False))
    if not depends_on_covariates(sample):
        return lambda rows: design_propensities(rows, frequency)
    inputs = _standardiser(sample.X, ())
    fits = [_tuned(inputs(sample.X), sample, np.log(frequency), rng)]
    if terms := _missed_terms(sample, inputs(sample.X), fits[0]):
        inputs = _standardiser(sample.X, terms)
        fits = [_tuned(inputs(sample.X), sample, np.log(frequency), rng)]
    if relaxed:
        kept = fits[0].any(axis=1) | (np.arange(len(fits[0])) == 0)
        free, target = fits[0].copy(), _target(sample)
        free[kept] = _descend(inputs(sample.X)[:, kept], target, 0.0, free[kept], steps=100)
        fits.append(free)

    def predict(rows: Trial) -> Propensities:
        tables = [softmax((inputs(rows.X) @ fit).astype(float), axis=1) for fit in fits]
        return Propensities(np.mean(tables, axis=0), frequency, terms)

    return predict


def depends_on_covariates(trial: Trial) -> bool:
    """Whether the arms differ in the columns, in the terms that move the outcome, or clearly in any term."""
    if trial.design.propensity is not None or not (varying := np.ptp(trial.X, axis=0) > 0).any():
        return False
    return (
        _arms_differ(trial, trial.X if varying.all() else trial.X[:, varying])
        or _follows_a_term(trial)
        or _arms_differ(trial, term_values(trial.X, leading_terms(trial)))
    )


def _arms_differ(trial: Trial, columns: np.ndarray) -> bool:
    """Whether any column's mean differs between arms, at 1% over all columns, or all do together."""
    if not columns.size:
        return False
    z = Balance.of(trial.arm, len(trial.treatments), trial.design).imbalance(columns)
    between, freedom = (1 - trial.frequency) @ z**2, max(int(np.count_nonzero(trial.counts)) - 1, 1)
    return bool(
        between.max() > chdtri(freedom, 0.01 / len(between))
        or between.sum() > chdtri(freedom * len(between), 0.001)
    )


def _follows_a_term(trial: Trial) -> bool:
    if len(trial) > _ROWS:
        trial = trial.take(np.random.default_rng(0).choice(len(trial), _ROWS, replace=False))
    misfit = _misfit(trial, np.ones((len(trial), 1)), np.log(trial.frequency)[None])
    return TermSearch(np.asfortranarray(trial.X), trial.design).next_term(misfit, []) is not None


def _missed_terms(trial: Trial, inputs: np.ndarray, fit: np.ndarray) -> tuple[Term, ...]:
    """Add terms to the columns that the lasso kept, for as long as the arms follow one."""
    kept, terms = fit.any(axis=1) | (np.arange(len(fit)) == 0), list[Term]()
    inputs, fit, target = inputs[:, kept], fit[kept], _target(trial)
    search = TermSearch(np.asfortranarray(trial.X), trial.design)
    while len(terms) < MOST_TERMS:
        fit = _descend(inputs, target, 0.0, fit, steps=100)
        if (term := search.next_term(_misfit(trial, inputs, fit), terms)) is None:
            break
        terms.append(term)
        inputs = np.column_stack([inputs, _standardiser(trial.X, [term])(trial.X)[:, -1]])
        fit = np.vstack([fit, np.zeros_like(fit[:1])])
    return tuple(terms)


def _misfit(trial: Trial, inputs: np.ndarray, fit: np.ndarray) -> Misfit:
    chances = softmax((inputs @ fit).astype(float), axis=1)
    residuals = np.eye(len(trial.treatments))[trial.arm] - chances
    return Misfit(inputs, residuals, chances * (1 - chances), (1 - trial.frequency) * (trial.counts > 0))


def _standardiser(sample: np.ndarray, terms: Sequence[Term]) -> Callable[[np.ndarray], np.ndarray]:
    """What turns covariates into the logit's inputs: 1, themselves and the terms, on the sample's scale."""

    def columns(X: np.ndarray) -> np.ndarray:
        return np.column_stack([X, term_values(X, terms)]) if terms else X

    centre, scale = columns(sample).mean(axis=0), np.maximum(columns(sample).std(axis=0), 0.1)
    return lambda X: np.column_stack([np.ones(len(X)), np.clip((columns(X) - centre) / scale, -6, 6)]).astype(
        np.float32
    )


def _target(trial: Trial) -> np.ndarray:
    """Rows by arms: each row's weight, under its own arm."""
    weight = (trial.weight / trial.weight.mean()).astype(np.float32)
    return np.eye(len(trial.treatments), dtype=np.float32)[trial.arm] * weight[:, None]


def _tuned(X: np.ndarray, trial: Trial, intercept: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Lower the penalty for as long as the held-out likelihood gains."""
    start = np.zeros((X.shape[1], len(intercept)), np.float32)
    start[0] = intercept
    target = _target(trial)
    # Each row of the gradient at the start is the least penalty that keeps its column out.
    penalty = float(
        np.linalg.norm(X.T @ (target - target.sum(axis=1, keepdims=True) * target.mean(axis=0)), axis=1).max()
    ) / len(X)
    fold = trial.folds(_FOLDS, rng)
    held = [fold == k for k in range(fold.max() + 1)]
    fits, best = [start] * len(held), (np.inf, penalty, start)
    for _ in range(9):
        fits = [_descend(X[~out], target[~out], penalty, fit) for out, fit in zip(held, fits, strict=True)]
        loss = -sum(
            (log_softmax(X[out] @ fit, axis=1) * target[out]).sum()
            for out, fit in zip(held, fits, strict=True)
        )
        if loss > best[0] + 1:
            break
        best = min(best, (loss, penalty, fits[0]), key=lambda entry: entry[0])
        penalty /= 2.5
    return _descend(X, target, best[1], best[2], steps=120)


def _descend(
    X: np.ndarray, target: np.ndarray, penalty: float, start: np.ndarray, steps: int = 30
) -> np.ndarray:
    """Accelerated proximal gradient (FISTA). A column's coefficients for all arms form one group."""
    weight = target.sum(axis=1, keepdims=True)
    sample = (X * np.sqrt(weight))[:: max(len(X) // 500, 1)]
    curvature = np.linalg.norm(sample, 2) ** 2 / len(sample)
    rate = float(2 / curvature)
    current = ahead = start
    for step in range(steps):
        moved = ahead - rate / len(X) * (X.T @ (weight * softmax(X @ ahead, axis=1) - target))
        moved[1:] *= np.maximum(
            1 - rate * penalty / (np.linalg.norm(moved[1:], axis=1, keepdims=True) + 1e-12), 0
        )
        current, ahead = moved, moved + step / (step + 3) * (moved - current)
    return current
