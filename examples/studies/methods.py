"""The methods that the studies compare, by name."""

import shutil
import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import pandas as pd

import effects
from examples.studies.references import Forest, Ridge, Risk

PAPER = "DEM, paper's recipe"
ENCODERS = {
    "DEM, network": {"encoder": "network"},
    "DEM, polynomial": {"encoder": "polynomial"},
    "DEM, B-spline": {"encoder": "spline"},
    "DEM, interaction network": {"interactions": "network"},
    "DEM, no interactions": {"interactions": "none"},
}


def _ours(name: str, **settings: Any) -> Callable[[int], Any]:
    return lambda seed: getattr(effects, name)(random_state=seed, **settings)


def _reference(kind: type) -> Callable[[int], Any]:
    return lambda seed: effects.Outside(kind(), random_state=seed)


def _econml(name: str, seed: int) -> Any:
    """EconML's defaults, but for boosted outcomes and a logit: its own choice among models takes minutes."""
    from econml.dml import CausalForestDML
    from econml.dr import DRLearner
    from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
    from sklearn.linear_model import LogisticRegression

    outcome, propensities = (
        HistGradientBoostingRegressor(max_depth=3, random_state=seed),
        LogisticRegression(C=0.1),
    )
    if name == "forest":
        model = CausalForestDML(
            model_y=outcome, model_t=propensities, discrete_treatment=True, n_jobs=1, random_state=seed
        )
    else:
        final = RandomForestRegressor(30, min_samples_leaf=20, max_features=0.5, random_state=seed)
        model = DRLearner(
            model_regression=outcome,
            model_propensity=propensities,
            model_final=final,
            min_propensity=0.01,
            random_state=seed,
        )
    return effects.EconMLAdapter(model)


METHODS: dict[str, Callable[[int], Any]] = {
    "DEM": _ours("DoubleEncoder"),
    "Ensemble": _ours("Ensemble"),
    "L1-PLS": _ours("L1PLS"),
    "T-learner": _ours("XGBTLearner"),
    "S-learner": _ours("XGBSLearner"),
    "TARNet": _ours("TARNet"),
    "Dragonnet": _ours("Dragonnet"),
    "OWL-MD": _ours("OWLMD"),
    "MOWL-linear": _ours("MOWL"),
    "MOWL-kernel": _ours("MOWL", kernel="rbf"),
    "OWL-DL": _ours("OWLDL"),
    "CausalForestDML": partial(_econml, "forest"),
    "DRLearner": partial(_econml, "dr"),
    "grf": lambda seed: Forest(),
    "Ridge": _reference(Ridge),
    "Risk": _reference(Risk),
    **{name: _ours("DoubleEncoder", **settings) for name, settings in ENCODERS.items()},
    PAPER: lambda seed: effects.DoubleEncoder.paper(random_state=seed),
}
COMPARED = list(METHODS)[:11]
WITH_SCORES = [name for name in COMPARED if name != "OWL-DL"]
ECONML = ["CausalForestDML", "DRLearner"] if find_spec("econml") else []


def grf() -> list[str]:
    """Its name, if it is installed."""
    probe = ["Rscript", "-e", "library(grf)"]
    return (
        ["grf"]
        if shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode
        else []
    )


def build(method: str, seed: int) -> Any:
    """A method of ours by name, or anyone's as ``module:Class``."""
    if method in METHODS:
        return METHODS[method](seed)
    module, _, name = method.partition(":")
    try:
        model = getattr(import_module(module), name)()
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise effects.TrialError(
            f"There is no method {method!r} ({error}). Give module:Class, or one of: {'; '.join(METHODS)}."
        ) from None
    if not isinstance(model, effects.Estimator):
        raise effects.TrialError(f"{method} needs the methods fit(X, y, treatment) and predict(X).")
    return effects.Outside(model, random_state=seed)


def fit(
    method: str, seed: int, quick: bool, X: pd.DataFrame, y: pd.Series, treatment: pd.Series, **more: Any
) -> Any:
    model = build(method, seed)
    if quick and isinstance(model, effects.DoubleEncoder):
        model.set_params(epochs=5 if model.search else 60, search=min(model.search, 2))
    if quick and isinstance(model, effects.Ensemble):
        model.set_params(models=[effects.L1PLS(), effects.DoubleEncoder(epochs=60)], folds=2)
    return quietly(model.fit, X, y, treatment=treatment, **more)


def quietly(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rare arms and poor overlap are part of the design
        return call(*arguments, **keywords)
