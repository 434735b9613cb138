"""What other libraries' models can be told of a trial's design, and what is done about the rest."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from effects.data.trial import Trial
from effects.errors import warn
from effects.nuisance.averages import average_effects, ridge_scores
from effects.nuisance.propensity import Propensities


def seeded_clone(estimator: Any, rng: np.random.Generator) -> Any:
    """An untouched copy, with every seed that was left open drawn from `rng`."""
    copy = clone(estimator, safe=False)
    if hasattr(copy, "get_params") and hasattr(copy, "set_params"):
        seeds = [
            name
            for name, value in copy.get_params().items()
            if name.split("__")[-1] == "random_state" and value is None
        ]
        copy.set_params(**{name: int(rng.integers(2**31)) for name in seeds})
    return copy


def design_keywords(model: Any, trial: Trial) -> dict[str, np.ndarray]:
    """The weights and groups that the model's `fit` takes. Those that it does not take are named."""
    keywords, prefix = {}, ""
    # An adapter answers for the model that it wraps.
    name = type(model.model if hasattr(model, "_takes") else model).__name__
    while hasattr(model, "steps"):  # a pipeline passes them to its last step
        step, model = model.steps[-1]
        prefix += f"{step}__"
    taken = getattr(model, "_takes", None) or inspect.signature(model.fit).parameters
    if is_weighted(trial) and "sample_weight" in taken:
        keywords[f"{prefix}sample_weight"] = trial.weight
    elif is_weighted(trial):
        warn(
            f"{name} takes no sample_weight, which the trial's weights, probabilities, strata or missing "
            f"outcomes call for. Its average effects are corrected for them, but not how effects differ "
            f"between people."
        )
    if len(np.unique(trial.group)) < len(trial) and "groups" in taken:
        keywords[f"{prefix}groups"] = trial.group
    elif trial.facts["cluster"]:
        warn(
            f"{name} takes no groups, so any tuning of its own may split a cluster. The intervals still hold."
        )
    return keywords


def layout_of(trial: Trial) -> dict[str, float | None]:
    """The columns in the user's order, each with its value if it is constant."""
    given = trial.covariates.given
    return {
        name: trial.constants.get(name) for name in given if name in trial.frame or name in trial.constants
    }


def laid_out(frame: pd.DataFrame, layout: Mapping[str, float | None]) -> pd.DataFrame:
    """The columns in the user's order, with the constant ones put back, for a model that goes by position."""
    constants = {name: value for name, value in layout.items() if value is not None}
    return frame.reset_index(drop=True).assign(**constants)[list(layout)]


def is_weighted(trial: Trial) -> bool:
    return bool(np.ptp(trial.weight) > 0)


def shift_to_averages(
    outcomes: Callable[[], np.ndarray], trial: Trial, propensities: Propensities, rng: np.random.Generator
) -> np.ndarray:
    """What to add to each arm, so that a model's average effects on a weighted trial are doubly robust."""
    arms = len(trial.treatments)
    if not is_weighted(trial) or not trial.scale:
        return np.zeros(arms)
    found = average_effects(trial, ridge_scores(trial, propensities, rng)) / trial.scale
    shift = found["estimate"].to_numpy() - trial.design.mean(outcomes())
    shift -= trial.frequency @ shift
    # Many arms' own averages are noisy, so the shifts are shrunk as James and Stein (1961) do.
    noise = max(arms - 3, 0) * np.nan_to_num(found["se"] ** 2).mean() / 2
    return shift * max(1 - noise / max(shift @ shift, 1e-12), 0)
