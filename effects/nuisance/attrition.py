"""Each row's probability of having an outcome, by its arm and covariates: missing at random (Rubin, 1976)."""

import numpy as np
from scipy.special import ndtri

from effects.data.balance import Balance
from effects.data.design import Design
from effects.data.treatments import Treatments
from effects.errors import named, warn
from effects.nuisance.selection import logistic, select

FLOOR = 0.05


def fit_response(X: np.ndarray, arm: np.ndarray, design: Design) -> np.ndarray:
    weight, observed, arms = design.weight, design.observed, int(arm.max()) + 1
    family = logistic(arm, weight, observed)
    response = family(select(X, arm, weight, observed, family).predictor(X, arm), np.arange(len(arm)))[0]
    if (share := design.mean(response < FLOOR)) > 0.01:
        warn(
            f"{share:.0%} of the rows are of a kind that almost never has an outcome on its arm. For them "
            f"the estimates lean on the model, whose error the intervals leave out."
        )
    complete = np.bincount(arm, ~observed, arms) == 0
    return np.where(complete[arm], 1.0, np.maximum(response, FLOOR))


def warn_of_attrition(arm: np.ndarray, treatments: Treatments, design: Design) -> None:
    lost = ~design.observed
    z = Balance.of(arm, len(treatments), design).imbalance(lost[:, None].astype(float))
    if np.abs(z).max() > -ndtri(0.01 / (2 * (len(z) - 1))):
        shares = np.bincount(arm, design.size * lost) / np.bincount(arm, design.size)
        ends = [
            f"{shares[own]:.0%} in {named([treatments.labels[own]])}"
            for own in (shares.argmax(), shares.argmin())
        ]
        warn(
            f"Attrition differs by arm: the share with no outcome is {ends[0]} and {ends[1]}. That is "
            f"allowed for as far as the covariates explain it. If people left because of how they were "
            f"doing, the effects are biased."
        )
