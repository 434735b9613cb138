"""Simulated trials as they are really run, with their truth.

Each design hides something from the covariates that moves the outcome, so ignoring it gives a wrong answer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

LABELS = np.array(["none", "a", "b"])
EFFECTS = np.array([0.0, 0.5, 0.8])
HORIZON = 2.0


@dataclass(frozen=True)
class Plan:
    """How a trial is run."""

    rows: int = 1000
    arms: int = 2
    clusters: int = 0  # randomised whole
    unequal: float = 0.0  # the deviation of the logarithm of their sizes
    strata: int = 0
    blocked: bool = False  # whether every stratum has its arms in equal numbers, or else shares of its own
    known: str = ""  # unequal probabilities, given by "arm" or in one "column"
    weights: str = ""  # "sampling" or "counts"
    missing: bool = False
    censored: bool = False
    unstated: bool = False  # whether the clusters are only a column among the others


PLANS = {
    "plain": Plan(),
    "known by arm": Plan(known="arm"),
    "known in one column, 3 arms": Plan(known="column", arms=3),
    "60 clusters": Plan(clusters=60),
    "12 clusters": Plan(clusters=12),
    "40 unequal clusters": Plan(clusters=40, unequal=1.0),
    "60 clusters, not stated": Plan(clusters=60, unstated=True),
    "50 strata of 20": Plan(strata=50),
    "1,000 pairs": Plan(rows=2000, strata=1000, blocked=True),
    "1,000 strata of 4, 3 arms, many lacking one": Plan(rows=4000, strata=1000, arms=3),
    "sampling weights": Plan(weights="sampling"),
    "counts": Plan(rows=2000, weights="counts"),
    "missing outcomes": Plan(missing=True),
    "censored times": Plan(censored=True),
    "clusters in pairs": Plan(clusters=60, unequal=0.5, strata=30, blocked=True),
    "clusters, strata, missing": Plan(clusters=80, unequal=0.5, strata=4, missing=True),
    "clusters, sampling weights": Plan(clusters=60, weights="sampling"),
    "known, sampling weights, missing": Plan(known="column", weights="sampling", missing=True),
    "strata, censored": Plan(strata=10, censored=True),
    "clusters, censored": Plan(clusters=60, censored=True),
}


def covariates(plan: Plan, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    X = pd.DataFrame({"x": rng.normal(size=rows), "u": rng.normal(size=rows), "f": rng.integers(0, 2, rows)})
    return np.sign(X[["x", "u"]]).assign(f=X["f"]) if plan.weights == "counts" else X


def means(plan: Plan, X: pd.DataFrame, hidden: np.ndarray, varying: bool) -> np.ndarray:
    """Rows by arms: the expected outcome, or for a time its hazard."""
    x, u, f = (X[name].to_numpy()[:, None] for name in "xuf")
    hidden, effects = hidden[:, None], EFFECTS[: plan.arms]
    effects = effects * (1 + varying * (x + 0.5 * hidden))
    if plan.censored:  # a constant ratio of hazards would be an effect on mean time that varies
        return 0.5 * np.exp(0.5 * x - 0.3 * u - 0.5 * hidden - varying * effects)
    if plan.weights == "counts":
        return 0.3 + 0.1 * x + 0.05 * f + 0.2 * effects
    return x + 0.3 * u**2 + 0.5 * f + hidden + effects


def truth(
    plan: Plan, varying: bool, rng: np.random.Generator, people: int = 20_000
) -> tuple[pd.DataFrame, np.ndarray]:
    """New people, and their mean outcome under each arm, over all that is hidden."""
    X, (points, weights) = covariates(plan, people, rng), np.polynomial.hermite_e.hermegauss(9)
    tables = np.array([means(plan, X, np.full(people, _spread(plan) * point), varying) for point in points])
    if plan.censored:
        tables = -np.expm1(-tables * HORIZON) / tables
    return X, np.average(tables, axis=0, weights=weights)


def draw(plan: Plan, varying: bool, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A trial with the columns y and arm, and the keywords that state its design."""
    keywords: dict[str, Any] = {}
    units, unit = plan.clusters or plan.rows, np.arange(plan.rows)
    if plan.clusters:
        sizes = np.exp(plan.unequal * rng.normal(size=units))
        unit = np.repeat(np.arange(units), np.ceil(plan.rows * sizes / sizes.sum()).astype(int))
    stratum = np.arange(units) % (plan.strata or units)
    level = rng.normal(size=stratum.max() + 1)
    if (
        0 < plan.strata <= 50 and not plan.blocked
    ):  # so few are the same in every trial, and people fall into them
        level, stratum = (
            ndtri((np.arange(plan.strata) + 0.5) / plan.strata),
            rng.integers(plan.strata, size=units),
        )
        level /= level.std()
    level = level[stratum]
    # With clusters in strata, each has half of the hidden variance.
    hidden = (level + rng.normal(size=units)) / np.sqrt(2) if plan.clusters and plan.strata else level
    X, hidden = covariates(plan, len(unit), rng), _spread(plan) * hidden[unit]
    if plan.weights == "sampling":  # those with a high x, in whom the effect is larger, are oversampled
        pool = covariates(plan, 8 * len(X), rng)
        rate = np.where(pool["x"] > 0.5, 1.0, 0.25)
        X = pool.assign(w=0.7 / rate)[rng.random(len(pool)) < rate][: len(X)].reset_index(drop=True)
        keywords["weights"] = "w"

    tilt = np.tanh(level) * (bool(plan.known or plan.strata) and not plan.blocked)
    chances = np.exp(np.outer(tilt, np.linspace(-0.7, 0.7, plan.arms)))
    chances /= chances.sum(axis=1, keepdims=True)
    arm = (chances.cumsum(axis=1)[:, :-1] < rng.random((units, 1))).sum(axis=1)
    if plan.blocked or (plan.clusters and not plan.strata):
        arm[np.lexsort((rng.random(units), stratum * plan.blocked))] = np.arange(units) % plan.arms
    arm, chances, rows = arm[unit], chances[unit], np.arange(len(unit))

    expected = means(plan, X, hidden, varying)[rows, arm]
    trial = X.assign(arm=LABELS[arm], y=expected + rng.normal(size=len(X)))
    if plan.censored:
        time, leaves = (
            rng.exponential(1 / expected),
            rng.exponential(np.exp(1.4 - 0.7 * X["x"] * arm - 0.4 * arm)),
        )
        ends = np.minimum(leaves, rng.uniform(1.5, 5, len(X)))
        trial = trial.assign(y=np.minimum(time, ends), event=(time <= ends).astype(int))
        keywords |= {"event": "event", "horizon": HORIZON}
    if plan.missing:
        lost = np.where(arm > 0, np.where(X["x"] > 0, 0.6, 0.1), expit(-2 + 0.7 * X["u"]))
        trial["y"] = trial["y"].mask(rng.random(len(X)) < lost)
    if plan.clusters:
        trial["school"] = [f"s{number}" for number in unit]
        keywords |= {} if plan.unstated else {"cluster": "school"}
    if plan.strata:
        trial["site"] = stratum[unit]
        keywords |= {"strata": "site", "ignore": ["site"]}
    if plan.known == "column":
        trial["p"], keywords["propensity"] = chances[rows, arm], "p"
    elif plan.known:
        keywords["propensity"] = pd.DataFrame(chances, columns=LABELS[: plan.arms])
    if plan.weights == "counts":
        trial["y"] = (rng.random(len(X)) < expected).astype(int)
        trial, keywords["weights"] = trial.value_counts().rename("n").reset_index(), "n"
    return trial, keywords


def _spread(plan: Plan) -> float:
    """The deviation of what is hidden. Between clusters it gives a correlation of about 0.2."""
    return 1.0 if plan.known or plan.strata else 0.5 if plan.clusters else 0.0
