"""Simulated trials, with the truth to judge an estimator by."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from effects.errors import TrialError, named
from effects.labels import key_of
from effects.simulation.worlds import WORLDS

SETTINGS = tuple(WORLDS)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated trial.

    Attributes
    ----------
    X : DataFrame
    y, treatment : Series
    outcomes : DataFrame
        Each person's true expected outcome under each arm.
    propensity : DataFrame
        Each person's true probability of each arm.
    """

    X: pd.DataFrame
    y: pd.Series
    treatment: pd.Series
    outcomes: pd.DataFrame
    propensity: pd.DataFrame

    @property
    def effects(self) -> pd.DataFrame:
        """The true effects against no treatment, as `predict` estimates them."""
        return self.outcomes.sub(self.outcomes["none"], axis=0)

    def value(self, plan: Any) -> float:
        """The true mean outcome when each person gets the treatment that `plan` labels."""
        codes, labels = pd.factorize(
            plan.loc[self.X.index] if isinstance(plan, pd.Series) else np.asarray(plan)
        )
        keys = [key_of(label) for label in self.outcomes]
        if len(codes) != len(self.X) or codes.min() < 0 or any(key_of(label) not in keys for label in labels):
            raise TrialError(
                f"A plan gives each of the {len(self.X):,} people one of {named(self.outcomes)}."
            )
        arms = np.array([keys.index(key_of(label)) for label in labels])[codes]
        return float(self.outcomes.to_numpy()[np.arange(len(arms)), arms].mean())

    def regret(self, plan: Any) -> float:
        """The value of the true best rule, less that of `plan`."""
        return float(self.outcomes.max(axis=1).mean()) - self.value(plan)


def simulate(setting: int | str, n: int, *, confounded: bool = False, random_state: Any = None) -> Simulation:
    """Draw a trial from a world whose true effects are known.

    Parameters
    ----------
    setting : int or str
        1 to 4 for the paper's; or "thresholds", "customers", "many_arms", "dense", "yes_or_no", "no_effect";
        or, more like real trials, "weak", "rare", "spending", "haystack" and "segments".
    n : int
        The number of people.
    confounded : bool
        Let the covariates sway who gets which arm. Otherwise all arms are equally likely.
    random_state : int or Generator, optional
        Seeds the people. The world itself is always the same.

    Examples
    --------
    >>> trial = simulate(1, 500, random_state=0)
    >>> trial.X.shape, list(trial.effects)
    ((500, 10), ['none', 'c', 'b', 'b+c', 'a', 'a+b+c'])
    >>> trial.regret(trial.effects.idxmax(axis=1))
    0.0
    """
    if setting not in WORLDS:
        raise TrialError(f"There is no setting {setting!r}. Choose from {', '.join(map(repr, WORLDS))}.")
    if not isinstance(n, Integral) or n < 1:
        raise TrialError(f"n must be a whole number of people, 1 or more, not {n!r}.")
    rng = np.random.default_rng(random_state)
    people = WORLDS[setting](n, rng)
    effects = np.column_stack(
        [
            sum((people.components[part] for part in arm), np.zeros(n)) + people.interactions.get(arm, 0)
            for arm in people.arms
        ]
    )
    if isinstance(setting, Integral):  # the paper's baseline is the mean over arms
        effects -= effects.mean(axis=1, keepdims=True)
    outcomes = people.baseline[:, None] + effects
    propensities = softmax(np.outer(people.confounder * confounded, np.arange(len(people.arms))), axis=1)
    arm = (propensities.cumsum(axis=1)[:, :-1] < rng.random((n, 1))).sum(axis=1)
    if people.noise is None:
        outcomes = expit(outcomes)
        y = (rng.random(n) < outcomes[np.arange(n), arm]).astype(float)
    elif people.logs:
        outcomes = np.exp(outcomes)
        y = outcomes[np.arange(n), arm] * people.noise
    else:
        y = outcomes[np.arange(n), arm] + people.noise
    labels = np.array(["+".join(letters) or "none" for letters in people.arms])
    truth = (pd.DataFrame(table, columns=labels) for table in (outcomes, propensities))
    return Simulation(people.X, pd.Series(y, name="y"), pd.Series(labels[arm], name="treatment"), *truth)
